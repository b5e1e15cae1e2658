"""The input and output of every engine: a random stream and initial counts in, one `Run` out."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats, Ints
from patchmodel.errors import located
from patchmodel.process.process import Process
from patchmodel.process.rounding import Rounding

NO_INFECTOR = -1
INFECTION = np.dtype(  # a row of the line list
    [
        ("time", np.float64),
        ("ended", np.float64),  # nan while the person is still infected
        ("person", np.int64),
        ("cause", np.int32),  # the row of the infector's own infection within the run, or NO_INFECTOR
        ("home", np.int32),
        ("place", np.int32),
    ]
)

_MOST_INFECTIONS = 20_000_000  # about 2 GB, with their table


@dataclass(frozen=True, eq=False)
class Run:
    trajectory: Ints  # [time, patch, row]: the compartments and then the counters, by home
    profile: Ints  # [time, place, compartment]; there are no places without a lattice
    peak: int  # of the infected in the population, in continuous time
    peak_time: float
    extinct_at: float  # nan if any infected compartment, in the population or not, is occupied at the end
    events: int
    best_batch: int = 1  # its engine is quickest if asked for a multiple of this many runs at a time
    records: Mapping[str, np.ndarray] = field(default_factory=dict)  # "infections" as INFECTION, "findings" as JSON


def stream(seed: int, number: int) -> bytes:
    """The 32 bytes that seed all the randomness of run `number`."""
    return hashlib.sha256(b"%x run %x" % (seed, number)).digest()


class Start:
    """Integer initial counts, by unbiased random rounding of the expected ones."""

    def __init__(self, process: Process) -> None:
        self._rounding = Rounding(process)
        self._fixed = None if self._rounding.is_random else self._rounding.counts(np.empty(0))

    def draw(self, randomness: bytes) -> Floats:
        """Counts as [row, subpopulation], from a stream independent of the events'."""
        if self._fixed is not None:
            return self._fixed.copy()
        random = np.random.default_rng(np.frombuffer(randomness, "<u4"))
        return self._rounding.counts(random.random(self._rounding.patch_count))

    def draw_each(self, streams: Sequence[bytes]) -> Floats:
        """Counts as [run, row, subpopulation]."""
        if self._fixed is not None:
            return np.repeat(self._fixed[None], len(streams), axis=0)
        return np.array([self.draw(randomness) for randomness in streams])


def refuse_long_list(rows: float, what: str = "infections") -> None:
    if rows > _MOST_INFECTIONS:
        with located("line_list"):
            limits.enforce(rows, _MOST_INFECTIONS, what, "list fewer runs: the first are the same whatever --runs is")
