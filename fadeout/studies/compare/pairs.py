"""Paired runs of two scenarios, and the change in each outcome with its paired interval."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from abm.ensemble.reducer import Reducer
from abm.run import Run
from fadeout.stats import estimates
from fadeout.stats.estimates import Moments
from fadeout.stats.ode_totals import levels_off, total_cases
from meanfield.ode.solver import DeterministicSolution
from patchmodel.arrays import Bools, Floats, Ints
from patchmodel.scenario.scenario import Scenario

OUTCOME = np.dtype(
    [("cases", np.int64), ("peak", np.int64), ("peak_time", np.float64), ("extinct_at", np.float64), ("major", bool)]
)


class Arm:
    """One of the two scenarios, and where it has the times, patches and compartments that both have."""

    def __init__(self, scenario: Scenario, runs: int, shared: "Pairs") -> None:
        self.scenario = scenario
        self.outcomes = np.zeros(runs, OUTCOME)
        self.mean = np.zeros((len(scenario.times), len(scenario.states)))  # [time, compartment]
        self._times = np.searchsorted(scenario.times, shared.times)
        self._patches = _positions(shared.patches, scenario.patches)
        self._cases_row = scenario.disease.cases_row
        self._rows = np.append(_positions(shared.compartments, scenario.states), self._cases_row)
        self._hash_weights = np.random.default_rng(0).integers(2**62, size=(len(self._patches), len(self._rows))) | 1
        self._major = scenario.major

    def cases(self, trajectory: Floats | Ints) -> Floats | Ints:
        """The total at each shared time, and then each shared patch's at the end."""
        cases = trajectory[:, :, self._cases_row]
        return np.concatenate([cases[self._times].sum(axis=1), cases[-1, self._patches]])

    def checksums(self, trajectory: Ints) -> Ints:
        """[shared time, 2]: of the counts in the shared patches and compartments, and the total of all cases."""
        counts = trajectory[np.ix_(self._times, self._patches, self._rows)]
        return np.column_stack(
            [
                np.einsum("tpr,pr->t", counts, self._hash_weights),
                trajectory[self._times, :, self._cases_row].sum(axis=1),
            ]
        )

    def add(self, number: int, run: Run) -> None:
        cases = run.trajectory[-1, :, self._cases_row].sum()
        self.outcomes[number] = cases, run.peak, run.peak_time, run.extinct_at, cases >= self._major
        self.mean += run.trajectory[:, :, self.scenario.disease.compartment_rows].sum(axis=1) / len(self.outcomes)


class Pairs(Reducer):
    def __init__(self, a: Scenario, b: Scenario, runs: int) -> None:
        self.times: Floats = np.intersect1d(a.times, b.times)
        self.patches, self.compartments = _shared(a.patches, b.patches), _shared(a.states, b.states)
        self.a, self.b = Arm(a, runs, self), Arm(b, runs, self)
        self.cases = Moments((3, len(self.times) + len(self.patches)))  # [A, B or B − A; item of `Arm.cases`]
        self.first_difference = np.zeros(
            runs, np.int64
        )  # the first shared time at which a pair differs, or their number

    def add(self, *runs: Run) -> None:
        a, b = runs
        self.a.add(self.count, a)
        self.b.add(self.count, b)
        in_a, in_b = self.a.cases(a.trajectory), self.b.cases(b.trajectory)
        self.cases.add(np.array([in_a, in_b, in_b - in_a], float))
        differs = (self.a.checksums(a.trajectory) != self.b.checksums(b.trajectory)).any(axis=1)
        self.first_difference[self.count] = differs.argmax() if differs.any() else len(differs)
        self.count += 1

    def by_run(self) -> Mapping[str, np.ndarray]:
        return {"outcomes of A": self.a.outcomes, "outcomes of B": self.b.outcomes, "parting": self.first_difference}

    def sums(self) -> Mapping[str, np.ndarray]:
        return {"mean of A": self.a.mean, "mean of B": self.b.mean, **self.cases.arrays()}

    @property
    def identical_until(self) -> float | None:
        """The last shared time up to which every pair has the same counts, in the shared patches and compartments."""
        first = self.first_difference.min()
        return float(self.times[first - 1]) if first and self.patches else None


def _shared(names: Sequence[str], others: Sequence[str]) -> tuple[str, ...]:
    known = set(others)
    return tuple(name for name in names if name in known)


def _positions(names: Sequence[str], among: Sequence[str]) -> Ints:
    position = {name: number for number, name in enumerate(among)}
    return np.array([position[name] for name in names], np.int64)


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
    """The 95% interval of a difference of paired proportions, from the counts of discordant pairs.

    It is Wald's with one more discordant pair of each kind, so that it has a width even if no pair differs.
    """
    up, down = (gained + 1) / (pairs + 2), (lost + 1) / (pairs + 2)
    margin = ndtri(0.975) * math.sqrt((up + down - (up - down) ** 2) / (pairs + 2))
    return max(up - down - margin, -1.0), min(up - down + margin, 1.0)


def _rows(pairs: Pairs, odes: Sequence[DeterministicSolution]) -> Iterator[tuple[str, str, _Change, Sequence[float]]]:
    a, b = pairs.a.outcomes, pairs.b.outcomes
    arms = zip((pairs.a.scenario, pairs.b.scenario), odes, strict=True)
    sizes = {
        "cases": [total_cases(ode) for ode in odes],
        "peak": [ode.peak for ode in odes],
        "peak_time": [math.nan if levels_off(scenario, ode) else ode.peak_time for scenario, ode in arms],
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
    return _of_moments([*map(estimates.mean, columns)], [*map(estimates.variance, columns)], len(a))


def _of_events(a: Bools, b: Bools) -> _Change:
    low, high = share_interval(int((b & ~a).sum()), int((a & ~b).sum()), len(a))
    change = _of_values(a.astype(float), b.astype(float))._replace(low=low, high=high)
    # Where all pairs agree the standard error is 0, but the interval has a width that pairing has not taken away.
    return change._replace(narrowing=math.nan) if change.narrowing == 1 else change


def _of_moments(averages: Sequence[float], variances: Sequence[float], pairs: int) -> _Change:
    """`averages` and `variances` are those of A, B and B − A."""
    (a, b, change), paired, unpaired = averages, variances[2], variances[0] + variances[1]
    margin = float(estimates.margin(paired, pairs))
    narrowing = 1 - math.sqrt(paired / unpaired) if unpaired > 0 else math.nan
    return _Change(a, b, change, change - margin, change + margin, narrowing, pairs)
