"""Jacobians at a state, with the rates of t = 0 and one-sided derivatives where counts are 0."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from meanfield.analysis.spectra import NoAnswer
from meanfield.matrices import Matrix
from meanfield.ode.derivatives import Differentiator
from meanfield.ode.regularisation import NodeValues
from meanfield.ode.system import MeanField
from meanfield.ode.terms import Term
from patchmodel.arrays import Floats, Ints, Values
from patchmodel.formulas.nodes import Formula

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


def linearised(system: MeanField, state: Floats, rows: Sequence[int], *parts: Sequence[Term]) -> list[Matrix] | None:
    """For each list of terms, the Jacobian of these rows by these rows. None if a slope is infinite.

    Where a count is 0, it is the derivative from above: a first case opens the cut-off in `gamma * I * (I > 0)`.
    """
    reference_time, cells = system.process.timeline.reference_times[0], system.cells_of(rows)
    perturbed = [_with_trace(state, cells, people) for people in (_TRACE, _LARGER_TRACE)]
    opened = system.regime(perturbed[0], 0.0, reference_time).given
    values, nearby, farther = (system.values(counts, 0.0, reference_time, opened) for counts in (state, *perturbed))
    if system.cutoffs and _is_discontinuous(chain(*parts), cells, system.values_at_start(state), values):
        return None
    limits = _limits(system.terms, values, nearby, farther)
    at_limits = system.values(state, 0.0, reference_time, opened | limits)
    differentiator = Differentiator(at_limits, rows, system.shape[1], nearby)
    jacobians = [differentiator.of([(term.effect[cells], term.flux) for term in part], len(cells)) for part in parts]
    return jacobians if all(np.isfinite(jacobian.data).all() for jacobian in jacobians) else None


def _with_trace(state: Floats, cells: Ints, people: float) -> Floats:
    """With so many people in those of the cells that are empty."""
    perturbed = state.copy()
    perturbed[cells] = np.where(state[cells] > 0, state[cells], people)
    return perturbed


def _is_discontinuous(terms: Iterable[Term], cells: Ints, closed: NodeValues, opened: NodeValues) -> bool:
    """Whether a flux into or out of the cells jumps as a count leaves 0, as `5 * (I > 0)` does."""
    for term in terms:
        _, items = term.effect[cells].nonzero()
        if np.broadcast_to(opened[term.flux] > closed[term.flux], term.size)[items].any():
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
