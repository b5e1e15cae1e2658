"""Blyuss (2005), On a model of spatial spread of epidemics with long-distance travel, Physics Letters A.

Densities are arrays [compartment, region, site], for S, I, R at the centres of equal cells.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from meanfield.papers.numerics import trajectory
from patchmodel.arrays import Floats

Kernel: TypeAlias = Callable[[Floats, Floats], Floats]  # of (origin, destination)


@dataclass(frozen=True)
class PowerLaw:
    """f = β S^p I^q, the first two examples under (7)."""

    beta: float = 0.5
    p: float = 1
    q: float = 1

    def __call__(self, S: Floats, I: Floats) -> Floats:
        return self.beta * S**self.p * I**self.q

    def slope(self, S: float) -> float:
        """∂f/∂I (S, 0)."""
        return self.beta * S**self.p * _slope_at_zero(self.q)


@dataclass(frozen=True)
class Saturated:
    """f = α S I^k / (1 + I^k), the third example under (7)."""

    alpha: float
    k: float = 1

    def __call__(self, S: Floats, I: Floats) -> Floats:
        return self.alpha * S * I**self.k / (1 + I**self.k)

    def slope(self, S: float) -> float:
        """∂f/∂I (S, 0)."""
        return self.alpha * S * _slope_at_zero(self.k)


def _slope_at_zero(power: float) -> float:
    return 1.0 if power == 1 else 0.0 if power > 1 else np.inf


@dataclass(frozen=True, eq=False)
class Regions:
    """System (1). With equal lengths and no kernels it is (8), and the defaults are those of Fig. 1."""

    f: PowerLaw | Saturated = PowerLaw()
    r: float = 0.5
    mu: float = 0.2
    sigma: float = 1
    L: tuple[float, float] = (100, 100)
    D: ArrayLike = 1  # [compartment, region], or what broadcasts to it
    K: Kernel | None = None  # (2), of positions, added to the diffusion (3); σ times as large for I
    K12: Kernel | None = None  # the shape of (5), both ways, of positions as shares of L; None gives (6)
    sites: int = 100

    @cached_property
    def h(self) -> Floats:
        """[region, 1]: the width of a cell."""
        return np.array(self.L, float)[:, None] / self.sites

    @cached_property
    def x(self) -> Floats:
        """[region, site]."""
        return (np.arange(self.sites) + 0.5) * self.h

    @cached_property
    def _within(self) -> Floats:
        """[region, origin, destination]: K_i dx."""
        if self.K is None:
            return np.zeros((2, self.sites, self.sites))
        return self.K(self.x[:, :, None], self.x[:, None, :]) * self.h[:, :, None]

    @cached_property
    def _between(self) -> Floats:
        """[origin, destination]: K_12 dx_2 and K_21 dx_1, scaled so that everyone leaves at the rate μ."""
        share = self.x[0] / self.L[0]
        shape = np.ones((self.sites, self.sites)) if self.K12 is None else self.K12(share[:, None], share)
        return self.mu * shape / shape.sum(axis=1, keepdims=True)

    def derivative(self, u: Floats) -> Floats:
        """The right-hand side of (1) and (8)."""
        S, I, _ = np.maximum(u, 0)
        f = self.f(S, I)
        # Printed as f^I = −f, under which infection would turn the infected into susceptibles.
        disease = np.array([-f, f - self.r * I, self.r * I])
        laplacian = np.diff(u, 2, prepend=u[..., :1], append=u[..., -1:]) / self.h**2  # (4) with the walls (9)
        diffusion = np.broadcast_to(np.asarray(self.D, float), (3, 2))[..., None] * laplacian
        # (1) has no term for those who jump away, so a positive K_i would create people.
        jumps = np.einsum("sio,iod->sid", u, self._within) - u * self._within.sum(axis=2)
        travel = (u * self.h)[:, ::-1] @ self._between / self.h - self.mu * u
        return disease + diffusion + np.array([1, self.sigma, 1])[:, None, None] * (jumps + travel)

    def solve(self, start: Floats, times: Floats) -> Floats:
        """[time, compartment, region, site]."""
        return trajectory(self.derivative, start, times)

    def uniform_density(self, TP: float) -> Floats:
        """[region]: Ŝ + R̂ of (11). Travel evens out head counts, so the shorter region is the denser."""
        return TP / (2 * np.array(self.L, float))

    def growth_rate(self, S: Floats) -> float:
        """Of a few infected at the steady state with Ŝ [region], under (6). For equal Ŝ, the left side of (12)."""
        a1, a2 = (self.f.slope(density) - self.r for density in S)
        m = self.mu * self.sigma
        return float((a1 + a2) / 2 - m + np.hypot((a1 - a2) / 2, m))

    def series(self, f_n: Floats, g_n: Floats, t: float) -> Floats:
        """(17): I [region, site] once S = 0, from the cosine coefficients of the start. Needs (8)."""
        L, m, n = self.L[0], self.mu * self.sigma, np.arange(1, len(f_n))
        D = np.broadcast_to(np.asarray(self.D, float), (3, 2))[1][:, None]
        level = (f_n[0] + g_n[0]) / 2 + np.array([[1], [-1]]) * (f_n[0] - g_n[0]) / 2 * np.exp(-2 * m * t)
        amplitudes = np.array([f_n[1:], g_n[1:]]) * np.exp(-(m + D * (n * np.pi / L) ** 2) * t)
        return np.asarray(np.exp(-self.r * t) * (level + 2 * amplitudes @ np.cos(np.outer(n, self.x[0]) * np.pi / L)))


def block_coefficients(height: float, a: float, b: float, L: float, terms: int) -> Floats:
    """The f_n of (17) for a start that is `height` on a < x < b and 0 elsewhere."""
    n = np.arange(terms)
    return height * (b * np.sinc(n * b / L) - a * np.sinc(n * a / L)) / L
