"""The dispersion relation of the linearised PDE on an infinite line: front speeds and Turing instabilities.

A perturbation e^(−λx) grows at the leading eigenvalue of  local + λ² · diffusion + jumps(λ).  All three are
read off the Jacobian at the middle site. Hops count as true diffusion, so results are the continuum's.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.sparse.csgraph import connected_components

from meanfield.analysis.linearisation import linearised
from meanfield.analysis.spectra import NoAnswer, Spectrum
from meanfield.matrices import Matrix
from meanfield.ode.system import MeanField
from meanfield.ode.terms import Term
from patchmodel.arrays import Floats
from patchmodel.process.process import Move, Trip

_UNEVENNESS = 0.01
_MOST_TYPES = 400


class Dispersion:
    """For a system without travel between patches. A *type* is one of the given rows in one patch."""

    def __init__(self, system: MeanField, state: Floats, rows: Sequence[int]) -> None:
        space = system.process.metapopulation.space
        if space.position is None:
            raise NoAnswer("there is no lattice")
        types, sites, middle = len(rows) * space.patch_count, space.sites, space.sites // 2
        if sites < 3 or types > _MOST_TYPES:
            raise NoAnswer("it needs at least three sites" if sites < 3 else "there are too many patches")
        parts = [[term for term in system.terms if _trip(term) is trip] for trip in (None, Trip.HOP, Trip.JUMP)]
        if (jacobians := linearised(system, state, rows, *parts)) is None:
            raise NoAnswer("the PDE has no Jacobian there")
        local, hops, jumps = jacobians

        position = np.tile(space.position.reshape(-1, sites), (len(rows), 1))
        volume = np.tile(space.volume.reshape(-1, sites), (len(rows), 1))
        self._offsets = position - position[:, [middle]]  # [type, site]
        self.width = float((position[:, 1] - position[:, 0]).min())

        def row_at(site: int, matrix: Matrix) -> Floats:
            """[type, source type, source site], between densities."""
            people = matrix[np.arange(types) * sites + site].toarray().reshape(types, types, sites)
            return np.asarray(people * volume / volume[:, site, None, None])

        def coefficients(site: int) -> tuple[Floats, Floats]:
            spread = row_at(site, hops) * (position - position[:, [site]]) ** 2 / 2
            return row_at(site, local).sum(axis=2), spread.sum(axis=2)

        self._local, self._diffusion = coefficients(middle)
        self._jumps = row_at(middle, jumps)
        for site in np.unique(np.linspace(max(sites // 4, 1), min(3 * sites // 4, sites - 2), 21).astype(int)):
            for here, there in zip(coefficients(site), (self._local, self._diffusion), strict=True):
                if np.abs(here - there).max() > _UNEVENNESS * np.abs(there).max():
                    raise NoAnswer("the rates or the population vary along the lattice")

    def growth(self, steepness: complex, types: np.ndarray | slice = slice(None), reach: float = np.inf) -> float:
        """Of the perturbation e^(−steepness · x). Only jumps up to `reach` bring anything in."""
        shape = np.exp(-steepness * self._offsets * self._jumps.any(axis=0))  # no overflow where no jump comes from
        jumps = (self._jumps * shape * (np.abs(self._offsets) <= reach)).sum(axis=2)
        matrix = self._local + steepness**2 * self._diffusion + jumps
        return Spectrum.of(matrix[types][:, types]).leading().real

    def by_wavenumber(self, wavenumbers: Floats) -> list[float]:
        return [self.growth(1j * wavenumber) for wavenumber in wavenumbers]

    def wave_speed(self) -> float:
        """The minimal speed of a front towards larger x; of the fastest, if patches differ."""
        _, component = connected_components(self._local != 0, connection="strong")
        components = [component == label for label in np.unique(component)]
        growing = [types for types in components if self.growth(0, types) > 0]
        if not growing:
            raise NoAnswer("the infection does not grow, so no front forms")
        moving = [types for types in growing if self._diffusion[types].any() or self._jumps[types].any()]
        if not moving:
            raise NoAnswer("the infected neither diffuse nor jump")
        return max(map(self._minimal_speed, moving))

    def _minimal_speed(self, types: np.ndarray) -> float:
        half_length = float(np.abs(self._offsets[types]).max())
        longest_jump = np.abs(self._offsets[self._jumps.any(axis=0)]).max(initial=0)
        steepest = min(1e3 / self.width, 500 / max(longest_jump, 1e-300))  # beyond it, e^(λx) overflows
        best = minimize_scalar(
            lambda exponent: np.arcsinh(self.growth(np.exp(exponent), types) / np.exp(exponent)),
            bounds=(np.log(1e-3 / half_length), np.log(steepest)),
            options={"xatol": 1e-8},
        )
        if not best.success:
            raise NoAnswer("the search for the slowest front did not converge")
        steepness = float(np.exp(best.x))
        growth = self.growth(steepness, types)
        if self.growth(steepness, types, reach=half_length / 2) < 0.97 * growth:
            raise NoAnswer("jumps across the whole lattice drive the front, which then has no steady speed")
        return growth / steepness


def _trip(term: Term) -> Trip | None:
    return term.owner.trip if isinstance(term.owner, Move) else None
