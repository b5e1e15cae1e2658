"""The main job: an ensemble of runs beside the ODE."""

import secrets
from numbers import Integral

from abm import engines
from abm.ensemble import run_ensemble
from abm.tally import Tally
from abm.workers import core_count
from fadeout.analysis import r0_or_reason
from fadeout.catalogue import Source, as_scenario
from fadeout.ensemble import Ensemble
from fadeout.progress import Progress
from fadeout.solution import Solution
from meanfield import solver
from patchmodel import limits
from patchmodel.errors import ScenarioError, located, quoted

_MOST_RUNS = 100_000_000
_MOST_WORKERS = 1024


def simulate(
    scenario: Source,
    runs: int = 100,
    *,
    seed: int | None = None,
    engine: str = "auto",
    workers: int | None = None,
    scale: float = 1,
    keep: int = 100,
    progress: bool = False,
) -> Ensemble:
    """Run the scenario with whole people, solve its ODE, and compare the two.

    Run k depends on `seed` and k alone. Without a seed one is drawn, and kept in the result. `workers`
    defaults to all cores. The first `keep` runs are kept in full. `progress` shows a bar on standard error.
    """
    runs, keep = _whole("runs", runs, 1, _MOST_RUNS), _whole("keep", keep, 0)
    workers = core_count() if workers is None else _whole("workers", workers, 1, _MOST_WORKERS)
    seed = secrets.randbits(32) if seed is None else _whole("seed", seed, 0)
    name = engines.resolve(engine)
    scenario = as_scenario(scenario, scale)
    with located("keep"):
        rows = min(keep, runs) * len(scenario.times) * len(scenario.patches)
        limits.enforce(rows, limits.OUTPUT_ROWS, "rows of single runs", "keep fewer runs")

    with Progress(progress) as display:
        display.stage(f"Preparing the {name} engine")
        sampler = engines.create(name, scenario.process)
        display.stage("Solving the ODE")
        ode = Solution(scenario, solver.solve(scenario.process))
        r0, notes = r0_or_reason(scenario)
        seconds = runs * sampler.seconds_per_run(ode.curves.events)
        display.announce(runs, name, seed, ode.curves.events, seconds / min(workers, runs, core_count()))
        tally = Tally(scenario.process, runs, keep, scenario.major)
        seconds = run_ensemble(sampler, tally, seed, workers, seconds, display.count(runs, "runs"))
    return Ensemble(ode, tally, seed, name, seconds, r0, notes)


def _whole(name: str, value: object, least: int, most: float = float("inf")) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        wanted = f"of {least} or more" if most == float("inf") else f"from {least} to {most:,}"
        raise ScenarioError(f"expected a whole number {wanted}, not {quoted(value)}", name)
    return int(value)
