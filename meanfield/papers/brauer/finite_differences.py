"""Reaction–diffusion equations on 0 ≤ x ≤ L by the method of lines, at the centres of equal cells."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Literal

import numpy as np

from meanfield.papers.numerics import integrated
from patchmodel.arrays import Floats

Ends = Literal["absorb", "reflect"]


def second_derivative(u: Floats, h: float, ends: Ends = "reflect") -> Floats:
    """u_xx."""
    return np.diff(_mirrored(u, ends), 2) / h**2


def radial_laplacian(u: Floats, h: float, rim: Ends) -> Floats:
    """u_rr + u_r / r. The value mirrored across the centre cancels in the sum, so its sign is of no account."""
    r, wide = (np.arange(len(u)) + 0.5) * h, _mirrored(u, rim)
    return second_derivative(u, h, rim) + (wide[2:] - wide[:-2]) / (2 * h * r)


def lattice_wavenumber(k: Floats, h: float) -> Floats:
    """The q with which `second_derivative` turns cos kx into −q² cos kx."""
    return 2 * np.sin(k * h / 2) / h


def integrate(rates: Callable[..., Sequence[Floats]], start: Sequence[Floats], times: Floats) -> Floats:
    """The fields as [time, field, x]. `rates` takes the fields and gives their derivatives in time."""

    def flat(_: float, y: Floats) -> Floats:
        return np.concatenate(rates(*y.reshape(len(start), -1)))

    # Steps end on each time, since interpolation loses digits where diffusion limits the step.
    states = [np.concatenate(start)]
    for span in pairwise(times):
        # A front is pulled along by its thin leading edge, so tiny densities have to be right too.
        states.append(integrated(flat, span, states[-1], "DOP853", rtol=1e-10, atol=1e-20).y[:, -1])
    return np.reshape(states, (len(times), len(start), -1))


def _mirrored(u: Floats, ends: Ends) -> Floats:
    """One more cell beyond each end, such that u = 0 or u_x = 0 there."""
    sign = -1 if ends == "absorb" else 1
    return np.concatenate([sign * u[:1], u, sign * u[-1:]])
