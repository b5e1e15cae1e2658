"""The flows and moves of a process as terms of its ODE: a flux times a stoichiometric matrix."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from meanfield.matrices import Matrix
from patchmodel.arrays import Ints, entries_of, entry_rows, row_starts
from patchmodel.formulas.algebra import apply, constant, divided_by, take
from patchmodel.formulas.nodes import Apply, Count, Formula, Sum
from patchmodel.process.process import NOWHERE, Flow, Move, Process


@dataclass(frozen=True, eq=False)
class Term:
    owner: Flow | Move
    flux: Formula  # [item]: people per unit time
    effect: Matrix  # [cell, item]
    is_arrival: bool = False  # the second half of a move with a landing
    quotient: Formula | None = None  # as for a `Flow`

    @property
    def size(self) -> int:
        return int(self.effect.shape[1])


def terms_of(process: Process, flows: Sequence[Flow]) -> list[Term]:
    """Of these flows, and of all moves."""
    moves = [
        term
        for move in process.moves
        for compartment in move.compartments
        for term in _move_terms(process, move, compartment)
    ]
    return [_flow_term(process, flow) for flow in flows] + moves


def event_effects(terms: Sequence[Term]) -> Iterator[tuple[Term, Matrix]]:
    """Each term but the arrivals, with the mean effect [cell, item] of its events. A trip's includes its landing."""
    for position, term in enumerate(terms):
        if term.is_arrival:
            continue
        if isinstance(move := term.owner, Move) and (landing := move.landing):
            route, entry = entries_of(landing.starts, move.targets)
            arrivals = terms[position + 1]
            shares = Matrix((landing.probabilities[entry], (entry, route)), shape=(arrivals.size, term.size))
            yield term, term.effect + arrivals.effect @ shares
        else:
            yield term, term.effect


def _flow_term(process: Process, flow: Flow) -> Term:
    metapopulation, subpopulations = process.metapopulation, flow.at_risk.subpopulations
    flux, quotient = flow.rate, flow.quotient
    if flow.at_risk.is_shared and flow.source is not None:
        # Each subpopulation takes its share of the flow in every place where it is present.
        if (per_person := divided_by(flow.rate, flow.at_risk.total)) is None:
            per_person = quotient = Apply("divide", (flow.rate, flow.at_risk.total))
        per_capita = metapopulation.per_capita(take(per_person, metapopulation.presence_place), flow.source)
        flux = apply("multiply", Count((flow.source,), metapopulation.subpopulation_count), per_capita)
        subpopulations = np.arange(metapopulation.subpopulation_count)
    effect = reduce(add, (delta * _into(process, row, subpopulations) for row, delta in flow.change))
    return Term(flow, flux, effect, quotient=quotient)


def _move_terms(process: Process, move: Move, compartment: int) -> Iterator[Term]:
    count = Count((compartment,), process.metapopulation.subpopulation_count)
    flux = apply("multiply", take(count, move.origins), move.rate)
    leaving = -_into(process, compartment, move.origins)
    if (landing := move.landing) is None:
        yield Term(move, flux, leaving + _into(process, compartment, move.targets))
        return
    yield Term(move, flux, leaving)
    gates = row_starts(move.targets, len(landing.starts) - 1)
    arrivals = Sum(take(flux, np.argsort(move.targets, kind="stable")), gates)
    landed = apply("multiply", take(arrivals, entry_rows(landing.starts)), constant(landing.probabilities))
    yield Term(move, landed, _into(process, compartment, landing.subpopulations), is_arrival=True)


def _into(process: Process, row: int, subpopulations: Ints) -> Matrix:
    """[cell, item]: one more person in the row and each item's subpopulation."""
    shape = process.start.size, len(subpopulations)
    items = np.flatnonzero(subpopulations != NOWHERE)
    cells = row * process.metapopulation.subpopulation_count + subpopulations[items]
    return Matrix((np.ones(len(items)), (cells, items)), shape=shape)
