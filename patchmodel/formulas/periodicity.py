"""The common period of rates, read off their formulas.

Each node is taken as slope · t + a function that repeats. Sines, remainders and rounding turn a slope into a period,
sums and constant factors keep it, and any other use of a slope, like any step, means that nothing repeats.
A sine changes its sign after half a period, so its absolute value and its square repeat after that half.
"""

import math
from collections.abc import Container, Sequence
from fractions import Fraction

import numpy as np

from patchmodel.arrays import Values
from patchmodel.formulas.nodes import Apply, Clock, Constant, Formula, Steps, Switch, Take, in_order

_MOST_CYCLES = 1500  # of the shortest period within the common one, as of weeks in four years of 365.25 days


def common_period(rates: Sequence[Formula]) -> float | None:
    """None if the rates are constant, or do not repeat."""
    slopes: dict[Formula, Values] = {}
    cycles: dict[Formula, set[float]] = {}
    flips: dict[Formula, Values] = {}  # the time after which a node has the opposite sign
    for node in in_order(rates):
        slope, cycle = _slope_and_cycle(node, [slopes[child] for child in node.children])
        if slope is None:
            return None
        slopes[node] = slope if np.any(abs(slope) > 1e-12) else 0.0
        inner = set[float]().union(*(cycles[child] for child in node.children))
        if isinstance(node, Apply) and node.operation in ("sin", "cos") and np.any(cycle) and not inner:
            flips[node] = np.abs(cycle) / 2
        elif halves := [flips[child] for child in node.children if child in flips]:
            sign = _sign_after_flip(node, flips) if np.all(halves[0] == halves[-1]) else None
            if sign == 1:
                inner, cycle = set(), halves[0]
            elif sign == -1:
                flips[node] = halves[0]
        cycles[node] = inner | set(np.unique(np.abs(cycle)).tolist()) - {0.0, math.inf}
    periods = set[float]().union(*(cycles[rate] for rate in rates))
    if not periods or any(np.any(slopes[rate]) for rate in rates):
        return None
    return _least_common_multiple(sorted(periods))


def _sign_after_flip(node: Formula, flipping: Container[Formula]) -> int | None:
    """The factor by which the node changes when its flipping children change sign, if there is one."""
    flipped = sum(child in flipping for child in node.children)
    if any(child.timed and child not in flipping for child in node.children):
        return None
    match node:
        case Apply("abs" | "cos"):
            return 1
        case Apply("power", (_, Constant(float(exponent)))) if exponent.is_integer():
            return -1 if exponent % 2 else 1
        case Apply("multiply" | "divide" | "negative"):
            return -1 if flipped == 1 else 1
        case Apply("add" | "subtract") if flipped == 2:
            return -1
    return None


def _slope_and_cycle(node: Formula, slopes: list[Values]) -> tuple[Values | None, Values]:
    if isinstance(node, Steps):
        return (0.0 if (node.values == node.values[0]).all() else None), 0.0
    if isinstance(node, Clock) or not any(map(np.any, slopes)):
        return float(isinstance(node, Clock)), 0.0
    with np.errstate(divide="ignore"):
        match node:
            case Take(_, index):
                return slopes[0][index] if np.ndim(slopes[0]) else slopes[0], 0.0
            case Switch():
                return slopes[0], 0.0
            case Apply("add"):
                return slopes[0] + slopes[1], 0.0
            case Apply("subtract"):
                return slopes[0] - slopes[1], 0.0
            case Apply("negative"):
                return -slopes[0], 0.0
            case Apply("multiply", (Constant(factor), _) | (_, Constant(factor))):
                return (slopes[0] + slopes[1]) * factor, 0.0
            case Apply("divide", (_, Constant(divisor))):
                return np.divide(slopes[0], divisor), 0.0
            case Apply("sin" | "cos"):
                return 0.0, np.divide(math.tau, slopes[0])
            case Apply("remainder", (_, Constant(divisor))):
                return 0.0, np.divide(divisor, slopes[0])
            case Apply("floor" | "ceil" | "round"):
                return slopes[0], np.divide(1, slopes[0])
    return None, 0.0


def _least_common_multiple(periods: list[float]) -> float | None:
    cycles = 1
    for period in periods:
        ratio = Fraction(period / periods[0]).limit_denominator(_MOST_CYCLES)
        cycles = math.lcm(cycles, ratio.numerator)
        if cycles > _MOST_CYCLES or not math.isclose(ratio, period / periods[0], rel_tol=1e-10):
            return None
    return float(f"{cycles * periods[0]:.14g}")
