"""Constructors of formulas, with constant folding.

They never reorder arithmetic. Two scenarios that differ by a factor of 1 thus have the same rates to the
last bit, and their runs stay paired.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from patchmodel.arrays import Bools, Ints, Values, entry_rows
from patchmodel.formulas.nodes import Apply, Constant, Formula, Steps, Sum, Switch, Take, in_order
from patchmodel.formulas.operations import OPERATIONS, STEPWISE


def constant(value: Values) -> Constant:
    return Constant(float(value) if np.ndim(value) == 0 else np.asarray(value, dtype=float))


def apply(operation: str, *arguments: Formula) -> Formula:
    values = [argument.value for argument in arguments if isinstance(argument, Constant)]
    if len(values) == len(arguments):
        with np.errstate(all="ignore"):
            return constant(OPERATIONS[operation].numpy(*values))
    result = Apply(operation, arguments)
    return Switch(result) if operation in STEPWISE and result.plain and result.smooth else result


def take(operand: Formula, index: Ints) -> Formula:
    """Gather items. The index is pushed down through elementwise (`plain`) nodes, so that they stay so."""
    if operand.size is None or np.array_equal(index, np.arange(operand.size)):
        return operand

    @cache
    def gather(node: Formula) -> Formula:
        if node.size is None:
            return node
        match node:
            case Constant(value):
                return constant(np.asarray(value)[index])
            case Steps(times, values):
                return Steps(times, values[:, index])
            case Switch(comparison):
                return gather(comparison)
            case Apply(operation, arguments) if node.plain:
                return apply(operation, *map(gather, arguments))
            case Take(inner, inner_index):
                return Take(inner, inner_index[index])
        return Take(node, index)

    return gather(operand)


def sum_rows(term: Formula, starts: Ints) -> Formula:
    if isinstance(term, Constant):
        rows = entry_rows(starts)
        return constant(np.bincount(rows, np.broadcast_to(term.value, len(rows)), len(starts) - 1))
    if term.size is not None and np.array_equal(starts, np.arange(len(starts))):
        return term
    return Sum(term, starts)


def can_be_nonzero(formula: Formula, size: int) -> Bools:
    """False for the items that are zero at all times and counts."""

    @cache
    def possible(node: Formula) -> Values:
        match node:
            case Constant(value):
                return np.not_equal(value, 0)
            case Steps(_, values):
                return (values != 0).any(axis=0)
            case Apply("multiply", (a, b)):
                return possible(a) & possible(b)
            case Apply("divide", (a, _)):
                return possible(a)
            case Apply("add" | "subtract", (a, b)):
                return possible(a) | possible(b)
        return np.True_

    return np.broadcast_to(possible(formula), size)


def divided_by(formula: Formula, factor: Formula) -> Formula | None:
    """The formula with `factor` cancelled, if every term as written has it; else None."""

    @cache
    def cancel(node: Formula) -> Formula | None:
        if node is factor:
            return constant(1)
        match node:
            case Apply("multiply" | "divide" as operation, (a, b)) if rest := cancel(a):
                return apply(operation, rest, b)
            case Apply("multiply", (a, b)) if rest := cancel(b):
                return apply("multiply", a, rest)
            case Apply("add" | "subtract" as operation, (a, b)):
                left, right = (term if _is_zero(term) else cancel(term) for term in (a, b))
                return apply(operation, left, right) if left and right else None
        return None

    return cancel(formula)


def _is_zero(formula: Formula) -> bool:
    return isinstance(formula, Constant) and not np.any(formula.value)


def rewritten(
    roots: Sequence[Formula], rule: Callable[[Formula], Formula], only_state_dependent: bool = False
) -> dict[Formula, Formula]:
    """What becomes of each node when `rule` is applied to all that are not plain, children first.

    With `only_state_dependent`, nodes that do not depend on the counts keep their identity.
    """
    new: dict[Formula, Formula] = {}
    for node in in_order(roots):
        match node:
            case _ if node.plain or (only_state_dependent and not node.state_dependent):
                new[node] = node
            case Apply(operation, arguments):
                new[node] = rule(Apply(operation, tuple(new[argument] for argument in arguments)))
            case Take(operand, index):
                new[node] = rule(Take(new[operand], index))
            case Sum(term, starts):
                new[node] = rule(Sum(new[term], starts))
            case _:
                new[node] = rule(node)
    return new
