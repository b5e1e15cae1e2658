"""Stationary fluctuations about a stable endemic equilibrium: variances, power spectrum and quasi-cycles."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.optimize import minimize_scalar

from meanfield.analysis.linearisation import active_jacobian
from meanfield.analysis.spectra import NEUTRAL, NoAnswer
from meanfield.analysis.traits import require_homogeneous
from meanfield.ode.system import MeanField
from meanfield.stochastic.transitions import Transitions
from patchmodel.arrays import Floats

_MOST_CELLS = 1000
_FREQUENCIES = 200


@dataclass(frozen=True, eq=False)
class Fluctuations:
    deviations: Floats  # [patch, active compartment]
    infected: float  # the standard deviation of prevalence
    frequencies: Floats  # in cycles per unit of time
    power: Floats  # of prevalence, one-sided: its integral over the frequencies is the variance
    period: float | None  # of the spectrum's highest peak, if it has one
    drifts: bool  # whether a total with no restoring force does a random walk, and has been held fixed


def fluctuations(system: MeanField, state: Floats) -> Fluctuations:
    """By the linear noise approximation, with the rates of t = 0."""
    process, cells = system.process, system.active_cells
    require_homogeneous(process.traits)
    if len(cells) > _MOST_CELLS:
        raise NoAnswer(f"stationary noise is computed for at most {_MOST_CELLS:,} counts, not {len(cells):,}")
    jacobian, fluxes = active_jacobian(system, state), system.fluxes.of(system.values_at_start(state))
    modes = _Modes(jacobian, Transitions(system).diffusion_matrix(fluxes)[cells][:, cells].toarray())

    row, subpopulation = np.divmod(cells, system.shape[1])
    firsts = process.first_rows[system.active_compartments]
    slots = process.metapopulation.home_of[subpopulation] * len(firsts) + np.searchsorted(firsts, row, side="right") - 1
    sums = np.arange(len(process.patches) * len(firsts))[:, None] == slots
    infected = np.isin(row, process.infected_people)
    deviations = modes.deviations(np.vstack([sums, infected]))
    frequencies = modes.frequencies()
    power = np.array([modes.power(infected, frequency) for frequency in frequencies])
    period = _period(modes, infected, frequencies, power)
    by_patch = deviations[:-1].reshape(len(process.patches), -1)
    return Fluctuations(by_patch, float(deviations[-1]), frequencies, power, period, modes.drifts)


class _Modes:
    """The decaying modes, in a Schur basis. Totals that are conserved or drift freely are split off."""

    def __init__(self, jacobian: Floats, noise: Floats) -> None:
        neutral = NEUTRAL * np.abs(jacobian).max()
        triangle, basis, count = linalg.schur(jacobian, output="complex", sort=lambda rate: abs(rate) > neutral)
        self._triangle, self._basis = triangle[:count, :count], basis[:, :count]
        self._rates = self._triangle.diagonal()
        if not count or (self._rates.real >= -np.maximum(neutral, 1e-8 * np.abs(self._rates))).any():
            raise NoAnswer("the endemic equilibrium is not stable, so the noise about it is not stationary")
        totals, projection = basis[:, count:].conj().T, self._basis.conj().T
        if len(totals):
            coupling = linalg.solve_sylvester(self._triangle, -triangle[count:, count:], triangle[:count, count:])
            projection = projection + coupling @ totals
        self.drifts = bool(abs(np.trace(totals @ noise @ totals.conj().T)) > 1e-10 * np.trace(noise))
        self._noise = projection @ noise @ projection.conj().T

    def deviations(self, sums: np.ndarray) -> Floats:
        """Of these sums of cells."""
        covariance, weights = linalg.solve_continuous_lyapunov(self._triangle, -self._noise), sums @ self._basis
        return np.asarray(np.sqrt(np.maximum(((weights @ covariance) * weights.conj()).sum(axis=1).real, 0)))

    def power(self, cells: np.ndarray, frequency: float) -> float:
        shifted = -self._triangle
        np.fill_diagonal(shifted, 1j * math.tau * frequency - self._rates)
        response = linalg.solve_triangular(shifted, cells @ self._basis, trans="T", check_finite=False)
        return 2 * float((response @ self._noise @ response.conj()).real)

    def frequencies(self) -> Floats:
        """Evenly on a log axis, and closely around the sharpest resonances."""
        sizes, resonant = np.abs(self._rates), self._rates[self._rates.imag > -self._rates.real]
        broad = np.geomspace(sizes.min() / 30, sizes.max() * 10, _FREQUENCIES)
        sharpest = resonant[np.argsort(-resonant.real / resonant.imag)[:3], None]
        close = (sharpest.imag + sharpest.real * np.sinh(np.linspace(-3, 3, 41))).ravel()
        return np.unique(np.concatenate([broad, close[close > broad[0]]])) / math.tau


def _period(modes: _Modes, cells: np.ndarray, frequencies: Floats, power: Floats) -> float | None:
    """Of the highest peak of the spectrum, which is refined between the frequencies on either side."""
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2] * (1 + 1e-9)) & (power[1:-1] >= power[2:]))
    if not len(peaks):
        return None
    peak = peaks[power[peaks].argmax()]
    best = minimize_scalar(
        lambda frequency: -modes.power(cells, frequency),
        bounds=frequencies[[peak - 1, peak + 1]],
        options={"xatol": 1e-7 * frequencies[peak]},
    )
    return 1 / float(best.x)
