"""Whether the neighbour tips over under (14): in the ODE, and as an exact probability in the stochastic model.

When its exports matter the source has millions of cases, so noise only shifts their date. They then reach the
neighbour as a Poisson stream, whose infected are a birth-and-death chain with immigration.
"""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from meanfield.papers.hsu_zee import Array
from validation.hsu_zee.countries import FIRST, POPULATIONS, SEEDS, START

OVERLOADED = np.array([0.7, 0.7])
# Arrivals a week at the source's peak, and their rates of growth before it and of decline after it.
ARRIVALS = FIRST.m[0, 1] * FIRST.source_peak(POPULATIONS[0], SEEDS)
GROWTH = FIRST.eigenvalues()[0]
DECLINE = FIRST.t[0] - GROWTH
# Weeks around that peak, beyond which arrivals are under 5e-5 of their highest.
BEFORE, AFTER = 100, 20


@cache
def critical_capacity() -> float:
    """λ₂ is 0 just where I equals the capacity. So what counts is on which side I lies when imports have ended."""

    def excess(capacity: float) -> float:
        return FIRST.overloaded_solution(OVERLOADED, capacity, START, np.array([0.0, 190]))[-1, 1, 1] / capacity - 1

    return brentq(excess, 7000, 10_000, xtol=0.01)


def tipping_probability(capacity: float, scale: float) -> float:
    """From Kolmogorov's backward equation. Nobody returns from the ceiling: the odds are below e⁻³⁰."""
    infected = np.arange(int(2 * capacity * scale) + 600)
    recovery = FIRST.r[1] + (OVERLOADED[1] - FIRST.r[1]) * infected / (infected + capacity * scale)
    up, down = FIRST.t[1] * infected, (recovery + FIRST.d[1]) * infected

    # Once imports have ended, this is the gambler's ruin.
    log_odds = np.concatenate([[0], np.cumsum(np.log(down[1:-1] / up[1:-1]))])
    steps = np.concatenate([[0], np.cumsum(np.exp(log_odds - log_odds.max()))])

    def derivative(week: float, probability: Array) -> Array:
        arrivals = scale * ARRIVALS * np.exp(min(GROWTH * week, -DECLINE * week))
        gain, change = np.diff(probability), np.zeros_like(probability)
        change[:-1] -= (up[:-1] + arrivals) * gain
        change[1:-1] += down[1:-1] * gain[:-1]
        return change

    options = {"lband": 1, "uband": 1, "rtol": 1e-5, "atol": 1e-6}
    return solve_ivp(derivative, (AFTER, -BEFORE), steps / steps[-1], "LSODA", [-BEFORE], **options).y[0, 0]
