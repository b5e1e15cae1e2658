"""Regularisation of non-smooth rates: comparisons on counts (*cut-offs*) become events, and roots are softened at 0.

Between events a cut-off is fixed on or off, so the solver sees a smooth system. If it switches back at once, the
solution is in a sliding mode (Filippov), as when an intervention holds I at its threshold. The cut-off then becomes
a steep ramp, whose value settles at the share of time that it is on in the stochastic model.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from patchmodel.arrays import Bools, Values
from patchmodel.formulas.algebra import apply, constant
from patchmodel.formulas.nodes import Apply, Constant, Formula
from patchmodel.formulas.operations import COMPARISONS

_RAMP_WIDTH = 1e-6  # relative to the threshold
SOFTENING = Constant(0.0)  # ε, below which a root is about linear; 0 unless an evaluation gives it

NodeValues = Mapping[Formula, Values]


@dataclass(frozen=True, eq=False)
class Cutoff:
    """`upper > lower`, to be read as level + slope · gap. Level and slope are given with each evaluation."""

    upper: Formula
    gap: Formula
    is_strict: bool
    level: Formula
    slope: Formula

    def holds(self, values: NodeValues) -> Bools:
        return np.asarray(values[self.gap] > 0 if self.is_strict else values[self.gap] >= 0)


class CutoffFinder:
    """A rule for `rewritten`, which lists the cut-offs that it replaces, inner ones first."""

    def __init__(self) -> None:
        self.found: list[Cutoff] = []

    def __call__(self, node: Formula) -> Formula:
        if not (isinstance(node, Apply) and node.operation in COMPARISONS):
            return node
        a, b = node.arguments
        if node.operation == "equal":
            return Apply("multiply", (self._cutoff(a, b, False), self._cutoff(b, a, False)))
        if node.operation == "not_equal":
            return Apply("add", (self._cutoff(a, b, True), self._cutoff(b, a, True)))
        upper, lower = (a, b) if node.operation.startswith("greater") else (b, a)
        return self._cutoff(upper, lower, is_strict=not node.operation.endswith("equal"))

    def _cutoff(self, upper: Formula, lower: Formula, is_strict: bool) -> Formula:
        gap = Apply("subtract", (upper, lower))
        level, slope = (Constant(np.zeros(gap.size or 0)) for _ in range(2))
        self.found.append(Cutoff(upper, gap, is_strict, level, slope))
        return Apply("add", (level, Apply("multiply", (slope, gap))))


class Regime:
    """Whether each item of each cut-off is off, on or sliding."""

    def __init__(self, cutoffs: list[Cutoff]) -> None:
        self._cutoffs = cutoffs
        self.given = {node: np.zeros(node.size or 0) for each in cutoffs for node in (each.level, each.slope)}
        self._switched_at = {cutoff: np.full(cutoff.gap.size or 0, -np.inf) for cutoff in cutoffs}

    @property
    def is_sliding(self) -> bool:
        return any(self.given[cutoff.slope].any() for cutoff in self._cutoffs)

    def needs_switch(self, values: NodeValues) -> bool:
        return any(self._stale(cutoff, values).any() for cutoff in self._cutoffs)

    def _stale(self, cutoff: Cutoff, values: NodeValues) -> Bools:
        slope = self.given[cutoff.slope]
        with np.errstate(invalid="ignore"):
            off_the_ramp = np.abs(slope * values[cutoff.gap] - 0.5) > 0.501
        return np.where(slope > 0, off_the_ramp, cutoff.holds(values) != self.given[cutoff.level])

    def switch(self, values: NodeValues, time: float = -np.inf, instant: float = 0.0) -> None:
        """Update the innermost stale cut-off. Two switches within an `instant` start a sliding mode."""
        for cutoff in self._cutoffs:
            if (stale := self._stale(cutoff, values)).any():
                level, slope = self.given[cutoff.level], self.given[cutoff.slope]
                last = self._switched_at[cutoff]
                slides = stale & (slope == 0) & (last > time - instant) & (instant > 0)
                width = _RAMP_WIDTH * np.maximum(np.abs(values[cutoff.upper]), 1)
                level[stale] = (cutoff.holds(values) & ~slides)[stale]
                slope[stale] = (slides / width)[stale]
                last[stale] = time
                return


def softened(node: Formula) -> Formula:
    """A rule for `rewritten`: x^p becomes x · (x + ε)^(p − 1) for 0 < p < 1, and (x + ε)^p for p < 0."""
    match node:
        case Apply("sqrt", (base,)):
            exponent = np.asarray(0.5)
        case Apply("power", (base, Constant(value))) if np.any(np.less(value, 1)):
            exponent = np.asarray(value)
        case _:
            return node
    shifted = apply("add", base, Apply("multiply", (SOFTENING, constant(exponent < 1))))
    is_root = (exponent > 0) & (exponent < 1)
    return apply(
        "multiply", apply("power", base, constant(is_root)), apply("power", shifted, constant(exponent - is_root))
    )
