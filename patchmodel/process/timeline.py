"""Time cut into epochs, within which every rate is continuous and has bounds for thinning.

Thinning draws candidates at the bound of the current window, so the windows determine a run's trajectory. They come
from bisecting 0–1, 1–2, 2–4, …, separately for each time-dependent factor. So neither a later end nor an
intervention that multiplies a seasonal rate moves them, and paired runs stay paired.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from patchmodel.arrays import Bools, Floats
from patchmodel.formulas.evaluation import bound
from patchmodel.formulas.intervals import Interval
from patchmodel.formulas.nodes import Apply, Formula, Steps, Switch, in_order
from patchmodel.formulas.operations import OPERATIONS
from patchmodel.formulas.switching import jumps, kinks

_MAX_WINDOWS = 100_000
_MAX_BISECTIONS = 32
_MAX_BOUNDS = 4_000_000  # windows × items; above it, only a sample of the items is bounded
_SIGN_RESOLUTION = 2.0**-14  # of the time so far
_ARITHMETIC = ("add", "subtract", "multiply", "divide", "negative")
_SLACK = 0.25  # the relative variation allowed to a factor within one window
_NEGLIGIBLE = 1e-30
_MIN_EPOCHS = 16  # if rates vary smoothly, since checks and theory sample them once per epoch


@dataclass(frozen=True, eq=False)
class Timeline:
    """The epochs from 0 to the end. They do not depend on the output times.

    An epoch lies between two discontinuities, and within one thinning window of each smooth factor. Each factor is
    bounded over its own window, so that an intervention from day 30 leaves the earlier bounds unchanged.
    """

    edges: Floats  # [epoch + 1]
    reference_times: Floats  # [epoch]: the reference time, at which steps and switches are evaluated
    windows: Mapping[Formula, Floats]  # the edges of each forcing's thinning windows

    def __len__(self) -> int:
        return len(self.reference_times)

    def bounds(self, forcing: Formula) -> tuple[Floats, Floats]:
        """Lower and upper bounds on a forcing (a scalar function of time) in each epoch."""

        @cache
        def within(node: Formula) -> Interval:
            if isinstance(node, Apply) and node.smooth and node not in self.windows:
                return OPERATIONS[node.operation].bounds(*map(within, node.arguments))
            edges = self.windows.get(node, self.edges)
            window = np.searchsorted(edges, self.edges[:-1], side="right")
            return bound(node, (edges[window - 1], edges[window]), self.reference_times, slice(None))

        with np.errstate(all="ignore"):
            low, high = within(forcing)
        return low * np.ones(len(self)), high * np.ones(len(self))

    def reference_time_at(self, time: float) -> float:
        """Of the epoch that holds the time. A step counts from its own time on."""
        return float(self.reference_times[min(int(self.edges.searchsorted(time, "right")), len(self)) - 1])

    def cut_at(self, times: Floats) -> "Timeline":
        edges = np.union1d(self.edges, times[times < self.edges[-1]])
        return Timeline(
            edges, self.reference_times[np.searchsorted(self.edges, edges[:-1], side="right") - 1], self.windows
        )

    @classmethod
    def of(cls, rates: Sequence[Formula], end: float) -> "Timeline":
        steps, windows = jumps(in_order(rates), end), _windows_by_forcing(rates, end)
        uniform = np.linspace(0, end, _MIN_EPOCHS + 1 if any(rate.smooth for rate in rates) else 0)
        edges = np.unique(np.minimum(np.concatenate([steps, uniform, *windows.values()]), end))
        step = np.searchsorted(steps, edges[:-1], side="right")
        return cls(edges, (steps[step - 1] + steps[step]) / 2, windows)


def _windows_by_forcing(rates: Sequence[Formula], end: float) -> dict[Formula, Floats]:
    """Window edges from 0 to at least `end`. The forcings within a vector factor take that factor's edges."""
    windows: dict[Formula, Floats] = {}
    for factor in _factors(rates):
        edges = _windows(factor, end)
        for forcing in _forcings(factor):
            windows[forcing] = np.union1d(windows.get(forcing, edges), edges)
    return windows


def _factors(rates: Sequence[Formula]) -> list[Formula]:
    """The maximal subformulas that vary smoothly, depend on time alone, and are not products."""

    @cache
    def is_stepped(node: Formula) -> bool:
        return isinstance(node, Steps | Switch) or any(map(is_stepped, node.children))

    def is_factor(node: Formula) -> bool:
        match node:
            case _ if not node.plain:
                return False
            case Apply("multiply" | "negative"):
                return False
            case Apply("divide", (_, divisor)) if not divisor.smooth:
                return False
            case Apply(operation) if operation in _ARITHMETIC:
                return not is_stepped(node)
        return True

    reached, factors = set(rates), []
    for node in reversed(in_order(rates)):
        if node in reached and node.smooth and node.size != 0:
            if is_factor(node):
                factors.append(node)
            else:
                reached.update(node.children)
    return factors


def _forcings(factor: Formula) -> list[Formula]:
    """The factor's maximal scalar subformulas, whose bounds the engines ask for."""
    parts = [child for node in in_order([factor]) if node.smooth and not node.is_forcing for child in node.children]
    return [node for node in (factor, *parts) if node.is_forcing and node.smooth]


def _windows(factor: Formula, end: float) -> Floats:
    """Bisect windows until the factor varies little within each.

    That keeps rejections rare in thinning, and the ODE solver, which stops at each edge, cannot step over a pulse.
    """
    edges = np.append(0, 2.0 ** np.arange(max(np.ceil(np.log2(end)), 0) + 1))
    nodes = in_order([factor])
    steps = jumps(nodes, edges[-1])
    edges = _covering(np.union1d(edges, steps), end)
    for _ in range(_MAX_BISECTIONS + max(int(-np.log2(end)), 0)):
        loose = _is_loose(factor, edges)
        if not loose.any() or len(edges) + loose.sum() > _MAX_WINDOWS:
            break
        edges = _covering(np.union1d(edges, (edges[:-1] + edges[1:])[loose] / 2), end)
    edges = _covering(np.union1d(edges, kinks(nodes, steps)), end)
    if not np.isfinite(_bounds(factor, edges[-2:], slice(None))).all():
        edges[-1] = end  # a rate need not exist past the end
    return edges


def _covering(edges: Floats, end: float) -> Floats:
    return edges[: np.searchsorted(edges, end) + 1]


def _bounds(factor: Formula, edges: Floats, items: np.ndarray | slice) -> Interval:
    """[window, item]."""
    start, stop = edges[:-1, None], edges[1:, None]
    return bound(factor, (start, stop), (start + stop) / 2, items)


def _is_loose(factor: Formula, edges: Floats) -> Bools:
    size = factor.size or 1
    items = np.unique(np.linspace(0, size - 1, min(size, _MAX_BOUNDS // len(edges) + 1)).round().astype(int))
    low, high = _bounds(factor, edges, items)
    with np.errstate(all="ignore"):
        spread, width = high - low, np.diff(edges)[:, None]
        least = np.nan_to_num(np.maximum(np.maximum(low, -high), 0), posinf=0)
        # Near a zero the relative spread never shrinks, so it is also weighed against the factor's past.
        small = spread <= 0.05 * np.maximum.accumulate(least)
        brief = spread * width <= 0.01 * np.cumsum(least * width, axis=0)
        # A rate that dips below 0 only briefly gets a window of its own, in which every engine sees it.
        changes_sign = (low < 0) & (high > 0) & (width > _SIGN_RESOLUTION * edges[1:, None])
        loose = (changes_sign | ((spread > _SLACK * least + _NEGLIGIBLE) & ~(small & brief))).any(axis=1)
    loose[-1] |= np.isnan(spread[-1]).any()  # the last may reach past the end, to where the factor is undefined
    return np.asarray(loose)
