"""The moments at which a comparison on time flips, found by bisection on its bounds."""

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError
from patchmodel.formulas.evaluation import bound
from patchmodel.formulas.nodes import Apply

_MOST_OPEN_PIECES = 2**20
_MOST_FLIPS = 200_000
_FINEST = 2.0**-80  # of the whole span: stops the descent towards t = 0, where floats never run out


def flips(comparison: Apply, edges: Floats) -> Floats:
    """The times at which any item of the comparison changes, given that no step lies between `edges`.

    A piece is dropped only once its bounds prove the comparison constant, so a pulse of any width is found.
    """
    item_count = 1 if comparison.size is None else comparison.size
    items = np.tile(np.arange(item_count), len(edges) - 1)
    start, stop = np.repeat(edges[:-1], item_count), np.repeat(edges[1:], item_count)
    held = (start + stop) / 2
    found = [np.empty(0)]
    while len(start):
        low, high = bound(comparison, (start, stop), held, items)
        middle = (start + stop) / 2
        indivisible = (middle <= start) | (middle >= stop) | (stop - start < _FINEST * edges[-1])
        first, last = (bound(comparison, (time, time), held, items)[0] for time in (start, stop))
        found.append(stop[indivisible & (first != last)])
        undecided = (low != high) & ~indivisible
        if undecided.sum() > _MOST_OPEN_PIECES + 4 * item_count:
            # Bounds never settle a tie such as `t - t % 7 >= 14`. By now the pieces are short: trust their ends.
            undecided &= first != last
            _refuse_if_endless(np.unique(start[undecided]))
        start, middle, stop = start[undecided], middle[undecided], stop[undecided]
        start, stop = np.concatenate([start, middle]), np.concatenate([middle, stop])
        items, held = np.tile(items[undecided], 2), np.tile(held[undecided], 2)
    times = np.unique(np.concatenate(found))
    _refuse_if_endless(times)
    # `t > 30` flips one float after 30. The plain number joins it with a step or a `t >= 30` at that time.
    return np.unique([float(f"{time:.14g}") for time in times if time > 2 * _FINEST * edges[-1]])


def _refuse_if_endless(times: Floats) -> None:
    if len(times) > _MOST_FLIPS:
        raise ScenarioError(
            f"a comparison on t flips more than {_MOST_FLIPS:,} times; use its average, or an earlier time.end"
        )
