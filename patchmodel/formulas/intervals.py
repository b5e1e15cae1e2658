"""Interval arithmetic: bounds on an operation's result from bounds on its arguments.

With them the engines sample time-dependent rates exactly, by thinning. The functions have no branches, so each
serves NumPy arrays here and scalars in compiled code.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from patchmodel.arrays import Values, divide, multiply

Interval: TypeAlias = tuple[Values, Values]


def either(condition: Values, then: Values, otherwise: Values) -> Values:
    return np.where(condition, then, otherwise)


def hull(a: Values, b: Values, c: Values, d: Values) -> Interval:
    return np.minimum(np.minimum(a, b), np.minimum(c, d)), np.maximum(np.maximum(a, b), np.maximum(c, d))


def add(a: Interval, b: Interval) -> Interval:
    return a[0] + b[0], a[1] + b[1]


def subtract(a: Interval, b: Interval) -> Interval:
    return a[0] - b[1], a[1] - b[0]


def product(a: Interval, b: Interval) -> Interval:
    return hull(multiply(a[0], b[0]), multiply(a[0], b[1]), multiply(a[1], b[0]), multiply(a[1], b[1]))


def quotient(a: Interval, b: Interval) -> Interval:
    low, high = hull(divide(a[0], b[0]), divide(a[0], b[1]), divide(a[1], b[0]), divide(a[1], b[1]))
    pole = (b[0] < 0) & (b[1] >= 0) & ((a[0] != 0) | (a[1] != 0))
    return either(pole, -np.inf, low), either(pole, np.inf, high)


def remainder(a: Interval, b: Interval) -> Interval:
    low, high = np.remainder(a[0], b[0]), np.remainder(a[1], b[0])
    unbroken = (b[0] == b[1]) & (a[1] - a[0] < np.abs(b[0]) / 2) & (low <= high)
    return either(unbroken, low, np.minimum(b[0], 0.0)), either(unbroken, high, np.maximum(b[1], 0.0))


def power(a: Interval, b: Interval) -> Interval:
    integer = (b[0] == b[1]) & (np.floor(b[0]) == b[0])
    base = either(integer, a[0], np.maximum(a[0], 0.0))  # other powers of a negative number do not exist
    low, high = hull(np.power(base, b[0]), np.power(base, b[1]), np.power(a[1], b[0]), np.power(a[1], b[1]))
    crosses_zero = (base < 0) & (a[1] >= 0)
    pole = crosses_zero & (b[0] < 0)
    low = either(crosses_zero & (b[0] > 0), np.minimum(low, 0.0), low)
    return either(pole & (low < 0), -np.inf, either(pole, 0.0, low)), either(pole, np.inf, high)


def increasing(function: np.ufunc, least: float = -np.inf) -> Callable[[Interval], Interval]:
    """The bounds of a non-decreasing function whose domain begins at `least`."""
    return lambda a: (function(np.maximum(a[0], least)), function(a[1]))


def sinusoid(function: np.ufunc, crest: float) -> Callable[[Interval], Interval]:
    return lambda a: (
        either(passes(a, crest + np.pi), -1.0, np.minimum(function(a[0]), function(a[1]))),
        either(passes(a, crest), 1.0, np.maximum(function(a[0]), function(a[1]))),
    )


def passes(a: Interval, angle: float) -> Values:
    """Whether the interval holds the angle, modulo 2π."""
    return np.floor((a[1] - angle) / (2 * np.pi)) >= np.ceil((a[0] - angle) / (2 * np.pi))


def absolute(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def minimum(a: Interval, b: Interval) -> Interval:
    return np.minimum(a[0], b[0]), np.minimum(a[1], b[1])


def maximum(a: Interval, b: Interval) -> Interval:
    return np.maximum(a[0], b[0]), np.maximum(a[1], b[1])


def less(a: Interval, b: Interval) -> Interval:
    return (a[1] < b[0]) * 1.0, (a[0] < b[1]) * 1.0


def less_equal(a: Interval, b: Interval) -> Interval:
    return (a[1] <= b[0]) * 1.0, (a[0] <= b[1]) * 1.0


def greater(a: Interval, b: Interval) -> Interval:
    return less(b, a)


def greater_equal(a: Interval, b: Interval) -> Interval:
    return less_equal(b, a)


def equal(a: Interval, b: Interval) -> Interval:
    return product(less_equal(a, b), less_equal(b, a))


def not_equal(a: Interval, b: Interval) -> Interval:
    return maximum(less(a, b), less(b, a))


def checked(a: Interval) -> Interval:
    return np.maximum(a[0], 0.0), either(a[1] >= 0, a[1], np.nan)
