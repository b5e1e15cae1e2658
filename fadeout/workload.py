"""The engine that `auto` takes for a scenario, and roughly what a run costs. Nothing is compiled to find either."""

from abm import engines
from abm.engines import automatic
from abm.engines.tau_leap import costs as leap_costs
from abm.transitions import Transitions
from patchmodel.errors import ScenarioError
from patchmodel.process.process import Process


def automatic_engine(process: Process, events: float) -> str:
    engine = engines.permitted("auto", process)
    return automatic.choice(process, events) if engine == "auto" else engine


def run_seconds(engine: str, process: Process, events: float) -> float | None:
    """Of a single run on one core. None if the engine refuses the scenario."""
    try:
        if engine == "leap":
            return leap_costs.run_seconds(process)
        if engine == "exact":
            from abm.engines.exact.costs import Costs  # which loads numba

            return float(Costs(Transitions(process)).run_seconds(events, runs=1))
        return float(engines.create(engine, process).seconds_per_run(events))
    except ScenarioError:
        return None
