"""Constructors of inner nodes, which refuse what has no meaning."""

from collections.abc import Sequence

from patchmodel import limits
from patchmodel.errors import ScenarioError
from patchmodel.expressions.tree import (
    Call,
    Destination,
    Distance,
    Expression,
    Mix,
    PerPair,
    PerTriple,
    Rank,
)


def call(operation: str, *arguments: Expression) -> Expression:
    if {Rank.PAIR, Rank.TRIPLE} <= {argument.rank for argument in arguments}:
        raise ScenarioError("a value per pair cannot be combined with a three-index value")
    return _shallow(Call(operation, arguments))


def total(terms: Sequence[Expression]) -> Expression:
    """A sum as a balanced tree, so that many terms do not nest deeply."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return call("add", total(terms[:half]), total(terms[half:]))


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
        raise ScenarioError("the right side of '@' needs one value per patch, such as a state")
    if operand.contains(PerTriple):
        raise ScenarioError("a three-index value cannot stand on the right side of '@'")
    if weights.rank == Rank.TRIPLE and weights.contains(PerPair, Distance, Mix):
        raise ScenarioError("a three-index '@' cannot hold another '@' on its left; put it in brackets")
    # `S * beta @ I` reads as (S * beta) @ I. Taking S out spares a pass over its row at each change.
    if isinstance(weights, Call) and weights.operation == "multiply":
        for factor, rest in (weights.arguments, weights.arguments[::-1]):
            if factor.rank < Rank.PAIR:
                return call("multiply", factor, mix(rest, operand))
    return _shallow(Mix(weights, operand))


def _shallow(expression: Expression) -> Expression:
    limits.enforce(
        expression.depth,
        limits.EXPRESSION_DEPTH,
        "nested operations",
        "group long sums with brackets, or put the numbers in a list or table",
    )
    return expression
