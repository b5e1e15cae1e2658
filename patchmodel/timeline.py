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
_SAMPLED_ITEMS = 8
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
        windows = _within([_windows(rates, end), *_kinks(nodes, steps)], end)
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


def _signals(rates: Sequence[Formula]) -> list[Formula]:
    """The largest parts of the rates that depend on the running time and on nothing else that changes."""
    pure: dict[Formula, bool] = {}
    candidates = list(rates)
    for node in in_order(rates):
        pure[node] = node.plain and not isinstance(node, Steps | Switch) and all(map(pure.get, node.children))
        if node.smooth and not pure[node]:
            candidates += node.children
    return [node for node in dict.fromkeys(candidates) if pure[node] and node.smooth and node.size != 0]


def _windows(rates: Sequence[Formula], end: float) -> Floats:
    """Halve windows until the signals vary little within each. This sets the cost of thinning, not its law."""
    if not any(rate.smooth for rate in rates):
        return np.array([0.0, end])
    signals = _signals(rates)
    edges = np.linspace(0, end, _FEWEST_WINDOWS + 1)
    for _ in range(_MOST_HALVINGS):
        loose = np.zeros(len(edges) - 1, dtype=bool)
        for signal in signals:
            loose |= _is_loose(signal, edges)
        if not loose.any() or len(edges) + loose.sum() > _MOST_WINDOWS:
            break
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[loose] / 2)
    return edges


def _is_loose(signal: Formula, edges: Floats) -> np.ndarray:
    items = np.unique(np.linspace(0, (signal.size or 1) - 1, _SAMPLED_ITEMS).astype(int))
    start, stop = edges[:-1, None], edges[1:, None]
    low, high = bound(signal, (start, stop), start, items)
    with np.errstate(all="ignore"):
        spread, width = high - low, stop - start
        least = np.nan_to_num(np.maximum(np.maximum(low, -high), 0), posinf=0)
        # Near a zero the relative spread never shrinks, so it is also weighed against the signal's past.
        small = spread <= 0.05 * np.maximum.accumulate(least)
        brief = spread * width <= 0.01 * np.cumsum(least * width, axis=0)
        return ((spread > _SLACK * least + _NEGLIGIBLE) & ~(small & brief)).any(axis=1)
