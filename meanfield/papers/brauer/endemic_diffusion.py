"""The endemic model with diffusion (14.20), and a variant of our own with a Turing instability.

The chapter states (14.20) and does not analyse it: the closed forms are ours. It has d = 0 and D_S = D_I.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from meanfield.papers.brauer.finite_differences import integrate, second_derivative
from patchmodel.arrays import Floats


@dataclass(frozen=True)
class Endemic(ABC):
    """(14.20) with the incidence left open."""

    Lambda: float
    mu: float
    beta: float
    alpha: float
    D_S: float
    D_I: float

    @abstractmethod
    def incidence(self, S: Floats, I: Floats) -> Floats: ...

    @abstractmethod
    def incidence_gradient(self, S: float, I: float) -> tuple[float, float]: ...

    @property
    @abstractmethod
    def endemic(self) -> tuple[float, float]:
        """S and I at the uniform endemic equilibrium."""

    @property
    def disease_free(self) -> tuple[float, float]:
        return self.Lambda / self.mu, 0.0

    def solve(self, S0: Floats, I0: Floats, h: float, times: Floats) -> Floats:
        """[time, (S, I), x] from (14.20), between reflecting ends."""

        def rates(S: Floats, I: Floats) -> tuple[Floats, Floats]:
            return (
                self.Lambda - self.mu * S - self.incidence(S, I) + self.D_S * second_derivative(S, h),
                self.incidence(S, I) - (self.alpha + self.mu) * I + self.D_I * second_derivative(I, h),
            )

        return integrate(rates, [S0, I0], times)

    def jacobian(self, state: tuple[float, float]) -> Floats:
        """Without diffusion."""
        by_S, by_I = self.incidence_gradient(*state)
        return np.array([[-self.mu - by_S, -by_I], [by_S, by_I - self.alpha - self.mu]])

    def growth(self, state: tuple[float, float], k: Floats) -> Floats:
        """The growth rate of a small perturbation cos kx of a uniform steady state."""
        matrices = self.jacobian(state) - k[:, None, None] ** 2 * np.diag([self.D_S, self.D_I])
        return np.asarray(np.linalg.eigvals(matrices).real.max(axis=1))


class MassAction(Endemic):
    """(14.20) as printed.

    At the endemic equilibrium J₂₂ = 0, so diffusion only lowers the trace and raises the determinant: no choice of
    D_S and D_I makes it unstable.
    """

    def incidence(self, S: Floats, I: Floats) -> Floats:
        return self.beta * S * I

    def incidence_gradient(self, S: float, I: float) -> tuple[float, float]:
        return self.beta * I, self.beta * S

    @property
    def R0(self) -> float:
        return self.beta * self.Lambda / (self.mu * (self.alpha + self.mu))

    @property
    def endemic(self) -> tuple[float, float]:
        return (self.alpha + self.mu) / self.beta, self.mu * (self.R0 - 1) / self.beta

    @property
    def c_star(self) -> float:
        """The speed of a front into the disease-free state."""
        return float(2 * np.sqrt(self.D_I * (self.alpha + self.mu) * (self.R0 - 1)))


class DoubleExposure(Endemic):
    """The incidence βSI², with which J₂₂ = α + μ > 0: a local excess of infectives feeds itself."""

    def incidence(self, S: Floats, I: Floats) -> Floats:
        return self.beta * S * I**2

    def incidence_gradient(self, S: float, I: float) -> tuple[float, float]:
        return self.beta * I**2, 2 * self.beta * S * I

    @property
    def endemic(self) -> tuple[float, float]:
        """The larger root of (α + μ)I² − ΛI + μ(α + μ)/β = 0. The smaller one is a saddle."""
        half = self.Lambda / (2 * (self.alpha + self.mu))
        I = half + float(np.sqrt(half**2 - self.mu / self.beta))
        return (self.alpha + self.mu) / (self.beta * I), I

    @property
    def critical_ratio(self) -> float:
        """The D_S / D_I above which det(J − k² diag(D_S, D_I)) is negative for some k."""
        (a, b), (c, d) = self.jacobian(self.endemic)
        return float(((np.sqrt(a * d - b * c) + np.sqrt(-b * c)) / d) ** 2)

    @property
    def unstable_band(self) -> tuple[float, float]:
        """The wavenumbers at which that determinant is 0. They exist above the critical ratio."""
        (a, b), (c, d) = self.jacobian(self.endemic)
        squares = np.roots([self.D_S * self.D_I, -(self.D_S * d + self.D_I * a), a * d - b * c])
        return float(np.sqrt(squares.min())), float(np.sqrt(squares.max()))
