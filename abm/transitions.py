"""The process as competing transitions, and the dependency graph that says which rates an event changes.

A *unit* is a place, subpopulation or presence (they are numbered alike), and has one rate for each transition.
An event is drawn in three steps: a unit, one of its transitions, and one *entry* of that transition's `Choice`,
which gives the subpopulations of origin and target. The order does not depend on the form of a rate, so two
scenarios draw the same events for as long as their rates agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from operator import add

import numpy as np
from scipy import sparse

from patchmodel import limits
from patchmodel.arrays import Ints
from patchmodel.formulas.algebra import take
from patchmodel.formulas.nodes import Apply, Constant, Count, Formula, Sum, Take, in_order
from patchmodel.process.process import Change, Flow, Landing, Move, Process, Trip


@dataclass(frozen=True, eq=False)
class Choice:
    starts: Ints  # [unit + 1]
    origins: Ints  # [entry]: a subpopulation
    targets: Ints  # [entry]: a subpopulation, NOWHERE, or a gate of the landing
    weights: Sum | None  # None if each unit has one entry
    landing: Landing | None = None

    @property
    def is_direct(self) -> bool:
        """Whether each unit's events act on the subpopulation of the same number."""
        return self.weights is None and np.array_equal(self.origins, np.arange(len(self.origins)))

    @property
    def is_steady(self) -> bool:
        """Whether the weights are constant within an epoch, so that their cumulative sum can be bisected."""
        return self.weights is not None and not (self.weights.state_dependent or self.weights.smooth)


@dataclass(frozen=True, eq=False)
class Transition:
    rate: Formula  # [unit]
    source: int | None
    target: int | None
    is_case: bool
    trip: Trip | None  # None for a flow
    choice: Choice
    increments: Change = ()  # of the counters, at the origin

    @property
    def size(self) -> int:
        """The transition exists in the units below this number."""
        return len(self.choice.starts) - 1

    @property
    def is_thinned(self) -> bool:
        """Whether it is sampled by thinning, from an upper bound on its rate."""
        return self.rate.smooth or (self.choice.weights is not None and self.choice.weights.smooth)

    def change(self, rows: int) -> tuple[int, ...]:
        """An event's change to the counts of one subpopulation; for a move, those of its origin."""
        change = [0] * rows
        for row, delta in self.increments:
            change[row] += delta
        if self.source is not None:
            change[self.source] -= 1
        if self.target is not None and self.trip is None:
            change[self.target] += 1
        return tuple(change)


class Transitions:
    """An *update key* numbers a reason to update: one kind of change to one subpopulation, the start, a new epoch."""

    def __init__(self, process: Process) -> None:
        self.process = process
        limits.enforce(
            dependencies_on_totals(process),
            limits.PAIRS,
            "dependencies of rates on counts through sum",
            "use the engine leap",
        )
        self.subpopulations = process.metapopulation.subpopulation_count
        self.all = [*map(_flow_transition, process.flows)]
        for move in process.moves:
            self.all += _move_transitions(move, self.subpopulations)
        self.units = max((transition.size for transition in self.all), default=1)
        self.formulas = [
            node for transition in self.all for node in (transition.rate, transition.choice.weights) if node
        ]
        self.sums = [node for node in in_order(self.formulas) if isinstance(node, Sum)]

        changes = [transition.change(len(process.rows)) for transition in self.all]
        self._changes = list(dict.fromkeys(changes))
        self.first_update_key = [self._changes.index(change) * self.subpopulations for change in changes]
        self.at_start = len(self._changes) * self.subpopulations
        self.at_new_epoch = self.at_start + 1

    @cached_property
    def dependent_units(self) -> sparse.csr_array:
        return self.dependency_graph([(transition.rate, transition.size) for transition in self.all], self.units)

    @property
    def reach(self) -> float:
        """The mean number of units that depend on an event."""
        return float(self.dependent_units.indptr[self.at_start]) / max(self.at_start, 1)

    def dependency_graph(self, formulas: Sequence[tuple[Formula, int]], size: int) -> sparse.csr_array:
        """[update key, item]: the items to recompute in any of these formulas, each given with its size."""
        blocks = []
        for change in self._changes:
            readers = sparse.csr_array((self.subpopulations, size), dtype=bool)
            for formula, _ in formulas:
                if (reads := _reads(formula, change)) is not None:
                    reads = sparse.csr_array(reads.T)
                    reads.resize(readers.shape)
                    readers = readers + reads
            blocks.append(readers)
        everything = max((own for _, own in formulas), default=0)
        timed = max((own for formula, own in formulas if formula.timed), default=0)
        blocks.append(sparse.csr_array(np.arange(size) < np.array([[everything], [timed]])))
        return sparse.csr_array(sparse.vstack(blocks, format="csr")).sorted_indices()

    def dependent_terms(self, total: Sum) -> sparse.csr_array:
        entries = int(total.starts[-1])
        return self.dependency_graph([(total.term, entries)], entries)


def dependencies_on_totals(process: Process) -> int:
    """The size of the largest dense block that a total over all patches adds to the dependency graph."""
    nodes = in_order([*(flow.rate for flow in process.flows), *(move.rate for move in process.moves)])
    readers = (
        node.size for node in nodes if isinstance(node, Take) and node.state_dependent and node.operand.size == 1
    )
    return max(readers, default=0) * process.metapopulation.subpopulation_count


def _flow_transition(flow: Flow) -> Transition:
    at_risk = flow.at_risk
    weights = at_risk.total if at_risk.is_shared and isinstance(at_risk.total, Sum) else None
    choice = Choice(at_risk.starts, at_risk.subpopulations, at_risk.subpopulations, weights)
    return Transition(flow.rate, flow.source, flow.target, flow.is_case, None, choice, flow.increments)


def _move_transitions(move: Move, subpopulations: int) -> list[Transition]:
    rate = move.rate if isinstance(move.rate, Constant) else Apply("checked", (move.rate,))
    per_person = Sum(rate, move.starts)
    choice = Choice(move.starts, move.origins, move.targets, per_person, move.landing)
    units = np.arange(per_person.size)
    return [
        Transition(
            Apply("multiply", (take(Count((compartment,), subpopulations), units), per_person)),
            compartment,
            compartment,
            False,
            move.trip,
            choice,
        )
        for compartment in move.compartments
    ]


def _reads(formula: Formula, change: tuple[int, ...]) -> sparse.csr_array | None:
    """[item, subpopulation]: where this change to a subpopulation's counts alters an item. None if nowhere."""

    @cache
    def reads(node: Formula) -> sparse.csr_array | None:
        if isinstance(node, Count):
            alters = sum(change[row] for row in node.rows) != 0
            return sparse.eye_array(node.subpopulations, dtype=bool, format="csr") if alters else None
        parts = [part for child in node.children if child.state_dependent and (part := reads(child)) is not None]
        if not parts:
            return None
        if isinstance(node, Take):
            return parts[0][node.index]
        if isinstance(node, Sum):
            entries = len(node.rows)
            return (
                sparse.csr_array((np.ones(entries, dtype=bool), np.arange(entries), node.starts), (node.size, entries))
                @ parts[0]
            )
        return reduce(add, parts)

    return reads(formula)
