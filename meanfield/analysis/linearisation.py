"""Jacobians at a state, with one-sided derivatives where counts are 0."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from meanfield.analysis.spectra import NoAnswer
from meanfield.matrices import Matrix
from meanfield.ode.derivatives import Differentiator
from meanfield.ode.regularisation import NodeValues, Rounding
from meanfield.ode.system import MeanField
from meanfield.ode.terms import Term
from patchmodel.arrays import Floats, Ints, Values
from patchmodel.formulas.nodes import Formula, rows_read

_TRACE = 1e-8  # people
_LARGER_TRACE = 1e-4
_UNBOUNDED = 1.05  # a per-capita rate has no limit if it grows by this factor from the larger trace to the smaller


def active_jacobian(system: MeanField, state: Floats) -> Floats:
    """Dense, and without the cells that only accumulate."""
    cells = system.active_cells
    jacobian: Floats = system.jacobian(system.values_at_start(state))[cells][:, cells].toarray()
    if not np.isfinite(jacobian).all():
        raise NoAnswer("the ODE has no Jacobian there")
    return jacobian


class OneSided:
    """The values of all nodes at a state, approached from above in those of the `cells` that are empty.

    So a first case opens the cut-off in `gamma * I * (I > 0)`, and a per-capita rate of 0 / 0 has its limit.
    """

    def __init__(
        self, system: MeanField, state: Floats, cells: Ints, time: float = 0.0, cutoffs: NodeValues | None = None
    ) -> None:
        moment = time, system.process.timeline.reference_time_at(time)
        perturbed = [_with_trace(state, cells, people) for people in (_TRACE, _LARGER_TRACE)]
        cutoffs = cutoffs or system.regime(perturbed[0], *moment).given
        values, self.nearby, farther = (system.values(counts, *moment, cutoffs) for counts in (state, *perturbed))
        self.given = {**cutoffs, **_limits(system.terms, values, self.nearby, farther)}
        self.values = system.values(state, *moment, self.given)


def linearised(system: MeanField, state: Floats, rows: Sequence[int], *parts: Sequence[Term]) -> list[Matrix] | None:
    """For each list of terms, the one-sided Jacobian of these rows by these rows. None if a slope is infinite."""
    cells = system.cells_of(rows)
    if is_discontinuous(system, state, cells, chain(*parts)):
        return None
    point = OneSided(system, state, cells)
    differentiator = Differentiator(point.values, rows, system.shape[1], point.nearby)
    jacobians = [differentiator.of([(term.effect[cells], term.flux) for term in part], len(cells)) for part in parts]
    return jacobians if all(np.isfinite(jacobian.data).all() for jacobian in jacobians) else None


def _with_trace(state: Floats, cells: Ints, people: float) -> Floats:
    """With so many people in those of the cells that are empty."""
    perturbed = state.copy()
    perturbed[cells] = np.where(state[cells] > 0, state[cells], people)
    return perturbed


def is_discontinuous(system: MeanField, state: Floats, cells: Ints, terms: Iterable[Term], time: float = 0.0) -> bool:
    """Whether a flux into or out of the cells leaves 0 by a jump, as `5 * (I > 0)` and `floor(I)` do."""
    if not system.cutoffs:
        return False
    moment = time, system.process.timeline.reference_time_at(time)
    before, after = (system.regime(counts, *moment).given for counts in (state, _with_trace(state, cells, _TRACE)))
    rows = set(np.unique(cells // system.shape[1]).tolist())
    for cutoff in system.cutoffs:
        if isinstance(cutoff, Rounding) and rows & rows_read([cutoff.argument]):
            after[cutoff.level][system.values(state, *moment, before)[cutoff.argument] == 0] = 1
    closed, opened = (system.values(state, *moment, given) for given in (before, after))
    for term in terms:
        jumps = np.broadcast_to(opened[term.flux] > closed[term.flux], term.size)
        if jumps.any() and jumps[term.effect[cells].nonzero()[1]].any():
            return True
    return False


def _limits(
    terms: Sequence[Term], values: NodeValues, nearby: NodeValues, farther: NodeValues
) -> dict[Formula, Values]:
    """Each per-capita rate that is a quotient, with its limit, possibly infinite, where the denominator is 0."""
    limits: dict[Formula, Values] = {}
    for quotient in {term.quotient for term in terms if term.quotient}:
        _, people = quotient.children
        limit = np.where(nearby[quotient] > _UNBOUNDED * farther[quotient], np.inf, nearby[quotient])
        limits[quotient] = np.where(values[people] == 0, limit, values[quotient])
    return limits
