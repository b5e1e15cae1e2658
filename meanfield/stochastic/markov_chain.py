"""A small population as a continuous-time Markov chain: its state space and its generator."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.sparse.csgraph import connected_components

from meanfield.analysis.spectra import NoAnswer
from meanfield.matrices import Matrix, reachable
from meanfield.ode.system import MeanField
from meanfield.ode.terms import Term
from meanfield.stochastic.transitions import Transitions
from patchmodel.arrays import Bools, Floats, Ints
from patchmodel.formulas.algebra import can_be_nonzero
from patchmodel.formulas.evaluation import BatchEvaluation
from patchmodel.formulas.nodes import rows_read
from patchmodel.process.rounding import Rounding

_BATCH = 1_000_000  # states times transitions
_MOST_STARTS = 20_000


def relevant_rows(system: MeanField) -> list[int]:
    """The infected rows, and those on which their dynamics depend. The chain omits the others."""
    rows = set(system.process.infected)
    terms = [(_rows_changed(term, system.shape[1]), rows_read([term.flux])) for term in system.terms]
    for _ in range(system.shape[0]):
        rows = rows.union(*(read for changed, read in terms if changed & rows))
    return sorted(rows)


def _rows_changed(term: Term, subpopulations: int) -> set[int]:
    cells, _ = term.effect.nonzero()
    return set(np.unique(cells // subpopulations).tolist())


class StateSpace:
    """The chain's cells, split into connected components that exchange nobody, each with a bound on its total."""

    def __init__(self, system: MeanField, transitions: Transitions, rows: list[int]) -> None:
        process, cells = system.process, system.cells_of(rows)
        possible = [
            np.full(term.size, can_be_nonzero(term.owner.rate, term.owner.rate.size or 1).any())
            for term in system.terms
        ]
        changes = transitions.changes[cells][:, np.concatenate([np.zeros(0, bool), *possible])[transitions.items]]
        leaves, enters = Matrix(changes < 0).astype(float), Matrix(changes > 0).astype(float)
        is_born = enters @ (leaves.sum(axis=0) == 0) > 0
        is_lost = leaves @ (enters.sum(axis=0) == 0) > 0
        links, start = leaves @ enters.T, process.start.ravel()[cells]
        used = np.flatnonzero(reachable(links, np.flatnonzero(is_born | (start > 0))))

        self.cells: Ints = cells[used]
        count, self._component = connected_components(links[used][:, used], connection="weak")
        home = process.metapopulation.home_of[self.cells % system.shape[1]]
        shares = Matrix((start[used], (self._component, home)), (count, len(process.patches)))
        most, least = (np.rint(rounding(shares.toarray().round(9)).sum(axis=1)) for rounding in (np.ceil, np.floor))
        self._people = most
        self._has_births: Bools = np.bincount(self._component, is_born[used], count) > 0
        has_losses = np.bincount(self._component, is_lost[used], count) > 0
        self._varies: Bools = self._has_births | has_losses | (most > least)
        self.headroom = 1.0  # for births, as a multiple of the first guess

    @cached_property
    def _free_counts(self) -> Ints:
        """[component]: a total that cannot vary fixes one of its counts."""
        return np.bincount(self._component) - ~self._varies

    @property
    def dimensions(self) -> int:
        return int(self._free_counts.sum())

    @property
    def _capacities(self) -> list[int]:
        with_births = self._people + self.headroom * (6 * np.sqrt(self._people) + 12)
        return [int(people) for people in np.where(self._has_births, with_births, self._people)]

    @property
    def log_size(self) -> float:
        """The logarithm of the number of states."""
        components = zip(self._capacities, self._free_counts.tolist(), strict=True)
        return sum(math.lgamma(n + k + 1) - math.lgamma(n + 1) - math.lgamma(k + 1) for n, k in components)

    def states(self) -> Floats:
        """[state, cell]: every way to distribute each component's people over its cells."""
        states, by_component = np.zeros((1, 0), np.int64), np.argsort(self._component, kind="stable")
        for capacity, size, free in zip(self._capacities, np.bincount(self._component), self._free_counts, strict=True):
            own = _compositions(capacity, free)[:, :size]
            states = np.hstack([np.repeat(states, len(own), axis=0), np.tile(own, (len(states), 1))])
        return states[:, np.argsort(by_component)].astype(float)


def _compositions(people: int, free: int) -> Ints:
    """[way, free + 1]: all lists of counts that add up to `people`."""
    rest, choices = np.array([people]), []
    for _ in range(free):
        earlier = np.repeat(np.arange(len(rest)), rest + 1)
        count = np.arange(len(earlier)) - (np.cumsum(rest + 1) - rest - 1)[earlier]
        rest = rest[earlier] - count
        choices.append((earlier, count))
    columns, way = [rest], np.arange(len(rest))
    for earlier, count in reversed(choices):
        columns.insert(0, count[way])
        way = earlier[way]
    return np.column_stack(columns)


@dataclass(frozen=True, eq=False)
class MarkovChain:
    """The states reachable from the start. Those with nobody infected are absorbing."""

    counts: Floats  # [state, cell of the state space]
    infected: Ints  # [state]
    start: Floats  # [state]: the initial distribution
    cases: Matrix  # [from, to]: the rates of new cases
    others: Matrix  # [from, to]: the rates of all else
    is_truncated: Bools  # [state]: whether a birth would leave the truncated state space

    @classmethod
    def of(cls, system: MeanField, transitions: Transitions, space: StateSpace) -> "MarkovChain":
        process, counts = system.process, space.states()
        index = _Index(counts)
        infected = counts[:, np.isin(space.cells, system.infected_cells)].sum(axis=1).astype(np.int64)
        changes = transitions.changes[space.cells]
        state, transition, rate = _propensities(system, transitions, space.cells, counts, np.flatnonzero(infected))
        target = index.after(state, changes, transition)
        is_case = transitions.changes[system.cells_of([process.cases_row])].sum(axis=0)[transition] > 0
        is_blocked = (target < 0) & (changes.sum(axis=0)[transition] > 0)
        is_faulty = ~np.isfinite(rate) | (rate < 0) | ((target < 0) & ~is_blocked)
        happens = (target >= 0) & ~is_faulty

        def rates(chosen: Bools) -> Matrix:
            return Matrix((rate[chosen], (state[chosen], target[chosen])), (len(counts),) * 2)

        cases, others = rates(happens & is_case), rates(happens & ~is_case)
        probabilities, starts = zip(*islice(Rounding(process).outcomes(), _MOST_STARTS), strict=True)
        if len(probabilities) == _MOST_STARTS:
            raise NoAnswer("the fractions in [initial] can be rounded in too many ways")
        firsts = index.find(np.array([start.ravel()[space.cells] for start in starts]))
        is_reached = reachable(cases + others, np.unique(firsts))
        if is_reached[state[is_faulty]].any():
            raise NoAnswer("in a reachable state a rate is negative, not finite, or draws on an empty compartment")
        kept, is_truncated = np.flatnonzero(is_reached), np.bincount(state, is_blocked, len(counts)) > 0
        start = np.bincount(firsts, probabilities, len(counts)).astype(float)
        cases, others = cases[kept][:, kept], others[kept][:, kept]
        return cls(counts[kept], infected[kept], start[kept], cases, others, is_truncated[kept])


class _Index:
    """Finds states by a linear hash of 64 bits, to which a transition adds the same amount from every state."""

    def __init__(self, counts: Floats) -> None:
        self._weights = np.random.default_rng(0).integers(2**64, size=counts.shape[1], dtype=np.uint64).view(np.int64)
        self._keys = counts.astype(np.int64) @ self._weights
        self._order = np.argsort(self._keys)

    def find(self, counts: Floats) -> Ints:
        return self._with_keys(counts.astype(np.int64) @ self._weights)

    def after(self, state: Ints, changes: Matrix, transition: Ints) -> Ints:
        return self._with_keys(self._keys[state] + (changes.T.astype(np.int64) @ self._weights)[transition])

    def _with_keys(self, keys: Ints) -> Ints:
        """−1 where there is no such state."""
        found = self._order[np.searchsorted(self._keys[self._order], keys).clip(max=len(self._keys) - 1)]
        return np.where(self._keys[found] == keys, found, -1)


def _propensities(
    system: MeanField, transitions: Transitions, cells: Ints, counts: Floats, states: Ints
) -> tuple[Ints, Ints, Floats]:
    """State, transition and propensity, for each transition possible in these states that changes one of the cells."""
    seen = np.flatnonzero(abs(transitions.changes[cells]).sum(axis=0))
    parts = [(np.arange(0), np.arange(0), np.zeros(0))]
    for batch in np.array_split(states, 1 + len(states) * max(len(transitions.items), system.cells) // _BATCH):
        full = np.zeros((len(batch), system.cells))
        full[:, cells] = counts[batch]
        values = BatchEvaluation(
            full.reshape(-1, *system.shape).swapaxes(0, 1), 0.0, system.process.timeline.reference_times[0]
        )
        for cutoff in system.cutoffs:
            values[cutoff.slope], values[cutoff.level] = 0.0, cutoff.exact(values)
        fluxes = [np.broadcast_to(values[term.flux], (len(batch), term.size)) for term in system.terms]
        rates = np.hstack([np.empty((len(batch), 0)), *fluxes])[:, transitions.items[seen]] * transitions.shares[seen]
        state, transition = np.nonzero(np.nan_to_num(np.abs(rates), nan=1) > 1e-300)
        parts.append((batch[state], seen[transition], rates[state, transition]))
    state, transition, rate = map(np.concatenate, zip(*parts, strict=True))
    return state, transition, rate
