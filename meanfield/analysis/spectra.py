"""Eigenvalues with certified error bounds.

LAPACK and ARPACK are only backward stable. Where travel has a direction the matrices are far from normal, and they
return a wrong eigenvalue with no error. So each one here is enclosed by bounds, or else refused.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from meanfield.matrices import Matrix, factorised_m_matrix, submatrix
from patchmodel.arrays import Bools, Floats, Ints, row_starts

UNCERTIFIED = "the leading eigenvalue could not be enclosed within bounds of the precision shown"
_EXACT, _CLOSE, _ACCEPTED = 1e-14, 1e-9, 1e-7  # relative widths of the bounds
_MOST_ITERATIONS = 400
_MOST_FILL = 1e9  # entries of all LU factors together: some tens of seconds
_KRYLOV_FROM = 200  # cells in a component
_KRYLOV_ROUNDS = 8
NEUTRAL = 1e-13  # of the fastest rate; an eigenvalue below it is 0


class NoAnswer(Exception):
    """A quantity does not exist, or cannot be found. The message says why."""


def certified(value: float) -> float:
    if np.isnan(value):
        raise NoAnswer(UNCERTIFIED)
    return float(value)


def perron_bounds(gains: Matrix, losses: Matrix, labels: Ints, count: int, krylov: bool = True) -> Floats:
    """[low or high, label]: Collatz–Wielandt bounds on the spectral radius of losses⁻¹ · gains.

    `gains` is non-negative and `losses` a nonsingular M-matrix. Cells of different labels are separate problems.
    """
    links = Matrix(gains + abs(losses))
    components, component = connected_components(_within(links, labels), connection="strong")
    gains, losses = _within(gains, component), _within(losses, component)
    has_cycle = np.bincount(component, gains.sum(axis=1), components) > 0
    cells = np.flatnonzero(has_cycle[component])
    cells = cells[np.argsort(component[cells], kind="stable")]
    bounds = np.zeros((2, count))
    if len(cells):
        _, firsts, component = np.unique(component[cells], return_index=True, return_inverse=True)
        label = labels[cells[firsts]]
        if not np.array_equal(cells, np.arange(len(labels))):
            gains, losses = gains[cells][:, cells], losses[cells][:, cells]
        search = _NodaIteration(gains, losses, component, label)
        for bound, found in zip(bounds, search.run(krylov), strict=True):
            np.maximum.at(bound, label, found)
    return bounds


def spectral_radii(gains: Matrix, losses: Matrix, labels: Ints, count: int, krylov: bool = True) -> Floats:
    """[label]: the middle of `perron_bounds`, or nan where they lie far apart."""
    low, high = perron_bounds(gains, losses, labels, count, krylov)
    return np.where(high - low <= _ACCEPTED * low, (low + high) / 2, np.nan)


def spectral_abscissa(matrix: Matrix) -> float:
    """The largest real part among the eigenvalues of a Metzler matrix, from the Perron root of a shift of it."""
    size, diagonal = matrix.shape[0], matrix.diagonal()
    shift = 1.125 * max(-diagonal.min(), 0) or abs(matrix).max() or 1.0
    identity = sparse.eye_array(size, format="csr")
    low, high = perron_bounds(Matrix(matrix + shift * identity), identity, np.zeros(size, int), 1)[:, 0]
    if low - 1e-15 * shift <= shift <= high + 1e-15 * shift and high - low <= _CLOSE * shift:
        return 0.0
    rate = (low + high) / 2 - shift
    return certified(rate if high - low <= _ACCEPTED * abs(rate) + _CLOSE * shift else np.nan)


def _within(matrix: Matrix, labels: Ints) -> Matrix:
    if not labels.any() and matrix.data.all():
        return matrix
    entries = sparse.coo_array(matrix)
    kept = (labels[entries.row] == labels[entries.col]) & (entries.data != 0)
    return Matrix((entries.data[kept], (entries.row[kept], entries.col[kept])), shape=matrix.shape)


def _similar(matrix: Matrix, log_x: Floats) -> Matrix:
    """diag(x)⁻¹ · matrix · diag(x)."""
    if not log_x.any():
        return matrix
    factors = np.exp(log_x[matrix.indices] - np.repeat(log_x, np.diff(matrix.indptr)))
    return Matrix((matrix.data * factors, matrix.indices, matrix.indptr), shape=matrix.shape)


class _NodaIteration:
    """Inverse iteration with the upper bound as its shift (Noda 1971), on all strong components at once.

    For any positive x, the Perron root of K lies between the least and the greatest (Kx)ᵢ / xᵢ. The matrices are
    scaled by x, which is held as its logarithm, so an eigenvector may span more than a float can hold.
    """

    def __init__(self, gains: Matrix, losses: Matrix, component: Ints, label: Ints) -> None:
        """Cells are sorted by `component`, and each component has a `label`."""
        self._matrices, self._component, self._label = (gains, losses), component, label
        self._starts = row_starts(component, len(label))
        self._log_x = np.zeros(len(component))
        self._last: tuple[Ints, Floats, list[Matrix]] = np.arange(0), np.empty(0), []  # what `_scaled` gave
        self._low, self._high = np.zeros(len(label)), np.full(len(label), np.inf)

    def run(self, krylov: bool) -> tuple[Floats, Floats]:
        is_open = np.ones(len(self._label), bool)
        with np.errstate(all="ignore"):
            self._tighten(is_open)
            self._tighten(self._undecided(_EXACT), from_the_left=True)
            for large in np.flatnonzero(np.diff(self._starts) >= _KRYLOV_FROM) if krylov else ():
                self._arnoldi(int(large))
            is_large = np.diff(self._starts) >= _KRYLOV_FROM
            is_open = self._undecided(np.where(is_large, _CLOSE, _EXACT))
            floor, is_slow, fill = self._low.copy(), np.zeros_like(is_open), 0
            for _ in range(_MOST_ITERATIONS):
                if not is_open.any() or fill > _MOST_FILL:
                    break
                # Far from normality the upper bound creeps, so a slow step is followed by a bolder shift.
                floor = np.where(floor < self._high, np.maximum(floor, self._low), self._low)
                shifts = np.where(is_slow, floor + 0.382 * (self._high - floor), self._high * (1 + 1e-13))
                width = self._high - self._low
                is_above, entries = self._inverse_step(is_open, shifts)
                floor, fill = np.where(is_slow & ~is_above, shifts, floor), fill + entries
                has_stalled = self._high - self._low > width / 4
                is_open &= self._undecided(np.where(has_stalled & ~is_slow, _CLOSE / 10, _EXACT))
                is_slow = has_stalled & ~is_slow
        return self._low, self._high

    def _undecided(self, tolerance: Floats | float) -> Bools:
        """The components that may yet prove larger than the best lower bound of their label."""
        best = np.zeros(self._label.max() + 1)
        np.maximum.at(best, self._label, self._low)
        return self._high > best[self._label] * (1 + tolerance)

    def _scaled(self, chosen: Bools) -> tuple[Ints, Ints, Matrix, Matrix]:
        """The cells of these components, where each component begins among them, and both matrices scaled by x."""
        cells = np.flatnonzero(chosen[self._component])
        if not (np.array_equal(cells, self._last[0]) and np.array_equal(self._log_x[cells], self._last[1])):
            log_x = self._log_x[cells]
            self._last = (
                cells,
                log_x,
                [_similar(submatrix(each, chosen[self._component]), log_x) for each in self._matrices],
            )
        gains, losses = self._last[2]
        return cells, np.searchsorted(cells, self._starts[:-1][chosen]), gains, losses

    def _tighten(self, chosen: Bools, from_the_left: bool = False) -> None:
        """The left vector of ones settles at once a network in which everyone causes as many cases."""
        if not chosen.any():
            return
        _, starts, gains, losses = self._scaled(chosen)
        if from_the_left:
            gains, losses = gains.T, losses.T
        try:
            solve = factorised_m_matrix(losses).solve
        except RuntimeError:
            return
        ratios = solve(gains.sum(axis=1))
        ratios[~(ratios >= 0)] = np.nan
        self._low[chosen] = np.fmax(self._low[chosen], np.minimum.reduceat(ratios, starts))
        self._high[chosen] = np.fmin(self._high[chosen], np.maximum.reduceat(ratios, starts))

    def _inverse_step(self, chosen: Bools, shifts: Floats) -> tuple[Bools, int]:
        """Which shifts lie above their root, as a positive solution shows; and the size of the factors."""
        cells, starts, gains, losses = self._scaled(chosen)
        is_above = np.zeros_like(chosen)
        try:
            factors = factorised_m_matrix(sparse.diags_array(shifts[self._component[cells]]) @ losses - gains)
        except RuntimeError:  # a shift has hit its root, or an entry has overflowed
            return is_above, 0
        x = np.ones(len(cells))
        for _ in range(4 if len(cells) > _KRYLOV_FROM * len(starts) else 1):  # large factors are worth using again
            further = factors.solve(gains @ x)
            further /= np.repeat(np.maximum.reduceat(abs(further), starts), np.diff([*starts, len(x)]))
            is_positive = np.logical_and.reduceat(further > 1e-250, starts)
            is_above[chosen] |= is_positive
            x = np.where(np.repeat(is_positive, np.diff([*starts, len(x)])), further, x)
        self._log_x[cells] += np.log(x)
        self._tighten(is_above)
        return is_above, factors.nnz

    def _arnoldi(self, component: int) -> None:
        """Improve x by ARPACK, which spares a dense network its LU factors. Each round resolves smaller entries."""
        chosen = np.arange(len(self._label)) == component
        for _ in range(_KRYLOV_ROUNDS):
            if not self._undecided(_CLOSE)[component]:
                return
            cells, _, gains, losses = self._scaled(chosen)
            solve = factorised_m_matrix(losses).solve
            operator = LinearOperator(gains.shape, lambda x, a=gains, solve=solve: solve(a @ x), dtype=float)
            try:
                _, vectors = eigs(operator, k=1, which="LR", v0=np.ones(len(cells)), ncv=40, tol=1e-13, maxiter=15)
            except ArpackError:
                return
            x = operator @ np.maximum(abs(vectors[:, 0]), 1e-13 * abs(vectors).max())
            self._log_x[cells] += np.log(x / x.max())
            self._tighten(chosen)


class Spectrum(NamedTuple):
    values: np.ndarray
    errors: Floats  # first-order bounds: the residual times the condition number

    @classmethod
    def of(cls, matrix: np.ndarray) -> "Spectrum":
        """Of a general dense matrix, one irreducible block at a time."""
        values, errors = zip(*_blocks(matrix), strict=True)
        return cls(np.concatenate(values), np.concatenate(errors))

    def without_zeros(self, scale: float) -> "Spectrum":
        """Each conserved total has an eigenvalue of 0."""
        kept = abs(self.values) > NEUTRAL * scale
        return Spectrum(self.values[kept], self.errors[kept])

    def leading(self, among: Bools | slice = slice(None)) -> complex:
        """That of the largest real part, if it is known to five digits and no other's error could put that ahead."""
        values, errors = self.values[among], self.errors[among]
        best = values[values.real.argmax()]
        if not (values.real + errors).max() <= best.real + 1e-6 * abs(best) + 1e-12 * abs(self.values).max():
            raise NoAnswer(UNCERTIFIED)
        return complex(best)


def _blocks(matrix: np.ndarray) -> Iterator[tuple[np.ndarray, Floats]]:
    count, component = connected_components(sparse.csr_array(matrix != 0), connection="strong")
    for cells in np.split(np.argsort(component, kind="stable"), row_starts(component, count)[1:-1]):
        block, _ = linalg.matrix_balance(matrix[np.ix_(cells, cells)])
        values, left, right = linalg.eig(block, left=True)
        residuals = np.linalg.norm(block @ right - right * values, axis=0) + 1e-16 * np.abs(block).max()
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            errors = residuals / np.abs((left.conj() * right).sum(axis=0))
            # Where symmetry repeats an eigenvalue, LAPACK's left and right vectors need not belong together.
            errors = np.fmin(errors, residuals * np.linalg.norm(np.linalg.inv(right), axis=1))
        # At a defective eigenvalue the first order says nothing, but a perturbation moves it only by a root (Elsner).
        yield values, np.minimum(errors, 4 * np.abs(block).sum(axis=0).max() * 1e-15 ** (1 / len(cells)))
