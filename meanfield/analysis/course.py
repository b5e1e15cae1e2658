"""F, V and the imports along a disease-free solution, as piecewise cubics in time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from meanfield.analysis.next_generation import NextGeneration, Rates
from meanfield.analysis.spectra import NoAnswer
from meanfield.ode.integration import Integrator, Step
from meanfield.ode.system import MeanField
from patchmodel.arrays import Floats, Ints

_NODES = (np.polynomial.legendre.leggauss(4)[0] + 1) / 2  # never at an end, where a rate may jump
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES))
_PROBE = 0.4871
_TOLERANCE = 1e-4  # of the largest entry
_SHORTEST = 1e-7  # of the whole time
_MOST_EVALUATIONS = 6000
_MOST_ENTRIES = 3e7


@dataclass(frozen=True, eq=False)
class Piece:
    start: float
    stop: float
    rows: Ints  # [entry], sorted
    columns: Ints
    infections: Floats  # [node, entry]
    transfers: Floats
    imports: Floats  # [node, cell]

    @classmethod
    def through(cls, start: float, stop: float, samples: list[Rates]) -> "Piece":
        """From the rates at the Gauss points of the interval."""
        size = len(samples[0].imports)
        pattern = sum((abs(each.infections) + abs(each.transfers) for each in samples), sparse.eye_array(size))
        entries = sparse.csr_array(pattern).sorted_indices().tocoo()
        rows, columns = entries.row.astype(np.int64), entries.col.astype(np.int64)
        infections, transfers = (np.array([each[part][rows, columns] for each in samples]) for part in (0, 1))
        return cls(start, stop, rows, columns, infections, transfers, np.array([each.imports for each in samples]))

    @classmethod
    def constant(cls, start: float, stop: float, rates: Rates) -> "Piece":
        return cls.through(start, stop, [rates] * len(_NODES))

    def weights(self, times: Floats) -> Floats:
        """[time, node], to interpolate with."""
        return np.asarray(np.vander((times - self.start) / (self.stop - self.start), len(_NODES)) @ _TO_COEFFICIENTS)

    def shifted(self, by: float) -> "Piece":
        return replace(self, start=self.start + by, stop=self.stop + by)


def pieces(matrices: NextGeneration, uninfected: MeanField, start: Floats, cuts: Floats) -> Iterator[Piece]:
    """From t = 0 up to the last of the `cuts`, at each of which a piece ends. Each is halved until it fits."""
    integrator, evaluations, entries = Integrator(uninfected, start, rough=True), 0, 0
    shortest = _SHORTEST * cuts[-1]

    def fitted(steps: list[Step], begin: float, end: float) -> Iterator[Piece]:
        nonlocal evaluations, entries
        times, stops = begin + np.append(_NODES, _PROBE) * (end - begin), [step.stop for step in steps]
        *samples, probe = (matrices.at(steps[np.searchsorted(stops, time)].state_at(time), time) for time in times)
        piece = Piece.through(begin, end, samples)
        evaluations, entries = evaluations + len(times), entries + len(times) * len(piece.rows)
        if evaluations > _MOST_EVALUATIONS or entries > _MOST_ENTRIES:
            raise NoAnswer("the rates change too often, for a model of this size, to be followed in time")
        found = probe.infections[piece.rows, piece.columns], probe.transfers[piece.rows, piece.columns], probe.imports
        (weights,) = piece.weights(times[-1:])
        pairs = zip(found, (piece.infections, piece.transfers, piece.imports), strict=True)
        if end - begin < shortest or all(
            abs(weights @ nodes - value).max() <= _TOLERANCE * abs(nodes).max() + 1e-12 / cuts[-1]
            for value, nodes in pairs
        ):
            yield piece
        else:
            yield from fitted(steps, begin, (begin + end) / 2)
            yield from fitted(steps, (begin + end) / 2, end)

    edges = uninfected.process.timeline.edges
    for stop in np.union1d(cuts, edges[edges < cuts[-1]]).tolist():
        if stop > (begin := integrator.time):
            yield from fitted(list(integrator.steps(stop)), begin, stop)
