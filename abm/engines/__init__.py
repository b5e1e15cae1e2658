"""Engines that sample the same process. A new one is a package here and an entry in `_ENGINES`."""

from importlib import import_module

from abm.engines.base import Engine
from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.process import Process

# Imported only when used: Mesa and numba each take a second to load.
_ENGINES = {
    "mesa": ("abm.engines.agents.engine", "MesaEngine"),
    "exact": ("abm.engines.exact.engine", "ExactEngine"),
}
NAMES = tuple(_ENGINES)


def resolve(name: str) -> str:
    """The engine that a user's choice stands for."""
    if name == "auto":
        return "exact"
    if name not in _ENGINES:
        raise ScenarioError(f"{quoted(name)} is unknown; {suggestion(str(name), ['auto', *NAMES])}", "engine")
    return name


def create(name: str, process: Process) -> Engine:
    module, class_name = _ENGINES[resolve(name)]
    engine: Engine = getattr(import_module(module), class_name)(process)
    return engine
