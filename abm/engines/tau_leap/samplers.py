"""Binomial and Poisson samplers."""

import numpy as np
from numba import njit

from abm.engines.compiled.primitives import OPTIONS, Buffer, inlined
from abm.engines.compiled.randomness import logarithm, uniform
from patchmodel.arrays import Floats

compiled_apart = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)


@inlined
def copy(source: Floats, target: Floats) -> None:
    for position in range(len(source)):
        target[position] = source[position]


@inlined
def clear(values: Floats) -> None:
    for position in range(len(values)):
        values[position] = 0.0


@inlined
def sensible(status: Buffer, rate: float) -> float:
    """Fractions of people can give a rate that whole ones never would, so only `events.py` finds fault."""
    if 0 <= rate < np.inf:
        return rate
    status[0].is_doubtful = True
    return 0.0


_BELL_SHAPED = 20  # the variance from which a skewed normal law stands for the true one


@inlined
def chance_of(hazard: float) -> float:
    """1 − exp(−hazard). The series is good to 1e-10."""
    if hazard < 0.03:
        return hazard * (1 - hazard * (1 / 2 - hazard * (1 / 6 - hazard * (1 / 24 - hazard * (1 / 120)))))
    return 1 - float(np.exp(-hazard))


@inlined
def _normal(random: Buffer) -> float:
    """Marsaglia's polar method."""
    while True:
        across, up = 2 * uniform(random) - 1, 2 * uniform(random) - 1
        square = across * across + up * up
        if square < 1:
            return float(across * np.sqrt(-2 * logarithm(square) / square))


@compiled_apart
def _successes(random: Buffer, mean: float, chance: float) -> float:
    """Binomial for a chance of up to 1/2, and Poisson for a chance of 0."""
    variance = mean * (1 - chance)
    if variance >= _BELL_SHAPED:
        # Cornish and Fisher's term gives the third moment. It and the rounding add variance, which is taken off.
        normal, skew = _normal(random), (1 - 2 * chance) / 6
        spread = np.sqrt(variance - 1 / 12 - 2 * skew * skew)
        return max(float(np.rint(mean + spread * normal + skew * (normal * normal - 1))), 0.0)
    mark = uniform(random)
    if mark < 1 - mean:  # a lower bound on the chance of none
        return 0.0
    term = np.exp(mean * np.log1p(-chance) / chance if chance > 0 else -mean)
    count, against = 0.0, 1 / (1 - chance)
    while mark > term > 0:
        mark -= term
        term *= (mean - count * chance) * against / (count + 1)
        count += 1
    return count


@inlined
def poisson(random: Buffer, mean: float) -> float:
    return float(_successes(random, mean, 0.0)) if mean > 0 else 0.0


@inlined
def binomial(random: Buffer, people: float, chance: float) -> float:
    """What cannot happen takes no random number, so that a flow which is switched off leaves runs paired."""
    rarer = min(chance, 1 - chance)
    count = min(_successes(random, people * rarer, rarer), people) if people * rarer > 0 else 0.0
    return count if chance <= 0.5 else people - count
