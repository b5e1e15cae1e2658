"""The part of every summary that says how a result was made."""

import platform
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import fadeout
from patchmodel.scenario import Scenario

RESULTS_FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "numba", "mesa", "networkx", "pandas")


def record(command: str, scenario: Scenario, findings: dict[str, Any]) -> dict[str, Any]:
    return {
        "format": RESULTS_FORMAT,
        "command": command,
        "title": scenario.title,
        **findings,
        "scale": scenario.scale,
        "population": float(scenario.population.sum()),
        "notices": list(scenario.notices),
        "versions": _versions(),
        "scenario": scenario.to_dict(),
        "tables": dict(scenario.provenance.hashes),
    }


def _versions() -> dict[str, str]:
    versions = {"fadeout": fadeout.__version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            versions[library] = version(library)
        except PackageNotFoundError:
            continue
    return versions
