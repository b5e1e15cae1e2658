"""Array types, index arithmetic on ragged rows, and searches."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]


def first_true(marks: Bools) -> int | None:
    return int(np.argmax(marks)) if np.any(marks) else None


def row_starts(rows: Ints, row_count: int) -> Ints:
    """Where each row begins, and the last one ends, among entries that are sorted by row."""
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


_HALVINGS = 52  # one for each bit of a float


def earliest(has_happened: Callable[[float], object], early: float, late: float) -> float:
    """Given that it has by `late`, and has not by `early`."""
    for _ in range(_HALVINGS):
        middle = (early + late) / 2
        early, late = (early, middle) if has_happened(middle) else (middle, late)
    return late
