"""Rabies among foxes, of which only the rabid diffuse (14.21)–(14.26). Densities are shares of S0."""

from dataclasses import dataclass

import numpy as np
from scipy.special import lambertw

from meanfield.papers.brauer.finite_differences import integrate, second_derivative
from meanfield.papers.brauer.orbits import leave_saddle
from patchmodel.arrays import Floats


@dataclass(frozen=True)
class Rabies:
    beta: float
    alpha: float
    D: float

    def solve(self, S0: Floats, I0: Floats, h: float, times: Floats) -> Floats:
        """[time, (S, I), x] from (14.21), between reflecting ends."""

        def rates(S: Floats, I: Floats) -> tuple[Floats, Floats]:
            return -self.beta * S * I, self.D * second_derivative(I, h) + self.beta * S * I - self.alpha * I

        return integrate(rates, [S0, I0], times)

    @property
    def R0(self) -> float:
        return self.beta / self.alpha

    @property
    def c_star(self) -> float:
        """The minimal speed at which E2 = (1, 0) is a node of (14.24), so that v stays positive."""
        return float(2 * np.sqrt(self.beta * self.D * (1 - self.alpha / self.beta)))

    @property
    def a(self) -> float:
        """The share spared: the root of u − 1 = (α/β) ln u (14.25) below α/β (14.26). The other root is 1."""
        return float(-lambertw(-self.R0 * np.exp(-self.R0)).real / self.R0)

    def speed_of_tail(self, steepness: float) -> float:
        """The c at which −steepness is an eigenvalue at E2: the speed of a wave with v ~ exp(−steepness · z)."""
        return self.D * steepness + (self.beta - self.alpha) / steepness

    def jacobian(self, u: float, c: float) -> Floats:
        """Of (14.24) at (u, 0)."""
        return np.array([[0, self.beta / c * u], [c / self.D * (self.alpha / (self.beta * u) - 1), -c / self.D]])

    def wave(self, c: float, z: Floats) -> Floats:
        """u(z) and v(z) on the orbit of (14.24) from E1 = (a, 0) to E2, with u(0) = (1 + a)/2."""

        def slope(y: Floats) -> Floats:
            u, v = y
            return np.array([self.beta / c * u * v, c / self.D * (1 - u - v + self.alpha / self.beta * np.log(u))])

        return leave_saddle(slope, self.jacobian(self.a, c), self.a, 1, z)
