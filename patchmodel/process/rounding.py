"""Integer initial counts from their expected values, by systematic sampling.

The fractional parts in a patch are laid end to end and sampled at unit spacing from one uniform offset. Each count
is unbiased, and the population of each patch, and each compartment's total in it, is off by less than 1.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from patchmodel.arrays import Floats, row_starts
from patchmodel.process.process import Process

_TOLERANCE = 1e-9


class Rounding:
    def __init__(self, process: Process) -> None:
        nearest = np.round(process.start)
        expected = np.where(np.isclose(process.start, nearest, rtol=1e-14, atol=_TOLERANCE), nearest, process.start)
        self._floor = np.floor(expected)
        fractions = (expected - self._floor).ravel()
        cells = np.flatnonzero(fractions)
        rows, subpopulations = np.divmod(cells, process.metapopulation.subpopulation_count)
        patches = process.metapopulation.home_of[subpopulations]
        order = np.lexsort((np.isin(rows, process.not_in_population), patches))  # keeps the population together
        self._cells, self._patches = cells[order], patches[order]
        self.patch_count = len(process.patches)
        # Where each fraction begins and ends on its patch's line.
        cumulative = np.concatenate([[0], np.cumsum(fractions[self._cells])])
        self._starts = row_starts(self._patches, self.patch_count)
        origin = cumulative[self._starts[self._patches]]
        self._begin, self._end = cumulative[:-1] - origin, cumulative[1:] - origin

    @property
    def is_random(self) -> bool:
        return bool(len(self._cells))

    def counts(self, offsets: Floats) -> Floats:
        """[row, subpopulation], given an offset from 0 to 1 for each patch."""
        counts, shift = self._floor.copy(), offsets[self._patches]
        counts.flat[self._cells] += np.floor(self._end + shift) - np.floor(self._begin + shift)
        return counts

    def outcomes(self) -> Iterator[tuple[float, Floats]]:
        """Each possible start as (probability, counts). Their number is the product of those of the patches."""
        options = []
        for patch in range(self.patch_count):
            ends = self._end[self._starts[patch] : self._starts[patch + 1]]
            edges = np.unique(np.concatenate([[0, 1], -ends % 1]))
            intervals = zip(np.diff(edges), (edges[:-1] + edges[1:]) / 2, strict=True)
            options.append([(width, shift) for width, shift in intervals if width > _TOLERANCE])
        for choice in product(*options):
            probabilities, offsets = np.array(choice).T
            yield float(probabilities.prod()), self.counts(offsets)

    def pgf(self, factors: np.ndarray) -> Any:
        """The probability generating function of the initial counts, E[∏ factors ** counts], for |factors| ≤ 1."""
        logs = np.log(np.where(abs(factors) < 1e-300, 1e-300, factors))
        weights, patches = logs[self._cells], np.tile(self._patches, 2)
        at_zero = np.zeros(self.patch_count, logs.dtype)
        np.add.at(at_zero, self._patches, (np.floor(self._end) - np.floor(self._begin)) * weights)
        # As a patch's offset grows, a cell gains a person when a sample point passes its end, and loses one at its
        # start. The changes cancel over each patch, so one running sum serves all.
        shifts = np.concatenate([1 - self._end % 1, 1 - self._begin % 1])
        order = np.lexsort((shifts, patches))
        shifts, patches = shifts[order], patches[order]
        sums = at_zero[patches] + np.cumsum(np.concatenate([weights, -weights])[order])
        is_last = np.diff(patches, append=-1) != 0
        widths = np.where(is_last, 1 + shifts[patches.searchsorted(patches)], np.roll(shifts, -1)) - shifts
        means = np.ones(self.patch_count, logs.dtype)
        np.add.at(means, patches, widths * np.expm1(np.where(sums.real > 0, 0, sums)))
        return np.exp(self._floor.ravel() @ logs) * means.prod()
