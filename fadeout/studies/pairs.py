"""What is kept of the runs of two scenarios."""

from collections.abc import Mapping, Sequence

import numpy as np

from abm.ensemble.reducer import Reducer
from abm.run import Run
from fadeout.studies.means import Moments
from patchmodel.arrays import Floats, Ints
from patchmodel.scenario.scenario import Scenario

OUTCOME = np.dtype(
    [("cases", np.int64), ("peak", np.int64), ("peak_time", np.float64), ("extinct_at", np.float64), ("major", bool)]
)


class Side:
    """One of the two scenarios, and where it has the times, patches and states that both have."""

    def __init__(self, scenario: Scenario, runs: int, shared: "Pairs") -> None:
        self.scenario = scenario
        self.outcomes = np.zeros(runs, OUTCOME)
        self.mean = np.zeros((len(scenario.times), len(scenario.states)))  # [time, state]
        self._times = np.searchsorted(scenario.times, shared.times)
        self._patches = _positions(shared.patches, scenario.patches)
        self._rows = np.append(_positions(shared.states, scenario.states), len(scenario.states))
        self._mixers = np.random.default_rng(0).integers(2**62, size=(len(self._patches), len(self._rows))) | 1
        self._major = scenario.major

    def cases(self, path: Floats | Ints) -> Floats | Ints:
        """The total at each shared time, and then each shared patch's at the end."""
        return np.concatenate([path[self._times, :, -1].sum(axis=1), path[-1, self._patches, -1]])

    def checksums(self, path: Ints) -> Ints:
        """[shared time, 2]: of the counts in the shared patches and states, and the total of all cases."""
        counts = path[np.ix_(self._times, self._patches, self._rows)]
        return np.column_stack([np.einsum("tpr,pr->t", counts, self._mixers), path[self._times, :, -1].sum(axis=1)])

    def add(self, number: int, run: Run) -> None:
        cases = run.trajectory[-1, :, -1].sum()
        self.outcomes[number] = cases, run.peak, run.peak_time, run.extinct_at, cases >= self._major
        self.mean += run.trajectory[:, :, :-1].sum(axis=1) / len(self.outcomes)


class Pairs(Reducer):
    def __init__(self, a: Scenario, b: Scenario, runs: int) -> None:
        self.times: Floats = np.intersect1d(a.times, b.times)
        self.patches, self.states = _shared(a.patches, b.patches), _shared(a.states, b.states)
        self.a, self.b = Side(a, runs, self), Side(b, runs, self)
        self.cases = Moments((3, len(self.times) + len(self.patches)))  # [A, B or B − A; item of `Side.cases`]
        self.parting = np.zeros(runs, np.int64)  # the first shared time at which a pair differs, or their number

    def add(self, *runs: Run) -> None:
        a, b = runs
        self.a.add(self.count, a)
        self.b.add(self.count, b)
        in_a, in_b = self.a.cases(a.trajectory), self.b.cases(b.trajectory)
        self.cases.add(np.array([in_a, in_b, in_b - in_a], float))
        differs = (self.a.checksums(a.trajectory) != self.b.checksums(b.trajectory)).any(axis=1)
        self.parting[self.count] = differs.argmax() if differs.any() else len(differs)
        self.count += 1

    def by_run(self) -> Mapping[str, np.ndarray]:
        return {"outcomes of A": self.a.outcomes, "outcomes of B": self.b.outcomes, "parting": self.parting}

    def sums(self) -> Mapping[str, np.ndarray]:
        return {"mean of A": self.a.mean, "mean of B": self.b.mean, **self.cases.arrays()}

    @property
    def identical_until(self) -> float | None:
        """The last shared time up to which every pair has the same counts, in the shared patches and states."""
        first = self.parting.min()
        return float(self.times[first - 1]) if first and self.patches else None


def _shared(names: Sequence[str], others: Sequence[str]) -> tuple[str, ...]:
    known = set(others)
    return tuple(name for name in names if name in known)


def _positions(names: Sequence[str], among: Sequence[str]) -> Ints:
    position = {name: number for number, name in enumerate(among)}
    return np.array([position[name] for name in names], np.int64)
