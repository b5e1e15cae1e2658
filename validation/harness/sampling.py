"""Runs as the engines give them, with no tables made."""

from collections.abc import Iterator

from abm.run import Run
from fadeout.jobs.job import Job
from patchmodel.scenario.scenario import Scenario


def runs_of(scenario: Scenario, engine: str, runs: int, seed: int, family: int = 0, events: float = 0) -> Iterator[Run]:
    """Families with one seed are independent. A guess at a run's `events` lets `exact` choose its fastest method."""
    workers = 1 if engine == "mesa" else None  # too few runs to start processes for
    with Job(runs, seed=seed, engine=engine, workers=workers) as job:
        yield from job.sample(scenario, events, family)
