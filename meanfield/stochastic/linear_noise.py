"""The linear noise approximation (van Kampen): large populations are Gaussian about the ODE, with covariance

    Σ′ = JΣ + ΣJᵀ + B,

where J is the ODE's Jacobian and B the diffusion matrix, both along its solution. Σ starts at 0.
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
from meanfield.analysis.traits import require_homogeneous
from meanfield.matrices import Matrix
from meanfield.ode.integration import Integrator
from meanfield.ode.system import MeanField
from meanfield.stochastic.lyapunov import propagate, propagation_cost
from meanfield.stochastic.transitions import Transitions
from patchmodel.arrays import Floats
from patchmodel.process.process import CASES

MOST_CELLS = 1500
_DENSE_UP_TO = 60  # cells; for so few, sparse algebra is mostly overhead

# Effort is counted in multiplications and not by the clock, so that every machine gives the same answer.
FULL_EFFORT = 2e10  # about ten seconds
_EFFORT_OF_A_JACOBIAN = 3e6
_USUAL_TERMS = 5  # that are not linear; more make a Jacobian costlier

# The commutator-free Magnus method of order 4: two constant-coefficient steps, each weighting two Gauss points.
_MAGNUS_NODES = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
_MAGNUS_WEIGHTS = 0.5 + np.array([[1, -1], [-1, 1]]) * math.sqrt(3) / 3


@dataclass(frozen=True)
class _Accuracy:
    is_rough: bool  # of the ODE's solver, whose steps are ours too
    nodes: int  # J and B are taken at this many Gauss points of each step, and interpolated between them
    tolerance: float


_COARSE = _Accuracy(is_rough=True, nodes=3, tolerance=1e-6)
_FINE = _Accuracy(is_rough=False, nodes=4, tolerance=1e-14)


@dataclass(frozen=True, eq=False)
class LinearNoise:
    """Standard deviations in people. The last patch is the total."""

    counts: Floats  # [time, patch, row]
    prevalence: Floats  # [time, patch]: of all the infected in the population together
    holds_until: float  # when a comparison on counts first switches, after which they are nan; else infinite


def scatter(system: MeanField, effort: float = FULL_EFFORT) -> LinearNoise:
    """At the output times. What takes more than `effort` is refused."""
    return _linear_noise(system, system.process.times, _COARSE, effort)


def final_size_deviations(system: MeanField, horizon: float, size: float) -> Floats:
    """[patch], and the total last: of the cases, at a time by which an outbreak of this size is over."""
    # Midway, runs differ mostly in their timing. That variance exceeds the last by size / seeds, and has to cancel.
    seeds = system.process.seeds
    result = _linear_noise(system, np.array([0, horizon]), _COARSE if size <= 2000 * seeds else _FINE, FULL_EFFORT)
    if result.holds_until < horizon:
        raise NoAnswer(end_reason(result))
    return result.counts[-1, :, system.process.output_rows.index(CASES)]


def end_reason(result: LinearNoise) -> str:
    return (
        f"a comparison on counts switches at t = {result.holds_until:.4g}; runs reach it at different times, and the "
        "linear noise approximation ends there"
    )


def _linear_noise(system: MeanField, times: Floats, accuracy: _Accuracy, effort: float) -> LinearNoise:
    require_homogeneous(system.process.traits)
    if system.cells > MOST_CELLS:
        raise NoAnswer(f"linear noise is computed for at most {MOST_CELLS:,} counts, not {system.cells:,}")
    intervals = list(_intervals(system, times, accuracy, effort))
    outputs, covariance = _output_matrix(system), np.zeros((system.cells, system.cells))
    variances = np.full((len(times), outputs.shape[0]), np.nan)
    variances[0], output = 0, 1
    with np.errstate(all="ignore"):  # after a deep trough the variance may overflow
        for interval in intervals:
            within = times[output : np.searchsorted(times, interval.stop)]
            for start, stop in pairwise([interval.start, *within, interval.stop]):
                covariance = interval.advance(covariance, start, stop, accuracy.tolerance)
                if stop == times[output]:
                    variances[output] = outputs.multiply(outputs @ covariance).sum(axis=1)
                    output += 1
    counts = np.sqrt(np.maximum(np.where(np.isinf(variances), np.nan, variances), 0))
    reached = intervals[-1].stop if intervals else 0.0
    holds_until = math.inf if reached == times[-1] else reached
    counts = counts.reshape(len(times), len(system.process.patches) + 1, -1)
    rows = len(system.process.output_rows)
    return LinearNoise(counts[:, :, :rows], counts[:, :, rows], holds_until)


@dataclass(frozen=True, eq=False)
class _Interval:
    """One step of the solver."""

    start: float
    stop: float
    jacobians: list[Matrix]  # at the nodes
    noises: list[Matrix]

    def advance(self, covariance: Floats, start: float, stop: float, tolerance: float) -> Floats:
        count = len(self.jacobians)
        points = (start + _MAGNUS_NODES * (stop - start) - self.start) / (self.stop - self.start)
        interpolation = np.vander(points, count) @ np.linalg.inv(np.vander(_gauss_points(count)))  # [point, node]
        for weights in _MAGNUS_WEIGHTS @ interpolation:
            jacobian, noise = (sum(map(operator.mul, matrices, weights)) for matrices in (self.jacobians, self.noises))
            covariance = propagate(covariance, jacobian, noise, (stop - start) / 2, tolerance)
        return covariance


@cache
def _gauss_points(count: int) -> Floats:
    return np.asarray((np.polynomial.legendre.leggauss(count)[0] + 1) / 2)


def _intervals(system: MeanField, times: Floats, accuracy: _Accuracy, effort: float) -> Iterator[_Interval]:
    """They end where a cut-off switches."""
    integrator, transitions = Integrator(system, system.process.start, rough=accuracy.is_rough), Transitions(system)
    jacobian_effort = _EFFORT_OF_A_JACOBIAN * max(1, len(system.nonlinear_terms) / _USUAL_TERMS)
    for step in chain(integrator.steps(float(system.process.times[-1])), integrator.steps(float(times[-1]))):
        if integrator.has_switched:
            return
        if not (length := step.stop - step.start):
            continue
        nodes = step.start + _gauss_points(accuracy.nodes) * length
        points = [(step.state_at(time), time) for time in nodes]
        jacobians = [integrator.rates.jacobian(*point) for point in points]
        noises = [transitions.diffusion_matrix(integrator.rates.fluxes(*point)) for point in points]
        outputs = int(np.searchsorted(times, step.stop) - np.searchsorted(times, step.start))
        substeps = len(_MAGNUS_WEIGHTS) * (1 + outputs)
        effort -= len(nodes) * (jacobian_effort + 100 * len(transitions.items))
        effort -= substeps * propagation_cost(jacobians[0], length / substeps, accuracy.tolerance)
        if effort < 0:
            raise NoAnswer(f"linear noise would take too long to compute, for {system.cells:,} counts over this time")
        if system.cells <= _DENSE_UP_TO:
            jacobians, noises = ([matrix.toarray() for matrix in matrices] for matrices in (jacobians, noises))
        yield _Interval(step.start, step.stop, jacobians, noises)


def _output_matrix(system: MeanField) -> Matrix:
    """[patch and row, cell]: the sums of cells that `LinearNoise` reports."""
    process, (rows, subpopulations) = system.process, system.shape
    homes = sparse.csr_array((np.ones(subpopulations), (process.metapopulation.home_of, np.arange(subpopulations))))
    patches = sparse.vstack([homes, np.ones((1, subpopulations))])
    sums = np.vstack([process.sum_stages(np.eye(rows)).T, np.isin(np.arange(rows), process.infected_people)])
    by_row = Matrix(sparse.kron(sums, patches))
    return by_row[np.arange(by_row.shape[0]).reshape(len(sums), -1).T.ravel()]
