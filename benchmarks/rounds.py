"""Timing on one core. Simulators take turns, so that load on the machine affects all alike."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

import numpy as np

import fadeout
from abm.ensemble.statistics import QUANTILES, EnsembleStatistics, quantiles_of
from benchmarks.agreement import outcomes
from fadeout.jobs.job import EnsembleSpec, Job
from patchmodel.arrays import Floats
from patchmodel.scenario.scenario import Scenario

ROUNDS = 5
_OF_A_LONG_JOB = 1000  # times the work of a round, so that all that such a job compiles is ready before the timing


class Sample(NamedTuple):
    trajectories: Floats  # [run, time, patch, compartment]
    statistics: Sequence[Floats]  # mean, deviation and quantiles
    events: int = 0  # in all runs, if counted


@dataclass(eq=False)
class Simulator:
    name: str
    runs: int  # in a round
    prepare: Callable[[int, int], Callable[[], Sample]]  # from runs and a seed, the work to be timed
    seconds: list[float] = field(default_factory=list)  # a run, in each round
    events: list[float] = field(default_factory=list)  # likewise
    answers: list[Floats] = field(default_factory=list)  # [run, outcome] of each round

    def take_turn(self, seed: int) -> None:
        work = self.prepare(self.runs, seed)
        began = time.process_time()
        sample = work()
        self.seconds.append((time.process_time() - began) / self.runs)
        self.events.append(sample.events / self.runs)
        self.answers.append(outcomes(sample.trajectories))

    @property
    def seconds_per_run(self) -> float:
        return float(np.median(self.seconds))

    @property
    def events_per_run(self) -> float:
        return float(np.mean(self.events))

    def times_as_long_as(self, other: "Simulator") -> Floats:
        """In each round."""
        return np.array(self.seconds) / other.seconds


def take_turns(simulators: Sequence[Simulator], rounds: int = ROUNDS) -> None:
    for seed in range(1, rounds + 1):
        for simulator in simulators:
            simulator.take_turn(seed)


def ours(scenario: Scenario, engine: str, runs: int) -> Simulator:
    """What `simulate` does, less the ODE and the theory, which no peer has."""

    def prepare(runs: int, seed: int) -> Callable[[], Sample]:
        job, events = Job(runs, seed=seed, engine=engine, workers=1), expected_events(scenario)
        job.engine_for(scenario.process).expect(runs, events * _OF_A_LONG_JOB)

        def work() -> Sample:
            statistics = EnsembleStatistics(scenario.process, runs, keep=100, major=scenario.major)
            job.fill(statistics, EnsembleSpec(scenario, events))
            moments = statistics.mean(), statistics.deviation(), statistics.quantiles()
            return Sample(statistics.sample[:, :, :-1, :-1], moments, int(statistics.outcomes["events"].sum()))

        return work

    return Simulator(f"fadeout `{engine}`", runs, prepare)


def peer(name: str, runs: int, simulate: Callable[[int, int], Floats]) -> Simulator:
    """`simulate` gives the trajectories of so many runs from a seed. Their quantiles come from our own quick code."""

    def work(runs: int, seed: int) -> Sample:
        counts = simulate(runs, seed)
        return Sample(counts, (counts.mean(axis=0), counts.std(axis=0), quantiles_of(counts, QUANTILES)))

    return Simulator(name, runs, lambda runs, seed: partial(work, runs, seed))


@cache
def expected_events(scenario: Scenario) -> float:
    return fadeout.solve(scenario).curves.events
