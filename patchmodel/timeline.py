"""The stretches of time within which every rate is continuous and has useful bounds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.formulas.evaluation import bound
from patchmodel.formulas.nodes import Apply, Formula, Steps, Switch, in_order
from patchmodel.formulas.switching import flips

_FEWEST_WINDOWS = 16
_MOST_WINDOWS = 100_000
_MOST_HALVINGS = 32
_MOST_BOUNDS = 4_000_000  # windows times items; past it, only a sample of the items is looked at
_SIGN_RESOLUTION = 2.0**-14  # of the whole time
_ARITHMETIC = ("add", "subtract", "multiply", "divide", "negative")
_SLACK = 0.25  # how much of its value a signal may vary by within one window
_NEGLIGIBLE = 1e-30


@dataclass(frozen=True, eq=False)
class Timeline:
    """Time from 0 to the end, cut into spans. Nothing here depends on the output times.

    A span lies within one *window*, over which smooth rates are bounded, and between two steps. Windows
    take no notice of steps, so that a measure from day 30 leaves the bounds before day 30 as they were.
    """

    edges: Floats  # [span + 1]
    held: Floats  # [span]: when steps and switches are read
    window_start: Floats  # [span]
    window_stop: Floats  # [span]

    def __len__(self) -> int:
        return len(self.held)

    def bounds(self, signal: Formula) -> tuple[Floats, Floats]:
        """For each span, the least and the most that a plain formula of one item can be."""
        low, high = bound(signal, (self.window_start, self.window_stop), self.held, slice(None))
        return low * np.ones(len(self)), high * np.ones(len(self))

    @classmethod
    def of(cls, rates: Sequence[Formula], end: float) -> "Timeline":
        nodes = in_order(rates)
        steps = _within([node.times for node in nodes if isinstance(node, Steps)], end)
        for node in nodes:  # children come first, so a switch knows of those inside it
            if isinstance(node, Switch):
                steps = _within([steps, flips(node.comparison, steps)], end)
        windows = _within([_windows(rates, steps), *_kinks(nodes, steps)], end)
        edges = np.union1d(steps, windows)
        step = np.searchsorted(steps, edges[:-1], side="right")
        window = np.searchsorted(windows, edges[:-1], side="right")
        return cls(edges, (steps[step - 1] + steps[step]) / 2, windows[window - 1], windows[window])


def _within(times: Sequence[Floats], end: float) -> Floats:
    return np.unique(np.clip(np.concatenate([[0.0, end], *times]), 0, end))


def _kinks(nodes: Sequence[Formula], steps: Floats) -> list[Floats]:
    """Where `max(t - 30, 0)` and its like turn a corner."""
    corners = []
    for node in nodes:
        if isinstance(node, Apply) and node.plain and node.smooth:
            first = node.arguments[0]
            if node.operation in ("min", "max"):
                corners.append(Apply("greater", node.arguments))
            elif node.operation == "abs":
                corners.append(Apply("greater", (first, Apply("negative", (first,)))))
    return [flips(corner, steps) for corner in corners]


def _signals(rates: Sequence[Formula]) -> tuple[list[Formula], list[Formula]]:
    """The largest parts of the rates that depend on the running time alone, and functions of time and steps."""
    pure: dict[Formula, bool] = {}
    candidates, stepped = list(rates), list[Formula]()
    for node in in_order(rates):
        pure[node] = node.plain and not isinstance(node, Steps | Switch) and all(map(pure.get, node.children))
        if node.smooth and not pure[node] and node.size != 0:
            candidates += node.children
            if node.plain and isinstance(node, Apply) and node.operation not in _ARITHMETIC:
                stepped.append(node)
    return [node for node in dict.fromkeys(candidates) if pure[node] and node.smooth and node.size != 0], stepped


def _windows(rates: Sequence[Formula], steps: Floats) -> Floats:
    """Halve windows until the signals vary little within each.

    That keeps thinning cheap, and makes the ODE's solver, which stops at each edge, notice a smooth pulse.
    """
    if not any(rate.smooth for rate in rates):
        return steps[[0, -1]]
    pure, stepped = _signals(rates)
    signals, edges = pure + stepped, np.linspace(0, steps[-1], _FEWEST_WINDOWS + 1)
    if stepped:
        edges = np.union1d(edges, steps)
    for _ in range(_MOST_HALVINGS):
        loose = np.zeros(len(edges) - 1, dtype=bool)
        for signal in signals:
            loose |= _is_loose(signal, edges)
        if not loose.any() or len(edges) + loose.sum() > _MOST_WINDOWS:
            break
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[loose] / 2)
    return edges


def _is_loose(signal: Formula, edges: Floats) -> np.ndarray:
    size = signal.size or 1
    items = np.unique(np.linspace(0, size - 1, min(size, _MOST_BOUNDS // len(edges) + 1)).round().astype(int))
    start, stop = edges[:-1, None], edges[1:, None]
    low, high = bound(signal, (start, stop), (start + stop) / 2, items)
    with np.errstate(all="ignore"):
        spread, width = high - low, stop - start
        least = np.nan_to_num(np.maximum(np.maximum(low, -high), 0), posinf=0)
        # Near a zero the relative spread never shrinks, so it is also weighed against the signal's past.
        small = spread <= 0.05 * np.maximum.accumulate(least)
        brief = spread * width <= 0.01 * np.cumsum(least * width, axis=0)
        # A rate that dips below 0 only briefly gets a window of its own, in which every engine sees it.
        changes_sign = (low < 0) & (high > 0) & (width > _SIGN_RESOLUTION * edges[-1])
        return (changes_sign | ((spread > _SLACK * least + _NEGLIGIBLE) & ~(small & brief))).any(axis=1)
