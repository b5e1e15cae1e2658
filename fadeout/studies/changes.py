"""The change in each outcome from A to B, with its paired interval: the rows of compare.csv."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fadeout.ode_totals import levels_off, total_cases
from fadeout.studies import means
from fadeout.studies.pairs import Pairs
from meanfield.ode.solver import DeterministicSolution
from patchmodel.arrays import Bools


class _Change(NamedTuple):
    a: float
    b: float
    change: float
    low: float
    high: float
    narrowing: float  # how much of the width of an unpaired interval the pairing takes away
    pairs: int


def change_table(pairs: Pairs, odes: Sequence[DeterministicSolution]) -> pd.DataFrame:
    """The totals, whose patch is empty, and then the cases of each shared patch."""
    rows = [
        (outcome, patch, *estimate, ode_a, ode_b, ode_b - ode_a)
        for outcome, patch, estimate, (ode_a, ode_b) in _rows(pairs, odes)
    ]
    return pd.DataFrame(rows, columns=["outcome", "patch", *_Change._fields, "ode_a", "ode_b", "ode_change"])


def share_interval(gained: int, lost: int, pairs: int) -> tuple[float, float]:
    """95%, for the change in a share, from the pairs in which only B, and only A, has the event.

    It is Wald's, with one more pair of each kind, so that it has a width even if no pair differs.
    """
    up, down = (gained + 1) / (pairs + 2), (lost + 1) / (pairs + 2)
    margin = ndtri(0.975) * math.sqrt((up + down - (up - down) ** 2) / (pairs + 2))
    return max(up - down - margin, -1.0), min(up - down + margin, 1.0)


def _rows(pairs: Pairs, odes: Sequence[DeterministicSolution]) -> Iterator[tuple[str, str, _Change, Sequence[float]]]:
    a, b = pairs.a.outcomes, pairs.b.outcomes
    sides = zip((pairs.a.scenario, pairs.b.scenario), odes, strict=True)
    sizes = {
        "cases": [total_cases(ode) for ode in odes],
        "peak": [ode.peak for ode in odes],
        "peak_time": [math.nan if levels_off(scenario, ode) else ode.peak_time for scenario, ode in sides],
    }
    for name, in_odes in sizes.items():
        yield name, "", _of_values(a[name], b[name]), in_odes
    unknown = math.nan, math.nan
    yield "major_share", "", _of_events(a["major"], b["major"]), unknown
    yield "extinct_share", "", _of_events(~np.isnan(a["extinct_at"]), ~np.isnan(b["extinct_at"])), unknown
    both = a["major"] & b["major"]
    for name, in_odes in sizes.items():
        yield f"{name}_if_major", "", _of_values(a[name][both], b[name][both]), in_odes

    moments, ode_cases = pairs.cases, np.array([pairs.a.cases(odes[0].trajectory), pairs.b.cases(odes[1].trajectory)]).T
    variances = moments.variance.T
    for item, patch in enumerate(pairs.patches, start=len(pairs.times)):
        yield "cases", patch, _of_moments(moments.mean.T[item], variances[item], moments.count), ode_cases[item]


def _of_values(a: np.ndarray, b: np.ndarray) -> _Change:
    columns = a, b, b - a
    return _of_moments([*map(means.mean, columns)], [*map(means.variance, columns)], len(a))


def _of_events(a: Bools, b: Bools) -> _Change:
    low, high = share_interval(int((b & ~a).sum()), int((a & ~b).sum()), len(a))
    change = _of_values(a.astype(float), b.astype(float))._replace(low=low, high=high)
    # Where all pairs agree the standard error is 0, but the interval has a width that pairing has not taken away.
    return change._replace(narrowing=math.nan) if change.narrowing == 1 else change


def _of_moments(averages: Sequence[float], variances: Sequence[float], pairs: int) -> _Change:
    """Each is of A, of B and of B − A."""
    (a, b, change), paired, unpaired = averages, variances[2], variances[0] + variances[1]
    margin = float(means.margin(paired, pairs))
    narrowing = 1 - math.sqrt(paired / unpaired) if unpaired > 0 else math.nan
    return _Change(a, b, change, change - margin, change + margin, narrowing, pairs)
