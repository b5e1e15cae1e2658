"""Formulas as plain Python functions of one item, which read the counts as they are now."""

import math
import operator
from collections.abc import Callable

import numpy as np

from abm.engines.agents.blueprint import Blueprint
from abm.engines.agents.sums import RunningSums
from patchmodel.formulas.evaluation import step_at
from patchmodel.formulas.intervals import BOUNDS, Interval
from patchmodel.formulas.nodes import Apply, Clock, Constant, Count, Formula, Steps, Sum, Switch, Take
from patchmodel.formulas.operations import OPERATIONS

Reading = Callable[[int], float]
Bounds = Callable[[int], Interval]

_QUICK: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "remainder": operator.mod,
    "power": math.pow,
    "negative": operator.neg,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "sin": math.sin,
    "cos": math.cos,
    "abs": abs,
    "less": lambda a, b: float(a < b),
    "less_equal": lambda a, b: float(a <= b),
    "greater": lambda a, b: float(a > b),
    "greater_equal": lambda a, b: float(a >= b),
    "min": lambda a, b: a if a < b or a != a else b,
    "max": lambda a, b: a if a > b or a != a else b,
    "checked": lambda rate: rate if rate >= 0 else math.nan,
}


class Readings:
    def __init__(self, blueprint: Blueprint, counts: list[list[float]]) -> None:
        self.blueprint = blueprint
        self.counts = counts
        self.time = 0.0
        self.span = 0
        # A smooth sum is kept as its lower and its upper bound.
        self.sums: dict[Sum, list[RunningSums]] = {}
        self._values: dict[tuple[Formula, bool], Reading] = {}
        for total in blueprint.channels.sums:
            terms = self._sides(total.term) if total.smooth else [self.value(total.term)]
            starts, rows = blueprint.listed(total.starts), blueprint.listed(total.rows)
            self.sums[total] = [RunningSums(term, starts, rows) for term in terms]

    def ceiling(self, node: Formula) -> Reading:
        """The value, or for a smooth formula its upper bound within the span."""
        return self._sides(node)[1] if node.smooth else self.value(node)

    def value(self, node: Formula, at_held: bool = False) -> Reading:
        key = (node, at_held and node.smooth)
        if key not in self._values:
            self._values[key] = self._value(node, at_held)
        return self._values[key]

    def _value(self, node: Formula, at_held: bool) -> Reading:
        listed, timeline = self.blueprint.listed, self.blueprint.process.timeline
        if node.is_signal and not node.smooth:
            by_span = self.blueprint.signal(node)
            return lambda _: by_span[self.span][0]
        match node:
            case Constant(value):
                return (lambda _: value) if isinstance(value, float) else listed(value).__getitem__
            case Clock():
                return (lambda _: float(timeline.held[self.span])) if at_held else (lambda _: self.time)
            case Steps(times, values):
                steps = step_at(times, timeline.held)
                return lambda item: float(values[steps[self.span], item])
            case Switch(comparison):
                return self.value(comparison, at_held=True)
            case Count(rows):
                chosen = [self.counts[row] for row in rows]
                return chosen[0].__getitem__ if len(rows) == 1 else _summed(chosen)
            case Apply("multiply" | "divide", (operand, factor)) if self.blueprint.is_one(factor):
                return self.value(operand, at_held)
            case Apply(operation, arguments):
                return _applied(operation, [self.value(argument, at_held) for argument in arguments])
            case Take(operand, index):
                inner, indices = self.value(operand), listed(index)
                return lambda item: inner(indices[item])
            case Sum(term, starts) if node.smooth:
                each, firsts = self.value(term), listed(starts)
                return lambda row: sum(map(each, range(firsts[row], firsts[row + 1])), 0.0)
            case Sum():
                return self.sums[node][0].totals.__getitem__
        raise TypeError(node)

    def _sides(self, node: Formula) -> list[Reading]:
        bounds = self._bounds(node)
        return [lambda item: bounds(item)[0], lambda item: bounds(item)[1]]

    def _bounds(self, node: Formula) -> Bounds:
        if not node.smooth:
            value = self.value(node)
            return lambda item: (value(item),) * 2
        if node.is_signal:
            by_span = self.blueprint.signal(node)
            return lambda _: by_span[self.span]
        match node:
            case Apply("multiply" | "divide", (operand, factor)) if self.blueprint.is_one(factor):
                return self._bounds(operand)
            case Apply(operation, arguments):
                return _bounded(operation, [self._bounds(argument) for argument in arguments])
            case Take(operand, index):
                inner, indices = self._bounds(operand), self.blueprint.listed(index)
                return lambda item: inner(indices[item])
            case Sum():
                low, high = self.sums[node]
                return lambda row: (low.totals[row], high.totals[row])
        raise TypeError(node)


def _summed(rows: list[list[float]]) -> Reading:
    def total(group: int) -> float:
        people = 0.0
        for row in rows:
            people += row[group]
        return people

    return total


def _applied(operation: str, arguments: list[Reading]) -> Reading:
    first, last = arguments[0], arguments[-1]
    if operation == "multiply":
        return lambda item: a * b if (a := first(item)) and (b := last(item)) else 0.0
    if operation == "divide":
        return lambda item: (a / b if (b := last(item)) else a * math.inf) if (a := first(item)) else 0.0
    quick = _QUICK.get(operation) or OPERATIONS[operation]

    def apply(item: int) -> float:
        values = [argument(item) for argument in arguments]
        try:
            return quick(*values)
        except (ArithmeticError, ValueError):  # where Python raises, NumPy gives the inf or nan that we want
            with np.errstate(all="ignore"):
                return float(OPERATIONS[operation](*values))

    return apply


def _bounded(operation: str, arguments: list[Bounds]) -> Bounds:
    def bounds(item: int) -> Interval:
        intervals = [argument(item) for argument in arguments]
        (a_low, a_high), (b_low, b_high) = intervals[0], intervals[-1]
        if operation == "checked":
            return max(a_low, 0.0), a_high if a_high >= 0 else math.nan
        if a_low >= 0 and b_low >= 0 and a_high + b_high < math.inf:  # the usual case, without NumPy's overhead
            if operation == "multiply":
                return a_low * b_low, a_high * b_high
            if operation == "divide" and b_low > 0:
                return a_low / b_high, a_high / b_low
        with np.errstate(all="ignore"):
            low, high = BOUNDS[operation](*intervals)
        return float(low), float(high)

    return bounds
