"""Interval arithmetic: for each operation, bounds on its result from bounds on its arguments.

These bounds let the engines sample rates that vary in time exactly, by thinning. The functions have no
branches, so the same text serves arrays here and single numbers in compiled code.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from patchmodel.formulas import operations
from patchmodel.formulas.operations import Values

Interval: TypeAlias = tuple[Values, Values]


def either(condition: Values, then: Values, otherwise: Values) -> Values:
    return np.where(condition, then, otherwise)


def hull(a: Values, b: Values, c: Values, d: Values) -> Interval:
    return np.minimum(np.minimum(a, b), np.minimum(c, d)), np.maximum(np.maximum(a, b), np.maximum(c, d))


def add(a: Interval, b: Interval) -> Interval:
    return a[0] + b[0], a[1] + b[1]


def subtract(a: Interval, b: Interval) -> Interval:
    return a[0] - b[1], a[1] - b[0]


def multiply(a: Interval, b: Interval) -> Interval:
    return hull(
        operations.multiply(a[0], b[0]),
        operations.multiply(a[0], b[1]),
        operations.multiply(a[1], b[0]),
        operations.multiply(a[1], b[1]),
    )


def divide(a: Interval, b: Interval) -> Interval:
    low, high = hull(
        operations.divide(a[0], b[0]),
        operations.divide(a[0], b[1]),
        operations.divide(a[1], b[0]),
        operations.divide(a[1], b[1]),
    )
    pole = (b[0] < 0) & (b[1] >= 0) & ((a[0] != 0) | (a[1] != 0))
    return either(pole, -np.inf, low), either(pole, np.inf, high)


def remainder(a: Interval, b: Interval) -> Interval:
    low, high = np.remainder(a[0], b[0]), np.remainder(a[1], b[0])
    unbroken = (b[0] == b[1]) & (a[1] - a[0] < np.abs(b[0]) / 2) & (low <= high)
    return either(unbroken, low, np.minimum(b[0], 0.0)), either(unbroken, high, np.maximum(b[1], 0.0))


def power(a: Interval, b: Interval) -> Interval:
    whole = (b[0] == b[1]) & (np.floor(b[0]) == b[0])
    base = either(whole, a[0], np.maximum(a[0], 0.0))  # other powers of a negative number do not exist
    low, high = hull(np.power(base, b[0]), np.power(base, b[1]), np.power(a[1], b[0]), np.power(a[1], b[1]))
    crosses_zero = (base < 0) & (a[1] >= 0)
    pole = crosses_zero & (b[0] < 0)
    low = either(crosses_zero & (b[0] > 0), np.minimum(low, 0.0), low)
    return either(pole & (low < 0), -np.inf, either(pole, 0.0, low)), either(pole, np.inf, high)


def negative(a: Interval) -> Interval:
    return -a[1], -a[0]


def exp(a: Interval) -> Interval:
    return np.exp(a[0]), np.exp(a[1])


def log(a: Interval) -> Interval:
    return np.log(np.maximum(a[0], 0.0)), np.log(a[1])


def sqrt(a: Interval) -> Interval:
    return np.sqrt(np.maximum(a[0], 0.0)), np.sqrt(a[1])


def passes(a: Interval, angle: float) -> Values:
    """Whether the interval holds the angle, up to whole turns."""
    return np.floor((a[1] - angle) / (2 * np.pi)) >= np.ceil((a[0] - angle) / (2 * np.pi))


def wave(a: Interval, first: Values, last: Values, crest: float) -> Interval:
    return (
        either(passes(a, crest + np.pi), -1.0, np.minimum(first, last)),
        either(passes(a, crest), 1.0, np.maximum(first, last)),
    )


def sin(a: Interval) -> Interval:
    return wave(a, np.sin(a[0]), np.sin(a[1]), np.pi / 2)


def cos(a: Interval) -> Interval:
    return wave(a, np.cos(a[0]), np.cos(a[1]), 0.0)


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
    return multiply(less_equal(a, b), less_equal(b, a))


def not_equal(a: Interval, b: Interval) -> Interval:
    return maximum(less(a, b), less(b, a))


def checked(a: Interval) -> Interval:
    return np.maximum(a[0], 0.0), either(a[1] >= 0, a[1], np.nan)


BOUNDS: dict[str, Callable[..., Interval]] = {
    "add": add,
    "subtract": subtract,
    "multiply": multiply,
    "divide": divide,
    "remainder": remainder,
    "power": power,
    "negative": negative,
    "exp": exp,
    "log": log,
    "sqrt": sqrt,
    "sin": sin,
    "cos": cos,
    "abs": absolute,
    "min": minimum,
    "max": maximum,
    "less": less,
    "less_equal": less_equal,
    "greater": greater,
    "greater_equal": greater_equal,
    "equal": equal,
    "not_equal": not_equal,
    "checked": checked,
}
