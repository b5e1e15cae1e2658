"""The `sir` example as it is usually written in Mesa, where every agent takes a step each day.

That is another process. Cases are infectious for the example's mean time, so R0 is the same. But they begin only on
the next day and their times vary less, which moves the epidemic in time. It is a chain-binomial model.
"""

import math

import mesa
import numpy as np

from patchmodel.arrays import Floats
from patchmodel.scenario.scenario import Scenario

S, I, R = range(3)
BETA, GAMMA = 0.5, 0.25


class Person(mesa.Agent):
    def __init__(self, town: "Town", state: int) -> None:
        super().__init__(town)
        self.state = state

    def step(self) -> None:
        if self.state == S:
            if self.random.random() < self.model.risk:
                self.become(I)
        elif self.state == I and self.random.random() < GAMMA:
            self.become(R)

    def become(self, state: int) -> None:
        self.model.counts[self.state] -= 1
        self.model.counts[state] += 1
        self.state = state


class Town(mesa.Model):
    def __init__(self, counts: list[int], seed: int, shuffles: bool) -> None:
        super().__init__(rng=seed)
        self.counts, self.risk, self.shuffles = counts, 0.0, shuffles
        for state, count in enumerate(counts):
            Person.create_agents(self, count, state)

    def step(self) -> None:
        self.risk = -math.expm1(-BETA * self.counts[I] / sum(self.counts))
        (self.agents.shuffle_do if self.shuffles else self.agents.do)("step")


def agents(scenario: Scenario, runs: int, seed: int, is_tuned: bool = False) -> Floats:
    """The tuned model skips shuffling, and stops once nobody is infected. Neither changes its distribution."""
    result = _started(scenario, runs)
    for run, own_seed in zip(result, np.random.default_rng(seed).integers(2**32, size=runs).tolist(), strict=True):
        town = Town(run[0, 0].astype(int).tolist(), own_seed, shuffles=not is_tuned)
        for counts in run[1:]:
            if town.counts[I] or not is_tuned:
                town.step()
            counts[0] = town.counts
    return result


def chain_binomial(scenario: Scenario, runs: int, seed: int) -> Floats:
    result, random = _started(scenario, runs), np.random.default_rng(seed)
    susceptible, infected, recovered = result[:, 0, 0].T.astype(int)
    for day in range(1, len(scenario.times)):
        cases = random.binomial(susceptible, -np.expm1(-BETA * infected / scenario.population[0]))
        recoveries = random.binomial(infected, GAMMA)
        susceptible, infected, recovered = susceptible - cases, infected + cases - recoveries, recovered + recoveries
        result[:, day, 0] = np.transpose([susceptible, infected, recovered])
    return result


def _started(scenario: Scenario, runs: int) -> Floats:
    return np.tile(scenario.process.start[:-1, 0], (runs, len(scenario.times), 1, 1))
