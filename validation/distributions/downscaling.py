"""Scaling any scenario down to a size that the Mesa engine can afford."""

from dataclasses import dataclass, replace

import numpy as np

from abm import engines
from patchmodel.process.process import Process
from patchmodel.scenario.scenario import Scenario

_FEWEST_PEOPLE = 200
_FEWEST_SEEDS = 20
_FEWEST_SITES = 10
_CASES_PER_EVENT = 0.02  # of the budget; with fewer cases a run says little about the infection
_AGENT_COST = 0.5  # of making one, in events
_OUTPUTS = 8
_PILOT_RUNS, _PILOT_SEED = 10, 0


@dataclass(frozen=True)
class _Size:
    """A size that was tried in a few runs of `exact`. No clock is read, so every machine makes the same choice."""

    process: Process
    cost: float  # of a run, in events that each change the rates of one place
    cases: float

    @classmethod
    def of(cls, process: Process) -> "_Size":
        engine = engines.create("exact", process)
        runs = engine.runs(_PILOT_SEED, range(_PILOT_RUNS))
        events, cases = np.mean([(run.events, run.trajectory[-1, :, -1].sum()) for run in runs], axis=0)
        return cls(process, events * (3 + engine.transitions.reach) / 4 + _AGENT_COST * process.start.sum(), cases)

    @property
    def end(self) -> float:
        return float(self.process.times[-1])


def downscaled(scenario: Scenario, budget: float) -> Process:
    """The scenario with as many people as keep a run within `budget` events, going up from the fewest by doubling.

    The time is halved only where the fewest cost too much, or where more people are needed to have enough cases.
    """
    scenario = _coarsest(scenario)
    most = min(float(scenario.process.start.sum()), budget)
    people = min(_FEWEST_PEOPLE, most)
    size = _within(budget, scenario, people, float(scenario.times[-1]))
    while people < most:
        people = min(2 * people, most)
        larger = _within(budget, scenario, people, size.end)
        if larger.end < size.end and not size.cases < min(_CASES_PER_EVENT * budget, larger.cases):
            break
        size = larger
    return size.process


def _coarsest(scenario: Scenario) -> Scenario:
    """Hops would use up the events, so sites are halved, though never so far as to miss where a compartment starts."""
    while scenario.lattice and scenario.lattice.sites >= 2 * _FEWEST_SITES:
        coarser = replace(scenario, lattice=replace(scenario.lattice, sites=scenario.lattice.sites // 2))
        if (coarser.process.start.any(axis=1) != scenario.process.start.any(axis=1)).any():
            break
        scenario = coarser
    return scenario


def _within(budget: float, scenario: Scenario, people: float, end: float) -> _Size:
    while (size := _Size.of(_resized(scenario, people, end))).cost > budget:
        end /= 2
    return size


def _resized(scenario: Scenario, people: float, end: float) -> Process:
    # Each output time is twice the last, so that some see even an outbreak that is soon over.
    times = np.array([0, *(end / 2.0 ** np.arange(_OUTPUTS))[::-1]])
    process = replace(scenario, times=times, scale=scenario.scale * people / scenario.process.start.sum()).process
    start, infected = process.start.copy(), list(process.infected)
    if 0 < (seeds := start[infected].sum()) < _FEWEST_SEEDS:
        start[infected] *= _FEWEST_SEEDS / seeds
    return replace(process, start=start)
