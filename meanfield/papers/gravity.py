"""The SIR model whose migration follows the gravity law: (3.1)-(3.6) for two patches, (2.2)-(2.4) for n.

The text that we have lacks most of its formulas. The closed forms without a number are derived from the system.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from meanfield.papers.numerics import trajectory
from patchmodel.arrays import Floats


@dataclass(frozen=True, eq=False)
class Gravity:
    """The defaults of γ, μ, w0 and d are those of section 3.4. The others are our own."""

    beta: ArrayLike = (0.3, 0.2)  # β, γ and μ: [patch], or one for all
    gamma: ArrayLike = 0.143
    mu: ArrayLike = 3.91e-5
    w0: float = 5e-7
    tau1: float = 1.2
    tau2: float = 0.8
    rho: float = 1
    d: Floats = field(default_factory=lambda: np.array([[0.0, 10.0], [10.0, 0.0]]))

    @cached_property
    def w(self) -> Floats:
        """[from, to]: w0 / d^ρ."""
        apart = ~np.eye(len(self.d), dtype=bool)
        return self.w0 * apart / np.where(apart, self.d, 1) ** self.rho

    @cached_property
    def _rates(self) -> Floats:
        """β, γ and μ, each [patch]."""
        return np.array([np.full(len(self.d), rate, float) for rate in (self.beta, self.gamma, self.mu)])

    def derivative(self, X: Floats) -> Floats:
        """(3.1)-(3.6), for X [compartment, patch]."""
        beta, gamma, mu = self._rates
        S, I, R = X = np.maximum(X, 0)
        N = S + I + R
        travel = N**self.tau2 * (X**self.tau1 @ self.w) - X**self.tau1 * (self.w @ N**self.tau2)
        incidence = beta * S * I / N
        return travel + np.array([mu * N - incidence - mu * S, incidence - mu * I - gamma * I, gamma * I - mu * R])

    def solve(self, start: Floats, times: Floats) -> Floats:
        """[time, compartment, patch]."""
        return trajectory(self.derivative, start, times, rtol=1e-12)

    def isolated_r0(self) -> Floats:
        """(3.7), [patch]."""
        beta, gamma, mu = self._rates
        return np.asarray(beta / (mu + gamma))

    def size_eigenvalue(self, N: float) -> float:
        """The rate at which a gap between two patches of N/2 people grows."""
        return float(2 * self.w[0, 1] * (N / 2) ** (self.tau1 + self.tau2 - 1) * (self.tau2 - self.tau1))

    def size_modes(self, N: float) -> tuple[Floats, Floats]:
        """The same for n patches of N/n people: rates [mode] and shapes [mode, patch], the slowest first."""
        spectrum, shapes = np.linalg.eigh(self._laplacian())
        factor = (N / len(self.d)) ** (self.tau1 + self.tau2 - 1) * (self.tau2 - self.tau1)
        return factor * spectrum[1:], shapes.T[1:]  # mode 0 would change the total

    def r0(self, N: float) -> float | None:
        """Section 3.3, at equal sizes. The slope of I^τ1 at 0 is infinite for τ1 < 1, and 0 for τ1 > 1."""
        if self.tau1 < 1:
            return None
        if self.tau1 > 1:
            return float(self.isolated_r0().max())
        beta, gamma, mu = self._rates
        V = np.diag(gamma + mu) + (N / len(self.d)) ** self.tau2 * self._laplacian()
        return float(np.abs(np.linalg.eigvals(np.diag(beta) @ np.linalg.inv(V))).max())

    def _laplacian(self) -> Floats:
        return np.asarray(np.diag(self.w.sum(axis=1)) - self.w)
