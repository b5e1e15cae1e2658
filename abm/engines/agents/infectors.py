"""Sampling the infector of a case: a random walk down the formula of its flow, from the rate to one infected person.

At a sum the walk takes each term in proportion to its value, and at a product or quotient the factor that holds the
infected. If it ends at a term without them, the case is an import. Any other function is an import for the share
that it would keep without the infected. Otherwise the case is *caused*, and from there on terms count by what the
infected add to them.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

from abm.engines.agents.agent_index import AgentIndex
from abm.engines.agents.factors import Factor, with_children
from abm.engines.agents.person import Person
from abm.engines.agents.rate_functions import RateFunction, RateFunctions
from abm.engines.agents.sums import draw
from patchmodel.formulas.algebra import constant
from patchmodel.formulas.nodes import Apply, Count, Formula, Sum, Take
from patchmodel.formulas.operations import COMPARISONS

Walk = Callable[[int], Person | None]  # from an item of a formula

_ZERO = constant(0)


class Infectors:
    def __init__(self, functions: RateFunctions, agent_index: AgentIndex, uniform: Callable[[], float]) -> None:
        """The rate functions must be weighted by infectiousness, even if everyone's is the same."""
        self._functions, self._index, self._uniform = functions, agent_index, uniform
        self._rows = len(agent_index.counts)
        self._walk = cache(self._plan)
        self._uninfected = cache(self._without_infected)

    def draw(self, rate: Formula, item: int, time: float) -> Person | None:
        self._functions.time = time
        return self._walk(rate, False)(item)

    def _without_infected(self, node: Formula) -> Formula:
        """The node itself if it does not read the infected. A comparison is a condition, and infects nobody."""
        if isinstance(node, Count):
            return _ZERO if node.rows[0] >= self._rows else node
        if isinstance(node, Apply) and node.operation in COMPARISONS:
            return node
        match uninfected := with_children(node, self._uninfected):
            case Take(zero) | Sum(zero) | Apply("divide", (zero, _)) if zero is _ZERO:
                return _ZERO
            case Apply("multiply", factors) if _ZERO in factors:
                return _ZERO
        return uninfected

    def _holds_infected(self, node: Formula) -> bool:
        return self._uninfected(node) is not node

    def _plan(self, node: Formula, is_caused: bool) -> Walk:
        if not self._holds_infected(node):
            return lambda _: None
        holders = [child for child in node.children if self._holds_infected(child)]
        match node:
            case Count(rows):
                return self._among_people(rows)
            case Take(operand, index):
                onward, items = self._walk(operand, is_caused), self._functions.tables.listed(index)
                return lambda item: onward(items[item])
            case Sum():
                return self._among_entries(node, is_caused)
            case Apply("add", terms):
                return self._among_terms(terms, (1, 1), is_caused)
            case Apply("multiply") if len(holders) == 2:
                return self._among_factors(holders, is_caused)
            case Apply("multiply"):
                return self._walk(holders[0], is_caused)
            case Apply("divide", (dividend, _)) if dividend in holders:
                return self._walk(dividend, is_caused)
            case _ if not is_caused:
                share, onward = self._share(node), self._walk(node, True)
                return lambda item: onward(item) if self._uniform() < share(item) else None
            case Apply("subtract", terms):
                return self._among_terms(terms, (1, -1), is_caused)
        return self._among_factors(holders, is_caused)

    def _among_people(self, rows: tuple[int, ...]) -> Walk:
        totals = [self._functions.counts[row] for row in rows]

        def walk(subpopulation: int) -> Person | None:
            row = rows[self._pick([total[subpopulation] for total in totals])]
            return self._index.draw(row % self._rows, subpopulation, Factor.INFECTIOUSNESS, self._uniform)

        return walk

    def _among_entries(self, total: Sum, is_caused: bool) -> Walk:
        part, onward = self._part(total.term, is_caused), self._walk(total.term, is_caused)
        starts = self._functions.tables.listed(total.starts)
        return lambda row: onward(starts[row] + self._pick([*map(part, range(starts[row], starts[row + 1]))]))

    def _among_terms(self, terms: Sequence[Formula], signs: Sequence[int], is_caused: bool) -> Walk:
        parts = [(sign, self._part(term, is_caused)) for sign, term in zip(signs, terms, strict=True)]
        walks = [self._walk(term, is_caused) for term in terms]
        return lambda item: walks[self._pick([sign * part(item) for sign, part in parts])](item)

    def _among_factors(self, factors: Sequence[Formula], is_caused: bool) -> Walk:
        """Follow the factor that depends most on the infected: in I * exp(-I), the second only damps the first."""
        shares, walks = [*map(self._share, factors)], [self._walk(factor, is_caused) for factor in factors]

        def walk(item: int) -> Person | None:
            values = [share(item) for share in shares]
            return walks[self._pick([float(share == max(values)) for share in values])](item)

        return walks[0] if len(walks) == 1 else walk

    def _part(self, term: Formula, is_caused: bool) -> RateFunction:
        value, rest = self._functions.value(term), self._functions.value(self._uninfected(term))
        return (lambda item: value(item) - rest(item)) if is_caused else value

    def _share(self, node: Formula) -> RateFunction:
        """The share of the node's value that is due to the infected. It is negative if they lower it."""
        value, rest = self._functions.value(node), self._functions.value(self._uninfected(node))
        return lambda item: 1 - rest(item) / whole if (whole := value(item)) else -math.inf

    def _pick(self, parts: list[float]) -> int:
        """In proportion to those that have the sign of their sum."""
        if len(parts) == 1:
            return 0
        if min(parts) < 0:
            sign = math.copysign(1, sum(parts))
            parts = [max(sign * part, 0.0) for part in parts]
        return draw(parts, self._uniform() * sum(parts))
