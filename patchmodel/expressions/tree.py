"""The nodes of an expression. Parameters are gone by now: each use holds the parameter's own tree."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from patchmodel.arrays import Floats, Ints


class Rank(IntEnum):
    """How many patches it takes to pick one value."""

    NUMBER = 0
    PATCH = 1
    PAIR = 2
    TRIPLE = 3


@dataclass(frozen=True, eq=False)
class Expression:
    @property
    def children(self) -> tuple["Expression", ...]:
        return ()

    @cached_property
    def rank(self) -> Rank:
        return max((child.rank for child in self.children), default=Rank.NUMBER)

    @cached_property
    def depth(self) -> int:
        return 1 + max((child.depth for child in self.children), default=0)

    def walk(self) -> Iterator["Expression"]:
        """Every node once, however often it is shared."""
        seen: set[Expression] = {self}
        waiting: list[Expression] = [self]
        while waiting:
            node = waiting.pop()
            yield node
            for child in node.children:
                if child not in seen:
                    seen.add(child)
                    waiting.append(child)

    def contains(self, *kinds: type["Expression"]) -> bool:
        return any(isinstance(node, kinds) for node in self.walk())


@dataclass(frozen=True, eq=False)
class Number(Expression):
    value: float


@dataclass(frozen=True, eq=False)
class PerPatch(Expression):
    values: Floats
    rank = Rank.PATCH


@dataclass(frozen=True, eq=False)
class PerPair(Expression):
    """A sparse value. `pairs` holds origin · patches + destination, in rising order."""

    pairs: Ints
    values: Floats
    rank = Rank.PAIR

    @classmethod
    def summed(cls, origin: Ints, destination: Ints, values: Floats, patch_count: int) -> "PerPair":
        pairs, position = np.unique(origin * patch_count + destination, return_inverse=True)
        totals = np.bincount(position, weights=values, minlength=len(pairs)).astype(float)
        return cls(pairs[totals != 0], totals[totals != 0])

    def at(self, pairs: Ints) -> Floats:
        if not len(self.pairs):
            return np.zeros(len(pairs))
        position = np.minimum(np.searchsorted(self.pairs, pairs), len(self.pairs) - 1)
        return np.where(self.pairs[position] == pairs, self.values[position], 0.0)


@dataclass(frozen=True, eq=False)
class PerTriple(Expression):
    values: Floats  # [home of the one at risk, home of the infective, patch where they meet]
    rank = Rank.TRIPLE


@dataclass(frozen=True, eq=False)
class Distance(Expression):
    rank = Rank.PAIR


@dataclass(frozen=True, eq=False)
class Time(Expression):
    pass


@dataclass(frozen=True, eq=False)
class Position(Expression):
    """`x` on a lattice."""

    rank = Rank.PATCH


@dataclass(frozen=True, eq=False)
class People(Expression):
    """Those present in one state, or in any (`N`) if `state` is None."""

    state: int | None
    rank = Rank.PATCH


@dataclass(frozen=True, eq=False)
class Cases(Expression):
    rank = Rank.PATCH


@dataclass(frozen=True, eq=False)
class Call(Expression):
    """An operator or function, by its name in `patchmodel.formulas.operations`."""

    operation: str
    arguments: tuple[Expression, ...]

    @property
    def children(self) -> tuple[Expression, ...]:
        return self.arguments


@dataclass(frozen=True, eq=False)
class Destination(Expression):
    """`to.name`."""

    operand: Expression
    rank = Rank.PAIR

    @property
    def children(self) -> tuple[Expression, ...]:
        return (self.operand,)


@dataclass(frozen=True, eq=False)
class Mix(Expression):
    """`weights @ operand`."""

    weights: Expression
    operand: Expression
    rank = Rank.PATCH

    @property
    def children(self) -> tuple[Expression, ...]:
        return (self.weights, self.operand)


@dataclass(frozen=True, eq=False)
class Schedule(Expression):
    """Steps in time: each value holds from its time on."""

    times: Floats
    values: tuple[Expression, ...]

    @property
    def children(self) -> tuple[Expression, ...]:
        return self.values
