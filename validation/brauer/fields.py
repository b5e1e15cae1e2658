"""A solved lattice of one patch as densities, and what is measured on them."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

import fadeout
from patchmodel.arrays import Floats

SPEED_TOLERANCE = 0.03  # the lattice adds up to 1% to a speed, and the fit leaves out a term in 1/√t


@dataclass(frozen=True)
class Fields:
    times: Floats
    x: Floats
    density: Floats  # [time, compartment, x]

    @classmethod
    def solve(cls, scenario: fadeout.Scenario) -> "Fields":
        profiles = fadeout.solve(scenario).profiles
        assert profiles is not None
        x = profiles["x"].unique()
        density = profiles["ode"].to_numpy().reshape(len(scenario.times), len(x), -1)
        return cls(scenario.times, x, density.swapaxes(1, 2))

    @property
    def width(self) -> float:
        """Of a site."""
        return float(self.x[1] - self.x[0])

    def at(self, time: float) -> Floats:
        """[compartment, x]."""
        return np.asarray(self.density[self.times.tolist().index(time)])

    def front(self, time: float, state: int, level: float) -> float:
        """The farthest x at which the compartment's density is `level`."""
        excess = self.at(time)[state] - level
        site = np.flatnonzero(np.diff(excess > 0))[-1]
        return float(brentq(CubicSpline(self.x, excess), self.x[site], self.x[site + 1]))

    def late_front(self, state: int, level: float) -> tuple[Floats, Floats]:
        """Times and positions in the second half of the run, when the start has been forgotten."""
        times = self.times[len(self.times) // 2 :]
        return times, np.array([self.front(time, state, level) for time in times])

    def mean_speed(self, state: int, level: float) -> float:
        return float(np.polyfit(*self.late_front(state, level), 1)[0])

    def limiting_speed(self, state: int, level: float) -> float:
        """The c of a least-squares fit of ct − b ln t + x₀ to the front's position, with all three free.

        A front pulled by its leading edge falls behind ct by (3D/c) ln t, so a straight line comes out too slow.
        """
        times, positions = self.late_front(state, level)
        terms = np.column_stack([times, np.log(times), np.ones_like(times)])
        return float(np.linalg.lstsq(terms, positions)[0][0])


def speed_lag(diffusion: float, speed: float, time: float) -> float:
    """The share of its limiting speed that a pulled front still lacks. Its shape is off in the same order."""
    return 3 * diffusion / (speed**2 * time)
