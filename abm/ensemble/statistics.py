"""Ensemble statistics. Runs are added in the order of their numbers, so no result depends on the workers."""

from collections.abc import Sequence

import numpy as np

from abm.ensemble.reducer import Reducer
from abm.run import Run, refuse_long_list
from patchmodel import limits
from patchmodel.arrays import Floats, Ints
from patchmodel.errors import located
from patchmodel.process.process import CASES, Process

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_RUNS_FOR_RADIX = 500
_QUANTILE_BYTES = 256 * 2**20
_BLOCK_BYTES = 2**18
_MOST_FINDINGS = 2**30  # bytes

OUTCOME = np.dtype(
    [
        ("cases", np.int64),
        ("peak", np.int64),
        ("peak_time", np.float64),
        ("extinct_at", np.float64),
        ("major", np.bool_),
        ("events", np.int64),
    ]
)


def quantiles_of(sample: Floats, levels: Sequence[float]) -> Floats:
    """[quantile, time, …] from integer counts [run, time, …]. One time is sorted at once, to save memory."""
    fractions, below = np.modf(np.multiply(levels, len(sample) - 1))
    ranks = np.minimum([below, below + 1], len(sample) - 1).astype(int)
    quantiles = np.empty((len(levels), *sample.shape[1:]))
    for time in range(sample.shape[1]):
        counts = np.moveaxis(sample[:, time], 0, -1).copy()
        low, high = np.moveaxis(_order_statistics(counts, ranks), -2, 0)
        quantiles[:, time] = np.moveaxis(low + (high - low) * fractions, -1, 0)
    return quantiles


def _order_statistics(counts: Floats, ranks: Ints) -> Floats:
    """Order statistics along the last axis. It overwrites `counts`."""
    if counts.shape[-1] >= _RUNS_FOR_RADIX:
        least = counts.min(axis=-1, keepdims=True)
        if (counts.max(axis=-1, keepdims=True) - least).max() < 2**16:  # NumPy's stable sort is then by radix
            return np.sort((counts - least).astype(np.uint16), kind="stable")[..., ranks] + least[..., None]
    counts.sort()
    return counts[..., ranks]


def with_total(counts: Floats | Ints) -> Floats:
    """[…, patch, row], with the sum over the patches as one more patch."""
    return np.concatenate([counts, np.einsum("...pr->...r", counts)[..., None, :]], axis=-2, dtype=float)


def _accumulate(total: Floats, terms: Floats) -> None:
    """Add sequentially, so that rounding does not depend on where a block ends. It overwrites `terms`."""
    if len(terms):
        terms[0] += total
        np.add.reduce(terms, axis=0, out=total)


class EnsembleStatistics(Reducer):
    """Statistics are arrays [time, patch, row], whose last patch is the total."""

    def __init__(self, process: Process, runs: int, keep: int, major: float) -> None:
        times, patches, rows = len(process.times), len(process.patches), len(process.output_rows)
        shape = (times, patches + 1, rows)
        self.outcomes = np.zeros(runs, OUTCOME)
        self.kept: Ints = np.empty((min(keep, runs), times, patches, rows), np.int64)
        self.spared = np.zeros(patches, np.int64)  # major outbreaks with no case in the patch
        self.sample = np.empty((min(runs, max(1, _QUANTILE_BYTES // (8 * int(np.prod(shape))))), *shape))
        self._major, self._cases_row = major, process.output_rows.index(CASES)
        # Sums of differences from run 0: integers, and small even where the counts are billions.
        self._sum, self._squares, self._major_sum = np.zeros((3, *shape))
        self._profile_sum = np.zeros((times, *process.sum_stages(process.by_place(process.start)).shape))
        self._shown = np.zeros(self._profile_sum.shape, np.int64)
        self._block: list[Run] = []
        self._block_size = max(1, _BLOCK_BYTES // (self._sum.nbytes + self._profile_sum.nbytes))

    def add(self, *runs: Run) -> None:
        """Runs are buffered and reduced in blocks, which is far quicker for small scenarios."""
        self._block += runs
        if len(self._block) >= self._block_size:
            self.settle()

    def settle(self) -> None:
        runs, self._block = self._block, []
        if not runs:
            return
        counts, own = np.array([run.trajectory for run in runs]), slice(self.count, self.count + len(runs))
        trajectories = with_total(counts)
        cases = trajectories[:, -1, -1, self._cases_row]
        is_major = cases >= self._major
        self.outcomes[own] = [
            (size, run.peak, run.peak_time, run.extinct_at, major, run.events)
            for run, size, major in zip(runs, cases.tolist(), is_major.tolist(), strict=True)
        ]
        for store, values in ((self.kept[own], counts), (self.sample[own], trajectories)):
            store[:] = values[: len(store)]
        self.spared += (trajectories[is_major, -1, :-1, self._cases_row] == 0).sum(axis=0)
        if self._profile_sum.size:
            _accumulate(self._profile_sum, np.array([run.profile for run in runs], float))
            if (self.count == 0 or is_major.any()) and self._shown_run >= self.count:
                self._shown[:] = runs[self._shown_run - self.count].profile

        trajectories -= self.sample[0]
        _accumulate(self._major_sum, trajectories[is_major])
        _accumulate(self._squares, trajectories * trajectories)
        _accumulate(self._sum, trajectories)
        self.count += len(runs)

    def by_run(self) -> dict[str, np.ndarray]:
        return {"outcomes": self.outcomes, "kept": self.kept, "sample": self.sample}

    def sums(self) -> dict[str, np.ndarray]:
        return {
            "sum": self._sum,
            "squares": self._squares,
            "major sum": self._major_sum,
            "profile sum": self._profile_sum,
            "shown profile": self._shown,
            "spared": self.spared,
        }

    @property
    def _shown_run(self) -> int:
        return int(self.outcomes["major"][: self.count + self._block_size].argmax())

    @property
    def shown_profile(self) -> tuple[int, Ints] | None:
        """On a lattice, the number and the profile of the first major outbreak, or else of run 0."""
        return (self._shown_run, self._shown) if self._shown.size else None

    @property
    def quantile_runs(self) -> int:
        return len(self.sample)

    def mean(self) -> Floats:
        return np.asarray(self.sample[0] + self._sum / self.count)

    def deviation(self) -> Floats:
        if self.count < 2:
            return np.full_like(self._sum, np.nan)
        return np.sqrt(np.maximum(self._squares - self._sum**2 / self.count, 0) / (self.count - 1))

    def major_mean(self) -> Floats:
        majors = int(self.outcomes["major"].sum())
        return self.sample[0] + self._major_sum / majors if majors else np.full_like(self._sum, np.nan)

    def quantiles(self) -> Floats:
        """[quantile, time, patch, row]."""
        return quantiles_of(self.sample, QUANTILES)

    def mean_profile(self) -> Floats:
        return self._profile_sum / self.count


class RecordingStatistics(EnsembleStatistics):
    """Also keeps the records of each run: its "infections" as INFECTION, and its "findings" as bytes of JSON."""

    def __init__(self, process: Process, runs: int, keep: int, major: float) -> None:
        super().__init__(process, runs, keep, major)
        self._records: dict[str, list[np.ndarray]] = {"infections": [], "findings": []}
        self._sizes = dict.fromkeys(self._records, 0)
        self._measured = dict.fromkeys(self._records, 0)  # runs; a checkpoint may have brought some

    def add(self, *runs: Run) -> None:
        for name, kept in self._records.items():
            kept += [run.records[name] for run in runs if name in run.records]
            self._sizes[name] += sum(map(len, kept[self._measured[name] :]))
            self._measured[name] = len(kept)
        refuse_long_list(self._sizes["infections"])
        with located("model"):
            limits.enforce(self._sizes["findings"], _MOST_FINDINGS, "bytes of findings", "return less of each run")
        super().add(*runs)

    def records(self) -> dict[str, list[np.ndarray]]:
        return self._records
