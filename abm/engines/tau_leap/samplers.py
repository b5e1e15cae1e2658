"""Binomial and Poisson samplers: by inversion, or at large variance by a skewed normal approximation."""

import numpy as np

from abm.engines.compiled.primitives import Buffer, inlined, not_inlined
from abm.engines.compiled.randomness import logarithm, uniform

_LARGE_VARIANCE = 20  # the variance from which the approximation is used


@inlined
def probability_of(hazard: float) -> float:
    """1 − exp(−hazard). The series is good to 1e-10."""
    if hazard < 0.03:
        return hazard * (1 - hazard * (1 / 2 - hazard * (1 / 6 - hazard * (1 / 24 - hazard * (1 / 120)))))
    return 1 - float(np.exp(-hazard))


@inlined
def _normal(random: Buffer) -> float:
    """Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(random) - 1, 2 * uniform(random) - 1
        square = x * x + y * y
        if square < 1:
            return float(x * np.sqrt(-2 * logarithm(square) / square))


@not_inlined
def _successes(random: Buffer, mean: float, probability: float) -> float:
    """Binomial for a probability of up to 1/2, and Poisson for a probability of 0."""
    variance = mean * (1 - probability)
    if variance >= _LARGE_VARIANCE:
        # The Cornish-Fisher term gives the third moment. It and the rounding add variance, which is subtracted.
        normal, skew = _normal(random), (1 - 2 * probability) / 6
        deviation = np.sqrt(variance - 1 / 12 - 2 * skew * skew)
        return max(float(np.rint(mean + deviation * normal + skew * (normal * normal - 1))), 0.0)
    variate = uniform(random)
    if variate < 1 - mean:  # a lower bound on the probability of 0
        return 0.0
    term = np.exp(mean * np.log1p(-probability) / probability if probability > 0 else -mean)
    count, against = 0.0, 1 / (1 - probability)
    while variate > term > 0:
        variate -= term
        term *= (mean - count * probability) * against / (count + 1)
        count += 1
    return count


@inlined
def poisson(random: Buffer, mean: float) -> float:
    return float(_successes(random, mean, 0.0)) if mean > 0 else 0.0


@inlined
def binomial(random: Buffer, people: float, probability: float) -> float:
    """An impossible event takes no random number, so that a flow which is switched off leaves runs paired."""
    rarer = min(probability, 1 - probability)
    count = min(_successes(random, people * rarer, rarer), people) if people * rarer > 0 else 0.0
    return count if probability <= 0.5 else people - count
