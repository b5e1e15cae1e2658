"""Exact results for small epidemics, independent of the general solver. The recovery rate is 1."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from math import comb, prod

import numpy as np

from patchmodel.arrays import Floats


def ball_final_sizes(susceptible: Sequence[int], seeds: Sequence[int], contact: Sequence[Sequence[Fraction]]) -> Floats:
    """[cases]: the final-size distribution of SIR, from Ball's triangular equations.

    One infective of type i infects a given person of type j at the rate `contact[i][j]`.
    """
    probabilities: dict[tuple[int, ...], Fraction] = {}
    for sizes in product(*(range(count + 1) for count in susceptible)):
        spared = [count - size for count, size in zip(susceptible, sizes, strict=True)]
        # One over the probability that an infective of each type meets none of the spared.
        odds = [Fraction(1) + sum(rate * count for rate, count in zip(row, spared, strict=True)) for row in contact]
        weights = {
            fewer: prod(
                comb(susceptible[i] - cases, sizes[i] - cases) * odds[i] ** (cases + seeds[i])
                for i, cases in enumerate(fewer)
            )
            for fewer in product(*(range(size + 1) for size in sizes))
        }
        own = weights.pop(sizes)
        known = sum(weight * probabilities[fewer] for fewer, weight in weights.items())
        probabilities[sizes] = (Fraction(prod(map(comb, susceptible, sizes))) - known) / own
    return np.bincount(list(map(sum, probabilities)), list(map(float, probabilities.values()))).astype(float)


def sis_extinction_time(people: int, beta: int, seeds: int) -> float:
    """The mean, as the sum of the mean first-passage times from i to i − 1 infected."""
    passage, passages = Fraction(0), []
    for infected in range(people, 0, -1):
        passage = (1 + Fraction(beta * infected * (people - infected), people) * passage) / infected
        passages.append(passage)
    return float(sum(passages[-seeds:]))


def sis_quasi_stationary(people: int, beta: int) -> Floats:
    """[infected]: the quasi-stationary distribution, by iterating the balance of flows across each level.

    Between i − 1 and i the net flow down is that into extinction, times the probability of i or above.
    """
    distribution = np.append(0, np.full(people, 1 / people))
    for _ in range(200):
        above, flow = np.cumsum(distribution[::-1])[::-1], 0.0
        for infected in range(1, people + 1):
            distribution[infected] = (flow + above[infected]) / infected
            flow = distribution[infected] * beta * infected * (people - infected) / people
        distribution /= distribution.sum()
    return distribution
