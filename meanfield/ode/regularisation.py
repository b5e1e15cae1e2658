"""Regularisation of non-smooth rates: comparisons on counts (*cut-offs*) become events, and roots are softened at 0.

Between events a cut-off is fixed on or off, so the solver sees a smooth system. If it switches back at once, the
solution is in a sliding mode (Filippov), as when an intervention holds I at its threshold. The cut-off then becomes
a steep ramp, whose value settles at the share of time that it is on in the stochastic model.

A rounding of counts is a cut-off with many thresholds. As each costs a restart of the solver, one that keeps passing
steps of under 1% of its value is replaced there by the line through the middle of its steps.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from patchmodel.arrays import Bools, Floats, Values
from patchmodel.formulas.algebra import apply, constant
from patchmodel.formulas.nodes import Apply, Constant, Formula, in_order
from patchmodel.formulas.operations import COMPARISONS, OPERATIONS, STEPWISE

_RAMP_WIDTH = 1e-6  # relative to the threshold
_MANY_STEPS = 300  # of one rounding, which are always followed exactly
_FINE_FROM = 100  # the value from which later steps are averaged
_NOISE = 1e-11  # relative; a conserved N wavers by less, and must not waver across a step
_NEED_INTEGERS = ("remainder", "equal", "not_equal", "sin", "cos")  # of a rounding, so that no line can stand for it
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

    def exact(self, values: NodeValues) -> Floats:
        return np.asarray(values[self.gap] > 0 if self.is_strict else values[self.gap] >= 0, float)


@dataclass(eq=False)
class Rounding:
    """`operation(argument)`, to be read as level + slope · gap, where the gap is argument − threshold."""

    operation: str
    argument: Formula
    threshold: Formula  # the last that was passed
    gap: Formula
    level: Formula
    slope: Formula
    may_average: bool = True
    may_slide: bool = True  # a remainder would wrap around at the end of the ramp

    def rounded(self, argument: Values) -> Floats:
        return np.asarray(OPERATIONS[self.operation].numpy(argument))

    def exact(self, values: NodeValues) -> Floats:
        return self.rounded(values[self.argument])

    def threshold_of(self, level: Values) -> Constant:
        """The argument at which it rises to this whole number."""
        return constant(level - {"floor": 0, "round": 0.5, "ceil": 1}[self.operation])

    def nearest_threshold(self, argument: Floats) -> Floats:
        return np.floor(argument) + 0.5 if self.operation == "round" else np.rint(argument)

    def without_noise(self, values: NodeValues) -> Floats:
        """The value, with an argument that solver error has moved off a threshold, or below 0, put back."""
        argument = values[self.argument]
        threshold = self.nearest_threshold(argument)
        gap, noise = argument - threshold, _NOISE * np.abs(threshold)
        return self.rounded(np.where((-np.maximum(noise, _NOISE) < gap) & (gap <= noise), threshold, argument))


class CutoffFinder:
    """A rule for `rewritten`, which lists the cut-offs that it replaces, inner ones first."""

    def __init__(self) -> None:
        self.found: list[Cutoff | Rounding] = []
        self._roundings: dict[Formula, Rounding] = {}  # by the node that replaces each

    def __call__(self, node: Formula) -> Formula:
        if not isinstance(node, Apply):
            return node
        if self._roundings and node.operation in _NEED_INTEGERS:
            for inner in self._roundings.keys() & in_order([node]):
                self._roundings[inner].may_average = False
                self._roundings[inner].may_slide &= node.operation != "remainder"
        if node.operation not in COMPARISONS:
            return self._rounding(node.operation, *node.arguments) if node.operation in STEPWISE else node
        a, b = node.arguments
        if node.operation == "equal":
            return Apply("multiply", (self._cutoff(a, b, False), self._cutoff(b, a, False)))
        if node.operation == "not_equal":
            return Apply("add", (self._cutoff(a, b, True), self._cutoff(b, a, True)))
        upper, lower = (a, b) if node.operation.startswith("greater") else (b, a)
        return self._cutoff(upper, lower, is_strict=not node.operation.endswith("equal"))

    def _cutoff(self, upper: Formula, lower: Formula, is_strict: bool) -> Formula:
        # A rounding is compared by its argument: the solution cannot slide on a ramp within a ramp.
        if (rounding := self._roundings.get(upper)) and isinstance(lower, Constant):
            least = np.floor(lower.value) + 1 if is_strict else np.ceil(lower.value)
            return self._cutoff(rounding.argument, rounding.threshold_of(least), rounding.operation == "ceil")
        if (rounding := self._roundings.get(lower)) and isinstance(upper, Constant):
            too_much = np.ceil(upper.value) if is_strict else np.floor(upper.value) + 1
            return self._cutoff(rounding.threshold_of(too_much), rounding.argument, rounding.operation != "ceil")
        gap = Apply("subtract", (upper, lower))
        level, slope = (Constant(np.zeros(gap.size or 0)) for _ in range(2))
        self.found.append(Cutoff(upper, gap, is_strict, level, slope))
        return Apply("add", (level, Apply("multiply", (slope, gap))))

    def _rounding(self, operation: str, argument: Formula) -> Formula:
        threshold, level, slope = (Constant(np.zeros(argument.size or 0)) for _ in range(3))
        gap = Apply("subtract", (argument, threshold))
        replacement = Apply("add", (level, Apply("multiply", (slope, gap))))
        self._roundings[replacement] = Rounding(operation, argument, threshold, gap, level, slope)
        self.found.append(self._roundings[replacement])
        return replacement


class Regime:
    """The level of each item of each cut-off, and whether it is sliding. A slope of 1 marks an averaged rounding."""

    def __init__(self, cutoffs: list[Cutoff | Rounding]) -> None:
        self._cutoffs = cutoffs
        nodes = [node for each in cutoffs for node in (each.level, each.slope)]
        nodes += [each.threshold for each in cutoffs if isinstance(each, Rounding)]
        self.given = {node: np.zeros(node.size or 0) for node in nodes}
        self._switched_at = {cutoff: np.full(cutoff.gap.size or 0, -np.inf) for cutoff in cutoffs}
        self._switches = dict.fromkeys(cutoffs, 0)

    @property
    def is_sliding(self) -> bool:
        return any(self._on_ramp(cutoff).any() for cutoff in self._cutoffs)

    def _on_ramp(self, cutoff: Cutoff | Rounding) -> Bools:
        return self.given[cutoff.slope] > (1 if isinstance(cutoff, Rounding) else 0)

    def needs_switch(self, values: NodeValues) -> bool:
        return any(self._stale(cutoff, values).any() for cutoff in self._cutoffs)

    def _stale(self, cutoff: Cutoff | Rounding, values: NodeValues) -> Bools:
        level, slope = self.given[cutoff.level], self.given[cutoff.slope]
        with np.errstate(invalid="ignore"):
            off_the_ramp = np.abs(slope * values[cutoff.gap] - 0.5) > 0.501
            if isinstance(cutoff, Cutoff):
                return np.where(slope > 0, off_the_ramp, cutoff.exact(values) != level)
            due = cutoff.without_noise(values)
        has_stepped = (due != level) & ~(np.isnan(due) & np.isnan(level))
        is_coarse = np.abs(values[cutoff.argument]) < _FINE_FROM - 1
        return np.where(slope > 1, off_the_ramp, np.where(slope == 1, is_coarse, has_stepped))

    def switch(self, values: NodeValues, time: float = -np.inf, instant: float = 0.0) -> None:
        """Update the innermost stale cut-off. Two switches within an `instant` start a sliding mode."""
        for cutoff in self._cutoffs:
            if (stale := self._stale(cutoff, values)).any():
                level, slope = self.given[cutoff.level], self.given[cutoff.slope]
                last = self._switched_at[cutoff]
                slides = stale & (slope == 0) & (last > time - instant) & (instant > 0)
                last[stale] = time
                self._switches[cutoff] += 1
                if isinstance(cutoff, Rounding):
                    self._step(cutoff, values, stale, slides)
                else:
                    width = _RAMP_WIDTH * np.maximum(np.abs(values[cutoff.upper]), 1)
                    level[stale] = (cutoff.exact(values) * ~slides)[stale]
                    slope[stale] = (slides / width)[stale]
                return

    def _step(self, rounding: Rounding, values: NodeValues, stale: Bools, is_soon: Bools) -> None:
        """It slides only if it has come back over the same threshold."""
        argument = values[rounding.argument]
        with np.errstate(invalid="ignore"):
            threshold, due = np.nan_to_num(rounding.nearest_threshold(argument)), rounding.without_noise(values)
        slides = rounding.may_slide & is_soon & (threshold == self.given[rounding.threshold])
        is_averaged = rounding.may_average & (self._switches[rounding] > _MANY_STEPS) & (np.abs(argument) >= _FINE_FROM)
        below = rounding.rounded(threshold - 0.5)
        width = np.clip(_RAMP_WIDTH * np.abs(threshold), _RAMP_WIDTH, 0.01)
        self.given[rounding.threshold][stale] = threshold[stale]
        self.given[rounding.level][stale] = np.select([is_averaged, slides], [below + 0.5, below], due)[stale]
        self.given[rounding.slope][stale] = np.where(is_averaged, 1.0, slides / width)[stale]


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
