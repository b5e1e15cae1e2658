"""Non-smooth rates made fit for an ODE solver: comparisons on counts as events, and roots softened at 0.

Between events a cut-off is held on or off, so the solver sees a smooth system. If it flips back at once, the
solution is sliding along it: births trickle into an empty S, or a measure holds I at its threshold. It then
becomes a steep ramp, whose value settles at the share of time that the agents' switch would spend on.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from patchmodel.arrays import Bools, Values
from patchmodel.formulas.algebra import apply, constant
from patchmodel.formulas.nodes import Apply, Constant, Formula
from patchmodel.formulas.operations import COMPARISONS

_RAMP_WIDTH = 1e-6  # relative to the threshold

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
            return Apply("multiply", (self._held(a, b, False), self._held(b, a, False)))
        if node.operation == "not_equal":
            return Apply("add", (self._held(a, b, True), self._held(b, a, True)))
        upper, lower = (a, b) if node.operation.startswith("greater") else (b, a)
        return self._held(upper, lower, is_strict=not node.operation.endswith("equal"))

    def _held(self, upper: Formula, lower: Formula, is_strict: bool) -> Formula:
        gap = Apply("subtract", (upper, lower))
        level, slope = (Constant(np.zeros(gap.size or 0)) for _ in range(2))
        self.found.append(Cutoff(upper, gap, is_strict, level, slope))
        return Apply("add", (level, Apply("multiply", (slope, gap))))


class Regime:
    """Whether each item of each cut-off is off, on or sliding."""

    def __init__(self, cutoffs: list[Cutoff]) -> None:
        self._cutoffs = cutoffs
        self.given = {node: np.zeros(node.size or 0) for each in cutoffs for node in (each.level, each.slope)}
        self._flipped_at = {cutoff: np.full(cutoff.gap.size or 0, -np.inf) for cutoff in cutoffs}

    @property
    def is_sliding(self) -> bool:
        return any(self.given[cutoff.slope].any() for cutoff in self._cutoffs)

    def is_outdated(self, values: NodeValues) -> bool:
        return any(self._outdated(cutoff, values).any() for cutoff in self._cutoffs)

    def _outdated(self, cutoff: Cutoff, values: NodeValues) -> Bools:
        slope = self.given[cutoff.slope]
        with np.errstate(invalid="ignore"):
            off_the_ramp = np.abs(slope * values[cutoff.gap] - 0.5) > 0.501
        return np.where(slope > 0, off_the_ramp, cutoff.holds(values) != self.given[cutoff.level])

    def flip(self, values: NodeValues, time: float = -np.inf, instant: float = 0.0) -> None:
        """Bring the innermost outdated cut-off up to date. Two flips within an `instant` start a slide."""
        for cutoff in self._cutoffs:
            if (outdated := self._outdated(cutoff, values)).any():
                level, slope = self.given[cutoff.level], self.given[cutoff.slope]
                last = self._flipped_at[cutoff]
                slides = outdated & (slope == 0) & (last > time - instant) & (instant > 0)
                width = _RAMP_WIDTH * np.maximum(np.abs(values[cutoff.upper]), 1)
                level[outdated] = (cutoff.holds(values) & ~slides)[outdated]
                slope[outdated] = (slides / width)[outdated]
                last[outdated] = time
                return


# Below about this value a root runs straight to 0. It is 0, and so changes nothing, unless an evaluation gives it.
SOFTENING = Constant(0.0)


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
