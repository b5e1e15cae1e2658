"""Engines that sample the same process. A new one is a package here and an entry in `_ENGINES`."""

from importlib import import_module
from typing import Any

from abm.engines.base import Engine
from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.process.process import Process

# Imported only when used: Mesa and numba each take a second to load.
_ENGINES = {
    "mesa": ("abm.engines.agents.engine", "MesaEngine"),
    "exact": ("abm.engines.exact.engine", "ExactEngine"),
    "leap": ("abm.engines.tau_leap.engine", "TauLeapEngine"),
}
NAMES = tuple(_ENGINES)


def checked(name: str) -> str:
    if name != "auto" and name not in _ENGINES:
        raise ScenarioError(f"{quoted(name)} is unknown; {suggestion(str(name), ['auto', *NAMES])}", "engine")
    return name


def with_individuals(name: str, reason: str) -> str:
    """The engine for a job that needs individuals. `reason` is a noun phrase, such as "a line list"."""
    if name not in ("auto", "mesa"):
        cause = f"{reason} needs individuals, and the {name} engine keeps only counts; use --engine mesa or auto"
        raise ScenarioError(cause, "engine")
    return "mesa"


def permitted(name: str, process: Process) -> str:
    """The user's choice, if it can run the process. `auto` stays open unless only one engine can."""
    return with_individuals(checked(name), "a scenario with [traits]") if process.traits else checked(name)


def class_of(name: str) -> type[Engine]:
    module, class_name = _ENGINES[name]
    kind: type[Engine] = getattr(import_module(module), class_name)
    return kind


def create(name: str, process: Process, **options: Any) -> Engine:
    return class_of(permitted(name, process))(process, **options)
