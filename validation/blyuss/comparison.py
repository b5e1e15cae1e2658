"""Comparing fadeout's results with the paper's equations."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import poisson

import fadeout
from meanfield.papers.blyuss import Regions
from patchmodel.arrays import Floats
from validation.harness import Claim, Study

# The solver keeps 1e-9 of each value in a step, densities are of order 1, and there are up to 1,000 steps.
SOLVER_ERROR = 1e-6
_FALSE_ALARM = 1e-4
_PEOPLE_PER_UNIT = 10


def densities(result: fadeout.Solution | fadeout.Ensemble, column: str = "ode") -> Floats:
    """[time, compartment, region, site], in the paper's units."""
    scenario, profiles = result.scenario, result.profiles
    assert profiles is not None
    people = profiles[column].to_numpy().reshape(len(scenario.times), 2, -1, 3)
    return np.asarray(people.transpose(0, 3, 1, 2) / scenario.scale)


def largest_gap(solution: fadeout.Solution, paper: Regions) -> float:
    """Between the two solutions from the same start, over all times, compartments and sites."""
    ours = densities(solution)
    return float(np.abs(ours - paper.solve(ours[0], solution.scenario.times)).max())


def engine_claims(subject: str, scenario: fadeout.Scenario, paper: Regions, study: Study) -> Iterator[Claim]:
    """For a scenario without transmission, where people are independent and their mean is the PDE at any size.

    A site's count then varies less than a Poisson count, whose tails make a safe test.
    """
    scenario = scenario.scaled(_PEOPLE_PER_UNIT / scenario.scale)
    for engine, runs in (("exact", study.size(2000, 400)), ("mesa", study.size(40, 10))):
        ensemble = fadeout.simulate(scenario, runs, seed=1, engine=engine, workers=1)
        to_people = paper.h * scenario.scale * runs
        expected = paper.solve(densities(ensemble)[0], scenario.times)[-1, 1:] * to_people
        counted = np.rint(densities(ensemble, "mean")[-1, 1:] * to_people)
        tail = np.minimum(poisson.cdf(counted, expected), poisson.sf(counted - 1, expected)).min()
        text = f"{subject}: I and R by site in {runs} {engine} runs (p-value, Bonferroni)"
        yield Claim.above(text, _FALSE_ALARM, min(1, 2 * counted.size * tail))
