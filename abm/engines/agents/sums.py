"""Sum trees and running sums, and draws in proportion to their terms.

A draw takes a variate that is uniform below the total. The tree returns its remainder, so that one random number
selects unit, transition and entry. No draw picks a weight of 0, whatever the rounding.
"""

from collections.abc import Callable, Sequence

_CANCELLATION = 2.0**-16
_FAN_OUT = 10  # Python sums a short list far quicker than it climbs the levels of a binary tree

Path = list[tuple[list[float], int]]  # each node above a row, and which of its children leads to that row


class SumTree:
    """Rows of weights. Nodes are recomputed from their children, so rates of 1e9 and 1e-6 share a tree without drift.

    After changing a row, store its sum in the first node of its path, that node's sum in the next, and so on.
    """

    def __init__(self, rows: int, columns: int) -> None:
        self.rows = [[0.0] * columns for _ in range(rows)]
        self.paths: list[Path] = [[] for _ in range(rows)]
        self._levels = [self.rows]  # the nodes of each, from the top
        stride = 1
        while stride < rows:
            children = len(self._levels[0])
            level = [[0.0] * min(_FAN_OUT, children - first) for first in range(0, children, _FAN_OUT)]
            for row, path in enumerate(self.paths):
                node, child = divmod(row // stride, _FAN_OUT)
                path.append((level[node], child))
            self._levels.insert(0, level)
            stride *= _FAN_OUT

    def draw(self, variate: float) -> tuple[int, int, float]:
        """The row, the column, and the remainder of the variate."""
        position = child = 0
        for level in self._levels:
            position, child = position * _FAN_OUT + child, 0
            for weight in level[position]:
                if variate < weight:
                    break
                variate -= weight
                child += 1
            else:
                child, variate = _last_positive(level[position]), 0.0
        return position, child, variate


def draw(weights: Sequence[float], variate: float) -> int:
    for entry, weight in enumerate(weights):
        if (variate := variate - weight) < 0:
            return entry
    return _last_positive(weights)


def _last_positive(weights: Sequence[float]) -> int:
    """The entry for a variate that rounding has carried past the total."""
    return max((entry for entry, weight in enumerate(weights) if weight), default=0)


class RunningSums:
    """Row totals at constant cost per change. One that falls far below its peak is recomputed, against drift."""

    def __init__(self, term: Callable[[int], float], starts: list[int], rows: list[int]) -> None:
        self._term, self._starts, self._rows = term, starts, rows
        self.terms = [0.0] * len(rows)
        self.totals = [0.0] * (len(starts) - 1)
        self._peaks = self.totals.copy()

    def refresh(self, entry: int) -> None:
        row, term = self._rows[entry], self._term(entry)
        total = self.totals[row] + (term - self.terms[entry])
        self.terms[entry] = term
        size, peak = total if total >= 0.0 else -total, self._peaks[row]
        if size > peak:
            self._peaks[row] = size
        elif not size >= _CANCELLATION * peak:
            total = sum(self.terms[self._starts[row] : self._starts[row + 1]])
            self._peaks[row] = abs(total)
        self.totals[row] = total
