"""The ODE near one state, with the rates of t = 0."""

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

_A_TRACE = 1e-8  # people
_A_LARGER_TRACE = 1e-4
_UNBOUNDED = 1.05  # a rate per person has no limit if it grows by this factor from the larger trace to the smaller


def active_jacobian(system: MeanField, state: Floats) -> Floats:
    """Dense, and without the cells that only keep a tally."""
    cells = system.active_cells
    jacobian: Floats = system.jacobian(system.values_at_start(state))[cells][:, cells].toarray()
    if not np.isfinite(jacobian).all():
        raise NoAnswer("the ODE has no Jacobian there")
    return jacobian


def linearised(system: MeanField, state: Floats, rows: Sequence[int], *parts: Sequence[Term]) -> list[Matrix] | None:
    """For each list of terms, the Jacobian of these rows by these rows. None if a slope is infinite.

    Where a count is 0, it is the derivative from above: a first case opens the cut-off in `gamma * I * (I > 0)`.
    """
    held, cells = system.process.timeline.held[0], system.cells_of(rows)
    nudged = [_with_trace(state, cells, people) for people in (_A_TRACE, _A_LARGER_TRACE)]
    opened = system.regime(nudged[0], 0.0, held).given
    values, nearby, farther = (system.values(counts, 0.0, held, opened) for counts in (state, *nudged))
    if system.cutoffs and _leaps(chain(*parts), cells, system.values_at_start(state), values):
        return None
    limits = _limits(system.terms, values, nearby, farther)
    differentiator = Differentiator(system.values(state, 0.0, held, opened | limits), rows, system.shape[1], nearby)
    jacobians = [differentiator.of([(term.effect[cells], term.flux) for term in part], len(cells)) for part in parts]
    return jacobians if all(np.isfinite(jacobian.data).all() for jacobian in jacobians) else None


def _with_trace(state: Floats, cells: Ints, people: float) -> Floats:
    """With so many people in those of the cells that are empty."""
    nudged = state.copy()
    nudged[cells] = np.where(state[cells] > 0, state[cells], people)
    return nudged


def _leaps(terms: Iterable[Term], cells: Ints, closed: NodeValues, opened: NodeValues) -> bool:
    """Whether a flux into or out of the cells starts at full strength with the first trace, as `5 * (I > 0)` does."""
    for term in terms:
        _, items = term.effect[cells].nonzero()
        if np.broadcast_to(opened[term.flux] > closed[term.flux], term.size)[items].any():
            return True
    return False


def _limits(
    terms: Sequence[Term], values: NodeValues, nearby: NodeValues, farther: NodeValues
) -> dict[Formula, Values]:
    """Each rate per person that is a quotient, with its limit where nobody is there. That may be infinite."""
    limits: dict[Formula, Values] = {}
    for quotient in {term.quotient for term in terms if term.quotient}:
        _, people = quotient.children
        limit = np.where(nearby[quotient] > _UNBOUNDED * farther[quotient], np.inf, nearby[quotient])
        limits[quotient] = np.where(values[people] == 0, limit, values[quotient])
    return limits
