"""The discontinuities and kinks of time-dependent rates, found by interval bisection."""

from collections.abc import Sequence

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError
from patchmodel.formulas.evaluation import bound
from patchmodel.formulas.nodes import Apply, Formula, Steps, Switch

_MOST_OPEN_PIECES = 2**20
_MOST_FLIPS = 200_000
_FINEST = 2.0**-80  # of the whole time: stops the descent towards t = 0, where floats never run out


def jumps(nodes: Sequence[Formula], end: float) -> Floats:
    """0, the steps and flips before `end`, and `end`. Children come first, so a switch knows of those inside it."""
    times = np.concatenate([[0.0, end], *(node.times for node in nodes if isinstance(node, Steps))])
    edges = np.unique(np.clip(times, 0, end))
    for node in nodes:
        if isinstance(node, Switch):
            edges = np.union1d(edges, np.minimum(flips(node.comparison, edges), end))
    return edges


def kinks(nodes: Sequence[Formula], edges: Floats) -> Floats:
    """Where `max(t - 30, 0)` and its like have a kink."""
    corners = []
    for node in nodes:
        if isinstance(node, Apply) and node.plain and node.smooth:
            first = node.arguments[0]
            if node.operation in ("min", "max"):
                corners.append(Apply("greater", node.arguments))
            elif node.operation == "abs":
                corners.append(Apply("greater", (first, Apply("negative", (first,)))))
    return np.concatenate([np.empty(0), *(flips(corner, edges) for corner in corners)])


def flips(comparison: Apply, edges: Floats) -> Floats:
    """The times at which any item of a comparison or rounding changes, given that no step lies between `edges`.

    A piece is dropped only once its bounds prove the comparison constant, so a pulse of any width is found.
    """
    item_count = 1 if comparison.size is None else comparison.size
    items = np.tile(np.arange(item_count), len(edges) - 1)
    start, stop = np.repeat(edges[:-1], item_count), np.repeat(edges[1:], item_count)
    reference_time = (start + stop) / 2
    found = [np.empty(0)]
    while len(start):
        low, high = bound(comparison, (start, stop), reference_time, items)
        middle = (start + stop) / 2
        indivisible = (middle <= start) | (middle >= stop) | (stop - start < _FINEST * edges[-1])
        first, last = (bound(comparison, (time, time), reference_time, items)[0] for time in (start, stop))
        found.append(stop[indivisible & (first != last)])
        undecided = (low != high) & ~indivisible
        if undecided.sum() > _MOST_OPEN_PIECES + 4 * item_count:
            # Bounds never settle a tie such as `t - t % 7 >= 14`. By now the pieces are short: trust their ends.
            undecided &= first != last
            _refuse_if_endless(np.unique(start[undecided]))
        start, middle, stop = start[undecided], middle[undecided], stop[undecided]
        start, stop = np.concatenate([start, middle]), np.concatenate([middle, stop])
        items, reference_time = np.tile(items[undecided], 2), np.tile(reference_time[undecided], 2)
    times = np.unique(np.concatenate(found))
    _refuse_if_endless(times)
    # `t > 30` flips one float after 30. The plain number joins it with a step or a `t >= 30` at that time.
    return np.unique([float(f"{time:.14g}") for time in times if time > 2 * _FINEST * edges[-1]])


def _refuse_if_endless(times: Floats) -> None:
    if len(times) > _MOST_FLIPS:
        raise ScenarioError(
            f"a comparison or rounding of t changes more than {_MOST_FLIPS:,} times; "
            "use its average, or an earlier time.end"
        )
