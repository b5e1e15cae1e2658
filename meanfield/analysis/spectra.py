"""Leading eigenvalues of matrices that may be large and sparse."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from meanfield.matrices import LinearMap, Matrix

DENSE_UP_TO = 600
_DENSE_AS_A_LAST_RESORT = 5000


class NoAnswer(Exception):
    """A quantity does not exist, or cannot be found. The message says why."""


def perron_root(apply: LinearMap, size: int) -> float:
    """The spectral radius of a non-negative linear map, which takes vectors or matrices of columns."""
    if size <= DENSE_UP_TO:
        return _dense_radius(apply, size)
    image = apply(np.ones(size))
    if np.ptp(image) <= 1e-12 * image.max():  # the root lies between the least and the greatest row sum
        return float(image.max())
    operator = LinearOperator((size, size), matvec=apply, dtype=float)
    try:
        return float(eigs(operator, k=1, which="LR", v0=np.ones(size), ncv=60, tol=1e-10, maxiter=300)[0][0].real)
    except ArpackNoConvergence:
        if size > _DENSE_AS_A_LAST_RESORT:
            raise NoAnswer("the search for the leading eigenvalue did not converge") from None
        return _dense_radius(apply, size)


def _dense_radius(apply: LinearMap, size: int) -> float:
    return float(np.abs(np.linalg.eigvals(apply(np.eye(size)))).max(initial=0))


def spectral_abscissa(matrix: Matrix) -> float:
    """The largest real part among the eigenvalues of a matrix with no negative entries off its diagonal."""
    size, sums = matrix.shape[0], matrix.sum(axis=0)
    if np.ptp(sums) <= 1e-13 * abs(matrix).max():  # it lies between the least and the greatest column sum
        return float(sums.max())
    if size <= DENSE_UP_TO:
        return float(np.linalg.eigvals(matrix.toarray()).real.max())
    options = {"k": 1, "v0": np.ones(size), "ncv": 60, "tol": 1e-10, "return_eigenvectors": False}
    try:
        return float(eigs(matrix, which="LR", maxiter=20, **options)[0].real)
    except ArpackNoConvergence:  # fast diffusion crowds the spectrum, but then the matrix is cheap to factorise
        above = sums.max() + 1e-3 * np.ptp(sums)
    try:
        return float(eigs(sparse.csc_array(matrix), sigma=above, maxiter=300, **options)[0].real)
    except ArpackNoConvergence:
        raise NoAnswer("the search for the leading eigenvalue did not converge") from None
