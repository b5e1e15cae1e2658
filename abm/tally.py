"""What is kept of an ensemble's runs. They are added in order, so no figure depends on the workers."""

import numpy as np

from abm.run import Run
from patchmodel.arrays import Floats, Ints
from patchmodel.process import Process

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_QUANTILE_BYTES = 256 * 2**20
_BLOCK_BYTES = 2**18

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


def with_total(counts: Floats | Ints) -> Floats:
    """[…, patch, row], with the sum over the patches as one more patch."""
    return np.concatenate([counts, np.einsum("...pr->...r", counts)[..., None, :]], axis=-2, dtype=float)


class Tally:
    """Statistics are arrays [time, patch, row], whose last patch is the total."""

    def __init__(self, process: Process, runs: int, keep: int, major: float) -> None:
        shape = (len(process.times), len(process.patches) + 1, process.cases_row + 1)
        self.count = 0
        self.outcomes = np.zeros(runs, OUTCOME)
        self.kept: list[Ints] = []
        self.spared = np.zeros(len(process.patches), np.int64)  # major outbreaks with no case in the patch
        self.shown_profile: tuple[int, Ints] | None = None  # of the first major outbreak, or else of run 0
        self._keep, self._major = keep, major
        self.sample = np.empty((min(runs, max(1, _QUANTILE_BYTES // (8 * int(np.prod(shape))))), *shape))
        # Sums of differences from run 0: whole numbers, and small even where the counts are billions.
        self._sum, self._squares, self._major_sum = np.zeros((3, *shape))
        self._profile_sum = np.zeros((len(process.times), *process.by_place(process.start).shape))
        self._majors = 0
        self._block: list[Run] = []
        self._block_size = max(1, _BLOCK_BYTES // (self._sum.nbytes + self._profile_sum.nbytes))

    def add(self, run: Run) -> None:
        """Runs are counted a block at a time, whose size depends on the scenario alone."""
        self._block.append(run)
        if len(self._block) == self._block_size or self.count + len(self._block) == len(self.outcomes):
            self._count(self._block)
            self._block = []

    def _count(self, runs: list[Run]) -> None:
        paths = with_total(np.array([run.path for run in runs]))
        cases = paths[:, -1, -1, -1]
        is_major = cases >= self._major
        self.outcomes[self.count : self.count + len(runs)] = [
            (size, run.peak, run.peak_time, run.extinct_at, major, run.events)
            for run, size, major in zip(runs, cases.tolist(), is_major.tolist(), strict=True)
        ]
        self.kept += [run.path for run in runs[: self._keep - len(self.kept)]]
        room = self.sample[self.count : self.count + len(runs)]
        room[:] = paths[: len(room)]
        self.spared += (paths[is_major, -1, :-1, -1] == 0).sum(axis=0)
        if self._profile_sum.size:
            self._profile_sum += np.sum([run.profile for run in runs], axis=0)
            if self.count == 0 or (is_major.any() and not self._majors):
                self.shown_profile = self.count + int(is_major.argmax()), runs[is_major.argmax()].profile

        paths -= self.sample[0]
        self._sum += paths.sum(axis=0)
        self._major_sum += paths[is_major].sum(axis=0)
        self._squares += np.einsum("n...,n...->...", paths, paths)
        self._majors += int(is_major.sum())
        self.count += len(runs)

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
        return self.sample[0] + self._major_sum / self._majors if self._majors else np.full_like(self._sum, np.nan)

    def quantiles(self) -> Floats:
        """[quantile, time, patch, row]. One time at once, since NumPy sorts a copy."""
        return np.stack([np.quantile(counts, QUANTILES, axis=0) for counts in self.sample.swapaxes(0, 1)], axis=1)

    def mean_profile(self) -> Floats:
        return self._profile_sum / self.count
