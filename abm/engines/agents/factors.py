"""Personal factors on rates, and the transitions weighted by them.

Where people differ, a rate reads the sum of their factors in place of their number. Those sums are further rows of
the counts: after the plain rows comes one block of as many rows for each factor.
"""

from collections.abc import Callable, Set
from dataclasses import replace
from enum import IntEnum
from functools import cache

from abm.transitions import Transition, Transitions
from patchmodel.formulas.nodes import Apply, Constant, Count, Formula, Sum, Take
from patchmodel.process.process import Process, Trip


class Factor(IntEnum):
    INFECTIOUSNESS = 0
    TRAVEL = 1
    RETURN = 2


_ON_TRIP: dict[Trip | None, Factor] = {Trip.LEAVE: Factor.TRAVEL, Trip.RETURN: Factor.RETURN}


class WeightedTransitions(Transitions):
    """Without factors these are the plain transitions, with further update keys for any change to a subpopulation."""

    def __init__(self, process: Process, factors: Set[Factor]) -> None:
        super().__init__(_with_infectiousness(process) if Factor.INFECTIOUSNESS in factors else process)
        # [transition]: the factor by which its person is drawn
        self.drawn_by = [factor if (factor := _ON_TRIP.get(each.trip)) in factors else None for each in self.all]
        self.all = [*map(self._with_factor, self.all, self.drawn_by)]
        anything = (1,) * len(process.rows)
        self._changes = [change * (1 + len(Factor)) for change in (*self._changes, anything)]
        self.at_any_change = self.at_start
        self.at_start += self.subpopulations
        self.at_new_epoch += self.subpopulations

    def _with_factor(self, transition: Transition, factor: Factor | None) -> Transition:
        if factor is None:
            return transition
        people, per_person = transition.rate.children

        def weighted(node: Formula) -> Formula:
            return _weighted(node, factor, self.process) if isinstance(node, Count) else with_children(node, weighted)

        return replace(transition, rate=Apply("multiply", (weighted(people), per_person)))


def with_children(node: Formula, rewrite: Callable[[Formula], Formula]) -> Formula:
    """Rewrite the state-dependent children. An unchanged node keeps its identity, and so its running sums."""
    children = tuple(rewrite(child) if child.state_dependent else child for child in node.children)
    if children == node.children:
        return node
    match node:
        case Take(_, index):
            return Take(children[0], index)
        case Sum(_, starts):
            return Sum(children[0], starts)
    assert isinstance(node, Apply)
    return Apply(node.operation, children)


def _weighted(count: Count, factor: Factor, process: Process) -> Count:
    return Count(tuple(row + (1 + factor) * len(process.rows) for row in count.rows), count.subpopulations)


def _with_infectiousness(process: Process) -> Process:
    """Weight infected people by infectiousness in all incidence, except within a head count.

    That is N, or a sum of compartments that holds susceptibles (S + I + R), or a remainder of one (N - Q).
    """
    susceptible = {flow.source for flow in process.flows if process.infects(flow) and flow.source is not None}
    susceptible = susceptible or set(process.people) - set(process.infected)  # where all cases are births

    def added_rows(node: Formula, is_divisor: bool) -> list[int] | None:
        """The rows that the node merely adds up. In a divisor they may have weights, as in S + 0.5 * I + R."""
        parts = [added_rows(child, is_divisor) for child in node.children if child.state_dependent]
        if not all(parts):
            return None
        match node:
            case Count(rows):
                return list(rows)
            case (
                Take()
                | Sum()
                | Apply("subtract", (Formula(state_dependent=True), _))
                | Apply("divide", (_, Constant()))
            ):
                return parts[0]
            case Apply("multiply", (_, share)) if len(parts) == 1:
                return parts[0] if is_divisor or share in (process.metapopulation.time_shares or ()) else None
            case Apply("add"):
                return [row for part in parts for row in part or ()]
        return None

    def is_head_count(node: Formula, is_divisor: bool = False) -> bool:
        rows = added_rows(node, is_divisor) or []
        return len(set(rows)) == len(rows) and not susceptible.isdisjoint(rows)

    @cache
    def weighted(node: Formula) -> Formula:
        match node:
            case Count(rows) if set(rows) <= set(process.infected_people):
                return _weighted(node, Factor.INFECTIOUSNESS, process)
            case _ if is_head_count(node):
                return node
            case Apply("divide", (_, divisor)) if divisor.state_dependent and is_head_count(divisor, is_divisor=True):
                return with_children(node, lambda child: child if child is divisor else weighted(child))
        return with_children(node, weighted)

    flows = (replace(flow, rate=weighted(flow.rate)) if process.infects(flow) else flow for flow in process.flows)
    return replace(process, flows=tuple(flows))
