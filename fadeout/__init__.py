"""Epidemics in space: what the ODE predicts, what whole people do, and why the two part.

    scenario = fadeout.load("commuter", beta=0.03)
    ensemble = fadeout.simulate(scenario, runs=1000, seed=1)
    print(ensemble.verdict)

The names in `__all__` are the public interface; docs/api.md describes them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fadeout.analysis import Analysis, analyze
    from fadeout.catalogue import examples, load
    from fadeout.description import check
    from fadeout.ensemble import Ensemble
    from fadeout.individuals import Epidemic, Person
    from fadeout.line_list import LineList
    from fadeout.output.saved import SavedResults, read_results
    from fadeout.simulation import simulate
    from fadeout.solution import Solution, solve
    from fadeout.studies.comparison import Comparison, compare
    from fadeout.studies.convergence import Convergence, converge
    from fadeout.studies.persistence import Persistence, persistence
    from fadeout.studies.sweep import Sweep, sweep
    from patchmodel.errors import ScenarioError
    from patchmodel.scenario.scenario import Scenario

__all__ = [
    "Analysis",
    "Comparison",
    "Convergence",
    "Ensemble",
    "Epidemic",
    "LineList",
    "Persistence",
    "Person",
    "SavedResults",
    "Scenario",
    "ScenarioError",
    "Solution",
    "Sweep",
    "analyze",
    "check",
    "compare",
    "converge",
    "examples",
    "load",
    "persistence",
    "read_results",
    "simulate",
    "solve",
    "sweep",
]
__version__ = "0.1.0"

# Imported on first use, so that `fadeout --help` does not wait for NumPy.
_MODULES = {
    "Analysis": "fadeout.analysis",
    "Comparison": "fadeout.studies.comparison",
    "Convergence": "fadeout.studies.convergence",
    "Ensemble": "fadeout.ensemble",
    "Epidemic": "fadeout.individuals",
    "LineList": "fadeout.line_list",
    "Persistence": "fadeout.studies.persistence",
    "Person": "fadeout.individuals",
    "SavedResults": "fadeout.output.saved",
    "Scenario": "patchmodel.scenario.scenario",
    "ScenarioError": "patchmodel.errors",
    "Solution": "fadeout.solution",
    "Sweep": "fadeout.studies.sweep",
    "analyze": "fadeout.analysis",
    "check": "fadeout.description",
    "compare": "fadeout.studies.comparison",
    "converge": "fadeout.studies.convergence",
    "examples": "fadeout.catalogue",
    "load": "fadeout.catalogue",
    "persistence": "fadeout.studies.persistence",
    "read_results": "fadeout.output.saved",
    "simulate": "fadeout.simulation",
    "solve": "fadeout.solution",
    "sweep": "fadeout.studies.sweep",
}


if not TYPE_CHECKING:  # a type checker would take it to allow any name, however misspelt

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'fadeout' has no attribute {name!r}")
        return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
