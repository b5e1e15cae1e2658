"""The pairs on which an expression can differ from zero, so that sparse values stay sparse."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from patchmodel.arrays import Ints
from patchmodel.expressions.tree import Call, Expression, Number, PerPair, Rank, Schedule
from patchmodel.formulas.operations import OPERATIONS


class Supports:
    """A support holds origin · patches + destination in rising order, or is None for all pairs."""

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
        return bool(OPERATIONS[operation](*values) == 0)
