"""Whole people from the expected counts at the start, by systematic sampling.

The fractions of a patch are laid end to end, and a comb with teeth one apart falls on them at random.
Each count is right on average, and the total of each patch, and of each state in it, is off by less than 1.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from patchmodel.arrays import Floats, row_starts
from patchmodel.process.process import Process

_A_HAIR = 1e-9


class Rounding:
    def __init__(self, process: Process) -> None:
        nearest = np.round(process.start)
        expected = np.where(np.isclose(process.start, nearest, rtol=1e-14, atol=_A_HAIR), nearest, process.start)
        self._whole = np.floor(expected)
        fractions = (expected - self._whole).ravel()
        cells = np.flatnonzero(fractions)
        patches = process.metapopulation.home_of[cells % process.metapopulation.subpopulation_count]
        order = np.argsort(patches, kind="stable")
        self._cells, self._patches = cells[order], patches[order]
        self.patch_count = len(process.patches)
        # Where each fraction begins and ends on its patch's line.
        marks = np.concatenate([[0], np.cumsum(fractions[self._cells])])
        self._starts = row_starts(self._patches, self.patch_count)
        origin = marks[self._starts[self._patches]]
        self._begin, self._end = marks[:-1] - origin, marks[1:] - origin

    @property
    def is_random(self) -> bool:
        return bool(len(self._cells))

    def counts(self, comb: Floats) -> Floats:
        """[row, group], given for each patch the comb's shift, from 0 to 1."""
        counts, shift = self._whole.copy(), comb[self._patches]
        counts.flat[self._cells] += np.floor(self._end + shift) - np.floor(self._begin + shift)
        return counts

    def outcomes(self) -> Iterator[tuple[float, Floats]]:
        """Every start that can be drawn, after its chance. Their number is the product of those of the patches."""
        options = []
        for patch in range(self.patch_count):
            ends = self._end[self._starts[patch] : self._starts[patch + 1]]
            edges = np.unique(np.concatenate([[0, 1], -ends % 1]))
            stretches = zip(np.diff(edges), (edges[:-1] + edges[1:]) / 2, strict=True)
            options.append([(chance, shift) for chance, shift in stretches if chance > _A_HAIR])
        for choice in product(*options):
            chances, comb = np.array(choice).T
            yield float(chances.prod()), self.counts(comb)

    def mean_product(self, factors: Floats) -> float:
        """The mean, over the starts, of the product that has a factor from 0 to 1 for each person, by their cell."""
        logs = np.log(np.maximum(factors, 1e-300))
        mean = float(np.exp(self._whole.ravel() @ logs))
        for patch in np.unique(self._patches[logs[self._cells] < 0]):
            own = slice(self._starts[patch], self._starts[patch + 1])
            begin, end, weights = self._begin[own], self._end[own], logs[self._cells[own]]
            # As the comb slides, a fraction gains its person as a tooth passes its end, and loses it at its start.
            shifts = np.concatenate([1 - end % 1, 1 - begin % 1])
            order = np.argsort(shifts, kind="stable")
            at_rest = (np.floor(end) - np.floor(begin)) @ weights
            sums = np.cumsum(np.concatenate([[at_rest], np.concatenate([weights, -weights])[order]]))
            mean *= float(np.diff(shifts[order], prepend=0, append=1) @ np.exp(np.minimum(sums, 0)))
        return mean
