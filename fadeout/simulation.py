"""The main job: an ensemble of runs beside the ODE."""

from os import PathLike
from typing import TYPE_CHECKING

from abm.ensemble.cluster import Scheduler
from abm.ensemble.statistics import EnsembleStatistics, RecordingStatistics, refuse_long_list
from fadeout.analysis import forecast
from fadeout.arguments import whole_number
from fadeout.catalogue import Source, load
from fadeout.ensemble import Ensemble
from fadeout.jobs import Draw, Job
from fadeout.solution import solve
from patchmodel import limits
from patchmodel.errors import ScenarioError, located, quoted
from patchmodel.scenario.scenario import Scenario

if TYPE_CHECKING:
    from abm.engines.agents.engine import Extension
    from fadeout.individuals import Epidemic, Person

_KEPT_RUNS, _KEPT_ROWS = 100, 25_000_000  # at most, unless the user says otherwise


def simulate(
    scenario: Source,
    runs: int = 100,
    *,
    seed: int | None = None,
    engine: str = "auto",
    workers: int | None = None,
    scale: float = 1,
    keep: int | None = None,
    progress: bool = False,
    scheduler: Scheduler | None = None,
    checkpoint: str | PathLike[str] | None = None,
    resume: bool = False,
    line_list: bool = False,
    person: "type[Person] | None" = None,
    model: "type[Epidemic] | None" = None,
) -> Ensemble:
    """Run the scenario with whole people, solve its ODE, and compare the two.

    Run k depends on `seed` and k alone. Without a seed one is drawn, and kept in the result. `workers`
    defaults to all cores. The first `keep` runs are kept in full: 100, or fewer of a very large scenario.
    `progress` shows a bar on standard error.

    `scheduler` sends the runs to a Dask cluster (its address, or a client) or to any `concurrent.futures` executor.
    A long job saves its progress in the file `checkpoint`, and with `resume` goes on from there.

    `line_list` keeps who infected whom. `person` and `model` are subclasses of `Person` and `Epidemic` to run with.
    """
    scenario = load(scenario, scale=scale)
    extension = _extension(scenario, model, person, line_list)
    job = Job(
        runs,
        seed,
        engine,
        workers=workers,
        progress=progress,
        scheduler=scheduler,
        checkpoint=checkpoint,
        resume=resume,
    )
    if extension:
        job.extend(extension)
    keep = _runs_to_keep(scenario, keep, job.runs)
    identity = extension.identity if extension and checkpoint else {}

    with job.doing("run", [scenario], keep=keep, **identity):
        job.prepare(scenario)
        job.stage("Solving the ODE")
        ode = solve(scenario)
        if line_list:
            seeds = scenario.process.start[list(scenario.process.infected)].sum()
            refuse_long_list(job.runs * (seeds + ode.cases), "infections, as the ODE expects them in all runs,")
        theory = forecast(scenario)
        job.announce([ode.curves.events])
        statistics = (RecordingStatistics if extension else EnsembleStatistics)(
            scenario.process, job.runs, keep, scenario.major
        )
        job.fill(statistics, Draw(scenario, ode.curves.events))
    return Ensemble(ode, statistics, job, theory, extension.own_classes if extension else {})


def _runs_to_keep(scenario: Scenario, asked: int | None, runs: int) -> int:
    rows = len(scenario.times) * len(scenario.patches)
    keep = min(_KEPT_RUNS, _KEPT_ROWS // rows) if asked is None else whole_number("keep", asked, 0)
    with located("keep"):
        limits.enforce(min(keep, runs) * rows, limits.OUTPUT_ROWS, "rows of single runs", "keep fewer runs")
    return keep


def _extension(scenario: Scenario, model: object, person: object, line_list: object) -> "Extension | None":
    if line_list not in (True, False):
        raise ScenarioError(f"expected True or False, not {quoted(line_list)}", "line_list")
    if model is None and person is None and not line_list:
        return None
    from abm.engines.agents.engine import Extension  # which loads Mesa

    return Extension(scenario, model, person, bool(line_list))
