"""Integration to far more digits than any comparison with the papers needs."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from patchmodel.arrays import Floats


def integrated(*problem: Any, **options: Any) -> Any:
    """`solve_ivp`, which would hand back the part of a solution before a failure as if it were the whole."""
    solution = solve_ivp(*problem, **options)
    if not solution.success:
        raise ArithmeticError(f"the integration failed: {solution.message}")
    return solution


def trajectory(derivative: Callable[[Floats], ArrayLike], start: Floats, times: Floats, rtol: float = 1e-11) -> Floats:
    """[time, …], from a start of any shape at t = 0."""

    def flat(_: float, y: Floats) -> Floats:
        return np.ravel(derivative(y.reshape(start.shape)))

    solution = integrated(flat, (0, times[-1]), start.ravel(), "DOP853", times, rtol=rtol, atol=1e-14)
    return np.asarray(solution.y.T.reshape(-1, *start.shape))
