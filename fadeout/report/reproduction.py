"""The command that reproduces a result, and any scenario files that it needs."""

import io
import shlex
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from fadeout.catalogue import EXAMPLES
from fadeout.output.provenance import as_typed, mapped
from fadeout.wording import number_list
from patchmodel.errors import ScenarioError
from patchmodel.files import writing
from patchmodel.files.schema import GraphValue
from patchmodel.files.sources import Sources
from patchmodel.files.writing import inline, leaves_of
from patchmodel.scenario.documents import parse_setting
from patchmodel.scenario.scenario import Scenario
from patchmodel.values.graphs import read_graph

STEMS = ("scenario", "scenario-b")
_LONGEST_SETTINGS = 2000  # characters; more are better read from a file


class Reproduction(NamedTuple):
    """`files` are written beside the results, if the user has no scenario file that a command could name."""

    command: str
    files: dict[str, bytes]
    is_python: bool = False


class NeedsFile(Exception):
    """The scenario cannot be given on a command line."""


def shell_command(
    command: str, scenarios: Sequence[Scenario], arguments: Callable[..., list[str]], options: Sequence[str]
) -> Reproduction:
    """`arguments` gives the words that name the scenarios, or raises NeedsFile."""
    files: dict[str, bytes] = {}
    try:
        words = arguments(*scenarios)
    except NeedsFile:
        words = [f"{stem}.toml" for stem in STEMS[: len(scenarios)]]
        for stem, scenario in zip(STEMS, scenarios, strict=False):
            files |= _scenario_files(scenario, stem)
    return Reproduction(shlex.join(["fadeout", command, *words, *options]), files)


def python_script(scenario: Scenario, keywords: Mapping[str, Any], classes: Mapping[str, str]) -> Reproduction:
    """A call of `simulate`, since no command runs a user's own classes."""
    words = [f"{key}={value!r}" for key, value in keywords.items()] + [f"{key}={name}" for key, name in classes.items()]
    script = (
        f"import fadeout\n\n# First define or import {' and '.join(classes.values())}.\n"
        f"fadeout.simulate('{STEMS[0]}.toml', {', '.join(words)}).save('again')"
    )
    return Reproduction(script, _scenario_files(scenario, STEMS[0]), is_python=True)


def scenario_arguments(scenario: Scenario) -> list[str]:
    return [source_argument(scenario), *setting_options("--set", scenario.provenance.settings), *scale_option(scenario)]


def source_argument(scenario: Scenario) -> str:
    """The file or example, as the user named it."""
    origin = scenario.provenance
    if origin.file is None or not origin.file.isprintable():
        raise NeedsFile
    if origin.folder == EXAMPLES.absolute() and origin.file == f"{scenario.name}.toml":
        return scenario.name
    return str(Path(origin.file)) if not origin.file.startswith("-") else f"./{origin.file}"


def setting_options(option: str, settings: Sequence[tuple[str, Any]]) -> list[str]:
    """Of two settings with one name only the later is kept, in its own position."""
    texts: dict[str, str] = {}
    for name, value in settings:
        texts.pop(name, None)
        texts[name] = _setting(name, value)
    if sum(map(len, texts.values())) > _LONGEST_SETTINGS:
        raise NeedsFile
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
    raise NeedsFile


def scale_option(scenario: Scenario) -> list[str]:
    """The shortest factor that gives the very same scale: a last digit could change every run."""
    own = scenario.provenance.scale
    for digits in range(1, 18):
        if own * (factor := float(f"{scenario.scale / own:.{digits}g}")) == scenario.scale:
            return [] if factor == 1 else ["--scale", number_list([factor])]
    raise NeedsFile


def _scenario_files(scenario: Scenario, stem: str) -> dict[str, bytes]:
    """STEM.toml, and a file for each graph that it was given in Python. The user's own tables are only named."""
    files: dict[str, bytes] = {}

    def stored(leaf: Any) -> Any:
        if not isinstance(leaf, nx.Graph):
            return leaf
        files[name := f"{stem}-{len(files) + 1}.graphml"] = _graphml(leaf, scenario.patches)
        return name

    text = writing.document(mapped(keys_as_typed(scenario), stored))
    return {f"{stem}.toml": text.encode(errors="replace"), **files}


def keys_as_typed(scenario: Scenario) -> dict[str, Any]:
    """The keys with all settings and the scale applied, and with no path that the user did not give."""
    keys: dict[str, Any] = as_typed(dict(scenario.provenance.keys), scenario)
    return keys | {"title": scenario.title, "scale": scenario.scale}


def _graphml(graph: nx.Graph, patches: tuple[str, ...]) -> bytes:
    """The graph as it was read, since the user's nodes may be any objects."""
    numbers = {name: number for number, name in enumerate(patches)}
    weights = read_graph(Sources(Path()), GraphValue(graph=graph), numbers)
    named = nx.DiGraph()
    origins, destinations = (np.take(patches, end).tolist() for end in np.divmod(weights.pairs, len(patches)))
    named.add_weighted_edges_from(zip(origins, destinations, weights.values.tolist(), strict=True))
    if not named:  # a file without edges would be refused
        named.add_edge(patches[0], patches[0], weight=0.0)
    nx.write_graphml(named, file := io.BytesIO())
    return file.getvalue()
