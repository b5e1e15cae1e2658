"""Values and interval bounds of formulas in NumPy, for all items at once."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from patchmodel.arrays import Floats, Ints, Values, multiply
from patchmodel.formulas.intervals import Interval
from patchmodel.formulas.nodes import Apply, Clock, Constant, Count, Formula, Steps, Sum, Switch, Take
from patchmodel.formulas.operations import OPERATIONS


class Evaluation(dict[Formula, Values]):
    """The values of formulas at some counts and time, evaluated lazily and memoised."""

    def __init__(
        self,
        counts: Floats,
        time: float,
        reference_time: float | None = None,
        given: Mapping[Formula, Values] | None = None,
    ) -> None:
        """`given` overrides the values of some nodes."""
        super().__init__(given or {})
        self.counts = counts
        self.time = time
        self.reference_time = time if reference_time is None else reference_time
        self._at_reference: Evaluation | None = None

    def __missing__(self, node: Formula) -> Values:
        with np.errstate(all="ignore"):
            return self._find(node)

    def _find(self, node: Formula) -> Values:
        if (value := self.get(node)) is None:
            value = self[node] = self._work_out(node)
        return value

    def _work_out(self, node: Formula) -> Values:
        match node:
            case Apply():
                return OPERATIONS[node.operation].numpy(*map(self._find, node.arguments))
            case Constant():
                return node.value
            case Take():
                return self._find(node.operand)[node.index]
            case Count():
                rows = node.rows
                return self.counts[rows[0]] if len(rows) == 1 else self.counts[list(rows)].sum(axis=0)
            case Sum() if node.term.size is None:
                return multiply(self._find(node.term), np.diff(node.starts))
            case Sum():
                matrix, operand = node.as_product
                return matrix @ self._find(operand)
            case Clock():
                return self.time
            case Steps():
                return node.values[step_at(node.times, self.reference_time)]
            case Switch():
                if self._at_reference is None:
                    self._at_reference = Evaluation(self.counts, self.reference_time)
                return self._at_reference._find(node.comparison)
        raise TypeError(node)


class BatchEvaluation(Evaluation):
    """For many states at once: counts are [row, state, subpopulation], and values that depend on them [state, item]."""

    def _work_out(self, node: Formula) -> Values:
        match node:
            case Take():
                return self._find(node.operand)[..., node.index]
            case Sum() if node.term.size is not None:
                matrix, operand = node.as_product
                return (matrix @ self._find(operand).T).T
        return super()._work_out(node)


def evaluate(formula: Formula, size: int, counts: Floats, time: float) -> Floats:
    return np.broadcast_to(Evaluation(counts, time)[formula], size).astype(float)


def step_at(times: Floats, reference_time: Values) -> Values:
    return np.maximum(np.searchsorted(times, reference_time, side="right") - 1, 0)


def bound(formula: Formula, time: Interval, reference_time: Values, items: Ints | slice) -> Interval:
    """Bounds on a plain formula while the clock is within `time`. All arguments broadcast together."""

    @cache
    def within(node: Formula) -> Interval:
        match node:
            case Apply(operation, arguments):
                return OPERATIONS[operation].bounds(*map(within, arguments))
            case Clock():
                return time
            case Switch(comparison):
                return bound(comparison, (reference_time, reference_time), reference_time, items)
            case Constant(value):
                point = value if isinstance(value, float) else value[items]
            case Steps(times, values):
                point = (
                    values[step_at(times, reference_time)]
                    if node.size is None
                    else values[step_at(times, reference_time), items]
                )
            case _:
                raise TypeError(node)
        return point, point

    with np.errstate(all="ignore"):
        return within(formula)
