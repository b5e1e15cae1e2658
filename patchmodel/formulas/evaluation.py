"""Formulas worked out with NumPy, for all items at once."""

from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np

from patchmodel.arrays import Floats, Ints
from patchmodel.formulas.intervals import BOUNDS, Interval
from patchmodel.formulas.nodes import (
    Apply,
    Clock,
    Constant,
    Count,
    Formula,
    Steps,
    Sum,
    Switch,
    Take,
    in_order,
)
from patchmodel.formulas.operations import OPERATIONS, Values


class Evaluator:
    """Evaluates some formulas again and again, each shared node once per call."""

    def __init__(self, roots: Iterable[Formula]) -> None:
        self.nodes = in_order(roots)

    def __call__(
        self,
        counts: Floats,
        time: float,
        held: float | None = None,
        given: Mapping[Formula, Values] | None = None,
    ) -> dict[Formula, Values]:
        """The value of every node. Those in `given` are taken as they are."""
        held = time if held is None else held
        values = dict(given or {})
        with np.errstate(all="ignore"):
            for node in self.nodes:
                if node not in values:
                    values[node] = _value(node, values, counts, time, held)
        return values


def evaluate(formula: Formula, size: int, counts: Floats, time: float) -> Floats:
    return np.broadcast_to(Evaluator([formula])(counts, time)[formula], size).astype(float)


def _value(node: Formula, values: dict[Formula, Values], counts: Floats, time: float, held: float) -> Values:
    match node:
        case Apply():
            return OPERATIONS[node.operation](*[values[argument] for argument in node.arguments])
        case Constant():
            return node.value
        case Take():
            return values[node.operand][node.index]
        case Count():
            return counts[node.rows[0]] if len(node.rows) == 1 else counts[list(node.rows)].sum(axis=0)
        case Sum():
            if node.term.size is None:
                return OPERATIONS["multiply"](values[node.term], np.diff(node.starts))
            return np.bincount(node.rows, values[node.term], node.size).astype(float, copy=False)
        case Clock():
            return time
        case Steps():
            return node.values[step_at(node.times, held)]
        case Switch():
            items = slice(None)
            return values[node.comparison] if held == time else bound(node, (held, held), held, items)[0]
    raise TypeError(node)


def step_at(times: Floats, held: Values) -> Values:
    return np.maximum(np.searchsorted(times, held, side="right") - 1, 0)


def bound(formula: Formula, time: Interval, held: Values, items: Ints | slice) -> Interval:
    """Bounds on a plain formula while the clock is within `time`. All arguments broadcast together."""

    @cache
    def within(node: Formula) -> Interval:
        match node:
            case Apply(operation, arguments):
                return BOUNDS[operation](*map(within, arguments))
            case Clock():
                return time
            case Switch(comparison):
                return bound(comparison, (held, held), held, items)
            case Constant(value):
                point = value if isinstance(value, float) else value[items]
            case Steps(times, values):
                point = values[step_at(times, held)] if node.size is None else values[step_at(times, held), items]
            case _:
                raise TypeError(node)
        return point, point

    with np.errstate(all="ignore"):
        return within(formula)
