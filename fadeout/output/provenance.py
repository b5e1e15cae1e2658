"""The part of every summary that records how a result was made.

A scenario keeps a file that a setting names in the current folder by its full path. Results are sent to others, and
must neither show that path nor depend on it.
"""

import hashlib
import platform
from collections.abc import Callable, Collection, Iterable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from fadeout.version import __version__
from patchmodel.files.writing import leaves_of
from patchmodel.scenario.scenario import Scenario

RESULTS_FORMAT = 1
SUMMARY = "summary.json"
_LIBRARIES = ("numpy", "scipy", "numba", "mesa", "networkx", "pandas")


def record(command: str, scenario: Scenario, findings: dict[str, Any]) -> dict[str, Any]:
    return {
        "format": RESULTS_FORMAT,
        "command": command,
        "title": scenario.title,
        **findings,
        "scale": scenario.scale,
        "population": float(scenario.population.sum()),
        "initial_population": scenario.initial_population,
        "notices": notices(scenario),
        "versions": _versions(),
        "scenario": as_typed(scenario.to_dict(), scenario),
        "tables": hashes(scenario),
    }


def is_summary(content: Any) -> bool:
    """Whether this JSON is one of ours, and names no file outside its own folder."""
    try:
        files = content["files"]
        is_list = isinstance(files, list) and all(Path(name).name == name and name.isprintable() for name in files)
        return is_list and "fadeout" in content["versions"]
    except (LookupError, TypeError):
        return False


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _versions() -> dict[str, str]:
    versions = {"fadeout": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            versions[library] = version(library)
        except PackageNotFoundError:
            continue
    return versions


def as_typed(value: Any, scenario: Scenario) -> Any:
    """Nested dicts and lists, with the full paths of the scenario's files replaced by the names that the user typed."""
    typed = _typed_names(scenario)
    return mapped(value, lambda leaf: typed.get(leaf, leaf) if isinstance(leaf, str) else leaf) if typed else value


def hashes(scenario: Scenario) -> dict[str, str]:
    """The SHA-256 of each table."""
    typed = _typed_names(scenario)
    return {typed.get(name, name): digest for name, digest in scenario.provenance.hashes}


def notices(scenario: Scenario) -> list[str]:
    texts = list(scenario.notices)
    for path, name in _typed_names(scenario).items():
        texts = [text.replace(path, name) for text in texts]
    return texts


def only_of_b(of_a: Collection[str], of_b: Iterable[str]) -> list[str]:
    return [f"in B, {notice}" for notice in of_b if notice not in of_a]


def mapped(value: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(value, dict):
        return {key: mapped(entry, change) for key, entry in value.items()}
    return [mapped(entry, change) for entry in value] if isinstance(value, list) else change(value)


def _typed_names(scenario: Scenario) -> dict[str, str]:
    """The typed name of each full path. If a.csv and old/a.csv both match its end, the longer is taken."""
    origin = scenario.provenance
    full_paths = [name for name, _ in origin.hashes if Path(name).is_absolute()]
    if not full_paths:
        return {}
    texts = [leaf for _, value in origin.settings for leaf in leaves_of(value) if isinstance(leaf, str)]
    endings = {path: [text for text in texts if _ends_with(path, text)] for path in full_paths}
    return {path: max(own, key=lambda text: len(Path(text).parts)) for path, own in endings.items() if own}


def _ends_with(path: str, text: str) -> bool:
    tail = Path(text.removeprefix("~/")).parts
    return bool(tail) and Path(path).parts[-len(tail) :] == tail
