"""Hsu and Zee, "Global Spread of Infectious Diseases".

Solutions are [time, country, compartment], with S, I, R, D of (1). Country i is the source, and j its
neighbour; the closed forms for two countries take them in that order, with no travel back.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag, expm
from scipy.optimize import brentq

from meanfield.papers.numerics import integrated

Array: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Countries:
    t: Array  # transmission
    r: Array  # recovery
    d: Array  # death
    m: Array  # travel of the infected, [from, to]

    def R0(self) -> Array:
        """(2)"""
        return self.t / (self.r + self.d)

    def eigenvalues(self) -> Array:
        """(8), which is exact when travel goes one way."""
        return -self.r - self.d - self.m.sum(axis=1) + self.t

    def M(self) -> Array:
        """(5), without its ninth column, for any number of countries."""
        blocks = [
            [[0, -t, 0, 0], [0, t - r - d, 0, 0], [0, r, 0, 0], [0, d, 0, 0]]
            for t, r, d in zip(self.t, self.r, self.d, strict=True)
        ]
        M = block_diag(*blocks)
        M[1::4, 1::4] += _travel(self.m)
        return M

    def solution(self, start: Array, times: Array, J: Array | float = 0.0) -> Array:
        """(3), with `J` infections from animals in each country."""
        return _linear_until_saturated(self.M(), J, start, times)

    def stepped(self, start: Array, steps: int, step: float = 1.0) -> Array:
        """(3) in steps of a week, as the paper ran it. The last step of an epidemic takes whoever is left."""
        M, states = self.M(), [start]
        for _ in range(steps):
            x = states[-1] + step * (M @ states[-1].ravel()).reshape(start.shape)
            overdrawn = np.minimum(x[:, 0], 0)
            x[:, 0] -= overdrawn
            x[:, 1] += overdrawn
            states.append(x)
        return np.array(states)

    def sustained_infected(self, I_i: float, J_j: float = 0.0) -> float:
        """I_j by (9), or with no reservoir (10). Its second term holds while I_i grows."""
        lambda_i, lambda_j = self.eigenvalues()
        return J_j / abs(lambda_j) + self.m[0, 1] * I_i / abs(lambda_j - lambda_i)

    def ratio_of_totals(self) -> float:
        """N_j / N_i (11), where N counts all who recover or die in a country."""
        (r_i, r_j), (d_i, d_j) = self.r, self.d
        return self.m[0, 1] / abs(self.eigenvalues()[1]) * (d_j + r_j) / (d_i + r_i)

    def source_peak(self, P_i: float, I_0: float) -> float:
        """(12), which is printed with 1 + t/λ."""
        lambda_i, t_i = self.eigenvalues()[0], self.t[0]
        return lambda_i / t_i * (P_i - I_0 * (1 - t_i / lambda_i))

    def saturation_time(self, P_i: float, I_0: float) -> float:
        """When the source's last susceptible is infected, which is its peak."""
        return np.log(self.source_peak(P_i, I_0) / I_0) / self.eigenvalues()[0]

    def neighbour_at_source_peak(self, P_i: float, I_0: float) -> float:
        """(13), which is printed with its second term added. The paper takes it for the neighbour's peak."""
        (lambda_i, lambda_j), peak = self.eigenvalues(), self.source_peak(P_i, I_0)
        return self.m[0, 1] / abs(lambda_i - lambda_j) * (peak - I_0 * (peak / I_0) ** (lambda_j / lambda_i))

    def neighbour_peak(self, P_i: float, I_0: float) -> float:
        """Ours, for λ_j < 0. After the source's peak I_j = (A + B) e^(λ_j u) − B e^(−g u), with A from (13)."""
        lambda_j, g = self.eigenvalues()[1], self.t[0] - self.eigenvalues()[0]
        A, B = self.neighbour_at_source_peak(P_i, I_0), self.m[0, 1] * self.source_peak(P_i, I_0) / (g + lambda_j)
        u = np.log(g * B / (-lambda_j * (A + B))) / (g + lambda_j)
        return (A + B) * np.exp(lambda_j * u) - B * np.exp(-g * u)

    def overloaded_solution(self, r_star: Array, I_star: float, start: Array, times: Array) -> Array:
        return self._nonlinear(
            lambda I: self.t,
            lambda I: self.r + (r_star - self.r) * I / (I + I_star),  # (14)
            start,
            times,
        )

    def logistic_solution(self, k: float, start: Array, times: Array) -> Array:
        """Section 1's term −k I². The paper does not say whom it moves; here it spares susceptibles."""
        return self._nonlinear(lambda I: self.t - k * I, lambda I: self.r, start, times)

    def _nonlinear(self, t: Callable[[Array], Array], r: Callable[[Array], Array], start: Array, times: Array) -> Array:
        """(3) with rates that depend on I. Integration restarts when a country runs out of susceptibles."""
        travel, spreading = _travel(self.m), start[:, 0] > 0

        def derivative(_: float, x: Array) -> Array:
            I = x[1::4]
            new = t(I) * I * spreading
            return np.column_stack([-new, new - (r(I) + self.d) * I + travel @ I, r(I) * I, self.d * I]).ravel()

        def fewest_left(_: float, x: Array) -> float:
            return np.min(x[::4][spreading], initial=np.inf)

        fewest_left.terminal = True  # type: ignore[attr-defined]
        now, x, states = times[0], start.ravel(), [start.ravel()]
        while len(states) < len(times):
            wanted = times[len(states) :]
            segment = integrated(
                derivative, (now, times[-1]), x, "DOP853", wanted, events=fewest_left, rtol=1e-12, atol=1e-20
            )
            states.extend(np.transpose(segment.y))
            if segment.t_events[0].size:
                now, x = segment.t_events[0][0], segment.y_events[0][0]
                country = np.where(spreading, x[::4], np.inf).argmin()
                spreading[country], x[4 * country] = False, 0
        return np.reshape(states, (len(times), *start.shape))


@dataclass(frozen=True, eq=False)
class Carriers:
    """Section 1's 5N equations, for S, A, I, R, D. The paper only names them: their form is ours."""

    sick: Countries
    t_a: float  # transmission by a carrier A
    sigma: float  # onset of symptoms
    rho: float  # recovery without symptoms
    m_a: Array  # travel of carriers, [from, to]

    def R0(self) -> Array:
        """Without travel, as (2) is."""
        return (self.t_a + self.sigma * self.sick.R0()) / (self.sigma + self.rho)

    def eigenvalues(self) -> Array:
        """The larger of each country's two, which is exact when travel goes one way."""
        a = self.t_a - self.sigma - self.rho - self.m_a.sum(axis=1)
        b = self.sick.eigenvalues() - self.sick.t
        return (a + b) / 2 + np.sqrt((a - b) ** 2 / 4 + self.sigma * self.sick.t)

    def solution(self, start: Array, times: Array) -> Array:
        blocks = [
            [
                [0, -self.t_a, -t, 0, 0],
                [0, self.t_a - self.sigma - self.rho, t, 0, 0],
                [0, self.sigma, -r - d, 0, 0],
                [0, self.rho, r, 0, 0],
                [0, 0, d, 0, 0],
            ]
            for t, r, d in zip(self.sick.t, self.sick.r, self.sick.d, strict=True)
        ]
        M = block_diag(*blocks)
        M[1::5, 1::5] += _travel(self.m_a)
        M[2::5, 2::5] += _travel(self.sick.m)
        return _linear_until_saturated(M, 0.0, start, times)


def logistic(rate: float, ceiling: float, I_0: float, times: Array) -> Array:
    """The solution of I′ = rate · I (1 − I / ceiling): a worm in one network, or a country with the term −k I²."""
    return ceiling / (1 + (ceiling / I_0 - 1) * np.exp(-rate * times))


def worm_solution(t: Array, P: Array, I_0: Array, times: Array) -> Array:
    """Section 4's infected machines, [time, network]. `t` is [from, to]; an attack needs a clean machine to hit."""
    span = (times[0], times[-1])
    return integrated(lambda _, I: (I @ t) * (1 - I / P), span, I_0, "DOP853", times, rtol=1e-12, atol=1e-20).y.T


def _travel(m: Array) -> Array:
    return m.T - np.diag(m.sum(axis=1))


def _linear_until_saturated(M: Array, J: Array | float, start: Array, times: Array) -> Array:
    """x′ = Mx + J, with transmission struck out wherever S reaches 0.

    (4) needs the inverse of M, which has none. So J joins M as one more column, which acts on a constant 1.
    """
    S = np.arange(0, start.size, start.shape[1])  # the compartment after each S is the one that infection leads to
    A = np.pad(M, (0, 1))
    A[S, -1], A[S + 1, -1] = -J, J

    def fewest_left(delay: float, x: Array, rows: NDArray[np.int_]) -> float:
        return (expm(A * delay) @ x)[rows].min()

    x, states = np.append(start, 1), [start]
    for remaining in np.diff(times):
        while ((ahead := expm(A * remaining) @ x)[S] < 0).any():
            delay = brentq(fewest_left, 0, remaining, (x, S), xtol=1e-14)
            x, remaining = expm(A * delay) @ x, remaining - delay
            spent = S[x[S].argmin()]
            A[spent + 1] += A[spent]
            A[spent], x[spent], S = 0, 0, S[spent != S]
        x = ahead
        states.append(x[:-1].reshape(start.shape))
    return np.array(states)
