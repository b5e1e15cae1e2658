"""The tutorial works as written, and prints what it says."""

import re
from pathlib import Path

import pytest

from tests.docs.manual import ROOT, TUTORIAL, blocks, commands, prose, run_fadeout


def missing(quotation, printed):
    """The quoted lines that were not printed, however they are wrapped. A line of "…" stands for any text."""
    printed = " ".join(printed.split())
    return [line for line in quotation.splitlines() if line != "…" and " ".join(line.split()) not in printed]


def test_a_stale_quotation_is_noticed():
    assert missing("R0   is\n…\n9,561 cases\n49% of runs", "R0 is 2, with 9,561\ncases in 48% of runs") == [
        "49% of runs"
    ]


@pytest.mark.usefixtures("blank_figures")
def test_the_readme_quotes_the_verdict_of_its_scenario(capsys):
    (scenario,), (verdict,) = (blocks(ROOT / "README.md", language) for language in ("toml", "text"))
    Path(scenario.file).write_text(scenario.code, "utf-8")
    run_fadeout(re.search(r"`fadeout (run towns[^`]*)`", prose(ROOT / "README.md"))[1].split())
    assert not missing(verdict.code, capsys.readouterr().out)


@pytest.mark.usefixtures("blank_figures")
def test_the_tutorial_works_as_written(capsys):
    for block in blocks(TUTORIAL):
        if block.file:
            Path(block.file).write_text(block.code, "utf-8")
        elif block.language == "sh":
            capsys.readouterr()
            for program, *arguments in commands(block.code):
                assert program == "fadeout"
                run_fadeout(arguments)
        elif block.language == "python":
            exec(block.code, {})
        else:
            assert block.language == "text"
            printed = capsys.readouterr().out
            assert not missing(block.code, printed), printed

    to_open = re.findall(r"`(runs/[^`]+)`", prose(TUTORIAL))
    assert to_open
    assert not [path for path in to_open if not Path(path).exists()]
    assert "Patch Dale has 120 cases" in Path("runs/region/report.html").read_text("utf-8")
