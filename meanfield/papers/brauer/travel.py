"""Section 14.1.2: people who keep a home, leave it and return. The printed d is read as μ.

The equations stand here for any number of patches, with the destinations m of section 14.3. Two patches give
(14.3)–(14.5); three, with β_ikj = β_j, give (14.27)–(14.29). Counts are [i, j]: residents of i present in j.
"""

from dataclasses import dataclass

import numpy as np

from meanfield.papers.numerics import trajectory
from patchmodel.arrays import Floats


@dataclass(frozen=True, eq=False)
class Travel:
    N0: Floats  # [i]: residents
    g: Floats  # [i]: rate of leaving home
    m: Floats  # [j, i]: the share of those leaving i who go to j; 0 on the diagonal
    r: Floats  # [i, j]: rate of returning to i from j; 0 on the diagonal
    kappa: Floats  # [j]: contacts per unit time
    beta: Floats  # [i, k, j]: a susceptible from i meets an infective from k in j
    gamma: float
    mu: float

    def travel_terms(self, X: Floats) -> Floats:
        """The travel terms, which are the same for S, I and N."""
        at_home = np.diag(X)
        away = (self.g * at_home)[:, None] * self.m.T - self.r * X
        return away + np.diag((self.r * X).sum(axis=1) - self.g * at_home)

    def derivative(self, S: Floats, I: Floats, N: Floats) -> Floats:
        """S and I by (14.4)–(14.5), and N by (14.3)."""
        infections = self.kappa * S * np.einsum("ikj,kj->ij", self.beta, I) / N.sum(axis=0)
        births = np.diag(self.mu * N.sum(axis=1))
        return np.array(
            [
                self.travel_terms(S) - infections + births - self.mu * S,
                self.travel_terms(I) + infections - (self.gamma + self.mu) * I,
                self.travel_terms(N) + births - self.mu * N,
            ]
        )

    def solve(self, S: Floats, I: Floats, times: Floats) -> Floats:
        """[time, (S, I, R), i], by home, from a start at t = 0 with nobody immune."""
        states = trajectory(lambda y: self.derivative(*y), np.array([S, I, S + I]), times)
        S, I, N = states.sum(axis=3).swapaxes(0, 1)
        return np.stack([S, I, N - S - I], axis=1)

    def N_hat(self) -> Floats:
        """Where people are at equilibrium, (14.30) and (14.31)."""
        leaving = self.g[:, None] * self.m.T
        away = np.divide(leaving, self.mu + self.r, out=np.zeros_like(leaving), where=leaving > 0)
        at_home = self.N0 / (1 + away.sum(axis=1))
        return np.diag(at_home) + away * at_home[:, None]

    def F(self) -> Floats:
        """In the order I_11, I_12, …: block (i, k) is the diagonal matrix of κ_q β_ikq N̂_iq / N̂ᵖ_q (question 2a)."""
        N_hat, patches = self.N_hat(), range(len(self.N0))
        present = N_hat.sum(axis=0)
        return np.block(
            [[np.diag(self.kappa * self.beta[i, k] * N_hat[i] / present) for k in patches] for i in patches]
        )

    def V(self) -> Floats:
        """In the same order. Column by column, it is what travel, recovery and death do to one infective."""
        n = len(self.N0)
        moved = np.array([self.travel_terms(one.reshape(n, n)).ravel() for one in np.eye(n * n)]).T
        return (self.gamma + self.mu) * np.eye(n * n) - moved

    def R0(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.F() @ np.linalg.inv(self.V()))).max())

    def growth_rate(self) -> float:
        return float(np.linalg.eigvals(self.F() - self.V()).real.max())

    def R0_isolated(self) -> Floats:
        """R_0i, which bound R0 in (14.6) if β depends on the place alone."""
        return self.kappa * np.einsum("iii->i", self.beta) / (self.gamma + self.mu)
