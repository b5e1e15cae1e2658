"""Formulas as plain Python functions of one item, which read the current counts."""

import math
import operator
from collections.abc import Callable
from functools import lru_cache
from types import CodeType

import numpy as np

from abm.engines.agents.model_tables import ModelTables
from abm.engines.agents.sums import RunningSums
from patchmodel.formulas.evaluation import step_at
from patchmodel.formulas.intervals import Interval
from patchmodel.formulas.nodes import Apply, Clock, Constant, Count, Formula, Steps, Sum, Switch, Take
from patchmodel.formulas.operations import OPERATIONS

RateFunction = Callable[[int], float]
Bounds = Callable[[int], Interval]

_FUSED_DEPTH = 10
# The commonest operations are inlined. All others are calls of their `scalar` form.
_ARITHMETIC = {
    "add": "({a} + {b})",
    "subtract": "({a} - {b})",
    # Zero is absorbing.
    "multiply": "(a{n} * b{n} if (a{n} := {a}) and (b{n} := {b}) else 0.0)",
    "divide": "((a{n} / b{n} if (b{n} := {b}) else a{n} * inf) if (a{n} := {a}) else 0.0)",
}
_PLAIN_ARITHMETIC = _ARITHMETIC | {"multiply": "({a} * {b})", "divide": "({a} / {b})"}
# These take their extremes at the corners, which is much quicker to see without NumPy.
_MONOTONE: dict[str, Callable[[float, float], float]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "min": min,
    "max": max,
}


class RateFunctions:
    def __init__(self, tables: ModelTables, counts: list[list[float]]) -> None:
        self.tables = tables
        self.counts = counts
        self.time = 0.0
        self.epoch = 0
        # A smooth sum is kept as its lower and its upper bound.
        self.sums: dict[Sum, list[RunningSums]] = {}
        self._values: dict[tuple[Formula, bool], RateFunction] = {}
        for total in tables.transitions.sums:
            terms = self._sides(total.term) if total.smooth else [self.value(total.term)]
            starts, rows = tables.listed(total.starts), tables.listed(total.rows)
            self.sums[total] = [RunningSums(term, starts, rows) for term in terms]

    def upper_bound(self, node: Formula) -> RateFunction:
        """The value, or for a smooth formula its upper bound within the epoch."""
        return self._sides(node)[1] if node.smooth else self.value(node)

    def value(self, node: Formula, at_reference: bool = False) -> RateFunction:
        key = (node, at_reference and node.smooth)
        if key not in self._values:
            self._values[key] = self._value(node, at_reference)
        return self._values[key]

    def _value(self, node: Formula, at_reference: bool) -> RateFunction:
        timeline = self.tables.process.timeline
        if node.is_forcing and not node.smooth:
            by_epoch = self.tables.forcing_bounds(node)
            return lambda _: by_epoch[self.epoch][0]
        match node:
            case Clock():
                return (
                    (lambda _: float(timeline.reference_times[self.epoch])) if at_reference else (lambda _: self.time)
                )
            case Steps(times, values):
                steps = step_at(times, timeline.reference_times)
                return lambda item: float(values[steps[self.epoch], item])
            case Switch(comparison):
                return self.value(comparison, at_reference=True)
            case Sum(term, starts) if node.smooth or node not in self.sums:
                each, firsts = self.value(term), self.tables.listed(starts)
                return lambda row: sum(map(each, range(firsts[row], firsts[row + 1])), 0.0)
            case Apply(operation, arguments) if operation not in _ARITHMETIC:
                return _applied(operation, [self.value(argument, at_reference) for argument in arguments])
        fused = _Fused()
        return fused.function(self._text(node, "item", at_reference, fused, 0))

    def _text(self, node: Formula, item: str, at_reference: bool, fused: "_Fused", depth: int) -> str:
        """Look-ups and arithmetic as one expression: a call for each would double the cost of an event."""
        listed = self.tables.listed
        if depth < _FUSED_DEPTH and (node.smooth or not node.is_forcing):
            match node:
                case Constant(value):
                    return fused.name(value) if isinstance(value, float) else f"{fused.name(listed(value))}[{item}]"
                case Count(rows):
                    return "({})".format(" + ".join(f"{fused.name(self.counts[row])}[{item}]" for row in rows))
                case Sum() if not node.smooth and node in self.sums:
                    return f"{fused.name(self.sums[node][0].totals)}[{item}]"
                case Take(operand, index):
                    return self._text(operand, f"{fused.name(listed(index))}[{item}]", at_reference, fused, depth + 1)
                case Apply(operation, arguments) if operation in _ARITHMETIC:
                    a, b = (self._text(argument, item, at_reference, fused, depth + 1) for argument in arguments)
                    return (_PLAIN_ARITHMETIC if self.tables.is_finite(node) else _ARITHMETIC)[operation].format(
                        a=a, b=b, n=depth
                    )
        return f"{fused.name(self.value(node, at_reference))}({item})"

    def _sides(self, node: Formula) -> list[RateFunction]:
        bounds = self._bounds(node)
        return [lambda item: bounds(item)[0], lambda item: bounds(item)[1]]

    def _bounds(self, node: Formula) -> Bounds:
        if not node.smooth:
            value = self.value(node)
            return lambda item: (value(item),) * 2
        if node.is_forcing:
            by_epoch = self.tables.forcing_bounds(node)
            return lambda _: by_epoch[self.epoch]
        match node:
            case Apply(operation, arguments):
                return _bounded(operation, [self._bounds(argument) for argument in arguments])
            case Take(operand, index):
                inner, indices = self._bounds(operand), self.tables.listed(index)
                return lambda item: inner(indices[item])
            case Sum():
                low, high = self.sums[node]
                return lambda row: (low.totals[row], high.totals[row])
        raise TypeError(node)


class _Fused:
    """A function from text that holds only our own templates and numbered names."""

    def __init__(self) -> None:
        self._names: dict[str, object] = {"inf": math.inf}

    def name(self, value: object) -> str:
        name = f"v{len(self._names)}"
        self._names[name] = value
        return name

    def function(self, text: str) -> RateFunction:
        function: RateFunction = eval(_compiled(text), self._names)
        return function


@lru_cache(maxsize=1024)
def _compiled(text: str) -> CodeType:
    return compile(f"lambda item: {text}", "<rate>", "eval")


def _applied(operation: str, arguments: list[RateFunction]) -> RateFunction:
    scalar, in_numpy = OPERATIONS[operation].scalar, OPERATIONS[operation].numpy

    def apply(item: int) -> float:
        values = [argument(item) for argument in arguments]
        try:
            return scalar(*values)
        except (ArithmeticError, ValueError):  # where Python raises, NumPy gives the inf or nan that we want
            with np.errstate(all="ignore"):
                return float(in_numpy(*values))

    return apply


def _bounded(operation: str, arguments: list[Bounds]) -> Bounds:
    first, last, monotone = arguments[0], arguments[-1], _MONOTONE.get(operation)

    def bounds(item: int) -> Interval:
        intervals = [first(item), last(item)] if len(arguments) == 2 else [first(item)]
        (a_low, a_high), (b_low, b_high) = intervals[0], intervals[-1]
        if operation == "checked":
            return max(a_low, 0.0), a_high if a_high >= 0 else math.nan
        if monotone and math.isfinite(a_low + a_high + b_low + b_high) and (b_low > 0 or operation != "divide"):
            corners = monotone(a_low, b_low), monotone(a_low, b_high), monotone(a_high, b_low), monotone(a_high, b_high)
            return min(corners), max(corners)
        with np.errstate(all="ignore"):
            low, high = OPERATIONS[operation].bounds(*intervals)
        return float(low), float(high)

    return bounds
