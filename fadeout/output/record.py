"""The part of every summary that says how a result was made."""

import hashlib
import platform
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import fadeout
from fadeout.output import typed_paths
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
        "notices": typed_paths.notices(scenario),
        "versions": _versions(),
        "scenario": typed_paths.as_typed(scenario.to_dict(), scenario),
        "tables": typed_paths.hashes(scenario),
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
    versions = {"fadeout": fadeout.__version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            versions[library] = version(library)
        except PackageNotFoundError:
            continue
    return versions
