"""Growth with diffusion (14.13)–(14.19), for the logistic g(u) = ru(1 − u/K)."""

from dataclasses import dataclass

import numpy as np

from meanfield.papers.brauer.finite_differences import integrate, second_derivative
from meanfield.papers.brauer.orbits import leave_saddle
from patchmodel.arrays import Floats


@dataclass(frozen=True)
class Fisher:
    r: float
    K: float
    D: float

    def g(self, u: Floats) -> Floats:
        return self.r * u * (1 - u / self.K)

    def g_prime(self, u: float) -> float:
        return self.r * (1 - 2 * u / self.K)

    def solve(self, f: Floats, h: float, times: Floats) -> Floats:
        """u[time, x] from (14.13), between reflecting ends."""
        return integrate(lambda u: [self.D * second_derivative(u, h) + self.g(u)], [f], times)[:, 0]

    @property
    def c_star(self) -> float:
        """The minimal speed at which (0, 0) is a node of (14.19), so that U stays positive."""
        return float(2 * np.sqrt(self.D * self.g_prime(0)))

    def jacobian(self, U: float, c: float) -> Floats:
        """Of (14.19) at (U, 0). With c = 0 it is (14.17)."""
        return np.array([[0, 1], [-self.g_prime(U) / self.D, -c / self.D]])

    def wave(self, c: float, z: Floats) -> Floats:
        """U(z) and V(z) on the orbit of (14.19) from (K, 0) to (0, 0), with U(0) = K/2: Fig. 14.2."""

        def slope(y: Floats) -> Floats:
            U, V = y
            return np.array([V, -self.g(U) / self.D - c * V / self.D])

        return leave_saddle(slope, self.jacobian(self.K, c), self.K, 0, z)
