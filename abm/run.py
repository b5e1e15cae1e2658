"""What every engine takes and gives: a random stream and a start in, one `Run` out."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from patchmodel.arrays import Floats, Ints, row_starts
from patchmodel.process import Process


@dataclass(frozen=True, eq=False)
class Run:
    path: Ints  # [time, patch, row]: the states and then the cases so far, by home
    profile: Ints  # [time, place, state]; there are no places without a lattice
    peak: int  # of all infected, in continuous time
    peak_time: float
    extinct_at: float  # nan if any infected are left at the end
    events: int


def stream(seed: int, number: int) -> bytes:
    """The 32 bytes from which a run takes all its randomness. They depend on the seed and its number alone."""
    return hashlib.sha256(b"%x run %x" % (seed, number)).digest()


class Start:
    """Whole people from expected counts, by systematic sampling.

    The fractions of a patch are laid end to end, and a comb with teeth one apart falls on them at random.
    Each count is right on average, and the total of each patch, and of each state in it, is off by less than 1.
    """

    def __init__(self, process: Process) -> None:
        nearest = np.round(process.start)
        expected = np.where(np.isclose(process.start, nearest, rtol=1e-14, atol=1e-9), nearest, process.start)
        self._whole = np.floor(expected)
        fractions = (expected - self._whole).ravel()
        cells = np.flatnonzero(fractions)
        patches = process.layout.group_home[cells % process.layout.group_count]
        order = np.argsort(patches, kind="stable")
        self._cells, self._patches, self._fractions = cells[order], patches[order], fractions[cells[order]]
        self._patch_count = len(process.patches)

    @cached_property
    def _stretches(self) -> tuple[Floats, Floats]:
        """Where each fraction begins and ends on its patch's line."""
        marks = np.concatenate([[0], np.cumsum(self._fractions)])
        origin = marks[row_starts(self._patches, self._patch_count)[self._patches]]
        return marks[:-1] - origin, marks[1:] - origin

    def draw(self, randomness: bytes) -> Floats:
        """Counts as [row, group]. They come from a stream of their own, and leave the events' untouched."""
        counts = self._whole.copy()
        if len(self._cells):
            comb = np.random.default_rng(np.frombuffer(randomness, "<u4")).random(self._patch_count)[self._patches]
            begin, end = self._stretches
            counts.flat[self._cells] += np.floor(end + comb) - np.floor(begin + comb)
        return counts
