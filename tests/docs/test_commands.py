"""Every command in the manual is one that its program accepts.

Most would take minutes, so fadeout's stop once the arguments, the scenario and each point of a grid have been read.
"""

import re
import shutil
import tomllib
from contextlib import suppress
from functools import cache
from pathlib import Path

import pytest
from typer.main import get_command

import fadeout
from fadeout.cli.commands import app
from fadeout.jobs.job import Job
from tests.docs.manual import PAGES, ROOT, TUTORIAL, blocks, commands, page_name, prose, run_fadeout, text

COMMANDS = get_command(app).commands
# Files that a page supposes its reader to have.
STAND_INS = {
    "towns.toml": "commuter.toml",
    "baseline.toml": "sir.toml",
    "intervention.toml": "sir.toml",
    "districts.csv": "measles-towns.csv",
}


class Accepted(Exception):
    pass


@pytest.fixture
def _stop_before_the_work(monkeypatch):
    def stop(*_):
        raise Accepted

    monkeypatch.setattr(Job, "__enter__", lambda job: job)  # which would connect to a cluster
    monkeypatch.setattr(Job, "prepare", stop)
    for name in ("solve", "analyze", "check"):
        monkeypatch.setattr(fadeout, name, stop)


def check_fadeout(arguments):
    if arguments[0] == "app":  # which would serve for ever
        fadeout.load(COMMANDS["app"].make_context("app", arguments[1:]).params["scenario"])
        return
    with suppress(Accepted):
        run_fadeout(arguments)


def check_make(arguments):
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text("utf-8"), re.MULTILINE)
    assert {word for word in arguments if "=" not in word} <= set(targets)


def check_pip(arguments):
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
    assert set(re.findall(r"\w+", "".join(re.findall(r"\[.*?\]", " ".join(arguments))))) <= set(extras)


@cache
def validation_scripts():
    folder = ROOT / "validation"
    return [".".join(path.relative_to(folder).with_suffix("").parts) for path in folder.rglob("*.py")]


def check_python(arguments):
    match arguments:
        case ["-m", "validation", part, *_] if not part.startswith("-"):
            assert any(part in name for name in validation_scripts())
        case ["-m", package, *_]:
            path = ROOT.joinpath(*package.split("."))
            assert (path / "__main__.py").exists() or "__main__" in path.with_suffix(".py").read_text("utf-8")
        case [script, *_]:
            assert Path(script).exists() or (ROOT / script).exists()


def check_dask(arguments):
    name, *options = [word for word in arguments if word != "&"]
    pytest.importorskip(f"distributed.cli.dask_{name}").main.make_context(name, options)


CHECKS = {"fadeout": check_fadeout, "make": check_make, "pip": check_pip, "python": check_python, "dask": check_dask}


def check(words):
    words = ["64" if word == "$SLURM_NTASKS" else word for word in words if word != "srun"]
    if (program := Path(words[0]).name) in CHECKS:
        CHECKS[program](words[1:])


def within_sentences(page):
    """Commands that are whole: they have no placeholder, and fadeout's name a scenario."""
    for code in re.findall(r"`((?:\.venv/bin/)?(?:fadeout \w+ [a-z]|make |pip |python )[^`]*)`", prose(page)):
        if not re.search(r" [A-Z]{2,}\b|…", code):
            yield from commands(code.replace("\n", " "))


@pytest.mark.usefixtures("_stop_before_the_work")
@pytest.mark.parametrize("page", [page for page in PAGES if page != TUTORIAL], ids=page_name)
def test_commands_are_accepted(page):
    for name, original in STAND_INS.items():
        shutil.copy(ROOT / "runs" / original, name)
    for words in [*(words for block in blocks(page, "sh") for words in commands(block.code)), *within_sentences(page)]:
        print(words)
        check(words)


@pytest.mark.usefixtures("_stop_before_the_work")
@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("fadeout run sir --rusn 5", "No such option"),
        ("fadeout solve sir --set betta=1", "betta"),
        ("fadeout sweep sir --vary betta=0:1:3", "betta"),
        ("fadeout converge sir --engine quick", "quick"),
        ("make everything", "everything"),
        ("pip install .[plots]", "plots"),
        ("python -m validation nothing", "any"),
    ],
)
def test_a_wrong_command_is_noticed(command, complaint):
    with pytest.raises(Exception, match=complaint):
        check(command.split())


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize("study", ["converge", "sweep", "persistence"])
def test_the_first_command_of_a_study_writes_the_columns_of_its_page(study):
    page = f"{study}.md"
    _, *arguments = commands(next(blocks(page, "sh")).code)[0]
    run_fadeout([*arguments, "--runs", "2", "--out", "results"])
    columns = {column for table in fadeout.read_results("results").tables.values() for column in table}
    assert not [column for column in columns - {"beta"} if f"`{column}`" not in text(page)]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_option_is_described(name):
    assert f"`fadeout {name} " in text("commands.md")
    options = {option for parameter in COMMANDS[name].params for option in parameter.opts if option.startswith("--")}
    assert not [option for option in options if not re.search(rf"`{option}[ `]", text("commands.md"))]
