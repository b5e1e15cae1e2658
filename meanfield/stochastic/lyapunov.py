"""The differential Lyapunov equation Σ′ = JΣ + ΣJᵀ + B, for constant J and B.

A short or sparse problem takes a Taylor series in substeps, and a stiff one scaling and squaring.
"""

import math

import numpy as np
from scipy import sparse
from scipy.linalg import expm

from meanfield.matrices import Matrix
from patchmodel.arrays import Floats

_MOST_NORM = 2.0  # the most that ‖J‖ · time may be in one series
_MOST_TERMS = 40
_DENSE_SPEED = 8  # how much quicker a multiplication is in a dense product than in a sparse one


def propagate(
    covariance: Floats, jacobian: Matrix | Floats, noise: Matrix | Floats, time: float, tolerance: float
) -> Floats:
    substeps = _substeps(jacobian, time)
    by_series, by_doubling = _costs(jacobian, substeps, tolerance)
    noise = _dense(noise)
    if by_series <= by_doubling:
        scaled = (_dense(jacobian) if _is_full(jacobian) else jacobian) * (time / substeps)
        for _ in range(substeps):
            covariance = _series(covariance, scaled, noise * (time / substeps), tolerance)
        return covariance
    doublings = math.ceil(math.log2(substeps))
    scaled, noise = (_dense(matrix) * (time / 2**doublings) for matrix in (jacobian, noise))
    propagator, added = expm(scaled), _series(np.zeros_like(covariance), scaled, noise, tolerance)
    for _ in range(doublings):
        propagator, added = propagator @ propagator, propagator @ added @ propagator.T + added
    covariance = propagator @ covariance @ propagator.T + added
    return (covariance + covariance.T) / 2


def propagation_cost(jacobian: Matrix, time: float, tolerance: float) -> float:
    """In multiplications of a sparse product."""
    return min(_costs(jacobian, _substeps(jacobian, time), tolerance))


def _series(covariance: Floats, jacobian: Matrix | Floats, noise: Floats, tolerance: float) -> Floats:
    """Over one unit of time."""
    total, term = covariance.copy(), covariance
    for order in range(1, _MOST_TERMS):
        half = jacobian @ term
        term = half + half.T
        term = term + noise if order == 1 else np.divide(term, order, out=term)
        total += term
        # Entry by entry, since the variances of one matrix can lie twenty orders of magnitude apart.
        if order > 2 and not (np.abs(term.diagonal()) > tolerance * (np.abs(total.diagonal()) + 1e-3)).any():
            break
    return total


def _substeps(jacobian: Matrix | Floats, time: float) -> int:
    return max(1, math.ceil(time * abs(jacobian).sum(axis=0).max() / _MOST_NORM))


def _costs(jacobian: Matrix | Floats, substeps: int, tolerance: float) -> tuple[float, float]:
    size, terms = jacobian.shape[0], -math.log10(tolerance)
    overhead = 8 * size**2 + 3e4
    dense_product = size**3 / _DENSE_SPEED + overhead
    product = dense_product if _is_full(jacobian) else jacobian.size * size + overhead
    return substeps * terms * product, (terms + 10 + 3 * math.log2(substeps)) * dense_product


def _is_full(matrix: Matrix | Floats) -> bool:
    return bool(matrix.size * _DENSE_SPEED > matrix.shape[0] ** 2)


def _dense(matrix: Matrix | Floats) -> Floats:
    return np.asarray(matrix.toarray() if isinstance(matrix, sparse.sparray) else matrix)
