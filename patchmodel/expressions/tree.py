"""The syntax tree of an expression, with parameters inlined, and constructors that check ranks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, cached_property

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats, Ints
from patchmodel.errors import ScenarioError
from patchmodel.formulas.operations import COMPARISONS


class Rank(IntEnum):
    """The number of patch indices of a value."""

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

    def walk(self, seen: set["Expression"] | None = None) -> Iterator["Expression"]:
        """Every node once, however often it is shared. Walks with the same set `seen` skip each other's nodes."""
        seen = set() if seen is None else seen
        stack: list[Expression] = [] if self in seen else [self]
        seen.add(self)
        while stack:
            node = stack.pop()
            yield node
            for child in node.children:
                if child not in seen:
                    seen.add(child)
                    stack.append(child)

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
    """A sparse matrix. `pairs` holds origin · patches + destination, in ascending order."""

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
    values: Floats  # [home of the person at risk, home of the infective, patch where they meet]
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
    """The people present in one compartment, or in all (`N`) if `compartment` is None."""

    compartment: int | None
    rank = Rank.PATCH


@dataclass(frozen=True, eq=False)
class Cases(Expression):
    rank = Rank.PATCH


@dataclass(frozen=True, eq=False)
class Call(Expression):
    """An operator or function, by its name in `patchmodel.formulas.operations`."""

    operation: str
    arguments: tuple[Expression, ...]
    text: str = ""  # as the user wrote it, if it is a comparison or has the form of a date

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
class Total(Expression):
    """`sum(operand)`, over all patches."""

    operand: Expression
    rank = Rank.NUMBER

    @property
    def children(self) -> tuple[Expression, ...]:
        return (self.operand,)

    @property
    def couples_patches(self) -> bool:
        return self.contains(People, Cases)


@dataclass(frozen=True, eq=False)
class Schedule(Expression):
    """A step function of time: each value holds from its time on."""

    times: Floats
    values: tuple[Expression, ...]

    @property
    def children(self) -> tuple[Expression, ...]:
        return self.values


def call(operation: str, *arguments: Expression, text: str = "") -> Expression:
    if {Rank.PAIR, Rank.TRIPLE} <= {argument.rank for argument in arguments}:
        raise ScenarioError("a value per pair cannot be combined with a three-index value")
    return _depth_checked(Call(operation, arguments, text))


def total(terms: Sequence[Expression]) -> Expression:
    """A sum as a balanced tree, so that many terms do not nest deeply."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return call("add", total(terms[:half]), total(terms[half:]))


def over_patches(operand: Expression) -> Expression:
    if operand.contains(PerTriple):
        raise ScenarioError("sum cannot hold a three-index value; use a value per pair, as in sum(beta @ I)")
    if operand.rank > Rank.PATCH:
        raise ScenarioError(
            "sum needs one value per patch, but this has one per pair; "
            "for a matrix M, M @ 1 gives the total of each row, and sum(M @ 1) that of all entries"
        )
    if operand.contains(Position):
        raise ScenarioError("sum adds up whole patches, so it cannot depend on x; take that out of the sum")
    return _depth_checked(Total(operand))


def truth(value: Expression) -> Expression:
    """1 where the value is nonzero, else 0.

    Comparisons are not compared again, since the ODE gives them a value between 0 and 1 in a sliding mode.
    """

    @cache
    def is_condition(node: Expression) -> bool:
        match node:
            case Call("subtract", (Number(1), negated)):
                return is_condition(negated)
            case Call("multiply" | "min" | "max", arguments):
                return all(map(is_condition, arguments))
        return isinstance(node, Call) and node.operation in COMPARISONS

    @cache
    def nonzero(node: Expression) -> Expression:
        match node:
            case _ if is_condition(node):
                return node
            case Call("multiply", factors):
                return call("multiply", *map(nonzero, factors))
            case Call("add", terms) if all(map(is_condition, terms)):
                return call("max", *terms)
        return call("not_equal", node, Number(0.0))

    return nonzero(value)


def destination(operand: Expression, name: str) -> Expression:
    if operand.rank > Rank.PATCH:
        raise ScenarioError(f"'to.{name}' needs one value per patch, but '{name}' has more; drop the 'to.'")
    return operand if operand.rank == Rank.NUMBER else Destination(operand)


def mix(weights: Expression, operand: Expression) -> Expression:
    if weights.rank < Rank.PAIR:
        raise ScenarioError(
            "the left side of '@' needs a value per pair of patches, such as [[0.3, 0.1], [0.1, 0.3]] "
            "or a graph; for plain multiplication, use '*'"
        )
    if operand.rank > Rank.PATCH:
        raise ScenarioError("the right side of '@' needs one value per patch, such as a compartment")
    if operand.contains(PerTriple):
        raise ScenarioError("a three-index value cannot stand on the right side of '@'")
    if weights.rank == Rank.TRIPLE and weights.contains(PerPair, Distance, Mix):
        raise ScenarioError("a three-index '@' cannot hold another '@' on its left; put it in brackets")
    # `S * beta @ I` parses as (S * beta) @ I. Factoring S out saves a pass over its row whenever S changes.
    if isinstance(weights, Call) and weights.operation == "multiply":
        for factor, rest in (weights.arguments, weights.arguments[::-1]):
            if factor.rank < Rank.PAIR:
                return call("multiply", factor, mix(rest, operand))
    return _depth_checked(Mix(weights, operand))


def _depth_checked(expression: Expression) -> Expression:
    limits.enforce(
        expression.depth,
        limits.EXPRESSION_DEPTH,
        "nested operations",
        "group long sums with brackets, or put the numbers in a list or table",
    )
    return expression
