"""The linear noise approximation (van Kampen): many people scatter about the ODE as a Gaussian, with

    Σ′ = JΣ + ΣJᵀ + B,

where J is the ODE's Jacobian and B the noise of its events, both along its solution. Σ starts at 0.
"""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import chain, pairwise

import numpy as np
from scipy import sparse

from meanfield.analysis.spectra import NoAnswer
from meanfield.analysis.traits import require_alike
from meanfield.matrices import Matrix
from meanfield.ode.integration import Integrator
from meanfield.ode.system import MeanField
from meanfield.stochastic.jumps import Jumps
from meanfield.stochastic.lyapunov import advanced, cost_of_advancing
from patchmodel.arrays import Floats

MOST_CELLS = 1500
_DENSE_UP_TO = 60  # cells; for so few, sparse algebra is mostly overhead

# Effort is counted in multiplications and not by the clock, so that every machine gives the same answer.
FULL_EFFORT = 2e10  # about ten seconds
_EFFORT_OF_A_JACOBIAN = 3e6
_USUAL_TERMS = 5  # that are not linear; more make a Jacobian dearer

# Two frozen flows in turn, each a blend of two moments, are of order 4 (the commutator-free Magnus method).
_MOMENTS = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
_BLENDS = 0.5 + np.array([[1, -1], [-1, 1]]) * math.sqrt(3) / 3


@dataclass(frozen=True)
class _Accuracy:
    is_rough: bool  # of the ODE's solver, whose steps are ours too
    nodes: int  # J and B are taken at this many Gauss points of each step, and interpolated between them
    tolerance: float


_PLAIN = _Accuracy(is_rough=True, nodes=3, tolerance=1e-6)
_FINE = _Accuracy(is_rough=False, nodes=4, tolerance=1e-14)


@dataclass(frozen=True, eq=False)
class LinearNoise:
    """Standard deviations in people. The last patch is the total."""

    counts: Floats  # [time, patch, row]: the states, the cases, and all the infected together
    holds_until: float  # when a comparison on counts first flips, from where on they are nan; else infinite


def scatter(system: MeanField, effort: float = FULL_EFFORT) -> LinearNoise:
    """At the output times. What takes more than `effort` is refused."""
    return _scatter(system, system.process.times, _PLAIN, effort)


def final_size_deviations(system: MeanField, horizon: float, size: float) -> Floats:
    """[patch], and the total last: of the cases, at a time by which an outbreak of this size is over."""
    # Midway, runs differ mostly in their timing. That variance exceeds the last by size / seeds, and has to cancel.
    seeds = system.process.start[list(system.process.infected)].sum()
    result = _scatter(system, np.array([0, horizon]), _PLAIN if size <= 2000 * seeds else _FINE, FULL_EFFORT)
    if result.holds_until < horizon:
        raise NoAnswer(why_it_ends(result))
    return result.counts[-1, :, -2]


def why_it_ends(result: LinearNoise) -> str:
    return (
        f"a comparison on counts flips at t = {result.holds_until:.4g}; runs reach it at different times, and the "
        "linear noise approximation ends there"
    )


def _scatter(system: MeanField, times: Floats, accuracy: _Accuracy, effort: float) -> LinearNoise:
    require_alike(system.process.traits)
    if system.cells > MOST_CELLS:
        raise NoAnswer(f"linear noise is worked out for at most {MOST_CELLS:,} counts, and here are {system.cells:,}")
    stretches = list(_stretches(system, times, accuracy, effort))
    reader, covariance = _reader(system), np.zeros((system.cells, system.cells))
    variances = np.full((len(times), reader.shape[0]), np.nan)
    variances[0], output = 0, 1
    with np.errstate(all="ignore"):  # after a deep trough the variance may overflow
        for stretch in stretches:
            within = times[output : np.searchsorted(times, stretch.stop)]
            for start, stop in pairwise([stretch.start, *within, stretch.stop]):
                covariance = stretch.advance(covariance, start, stop, accuracy.tolerance)
                if stop == times[output]:
                    variances[output] = reader.multiply(reader @ covariance).sum(axis=1)
                    output += 1
    counts = np.sqrt(np.maximum(np.where(np.isinf(variances), np.nan, variances), 0))
    reached = stretches[-1].stop if stretches else 0.0
    return LinearNoise(
        counts.reshape(len(times), len(system.process.patches) + 1, -1), math.inf if reached == times[-1] else reached
    )


@dataclass(frozen=True, eq=False)
class _Stretch:
    """One step of the solver."""

    start: float
    stop: float
    jacobians: list[Matrix]  # at the nodes
    noises: list[Matrix]

    def advance(self, covariance: Floats, start: float, stop: float, tolerance: float) -> Floats:
        count = len(self.jacobians)
        moments = (start + _MOMENTS * (stop - start) - self.start) / (self.stop - self.start)
        interpolation = np.vander(moments, count) @ np.linalg.inv(np.vander(_gauss_points(count)))  # [moment, node]
        for weights in _BLENDS @ interpolation:
            jacobian, noise = (sum(map(operator.mul, matrices, weights)) for matrices in (self.jacobians, self.noises))
            covariance = advanced(covariance, jacobian, noise, (stop - start) / 2, tolerance)
        return covariance


@cache
def _gauss_points(count: int) -> Floats:
    return np.asarray((np.polynomial.legendre.leggauss(count)[0] + 1) / 2)


def _stretches(system: MeanField, times: Floats, accuracy: _Accuracy, effort: float) -> Iterator[_Stretch]:
    """They end where a cut-off flips."""
    integrator, jumps = Integrator(system, system.process.start, rough=accuracy.is_rough), Jumps(system)
    jacobian_effort = _EFFORT_OF_A_JACOBIAN * max(1, len(system.nonlinear_terms) / _USUAL_TERMS)
    for step in chain(integrator.steps(float(system.process.times[-1])), integrator.steps(float(times[-1]))):
        if integrator.has_met_cutoff:
            return
        if not (length := step.stop - step.start):
            continue
        nodes = step.start + _gauss_points(accuracy.nodes) * length
        points = [(step.state_at(time), time) for time in nodes]
        jacobians = [integrator.rates.jacobian(*point) for point in points]
        noises = [jumps.noise(integrator.rates.fluxes(*point)) for point in points]
        outputs = int(np.searchsorted(times, step.stop) - np.searchsorted(times, step.start))
        flows = len(_BLENDS) * (1 + outputs)
        effort -= len(nodes) * (jacobian_effort + 100 * len(jumps.items))
        effort -= flows * cost_of_advancing(jacobians[0], length / flows, accuracy.tolerance)
        if effort < 0:
            raise NoAnswer(f"linear noise would take too long to follow, for {system.cells:,} counts over this time")
        if system.cells <= _DENSE_UP_TO:
            jacobians, noises = ([matrix.toarray() for matrix in matrices] for matrices in (jacobians, noises))
        yield _Stretch(step.start, step.stop, jacobians, noises)


def _reader(system: MeanField) -> Matrix:
    """[patch and row, cell]: the sums of cells that `Scatter` is about."""
    process, (rows, subpopulations) = system.process, system.shape
    homes = sparse.csr_array((np.ones(subpopulations), (process.metapopulation.home_of, np.arange(subpopulations))))
    patches = sparse.vstack([homes, np.ones((1, subpopulations))])
    states = np.vstack([process.sum_stages(np.eye(rows)).T, np.isin(np.arange(rows), process.infected)])
    by_row = Matrix(sparse.kron(states, patches))
    return by_row[np.arange(by_row.shape[0]).reshape(len(states), -1).T.ravel()]
