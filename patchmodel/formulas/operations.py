"""The arithmetic of formulas, on arrays.

Zero is strong: 0 · x and 0 / x are 0 even where x is 0, infinite or undefined. That is why `S * I / N`
vanishes in an empty place, in whichever order it is written.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

Values: TypeAlias = Any  # a float, or an array of them


def _has_nan(values: Values) -> bool:
    return math.isnan(values.dot(values) if values.ndim == 1 and len(values) < 1000 else np.max(values, initial=0))


def multiply(a: Values, b: Values) -> Values:
    product = np.multiply(a, b)
    return np.where((a == 0) | (b == 0), 0.0, product) if _has_nan(product) else product


def divide(a: Values, b: Values) -> Values:
    quotient = np.divide(a, b)
    return np.where(a == 0, 0.0, quotient) if _has_nan(quotient) else quotient


def checked(rate: Values) -> Values:
    """A negative rate becomes nan, so that it cannot hide in a positive sum."""
    return np.where(rate >= 0, rate, np.nan)


def _one_or_zero(comparison: np.ufunc) -> Callable[[Values, Values], Values]:
    return lambda a, b: comparison(a, b) * 1.0


COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")

OPERATIONS: dict[str, Callable[..., Values]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": multiply,
    "divide": divide,
    "remainder": np.remainder,
    "power": np.power,
    "negative": np.negative,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "checked": checked,
    **{name: _one_or_zero(getattr(np, name)) for name in COMPARISONS},
}
