"""Liebovitch and Schwartz 2004, "Migration induced epidemics: dynamics of flux-based multipatch models".

s and i are shares of a patch's N people. Solutions are [time, patch, (s, i)], and steady states [patch, (s, i)].
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from meanfield.papers.numerics import integrated

Array: TypeAlias = NDArray[np.float64]


def contact_rate(N: Array, beta_s: float, delta: float) -> Array:
    """(3)"""
    return beta_s * N**-delta


def birth_rate(N: Array, mu_s: float, epsilon: float) -> Array:
    """(4)"""
    return mu_s * N**epsilon


def equal_patches_ratio(N_0: float, N_T: float, exponent: float) -> float:
    """S_total / S_w for the exponent δ (5), and I_total / I_w for ε (6)."""
    return (N_0 / N_T) ** exponent


def power_law_ratio(N_0: float, N_T: float, alpha: float, D: float, exponent: float) -> float:
    """S_total / S_w for the exponent δ (9), and I_total / I_w for ε (10).

    (α^x − 1) / x is written as ln α · exprel(x ln α), which also holds at x = 0.
    """
    spread = exprel((2 - D + exponent) * np.log(alpha)) / exprel((2 - D) * np.log(alpha))
    return float((N_0 / N_T) ** exponent * spread)


def onset(t: float, t_0: float, tau: float) -> float:
    """r(t) / r⁰ (34)"""
    return 0.0 if t < t_0 else float(1 - np.exp(-(t - t_0) / tau))


@dataclass(frozen=True, eq=False)
class Patches:
    N: Array
    beta: Array
    mu: Array
    gamma: float

    def isolated_steady_state(self) -> Array:
        """The terms of (15) and (16), per head."""
        return np.column_stack([self.gamma / self.beta, self.mu / self.gamma])

    def total_infected(self) -> float:
        """(19), with or without migration."""
        return float(np.sum(self.mu / self.gamma * self.N))

    def period(self) -> Array:
        """(35)"""
        return 2 * np.pi / np.sqrt(self.beta * self.mu)

    def damping(self) -> Array:
        """The rate at which an isolated patch's oscillation fades. Ours, from the Jacobian of (1) and (2)."""
        return self.beta * self.mu / (2 * self.gamma)

    def constant_flux_solution(self, p_s: Array, p_i: Array, start: Array, times: Array) -> Array:
        def derivative(_: float, s: Array, i: Array) -> tuple[Array, Array]:
            return (
                self.mu - self.beta * i * s + p_s,  # (11)
                self.beta * i * s - self.gamma * i + p_i,  # (12)
            )

        return _integrate(derivative, start, times, absolute=1e-30)

    def constant_flux_steady_state(self, p_s: Array, p_i: Array) -> Array:
        s = self.gamma / self.beta * (1 + p_s / self.mu) / (1 + (p_s + p_i) / self.mu)  # (13)
        i = self.mu / self.gamma + p_s / self.gamma + p_i / self.gamma  # (14)
        return np.column_stack([s, i])

    def constant_flux_growth_rate(self, p_s: Array, p_i: Array) -> Array:
        """Of an oscillation about (13) and (14): half the Jacobian's trace. Ours; positive once −p_i > β i²."""
        i = self.constant_flux_steady_state(p_s, p_i)[:, 1]
        return -(self.beta * i + p_i / i) / 2

    def total_susceptible_to_first_order(self, p_i: Array) -> float:
        """(21)"""
        return float(np.sum(self.gamma / self.beta * self.N * (1 - p_i / self.mu)))

    def two_patch_solution(self, r: Callable[[float], tuple[float, float]], start: Array, times: Array) -> Array:
        """`r(t)` is (r_1, r_2)."""
        (N_1, N_2), (beta_11, beta_22), (mu_1, mu_2), gamma = self.N, self.beta, self.mu, self.gamma

        def derivative(t: float, s: Array, i: Array) -> tuple[Array, Array]:
            (s_1, s_2), (i_1, i_2), (r_1, r_2) = s, i, r(t)
            ds_1 = mu_1 - beta_11 * i_1 * s_1  # (26)
            ds_2 = mu_2 - beta_22 * i_2 * s_2  # (27)
            di_1 = beta_11 * i_1 * s_1 - gamma * i_1 - r_1 * gamma * i_1 + r_2 * gamma * N_2 / N_1 * i_2  # (28)
            di_2 = beta_22 * i_2 * s_2 - gamma * i_2 - r_2 * gamma * i_2 + r_1 * gamma * N_1 / N_2 * i_1  # (29)
            return np.array([ds_1, ds_2]), np.array([di_1, di_2])

        return _integrate(derivative, start, times, absolute=1e-30)

    def two_patch_steady_state(self, r_1: float, r_2: float) -> Array:
        (N_1, N_2), (mu_1, mu_2), gamma = self.N, self.mu, self.gamma
        i_1 = ((1 + r_2) * mu_1 / gamma + r_2 * N_2 / N_1 * mu_2 / gamma) / (1 + r_1 + r_2)  # (32)
        i_2 = ((1 + r_1) * mu_2 / gamma + r_1 * N_1 / N_2 * mu_1 / gamma) / (1 + r_1 + r_2)  # (33)
        i = np.array([i_1, i_2])
        return np.column_stack([self.mu / (self.beta * i), i])  # (30), (31)

    def many_patch_solution(self, r: Callable[[float], Array], start: Array, times: Array) -> Array:
        """`r(t)` is [from, to]. In logarithms, so that a trough of any depth keeps its digits."""

        def derivative(t: float, log_s: Array, log_i: Array) -> tuple[Array, Array]:
            rates = r(t)
            arriving = (rates * self.N[:, None] / self.N * np.exp(log_i[:, None] - log_i)).sum(axis=0)
            return (
                self.mu * np.exp(-log_s) - self.beta * np.exp(log_i),  # (36)
                # (37), whose first term is printed with i′ for s′
                self.beta * np.exp(log_s) - self.gamma + self.gamma * (arriving - rates.sum(axis=1)),
            )

        return np.exp(_integrate(derivative, np.log(start), times, absolute=1e-12))


def _integrate(
    derivative: Callable[[float, Array, Array], tuple[Array, Array]], start: Array, times: Array, absolute: float
) -> Array:
    solution = integrated(
        lambda t, y: np.concatenate(derivative(t, *y.reshape(2, -1))),
        (times[0], times[-1]),
        start.T.ravel(),
        "DOP853",
        times,
        rtol=1e-12,
        atol=absolute,
        first_step=1e-6,  # a guessed one can overflow the exponentials
        max_step=0.05,  # years; a start at rest would otherwise step over the onset
    )
    return solution.y.reshape(2, len(start), len(times)).T
