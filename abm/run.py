"""What every engine takes and gives: a random stream and a start in, one `Run` out."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from patchmodel.arrays import Floats, Ints
from patchmodel.process.process import Process
from patchmodel.process.rounding import Rounding


@dataclass(frozen=True, eq=False)
class Run:
    trajectory: Ints  # [time, patch, row]: the states and then the cases so far, by home
    profile: Ints  # [time, place, state]; there are no places without a lattice
    peak: int  # of all infected, in continuous time
    peak_time: float
    extinct_at: float  # nan if any infected are left at the end
    events: int
    best_batch: int = 1  # its engine is quickest if asked for a multiple of this many runs at a time
    records: Mapping[str, np.ndarray] = field(default_factory=dict)  # see `abm.ensemble.statistics`


def stream(seed: int, number: int) -> bytes:
    """The 32 bytes from which a run takes all its randomness. They depend on the seed and its number alone."""
    return hashlib.sha256(b"%x run %x" % (seed, number)).digest()


class Start:
    """Whole people from the expected counts."""

    def __init__(self, process: Process) -> None:
        self._rounding = Rounding(process)
        self._fixed = None if self._rounding.is_random else self._rounding.counts(np.empty(0))

    def draw(self, randomness: bytes) -> Floats:
        """Counts as [row, group]. They come from a stream of their own, and leave the events' untouched."""
        if self._fixed is not None:
            return self._fixed.copy()
        random = np.random.default_rng(np.frombuffer(randomness, "<u4"))
        return self._rounding.counts(random.random(self._rounding.patch_count))

    def draw_each(self, streams: Sequence[bytes]) -> Floats:
        """Counts as [run, row, group]."""
        if self._fixed is not None:
            return np.repeat(self._fixed[None], len(streams), axis=0)
        return np.array([self.draw(randomness) for randomness in streams])
