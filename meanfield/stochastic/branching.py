"""The first cases as a multitype branching process, and its survival probability.

While the infected are few they act independently: one in cell j causes cases in cell i at the rate F[i, j], and
moves on or leaves as V says. Their lineage survives with probability u[j], the greatest solution of

    Vᵀu = (1 − u) ∘ Fᵀu.

Someone who is c times as infectious keeps that factor wherever they go, and their cases draw their own. So

    Vᵀu(c) = (1 − u(c)) ∘ c Fᵀū,    where ū is the mean of u(c) over the factors.

Outside the population, c is 1.
"""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from meanfield.analysis.invasion import Invasion
from meanfield.analysis.next_generation import on_a_path, reproduction_number
from meanfield.analysis.spectra import NoAnswer
from meanfield.analysis.traits import gamma_quadrature
from meanfield.matrices import Matrix, factorised, reachable, submatrix
from meanfield.stochastic.outbreak_size import OutbreakSize
from patchmodel.arrays import Bools, Floats, Ints
from patchmodel.formulas.nodes import rows_read
from patchmodel.process.rounding import Rounding

_NO_CONVERGENCE = "the branching process's equations did not converge"
_MOST_ITERATIONS = 1000
_ROUNDING = 1e-15
_TOLERANCE = 1e-11
# At the threshold a probability is the square root of that of the patches which it infects, and a chain of roots
# amplifies rounding errors. So F is reduced by this margin, and a probability below a tenth of it is 0.
_MARGIN = 1e-12
_SPARSE_ROW = 12  # entries in a row, up to which a factorisation stays sparse
_DENSE_UP_TO, _DENSE_CLASSES_UP_TO = 600, 100  # cells
_CHANGE = 0.1
_LARGE = 200  # cells
_MANY_SEEDS = 0.1  # of the population
_BELOW_THRESHOLD = 0.99
_AMPLIFIED = 10  # times the 1 / (1 − R) cases that a chain has in one patch
_TRACE = 1e-3  # people
_FARTHEST_EMPTY_PLACE = 100  # steps from an inhabited one


def _survival(new_cases: Matrix, leaving: Matrix, shape: float | None, is_person: Bools) -> Floats:
    """ū, where people have gamma factors of this shape. Newton's method falls from 1 to the greatest solution."""
    causes, transfers = Matrix(new_cases.T * (1 - _MARGIN)), Matrix(leaving.T)
    can_infect = reachable(leaving, np.flatnonzero(causes.sum(axis=1)))
    is_exit = transfers @ can_infect > 1e-13 * transfers.diagonal()
    can_stop = reachable(leaving, np.flatnonzero(is_exit & can_infect))
    factors, shares = gamma_quadrature(shape)
    survival = np.outer(np.ones(len(shares)), can_infect)  # [class, cell]; it stays 1 for those who infect for ever
    unknown = np.flatnonzero(can_infect & can_stop)
    factors = np.where(is_person[unknown], factors[:, None], 1.0)  # [class, unknown cell]
    inner_causes, inner_transfers = causes[unknown][:, unknown], transfers[unknown][:, unknown]
    for _ in range(_MOST_ITERATIONS):
        force, rest = factors * (causes @ (shares @ survival))[unknown], 1 - survival[:, unknown]
        excess = (transfers @ survival.T).T[:, unknown] - rest * force
        if not (abs(excess) > _ROUNDING * abs(inner_transfers.diagonal()) * survival[:, unknown]).any():
            return _mean(shares, survival)
        local = [inner_transfers + sparse.diags_array(own) for own in force]
        if shape is None:
            step = _solve(local[0], sparse.diags_array(rest[0]) @ inner_causes, excess[0])[None]
        else:
            step = _solve_classes(local, factors * rest, inner_causes, shares, excess)
        survival[:, unknown] = np.clip(survival[:, unknown] - step, 0, 1)
        survival[:, shares @ survival < _MARGIN / 10] = 0
        if abs(shares @ step).max() < _TOLERANCE:
            return _mean(shares, survival)
    raise NoAnswer(_NO_CONVERGENCE)


def _mean(shares: Floats, survival: Floats) -> Floats:
    mean = np.minimum(shares @ survival, 1)
    return np.where(mean < 10 * _TOLERANCE, 0, mean)


def _gmres(operator: LinearOperator | Matrix, right: Floats, preconditioner: LinearOperator | None = None) -> Floats:
    """Near the threshold it may stop short, which only slows Newton's method. A step that does not help is refused."""
    solution, status = gmres(operator, right, M=preconditioner, rtol=1e-9, restart=100, maxiter=5)
    if status and not np.linalg.norm(operator @ solution - right) < 0.01 * np.linalg.norm(right):
        raise NoAnswer(_NO_CONVERGENCE)
    return np.asarray(solution)


def _solve(local: Matrix, coupling: Matrix, right: Floats) -> Floats:
    """(local − coupling) x = right, by LU or, if `coupling` is too dense, by GMRES preconditioned with `local`."""
    size, matrix = len(right), Matrix(local - coupling)
    if size <= _DENSE_UP_TO or coupling.nnz <= _SPARSE_ROW * size:
        try:
            return factorised(matrix)(right)
        except RuntimeError:
            raise NoAnswer(_NO_CONVERGENCE) from None
    preconditioner = LinearOperator(matrix.shape, matvec=factorised(local), dtype=float)
    return _gmres(matrix, right, preconditioner)


def _solve_classes(local: list[Matrix], weights: Floats, causes: Matrix, shares: Floats, right: Floats) -> Floats:
    """local[c] x[c] − weights[c] ∘ causes x̄ = right[c]. Only the mean x̄ couples the classes, and is found first."""
    solvers, size = [factorised(matrix) for matrix in local], right.shape[1]
    alone = np.array([solve(own) for solve, own in zip(solvers, right, strict=True)])

    def responses(mean: Floats) -> Floats:
        """[class, cell], with any further axis that `mean` has."""
        caused = (causes @ mean).T
        return np.array([solve((own * caused).T) for solve, own in zip(solvers, weights, strict=True)])

    def reduced(mean: Floats) -> Floats:
        return mean - np.tensordot(shares, responses(mean), 1)

    if size <= _DENSE_CLASSES_UP_TO:
        mean = _solve(Matrix(reduced(np.eye(size))), Matrix((size, size)), shares @ alone)
    else:
        operator = LinearOperator((size, size), matvec=reduced, dtype=float)
        mean = _gmres(operator, shares @ alone)
    return np.asarray(alone + responses(mean))


class Branching:
    """Probabilities of a major outbreak among the initial counts, with the seeds taken as uninfected.

    It is the survival probability, unless survival says nothing of the size; then `OutbreakSize` gives it.
    """

    def __init__(self, invasion: Invasion, major: float) -> None:
        self._invasion, self._process, self._major = invasion, invasion.process, major

    @cached_property
    def _survival(self) -> Floats:
        """[infected cell]."""
        infections, transfers, _ = self._invasion.next_generation.at(self._background)
        return _survival(infections, transfers, self._process.traits.infectiousness, self._invasion.is_in_population)

    @cached_property
    def _in_time(self) -> OutbreakSize:
        return OutbreakSize(self._invasion, self._background, self._major)

    def of_seeds(self) -> float:
        """And of the imports up to the end."""
        cells, rounding = self._cells(), Rounding(self._process)

        def of_start(lineages: np.ndarray) -> Any:
            factors = np.ones(self._process.start.size, lineages.dtype)
            factors[cells] = lineages
            return rounding.pgf(factors)

        self._require_no_early_stop()
        has_imports = bool(self._invasion.imports)
        if not (self._changes or has_imports or self._is_amplified):
            if probability := float(1 - of_start(1 - self._survival)):
                self._require_room_to_spread()
            return probability

        def of_starts(lineages: np.ndarray) -> np.ndarray:
            return np.array([*map(of_start, lineages.T)])

        if len(cells) > _LARGE and self._in_time.is_sure(of_starts):
            return 1.0
        return float(self._in_time.probabilities(of_starts, has_imports)[0])

    def by_patch(self) -> Floats:
        """For one resident in the first infected compartment, at home; on a lattice, anywhere along it."""
        process, space = self._process, self._process.metapopulation.space
        row = (process.infected_people or process.infected)[0]
        cells = np.searchsorted(self._cells(), row * process.start.shape[1]) + np.arange(space.place_count)
        mean = Matrix((space.share_of_patch, (space.patch, cells)), shape=(space.patch_count, len(self._cells())))
        if self._changes or self._is_amplified:
            return self._in_time.probabilities(mean.__matmul__, with_imports=False)
        return np.asarray(np.minimum(mean @ self._survival, 1))

    def _require_no_early_stop(self) -> None:
        """Refuse where the count of cases itself ends the spread, as under a lockdown after the first hundred."""
        process, matrices = self._process, self._invasion.next_generation
        if process.cases_row not in rows_read(flow.rate for flow in process.flows):
            return
        counts = self._background.reshape(process.start.shape).copy()
        people = counts[process.people].sum(axis=0)
        counts[process.cases_row] += self._major * people / (people.sum() or 1)
        first, later = (reproduction_number(*matrices.at(state)[:2]) for state in (self._background, counts.ravel()))
        if later < 1 < first:
            raise NoAnswer("the rates depend on the cases so far, and take R below 1 before an outbreak is major")

    def _require_room_to_spread(self) -> None:
        process, number = self._process, 1.0
        if process.seeds > _MANY_SEEDS * process.start[process.people].sum():
            with suppress(NoAnswer):
                number = self._invasion.r_effective
        if number < _BELOW_THRESHOLD:
            raise NoAnswer("so many start infected that they cannot be taken as independent first cases")

    @cached_property
    def _is_amplified(self) -> bool:
        """Whether every lineage ends, but only after it has grown large, as when it drifts down a chain of towns."""
        if self._survival.any():
            return False
        infections, transfers, _ = self._invasion.next_generation.at(self._background)
        if not 0 < (number := reproduction_number(infections, transfers)) < 1 - 1e-6:
            return False
        kept = on_a_path(infections, transfers)
        of_people = (self._invasion.is_in_population @ infections)[kept]
        cases = factorised(Matrix(submatrix(transfers - infections, kept).T))(of_people)
        return not (abs(cases[self._invasion.is_in_population[kept]]) < _AMPLIFIED / (1 - number)).all()

    @cached_property
    def _changes(self) -> bool:
        """Whether the rates vary, or the susceptibles do within the first generations, as when vectors multiply."""
        if self._process.varies or (soon := self._invasion.soon_after(self._background)) is self._background:
            return self._process.varies
        infections, later = (self._invasion.next_generation.at(state).infections for state in (self._background, soon))
        return bool(abs(later - infections).sum() > _CHANGE * max(infections.sum(), later.sum()))

    def _cells(self) -> Ints:
        cells = self._invasion.next_generation.cells
        if self._process.traits.travel:
            raise NoAnswer("the branching process assumes equal travel rates, and traits.travel makes them differ")
        return cells

    @cached_property
    def _background(self) -> Floats:
        """[cell]. An empty place gets a trace of those who move in, so that S / N is theirs."""
        system, place = self._invasion.system, self._process.metapopulation.place_of
        counts = self._invasion.disease_free.without_seeds.copy()
        for _ in range(_FARTHEST_EMPTY_PLACE):
            is_empty = np.bincount(place, counts[self._process.people].sum(axis=0))[place] == 0
            if not is_empty.any():
                break
            arriving = system.derivative(system.values_at_start(counts.ravel())).reshape(counts.shape)
            arriving[[*self._invasion.next_generation.rows, *self._process.counters]] = 0
            if not (arriving := np.where(is_empty & (arriving > 0), arriving, 0)).any():
                break
            counts += _TRACE * arriving / arriving.max()
        return counts.ravel()
