"""Sparse matrices: products, LU solves and reachability."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import SuperLU, splu

from patchmodel.arrays import Bools, Floats, Ints, Values, multiply

Matrix: TypeAlias = sparse.csr_array
LinearMap: TypeAlias = Callable[[Floats], Floats]

_DENSE_UP_TO = 4096  # entries; below it, a sparse product is mostly overhead


def selection(columns: Ints, width: int) -> Matrix:
    """The matrix that picks these columns' items from a vector."""
    return Matrix((np.ones(len(columns)), columns, np.arange(len(columns) + 1)), shape=(len(columns), width))


def scaled_columns(matrix: Matrix, factors: Values) -> Matrix:
    scaled = matrix.copy()
    with np.errstate(all="ignore"):
        scaled.data = multiply(scaled.data, np.broadcast_to(factors, matrix.shape[1])[matrix.indices])
    scaled.eliminate_zeros()
    return scaled


def submatrix(matrix: Matrix, kept: Bools) -> Matrix:
    """The principal submatrix. A large network is not copied if all of it is kept."""
    return matrix if kept.all() else matrix[kept][:, kept]


def product_with(matrix: Matrix) -> LinearMap:
    is_small = matrix.shape[0] * matrix.shape[1] <= _DENSE_UP_TO
    product: LinearMap = matrix.toarray().dot if is_small else matrix.__matmul__
    return product


def factorised(matrix: Matrix) -> LinearMap:
    solve: LinearMap = splu(sparse.csc_array(matrix)).solve
    return solve


def factorised_m_matrix(matrix: Matrix) -> SuperLU:
    """Without pivoting the LU factors of an M-matrix keep their signs, so tiny entries keep their digits."""
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    return splu(sparse.csc_array(matrix), **options)


def reachable(links: Matrix, sources: Ints) -> Bools:
    """The nodes reachable from any source, in the graph with adjacency matrix [from, to]."""
    size = links.shape[0]
    entrance = Matrix((np.ones(len(sources)), (np.zeros(len(sources), dtype=int), sources)), shape=(1, size))
    graph = Matrix(sparse.vstack([Matrix(links != 0), entrance]))
    graph.resize(size + 1, size + 1)
    return np.isin(np.arange(size), breadth_first_order(graph, size, return_predecessors=False))
