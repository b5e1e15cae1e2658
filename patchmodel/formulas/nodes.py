"""The nodes of a formula.

Time enters in two ways. `Clock` is the running time. `Steps` and `Switch` are piecewise constant, and are read at
the reference time of the epoch: any moment between two of their changes.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from patchmodel.arrays import Floats, Ints, entry_rows


@dataclass(frozen=True, eq=False)
class Formula:
    @property
    def children(self) -> tuple["Formula", ...]:
        return ()

    @cached_property
    def size(self) -> int | None:
        """The number of items, or None if one value stands for all."""
        return next((child.size for child in self.children if child.size is not None), None)

    @cached_property
    def state_dependent(self) -> bool:
        """Whether it depends on the counts."""
        return any(child.state_dependent for child in self.children)

    @cached_property
    def smooth(self) -> bool:
        """Whether it depends on the running time."""
        return any(child.smooth for child in self.children)

    @cached_property
    def timed(self) -> bool:
        """Whether it depends on time in either way."""
        return any(child.timed for child in self.children)

    @cached_property
    def plain(self) -> bool:
        """Whether it is elementwise and independent of the counts: a function of time and each item's constants."""
        return all(child.plain for child in self.children)

    @property
    def is_forcing(self) -> bool:
        """Whether it is a forcing: a scalar function of time alone, whose bounds can be tabulated in advance."""
        return self.size is None and self.plain and self.timed


@dataclass(frozen=True, eq=False)
class Constant(Formula):
    value: float | Floats

    @cached_property
    def size(self) -> int | None:
        return None if isinstance(self.value, float) else len(self.value)


@dataclass(frozen=True, eq=False)
class Clock(Formula):
    smooth = True
    timed = True


@dataclass(frozen=True, eq=False)
class Steps(Formula):
    times: Floats
    values: Floats  # [step] or [step, item]
    timed = True

    @cached_property
    def size(self) -> int | None:
        return None if self.values.ndim == 1 else self.values.shape[1]


@dataclass(frozen=True, eq=False)
class Switch(Formula):
    """A comparison or a rounding of time alone."""

    comparison: "Apply"
    smooth = False

    @property
    def children(self) -> tuple[Formula, ...]:
        return (self.comparison,)


@dataclass(frozen=True, eq=False)
class Count(Formula):
    """For each subpopulation, the sum of some rows of the counts (see `Process`)."""

    rows: tuple[int, ...]
    subpopulations: int
    state_dependent = True
    plain = False

    @cached_property
    def size(self) -> int:
        return self.subpopulations


@dataclass(frozen=True, eq=False)
class Apply(Formula):
    operation: str
    arguments: tuple[Formula, ...]

    @property
    def children(self) -> tuple[Formula, ...]:
        return self.arguments


@dataclass(frozen=True, eq=False)
class Take(Formula):
    """Item i is the operand's item `index[i]`."""

    operand: Formula
    index: Ints
    plain = False

    @property
    def children(self) -> tuple[Formula, ...]:
        return (self.operand,)

    @cached_property
    def size(self) -> int:
        return len(self.index)


@dataclass(frozen=True, eq=False)
class Sum(Formula):
    """Item i is the sum of the term's entries from `starts[i]` up to `starts[i + 1]`."""

    term: Formula
    starts: Ints
    plain = False

    @property
    def children(self) -> tuple[Formula, ...]:
        return (self.term,)

    @cached_property
    def size(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def rows(self) -> Ints:
        """The item that each entry belongs to."""
        return entry_rows(self.starts)

    @cached_property
    def as_product(self) -> tuple[sparse.csr_array, Formula]:
        """The sum as matrix @ operand, with gathers and constant weights moved into the matrix."""
        operand, index = self.term, np.arange(len(self.rows))
        weights = np.ones(len(index))
        while True:
            match operand:
                case Take(inner, inner_index):
                    operand, index = inner, inner_index[index]
                case Apply("multiply", (Constant(value), inner) | (inner, Constant(value))) if (
                    inner.size is not None and np.isfinite(value).all()
                ):
                    operand, weights = inner, weights * (value if isinstance(value, float) else value[index])
                case _:
                    matrix = sparse.csr_array((weights, index, self.starts), (self.size, operand.size), copy=True)
                    matrix.eliminate_zeros()
                    return matrix, operand


def in_order(roots: Iterable[Formula]) -> list[Formula]:
    """Every node under the roots once, in topological order: each after its children."""
    ordered: dict[Formula, None] = {}

    def visit(node: Formula) -> None:
        if node not in ordered:
            for child in node.children:
                visit(child)
            ordered[node] = None

    for root in roots:
        visit(root)
    return list(ordered)


def rows_read(roots: Iterable[Formula]) -> set[int]:
    """The rows of the counts on which they depend."""
    return {row for node in in_order(roots) if isinstance(node, Count) for row in node.rows}
