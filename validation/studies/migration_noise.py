"""Trajectories of Liebovitch and Schwartz's patches from the linear noise approximation, and signatures in them.

`analyze` gives the deviations at each time, but the height and date of a peak depend on the whole trajectory.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm
from scipy.stats import rankdata, zscore

from fadeout.stats.estimates import wilson_interval
from meanfield.papers.liebovitch_schwartz import Array, Patches, onset

START, TAU = 10, 0.1
CLEAR = 0.95  # a signature is clear if this share of trajectories has it with migration, and lacks it without
_STEP = 0.005  # years, over which the coefficients are frozen


@dataclass(frozen=True, eq=False)
class NoiseSample:
    """Infected people from the onset on, at the paper's sizes."""

    times: Array
    ode: Array  # [patch, time]
    noise: Array  # [trajectory, patch, time]

    def at(self, scale: float, patches: int | slice) -> Array:
        """Divided by the scale. Noise grows only as its root, so one sample serves all sizes."""
        return np.asarray(self.ode[patches] + self.noise[:, patches] / np.sqrt(scale))

    def epidemic_level(self, patch: int) -> float:
        """Halfway from the steady level to the ODE's peak."""
        return float(self.ode[patch, 0] + self.ode[patch].max()) / 2

    def share_reaching(self, level: float, scale: float, patch: int) -> float:
        return float(np.mean(self.at(scale, patch).max(axis=-1) >= level))

    def orders(self, scale: float, last: int) -> Array:
        """[trajectory]: Spearman's correlation of the dates of the peaks with the numbers of patches 2 to `last`."""
        ranks = rankdata(self.at(scale, slice(1, last)).argmax(axis=-1), axis=1)
        return np.asarray(np.mean(zscore(ranks, axis=1) * zscore(np.arange(last - 1)), axis=1))


@dataclass(frozen=True, eq=False)
class Signature:
    """The shares of `count` trajectories that show it, at each scale."""

    scales: Array
    migrating: Array
    control: Array
    count: int

    def clear_from(self) -> tuple[float, float, float]:
        """The scale, and its limits from Wilson's interval for the sample. nan if outside the scales."""
        # A control that is the same at all scales has no bearing on which one is needed.
        right = np.minimum(self.migrating, 1 - self.control) if np.ptp(self.control) else self.migrating
        low, high = np.transpose([wilson_interval(round(share * self.count), self.count) for share in right])
        return self._crossing(right), self._crossing(high), self._crossing(low)

    def _crossing(self, shares: Array) -> float:
        misses = np.flatnonzero(shares < CLEAR)
        if not len(misses) or misses[-1] == len(shares) - 1:
            return np.nan
        around = slice(misses[-1], misses[-1] + 2)
        return float(np.exp(np.interp(CLEAR, shares[around], np.log(self.scales[around]))))


def epidemic(migrating: NoiseSample, control: NoiseSample, patch: int, scales: Array) -> Signature:
    level = migrating.epidemic_level(patch)
    shares = np.array([[each.share_reaching(level, scale, patch) for scale in scales] for each in (migrating, control)])
    return Signature(scales, shares[0], shares[1], len(control.noise))


def wave(migrating: NoiseSample, control: NoiseSample, last: int, least: float | None, scales: Array) -> Signature:
    """Peaks in the ODE's direction, with at least this correlation. None asks only for more than chance gives."""
    direction = np.sign(migrating.ode[last - 1].argmax() - migrating.ode[1].argmax())
    by_chance = direction * control.orders(1, last)  # the control's ODE is flat, so every scale has the same order
    least = float(np.quantile(by_chance, CLEAR, method="higher")) if least is None else least
    shares = np.array([np.mean(direction * migrating.orders(scale, last) > least) for scale in scales])
    return Signature(scales, shares, np.full(len(scales), np.mean(by_chance > least)), len(by_chance))


def sample_noise(patches: Patches, rate: float, end: float, every: float, count: int, seed: int) -> NoiseSample:
    """Along a one-way chain, which has gathered noise since it was at equilibrium in year 0."""
    size, random = len(patches.N), np.random.default_rng(seed)
    chain, rest = rate * np.eye(size, k=1), patches.isolated_steady_state()
    halves = np.linspace(START, end, 2 * round((end - START) / _STEP) + 1)
    shares = patches.many_patch_solution(lambda time: onset(time, START, TAU) * chain, rest, halves)

    gaps = _propagate(np.zeros((count, 2 * size)), *_linearised(patches, rest, 0 * chain), START, random)
    noise, stride = [gaps[:, size:]], round(every / _STEP)
    for step, (time, middle) in enumerate(zip(halves[1::2], shares[1::2], strict=True), start=1):
        gaps = _propagate(gaps, *_linearised(patches, middle, onset(time, START, TAU) * chain), _STEP, random)
        if step % stride == 0:
            noise.append(gaps[:, size:])
    return NoiseSample(halves[:: 2 * stride], (patches.N * shares[:: 2 * stride, :, 1]).T, np.stack(noise, axis=-1))


def _linearised(patches: Patches, shares: Array, r: Array) -> tuple[Array, Array]:
    """The Jacobian of (36) and (37) in people, all S and then all I, and the covariance that a year's events add."""
    (s, i), N, beta, gamma = shares.T, patches.N, patches.beta, patches.gamma
    by_susceptible, by_infected = np.diag(beta * i), np.diag(beta * s)
    moving = gamma * (r.T - np.diag(1 + r.sum(axis=1)))
    jacobian = np.block([[-by_susceptible, -by_infected], [by_susceptible, by_infected + moving]])

    births, cases, recoveries = np.diag(patches.mu * N), np.diag(beta * s * i * N), np.diag(gamma * i * N)
    migrants = r * (gamma * i * N)[:, None]
    crossings = migrants + migrants.T
    of_infected = cases + recoveries + np.diag(crossings.sum(axis=1)) - crossings
    return jacobian, np.block([[births + cases, -cases], [-cases, of_infected]])


def _propagate(gaps: Array, jacobian: Array, noise: Array, years: float, random: np.random.Generator) -> Array:
    """[trajectory, count]. Exact for frozen coefficients, by Van Loan's block exponential."""
    size, unit = len(jacobian), noise.max()  # a block of large numbers would cost the exponential its digits
    blocks = expm(years * np.block([[-jacobian, noise / unit], [0 * jacobian, jacobian.T]]))
    flow = blocks[size:, size:].T
    root = np.linalg.cholesky(unit * flow @ blocks[:size, size:])
    return np.asarray(gaps @ flow.T + random.standard_normal(gaps.shape) @ root.T)
