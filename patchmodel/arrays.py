"""Array types, arithmetic with an absorbing zero, index arithmetic on ragged rows, and searches."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Values: TypeAlias = Any  # a float, or an array of them

_BISECTIONS = 52  # one for each bit of a float


def multiply(a: Values, b: Values) -> Values:
    """a · b, which is 0 where a factor is 0, even if the other is infinite or nan."""
    product = np.multiply(a, b)
    return np.where((a == 0) | (b == 0), 0.0, product) if _has_nan(product) else product


def divide(a: Values, b: Values) -> Values:
    """a / b, which is 0 where a is 0. So `S * I / N` vanishes in an empty place, in any order of its factors."""
    quotient = np.divide(a, b)
    return np.where(a == 0, 0.0, quotient) if _has_nan(quotient) else quotient


def _has_nan(values: Values) -> bool:
    return math.isnan(values.dot(values) if values.ndim == 1 and len(values) < 1000 else np.max(values, initial=0))


def row_starts(rows: Ints, row_count: int) -> Ints:
    """The index pointer of a CSR matrix whose entries lie in these rows."""
    return np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=row_count))]).astype(np.int64)


def entry_rows(starts: Ints) -> Ints:
    """The row of each entry: the inverse of `row_starts`."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def entries_of(starts: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """All entries of the given rows in turn, as (position in `rows`, entry)."""
    lengths = starts[rows + 1] - starts[rows]
    position = np.repeat(np.arange(len(rows)), lengths)
    within = np.arange(len(position)) - (np.cumsum(lengths) - lengths)[position]
    return position, starts[rows][position] + within


def first_true(mask: Bools) -> int | None:
    return int(np.argmax(mask)) if np.any(mask) else None


def earliest(has_happened: Callable[[float], object], early: float, late: float) -> float:
    """The time at which a condition turns true, by bisection. It must be false at `early` and true at `late`."""
    for _ in range(_BISECTIONS):
        middle = (early + late) / 2
        early, late = (early, middle) if has_happened(middle) else (middle, late)
    return late
