"""The command that gives a result again."""

import shlex
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from fadeout.catalogue import EXAMPLES
from fadeout.report.scenario_files import scenario_files
from patchmodel.errors import ScenarioError
from patchmodel.files.writing import inline, leaves_of
from patchmodel.scenario.documents import parse_setting
from patchmodel.scenario.scenario import Scenario

STEMS = ("scenario", "scenario-b")
_LONGEST_SETTINGS = 2000  # characters; more are better read from a file


class Recipe(NamedTuple):
    """`files` are those to write beside the results, where the user has none that a command could name."""

    command: str
    files: dict[str, bytes]
    is_python: bool = False


class _NeedsFile(Exception):
    """No command line can say this."""


def recipe(summary: Mapping[str, Any], scenarios: Sequence[Scenario]) -> Recipe:
    if classes := {keyword: summary[keyword] for keyword in ("person", "model") if keyword in summary}:
        return Recipe(_script(summary, classes), scenario_files(scenarios[0], STEMS[0]), is_python=True)
    files: dict[str, bytes] = {}
    try:
        sources, changes = _single(*scenarios) if len(scenarios) == 1 else _pair(*scenarios)
    except _NeedsFile:
        sources, changes = [f"{stem}.toml" for stem in STEMS[: len(scenarios)]], []
        for stem, scenario in zip(STEMS, scenarios, strict=False):
            files |= scenario_files(scenario, stem)
    return Recipe(shlex.join(["fadeout", summary["command"], *sources, *changes, *_options(summary)]), files)


def _script(summary: Mapping[str, Any], classes: Mapping[str, str]) -> str:
    """No command runs a user's own classes."""
    options = {key: summary[key] for key in ("runs", "seed", "engine")} | {"keep": summary["kept_runs"]}
    words = [f"{key}={value!r}" for key, value in options.items()]
    if _has_line_list(summary):
        words.append("line_list=True")
    words += [f"{keyword}={name}" for keyword, name in classes.items()]
    return (
        f"import fadeout\n\n# First define or import {' and '.join(classes.values())}.\n"
        f"fadeout.simulate('{STEMS[0]}.toml', {', '.join(words)}).save('again')"
    )


def _has_line_list(summary: Mapping[str, Any]) -> bool:
    return "infections.parquet" in summary["files"]


def _options(summary: Mapping[str, Any]) -> list[str]:
    words = []
    match summary["command"]:
        case "run":
            words = ["--keep", str(summary["kept_runs"])]
            if _has_line_list(summary):
                words.append("--line-list")
        case "analyze":
            words = ["--out", "analysis"]
        case "converge":
            words = ["--scales", _numbers(*summary["scales"])]
        case "persistence" if (scales := [each["scale"] for each in summary["scales"]]) != [1]:
            words = ["--scales", _numbers(*scales)]
        case "sweep":
            words = [word for name, each in summary["vary"].items() for word in ("--vary", f"{name}={_numbers(*each)}")]
    job = [word for key in ("runs", "seed", "engine") if key in summary for word in (f"--{key}", str(summary[key]))]
    return job + words


def _single(scenario: Scenario) -> tuple[list[str], list[str]]:
    origin = scenario.provenance
    return [_source(scenario)], [*_settings("--set", origin.settings), *_scale(scenario)]


def _pair(a: Scenario, b: Scenario) -> tuple[list[str], list[str]]:
    """`compare` sets keys in both or in B alone, but never in A alone."""
    shared, of_b = a.provenance.settings, b.provenance.settings
    both, own = _settings("--set-both", shared), _settings("--set", of_b[len(shared) :])
    if both != _settings("--set-both", of_b[: len(shared)]):
        raise _NeedsFile
    if (scale := _scale(a)) != _scale(b):
        raise _NeedsFile
    sources = [_source(a), _source(b)]
    return sources[:1] if own and sources[0] == sources[1] else sources, [*both, *own, *scale]


def _source(scenario: Scenario) -> str:
    """As the user named it."""
    origin = scenario.provenance
    if origin.file is None or not origin.file.isprintable():
        raise _NeedsFile
    if origin.folder == EXAMPLES.absolute() and origin.file == f"{scenario.name}.toml":
        return scenario.name
    return str(Path(origin.file)) if not origin.file.startswith("-") else f"./{origin.file}"


def _settings(option: str, settings: Sequence[tuple[str, Any]]) -> list[str]:
    """Of two with one name only the later counts, and it must stay behind all that came between."""
    texts: dict[str, str] = {}
    for name, value in settings:
        texts.pop(name, None)
        texts[name] = _setting(name, value)
    if sum(map(len, texts.values())) > _LONGEST_SETTINGS:
        raise _NeedsFile
    return [word for text in texts.values() for word in (option, text)]


def _setting(name: str, value: Any) -> str:
    """The plainest text that reads back as this very setting."""
    leaves = list(islice(leaves_of(value), _LONGEST_SETTINGS))
    if len(leaves) < _LONGEST_SETTINGS and all(isinstance(leaf, str | int | float) for leaf in leaves):
        for text in (f"{name}={value}" if isinstance(value, str) else "", f"{name}={inline(value)}"):
            try:
                if text.isprintable() and parse_setting(text) == (name, value):
                    return text
            except ScenarioError:
                continue
    raise _NeedsFile


def _scale(scenario: Scenario) -> list[str]:
    """The shortest factor that gives the very same scale: a last digit could change every run."""
    own = scenario.provenance.scale
    for digits in range(1, 18):
        if own * (factor := float(f"{scenario.scale / own:.{digits}g}")) == scenario.scale:
            return [] if factor == 1 else ["--scale", _numbers(factor)]
    raise _NeedsFile


def _numbers(*numbers: float) -> str:
    return ",".join(str(number).removesuffix(".0") for number in numbers)
