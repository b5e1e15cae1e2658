"""A travelling wave as the orbit that leaves a saddle of its phase plane."""

from collections.abc import Callable

import numpy as np

from meanfield.papers.numerics import integrated
from patchmodel.arrays import Floats

_OFFSET = 1e-8  # of the way from the saddle to the other equilibrium


def leave_saddle(slope: Callable[[Floats], Floats], jacobian: Floats, saddle: float, goal: float, z: Floats) -> Floats:
    """The orbit from (saddle, 0) towards (goal, 0), as [component, z]. At z = 0 it is half way.

    `jacobian` is that of `slope` at the saddle.
    """
    rates, directions = np.linalg.eig(jacobian)
    rate, direction = rates.max(), directions[:, rates.argmax()]
    rest, offset = np.array([saddle, 0.0]), _OFFSET * (goal - saddle) * direction / direction[0]
    # The offset grows to full size within log(1 / offset) / rate; twice that leaves room for the nonlinear part.
    span = -2 * np.log(_OFFSET) / rate + max(z.max(), 0)
    orbit = integrated(
        lambda _, y: slope(y),
        (0, span),
        rest + offset,
        "DOP853",
        dense_output=True,
        events=lambda _, y: y[0] - (saddle + goal) / 2,
        rtol=1e-12,
        atol=1e-15,
    )
    elapsed = z + orbit.t_events[0][0]
    linear = rest[:, None] + offset[:, None] * np.exp(rate * np.minimum(elapsed, 0))
    return np.where(elapsed < 0, linear, orbit.sol(np.maximum(elapsed, 0)))
