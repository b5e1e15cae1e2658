"""Totals that stay up to date as their terms change, and draws in proportion to those terms.

A draw takes a mark that is uniform below the total, and gives back what is left of it, so that one random
number serves for unit, channel and entry. None picks a weight of 0, whatever the rounding.
"""

from collections.abc import Callable, Sequence

_CANCELLATION = 2.0**-16


class SumTree:
    """Nodes are recomputed from their children, so rates of 1e9 and 1e-6 can share a tree without drift."""

    def __init__(self, size: int) -> None:
        self._leaves = 1 << (size - 1).bit_length()
        self.nodes = [0.0] * (2 * self._leaves)  # the total is node 1; node n has the children 2n and 2n + 1

    def set(self, item: int, weight: float) -> float:
        """Gives the new total."""
        nodes, node = self.nodes, self._leaves + item
        nodes[node] = weight
        while node > 1:
            weight += nodes[node ^ 1]
            node //= 2
            nodes[node] = weight
        return weight

    def draw(self, mark: float) -> tuple[int, float]:
        nodes, node, leaves = self.nodes, 1, self._leaves
        while node < leaves:
            node += node
            if mark >= (left := nodes[node]) and nodes[node + 1]:
                mark -= left
                node += 1
        return node - leaves, mark


def draw(weights: Sequence[float], first: int, stop: int, mark: float) -> tuple[int, float]:
    entry = first
    while entry < stop:
        if mark < (weight := weights[entry]):
            return entry, mark
        mark -= weight
        entry += 1
    return next((entry for entry in reversed(range(first, stop)) if weights[entry]), first), 0.0


class RunningSums:
    """Row totals at constant cost per change. One that falls far below its peak is summed afresh: no drift."""

    def __init__(self, term: Callable[[int], float], starts: list[int], rows: list[int]) -> None:
        self._term, self._starts, self._rows = term, starts, rows
        self.terms = [0.0] * len(rows)
        self.totals = [0.0] * (len(starts) - 1)
        self._peaks = self.totals.copy()

    def refresh(self, entry: int) -> None:
        row, term = self._rows[entry], self._term(entry)
        total = self.totals[row] + (term - self.terms[entry])
        self.terms[entry] = term
        if abs(total) > self._peaks[row]:
            self._peaks[row] = abs(total)
        elif not abs(total) >= _CANCELLATION * self._peaks[row]:
            total = sum(self.terms[self._starts[row] : self._starts[row + 1]])
            self._peaks[row] = abs(total)
        self.totals[row] = total
