"""The first cases as a multitype branching process, and its survival probability.

While the infected are few they act independently: one in cell j causes cases in cell i at the rate F[i, j], and
moves on or leaves as V says. Their lineage survives with probability u[j], the greatest solution of

    Vᵀu = (1 − u) ∘ Fᵀu.

Someone who is c times as infectious keeps that factor wherever they go, and their cases draw their own. So

    Vᵀu(c) = (1 − u(c)) ∘ c Fᵀū,    where ū is the mean of u(c) over the factors.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from meanfield.analysis.invasion import Invasion
from meanfield.analysis.spectra import DENSE_UP_TO, NoAnswer
from meanfield.analysis.traits import gamma_quadrature
from meanfield.matrices import Matrix, factorised, reachable
from patchmodel.arrays import Floats
from patchmodel.formulas.evaluation import Evaluation
from patchmodel.formulas.nodes import in_order
from patchmodel.process.rounding import Rounding

_MOST_ITERATIONS = 1000
_TOLERANCE = 1e-11
# At the threshold a probability is the square root of that of the patches which it infects, and a chain of roots
# amplifies rounding errors. So F is reduced by this margin, and a probability below a tenth of it is 0.
_MARGIN = 1e-12
_SPARSE_ROW = 12  # entries in a row, up to which a factorisation stays sparse
_DENSE_CLASSES_UP_TO = 100  # cells
_TRACE = 1e-3  # people
_FARTHEST_EMPTY_PLACE = 100  # steps from an inhabited one


def _survival(new_cases: Matrix, leaving: Matrix, shape: float | None = None) -> Floats:
    """ū, for gamma factors of this shape. Newton's method falls monotonically from 1 to the greatest solution."""
    causes, transfers = Matrix(new_cases.T * (1 - _MARGIN)), Matrix(leaving.T)
    if causes.data.min(initial=0) < 0:
        raise NoAnswer("cases arise with nobody infected, and more slowly once someone is")
    can_infect = reachable(leaving, np.flatnonzero(causes.sum(axis=1)))
    is_exit = transfers @ can_infect > 1e-13 * transfers.diagonal()
    can_stop = reachable(leaving, np.flatnonzero(is_exit & can_infect))
    factors, shares = gamma_quadrature(shape)
    survival = np.outer(np.ones(len(shares)), can_infect)  # [class, cell]; it stays 1 for those who infect for ever
    unknown = np.flatnonzero(can_infect & can_stop)
    inner_causes, inner_transfers = causes[unknown][:, unknown], transfers[unknown][:, unknown]
    for _ in range(_MOST_ITERATIONS):
        force, rest = np.outer(factors, (causes @ (shares @ survival))[unknown]), 1 - survival[:, unknown]
        excess = (transfers @ survival.T).T[:, unknown] - rest * force
        if not excess.any():
            return np.minimum(shares @ survival, 1)
        local = [inner_transfers + sparse.diags_array(own) for own in force]
        if shape is None:
            step = _solve(local[0], sparse.diags_array(rest[0]) @ inner_causes, excess[0])[None]
        else:
            step = _solve_classes(local, factors[:, None] * rest, inner_causes, shares, excess)
        survival[:, unknown] = np.clip(survival[:, unknown] - step, 0, 1)
        survival[:, shares @ survival < _MARGIN / 10] = 0
        if (shares @ step).max() < _TOLERANCE:
            mean = np.minimum(shares @ survival, 1)
            return np.where(mean < 10 * _TOLERANCE, 0, mean)
    raise NoAnswer("the branching process's equations did not converge")


def _solve(local: Matrix, coupling: Matrix, right: Floats) -> Floats:
    """(local − coupling) x = right, by LU or, if `coupling` is too dense, by GMRES preconditioned with `local`."""
    size, matrix = len(right), Matrix(local - coupling)
    if size <= DENSE_UP_TO or coupling.nnz <= _SPARSE_ROW * size:
        try:
            return factorised(matrix)(right)
        except RuntimeError:  # singular, as at the threshold
            return np.zeros(size)
    preconditioner = LinearOperator(matrix.shape, matvec=factorised(local), dtype=float)
    return np.asarray(gmres(matrix, right, M=preconditioner, rtol=1e-9, restart=100, maxiter=5)[0])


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
        mean = gmres(operator, shares @ alone, rtol=1e-9, restart=100, maxiter=5)[0]
    return np.asarray(alone + responses(mean))


class Branching:
    """Probabilities of a major outbreak, with the rates of t = 0 and the initial counts, seeds taken as uninfected."""

    def __init__(self, invasion: Invasion) -> None:
        self.invasion = invasion
        self._process = invasion.process

    @cached_property
    def _outbreak_probability(self) -> Floats:
        """[row, subpopulation]: the probability that one person there starts a major outbreak."""
        invasion, process = self.invasion, self._process
        invasion.require_infected()
        if process.traits.travel:
            raise NoAnswer("the branching process assumes equal travel rates, and traits.travel makes them differ")
        survival, matrices = np.zeros(process.start.size), invasion.matrices_at(self._background())
        survival[invasion.system.infected_cells] = _survival(*matrices, process.traits.infectiousness)
        return survival.reshape(process.start.shape)

    def of_seeds(self) -> float:
        return 1 - Rounding(self._process).pgf(1 - self._outbreak_probability.ravel())

    def by_patch(self) -> Floats:
        """For one resident in the first infected compartment, at home; on a lattice, anywhere along it."""
        space, survival = self._process.metapopulation.space, self._outbreak_probability
        at_home = survival[self._process.infected[0], : space.place_count]
        return np.minimum(np.bincount(space.patch, at_home * space.share_of_patch), 1)

    @cached_property
    def has_imports(self) -> bool:
        """Whether cases can arise with nobody infected: from outside, or from a compartment not listed as infected."""
        process, timeline = self._process, self._process.timeline
        rates = [flow.rate for flow in process.flows if flow.is_case]
        # Zero is absorbing, so a rate that is 0 when every forcing is nan is 0 at all times.
        unknown = {node: np.full(node.size or (), np.nan) for node in in_order(rates) if node.plain and node.timed}
        midpoints = timeline.edges[:-1] + np.diff(timeline.edges) / 2
        for added in (0, 1, process.background.max()):
            counts = process.background + added
            counts[list(process.infected)] = 0
            at_any_time = Evaluation(counts, 0.0, given=unknown)
            candidates = [rate for rate in rates if np.any(at_any_time[rate])]
            for time, reference_time in zip(midpoints, timeline.reference_times, strict=True):
                if any(np.any(Evaluation(counts, time, reference_time)[rate] > 0) for rate in candidates):
                    return True
        return False

    def _background(self) -> Floats:
        """[cell]. An empty place gets a trace of those who move in, so that S / N is theirs."""
        system, place = self.invasion.system, self._process.metapopulation.place_of
        counts = self._process.background.copy()
        for _ in range(_FARTHEST_EMPTY_PLACE):
            is_empty = np.bincount(place, counts.sum(axis=0))[place] == 0
            if not is_empty.any():
                break
            arriving = system.derivative(system.values_at_start(counts.ravel())).reshape(counts.shape)
            arriving[[*self._process.infected, -1]] = 0
            if not (arriving := np.where(is_empty & (arriving > 0), arriving, 0)).any():
                break
            counts += _TRACE * arriving / arriving.max()
        return counts.ravel()
