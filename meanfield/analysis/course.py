"""F, V and the imports along a disease-free solution, as piecewise cubics in time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from meanfield.analysis.next_generation import NextGeneration, Rates
from meanfield.analysis.spectra import NoAnswer
from meanfield.analysis.steady_state import residual
from meanfield.ode.integration import Integrator, Step
from meanfield.ode.system import MeanField
from patchmodel.arrays import Floats, Ints, entry_rows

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
        """From the rates at the Gauss points of the interval, and at any further times."""
        size = len(samples[0].imports)
        matrices = [*(each.infections for each in samples), *(each.transfers for each in samples)]
        keys = [entry_rows(matrix.indptr) * size + matrix.indices for matrix in matrices]
        pattern = np.unique(np.concatenate([np.arange(size) * (size + 1), *keys]))
        entries = [
            np.bincount(pattern.searchsorted(own), matrix.data, len(pattern))
            for own, matrix in zip(keys, matrices, strict=True)
        ]
        infections, transfers = np.split(np.array(entries, float), 2)
        imports = np.array([each.imports for each in samples])
        return cls(start, stop, pattern // size, pattern % size, infections, transfers, imports)

    def weights(self, times: Floats) -> Floats:
        """[time, node], to interpolate with."""
        return np.asarray(np.vander((times - self.start) / (self.stop - self.start), len(_NODES)) @ _TO_COEFFICIENTS)

    def shifted(self, by: float) -> "Piece":
        return replace(self, start=self.start + by, stop=self.stop + by)


def stands_still(uninfected: MeanField, state: Floats) -> bool:
    return not any(term.flux.timed for term in uninfected.terms) and residual(uninfected, state) < 1e-10


def pieces(matrices: NextGeneration, uninfected: MeanField | None, start: Floats, cuts: Floats) -> Iterator[Piece]:
    """From t = 0 up to the last of the `cuts`, at each of which a piece ends. Each is halved until it fits.

    The state follows the `uninfected` ODE, or without one stays at `start`.
    """
    integrator = uninfected and Integrator(uninfected, start, rough=True)
    is_stepwise = not (integrator or any(term.flux.smooth for term in matrices.system.terms))
    evaluations = entries = 0

    def fitted(steps: list[Step], begin: float, end: float) -> Iterator[Piece]:
        nonlocal evaluations, entries
        times, stops = begin + np.append(_NODES, _PROBE) * (end - begin), [step.stop for step in steps]
        samples = [
            matrices.at(steps[np.searchsorted(stops, time)].state_at(time) if steps else start, time)
            for time in times[: 1 if is_stepwise else None]
        ]
        probed = Piece.through(begin, end, samples * (len(times) // len(samples)))
        evaluations, entries = evaluations + len(samples), entries + len(samples) * len(probed.rows)
        if evaluations > _MOST_EVALUATIONS or entries > _MOST_ENTRIES:
            raise NoAnswer("the rates change too often, for a model of this size, to be followed in time")
        parts, (weights,) = (probed.infections, probed.transfers, probed.imports), probed.weights(times[-1:])
        if end - begin < _SHORTEST * cuts[-1] or all(
            abs(weights @ part[:-1] - part[-1]).max() <= _TOLERANCE * abs(part).max() + 1e-9 / cuts[-1]
            for part in parts
        ):
            yield Piece(begin, end, probed.rows, probed.columns, *(part[:-1] for part in parts))
        else:
            yield from fitted(steps, begin, (begin + end) / 2)
            yield from fitted(steps, (begin + end) / 2, end)

    edges = matrices.system.process.timeline.edges
    for begin, end in pairwise(np.union1d(cuts, edges[edges < cuts[-1]]).tolist()):
        yield from fitted(list(integrator.steps(end)) if integrator else [], begin, end)
