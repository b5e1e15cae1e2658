"""The first cases as a multitype branching process, and its survival probability.

While the infected are few they act independently: one in cell j causes cases in cell i at the rate F[i, j], and
moves on or leaves as V says. The chance u[j] that their chain of cases never ends is the greatest solution of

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
from meanfield.analysis.traits import gamma_classes
from meanfield.matrices import Matrix, factorised, reachable
from patchmodel.arrays import Floats
from patchmodel.formulas.evaluation import Evaluation
from patchmodel.formulas.nodes import in_order
from patchmodel.process.rounding import Rounding

_MOST_ITERATIONS = 1000
_SETTLED = 1e-11
# At the very threshold a chance is the root of that of the patches which it infects, and a chain of such roots
# would blow rounding errors up. So the threshold is missed by a hair, and what falls below a tenth of it is 0.
_A_HAIR = 1e-12
_THIN = 12  # entries in a row, up to which a factorisation stays sparse
_DENSE_CLASSES_UP_TO = 100  # cells


def survival(new_cases: Matrix, leaving: Matrix, shape: float | None = None) -> Floats:
    """ū, for gamma factors of this shape. Newton's method falls steadily from 1 to the greatest solution."""
    causes, passage = Matrix(new_cases.T * (1 - _A_HAIR)), Matrix(leaving.T)
    if causes.data.min(initial=0) < 0:
        raise NoAnswer("cases arise with nobody infected, and more slowly once someone is")
    can_infect = reachable(leaving, np.flatnonzero(causes.sum(axis=1)))
    is_exit = passage @ can_infect > 1e-13 * passage.diagonal()
    can_stop = reachable(leaving, np.flatnonzero(is_exit & can_infect))
    factors, shares = gamma_classes(shape)
    chances = np.outer(np.ones(len(shares)), can_infect)  # [class, cell]; it stays 1 for those who infect for ever
    unknown = np.flatnonzero(can_infect & can_stop)
    inner_causes, inner_passage = causes[unknown][:, unknown], passage[unknown][:, unknown]
    for _ in range(_MOST_ITERATIONS):
        force, rest = np.outer(factors, (causes @ (shares @ chances))[unknown]), 1 - chances[:, unknown]
        excess = (passage @ chances.T).T[:, unknown] - rest * force
        if not excess.any():
            return np.minimum(shares @ chances, 1)
        near = [inner_passage + sparse.diags_array(own) for own in force]
        if shape is None:
            step = _solve(near[0], sparse.diags_array(rest[0]) @ inner_causes, excess[0])[None]
        else:
            step = _solve_classes(near, factors[:, None] * rest, inner_causes, shares, excess)
        chances[:, unknown] = np.clip(chances[:, unknown] - step, 0, 1)
        chances[:, shares @ chances < _A_HAIR / 10] = 0
        if (shares @ step).max() < _SETTLED:
            mean = np.minimum(shares @ chances, 1)
            return np.where(mean < 10 * _SETTLED, 0, mean)
    raise NoAnswer("the branching process's equations did not converge")


def _solve(near: Matrix, coupling: Matrix, right: Floats) -> Floats:
    """(near − coupling) x = right. On a real network `coupling` is too full to factorise, but `near` is not."""
    size, matrix = len(right), Matrix(near - coupling)
    if size <= DENSE_UP_TO or coupling.nnz <= _THIN * size:
        try:
            return factorised(matrix)(right)
        except RuntimeError:  # singular, as at the very threshold
            return np.zeros(size)
    preconditioner = LinearOperator(matrix.shape, matvec=factorised(near), dtype=float)
    return np.asarray(gmres(matrix, right, M=preconditioner, rtol=1e-9, restart=100, maxiter=5)[0])


def _solve_classes(near: list[Matrix], weights: Floats, causes: Matrix, shares: Floats, right: Floats) -> Floats:
    """near[c] x[c] − weights[c] ∘ causes x̄ = right[c]. The classes meet only in their mean x̄, which is found first."""
    solvers, size = [factorised(matrix) for matrix in near], right.shape[1]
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


_A_TRACE = 1e-3  # people
_FARTHEST_EMPTY_PLACE = 100  # steps from any people


class Branching:
    """With the rates of t = 0, against the scenario's own start with its seeds taken as uninfected."""

    def __init__(self, invasion: Invasion) -> None:
        self.invasion = invasion
        self._process = invasion.process

    @cached_property
    def take_off(self) -> Floats:
        """[row, group]: the chance that one person there starts a major outbreak."""
        invasion, process = self.invasion, self._process
        invasion.require_infected()
        if process.traits.travel:
            raise NoAnswer(
                "the branching process takes all people to travel alike, and traits.travel makes them differ"
            )
        chances, matrices = np.zeros(process.start.size), invasion.matrices_at(self._background())
        chances[invasion.system.infected_cells] = survival(*matrices, process.traits.infectiousness)
        return chances.reshape(process.start.shape)

    def of_seeds(self) -> float:
        return 1 - Rounding(self._process).mean_product(1 - self.take_off.ravel())

    def by_patch(self) -> Floats:
        """For one resident in the first infected state, at home; on a lattice, anywhere along it."""
        space, chances = self._process.metapopulation.space, self.take_off
        at_home = chances[self._process.infected[0], : space.place_count]
        return np.minimum(np.bincount(space.patch, at_home * space.share_of_patch), 1)

    @cached_property
    def has_imports(self) -> bool:
        """Whether cases can arise with nobody infected: from outside, or from a state not listed as infected."""
        process, timeline = self._process, self._process.timeline
        rates = [flow.rate for flow in process.flows if flow.is_case]
        # Zero is strong, so a rate that is 0 with all that varies in time unknown is 0 at every time.
        unknown = {node: np.full(node.size or (), np.nan) for node in in_order(rates) if node.plain and node.timed}
        for crowd in (0, 1, process.background.max()):
            counts = process.background + crowd
            counts[list(process.infected)] = 0
            at_any_time = Evaluation(counts, 0.0, given=unknown)
            doubtful = [rate for rate in rates if np.any(at_any_time[rate])]
            for time, held in zip(timeline.edges[:-1] + np.diff(timeline.edges) / 2, timeline.held, strict=True):
                if any(np.any(Evaluation(counts, time, held)[rate] > 0) for rate in doubtful):
                    return True
        return False

    def _background(self) -> Floats:
        """[cell]. A place of nobody gets a trace of those who are on their way there, so that S / N is theirs."""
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
            counts += _A_TRACE * arriving / arriving.max()
        return counts.ravel()
