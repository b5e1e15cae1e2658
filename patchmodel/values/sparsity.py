"""Sparsity: the pairs of patches on which a value can be nonzero, and those that a process keeps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from patchmodel.arrays import Ints
from patchmodel.expressions.tree import Call, Expression, Number, PerPair, Rank, Schedule
from patchmodel.formulas.operations import OPERATIONS


class Supports:
    """A support holds origin · patches + destination in ascending order, or is None for all pairs."""

    def __init__(self) -> None:
        self._known: dict[Expression, Ints | None] = {}

    def of(self, expression: Expression) -> Ints | None:
        if expression.rank != Rank.PAIR:
            return None
        if expression not in self._known:
            self._known[expression] = self._find(expression)
        return self._known[expression]

    def _find(self, expression: Expression) -> Ints | None:
        match expression:
            case PerPair(pairs):
                return pairs
            case Call("multiply", arguments) if any(map(is_zero, arguments)):
                return np.arange(0)
            case Call("multiply" | "divide", arguments):
                sparse = [pairs for pairs in map(self.of, arguments) if pairs is not None]
                return reduce(np.intersect1d, sparse) if sparse else None
            case Call(operation, arguments) if _keeps_zero(operation, arguments):
                return self._union([argument for argument in arguments if not isinstance(argument, Number)])
            case Schedule(_, values):
                return self._union([value for value in values if not is_zero(value)])
        return None

    def _union(self, expressions: Sequence[Expression]) -> Ints | None:
        supports = [pairs for pairs in map(self.of, expressions) if pairs is not None]
        return reduce(np.union1d, supports) if len(supports) == len(expressions) else None


def is_zero(expression: Expression) -> bool:
    return isinstance(expression, Number) and expression.value == 0


def _keeps_zero(operation: str, arguments: Sequence[Expression]) -> bool:
    values = [argument.value if isinstance(argument, Number) else 0.0 for argument in arguments]
    with np.errstate(all="ignore"):
        return bool(OPERATIONS[operation].numpy(*values) == 0)


@dataclass(frozen=True, eq=False)
class Sparsity:
    """The structure that a scenario's numbers give its rates: no division at scale 1, and no pairs that are 0.

    Scenarios built with the union of their sparsities have the same structure, and share their compiled code.
    """

    is_scaled: bool = False
    # Keyed by (patch count, order of the request in the build): origin · patches + destination, ascending.
    pairs: Mapping[tuple[int, int], Ints] = field(default_factory=dict)

    def __or__(self, other: "Sparsity") -> "Sparsity":
        pairs = {
            request: reduce(np.union1d, [each[request] for each in (self.pairs, other.pairs) if request in each])
            for request in {*self.pairs, *other.pairs}
        }
        return Sparsity(self.is_scaled or other.is_scaled, pairs)


class SparsityTrace:
    """Records the sparsity of one build, and extends it to include `least`."""

    def __init__(self, least: Sparsity) -> None:
        self.is_scaled = least.is_scaled
        self._least = least.pairs
        self._pairs: dict[tuple[int, int], Ints] = {}

    @property
    def sparsity(self) -> Sparsity:
        return Sparsity(self.is_scaled, self._pairs)

    def kept(self, needed: Ints, patch_count: int) -> Ints:
        request = patch_count, len(self._pairs)
        self._pairs[request] = np.union1d(needed, self._least[request]) if request in self._least else needed
        return self._pairs[request]
