"""A small population as a Markov chain: its state space and its generator."""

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
from meanfield.stochastic.jumps import Jumps
from patchmodel.arrays import Bools, Floats, Ints, Values
from patchmodel.formulas.algebra import can_be_nonzero
from patchmodel.formulas.evaluation import Evaluation
from patchmodel.formulas.nodes import Formula, Sum, Take, rows_read
from patchmodel.process.rounding import Rounding


def relevant_rows(system: MeanField) -> list[int]:
    """The infected, and the rows on which their course depends. The others need not be followed."""
    rows = set(system.process.infected)
    terms = [(_rows_changed(term, system.shape[1]), rows_read([term.flux])) for term in system.terms]
    for _ in range(system.shape[0]):
        rows = rows.union(*(read for changed, read in terms if changed & rows))
    return sorted(rows)


def _rows_changed(term: Term, subpopulations: int) -> set[int]:
    cells, _ = term.effect.nonzero()
    return set(np.unique(cells // subpopulations).tolist())


class Census:
    """The cells to follow, sorted into *pools* between which nobody passes, and how many people each pool can hold."""

    def __init__(self, system: MeanField, jumps: Jumps, rows: list[int]) -> None:
        process, cells = system.process, system.cells_of(rows)
        possible = [
            np.full(term.size, can_be_nonzero(term.owner.rate, term.owner.rate.size or 1).any())
            for term in system.terms
        ]
        changes = jumps.changes[cells][:, np.concatenate([np.zeros(0, bool), *possible])[jumps.items]]
        leaves, enters = Matrix(changes < 0).astype(float), Matrix(changes > 0).astype(float)
        is_born = enters @ (leaves.sum(axis=0) == 0) > 0
        is_lost = leaves @ (enters.sum(axis=0) == 0) > 0
        passages, start = leaves @ enters.T, process.start.ravel()[cells]
        used = np.flatnonzero(reachable(passages, np.flatnonzero(is_born | (start > 0))))

        self.cells: Ints = cells[used]
        count, self._pool = connected_components(passages[used][:, used], connection="weak")
        home = process.metapopulation.home_of[self.cells % system.shape[1]]
        shares = Matrix((start[used], (self._pool, home)), (count, len(process.patches)))
        most, least = (np.rint(rounding(shares.toarray().round(9)).sum(axis=1)) for rounding in (np.ceil, np.floor))
        self._people = most
        self._has_births: Bools = np.bincount(self._pool, is_born[used], count) > 0
        self._varies: Bools = self._has_births | (np.bincount(self._pool, is_lost[used], count) > 0) | (most > least)
        self.room = 1.0  # for births, as a multiple of the first guess

    @cached_property
    def _free_counts(self) -> Ints:
        """[pool]: a total that cannot vary fixes one of its counts."""
        return np.bincount(self._pool) - ~self._varies

    @property
    def dimensions(self) -> int:
        return int(self._free_counts.sum())

    @property
    def _capacities(self) -> list[int]:
        with_births = self._people + self.room * (6 * np.sqrt(self._people) + 12)
        return [int(people) for people in np.where(self._has_births, with_births, self._people)]

    @property
    def log_size(self) -> float:
        """The logarithm of the number of states."""
        pools = zip(self._capacities, self._free_counts.tolist(), strict=True)
        return sum(math.lgamma(n + k + 1) - math.lgamma(n + 1) - math.lgamma(k + 1) for n, k in pools)

    def states(self) -> Floats:
        """[state, followed cell]: every way to spread each pool's people over its cells."""
        states, by_pool = np.zeros((1, 0), np.int64), np.argsort(self._pool, kind="stable")
        for capacity, size, free in zip(self._capacities, np.bincount(self._pool), self._free_counts, strict=True):
            own = _spreads(capacity, free)[:, :size]
            states = np.hstack([np.repeat(states, len(own), axis=0), np.tile(own, (len(states), 1))])
        return states[:, np.argsort(by_pool)].astype(float)


def _spreads(people: int, free: int) -> Ints:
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


_BATCH = 1_000_000  # states times jumps
_MOST_STARTS = 20_000


@dataclass(frozen=True, eq=False)
class Chain:
    """The states that the start can lead to. Once nobody is infected, nothing more happens."""

    counts: Floats  # [state, followed cell]
    infected: Ints  # [state]
    start: Floats  # [state]: its chance
    cases: Matrix  # [from, to]: the rates of new cases
    others: Matrix  # [from, to]: the rates of all else
    is_full: Bools  # [state]: whether a birth had to be left out for lack of room

    @classmethod
    def of(cls, system: MeanField, jumps: Jumps, census: Census) -> "Chain":
        process, counts = system.process, census.states()
        index = _Index(counts)
        infected = counts[:, np.isin(census.cells, system.infected_cells)].sum(axis=1).astype(np.int64)
        changes = jumps.changes[census.cells]
        state, jump, rate = _rates(system, jumps, census.cells, counts, np.flatnonzero(infected))
        target = index.after(state, changes, jump)
        is_case = jumps.changes[system.cells_of([process.cases_row])].sum(axis=0)[jump] > 0
        is_blocked = (target < 0) & (changes.sum(axis=0)[jump] > 0)
        is_faulty = ~np.isfinite(rate) | (rate < 0) | ((target < 0) & ~is_blocked)
        happens = (target >= 0) & ~is_faulty

        def transitions(chosen: Bools) -> Matrix:
            return Matrix((rate[chosen], (state[chosen], target[chosen])), (len(counts),) * 2)

        cases, others = transitions(happens & is_case), transitions(happens & ~is_case)
        chances, starts = zip(*islice(Rounding(process).outcomes(), _MOST_STARTS), strict=True)
        if len(chances) == _MOST_STARTS:
            raise NoAnswer("the fractions in [initial] can be rounded in too many ways")
        firsts = index.find(np.array([start.ravel()[census.cells] for start in starts]))
        is_reached = reachable(cases + others, np.unique(firsts))
        if is_reached[state[is_faulty]].any():
            raise NoAnswer("in a state that a run can reach, a rate is negative, not finite, or draws on nobody")
        kept, is_full = np.flatnonzero(is_reached), np.bincount(state, is_blocked, len(counts)) > 0
        start = np.bincount(firsts, chances, len(counts)).astype(float)
        return cls(
            counts[kept], infected[kept], start[kept], cases[kept][:, kept], others[kept][:, kept], is_full[kept]
        )


class _Index:
    """Finds states by a linear hash of 64 bits, to which a jump adds the same amount from every state."""

    def __init__(self, counts: Floats) -> None:
        self._weights = np.random.default_rng(0).integers(2**64, size=counts.shape[1], dtype=np.uint64).view(np.int64)
        self._keys = counts.astype(np.int64) @ self._weights
        self._order = np.argsort(self._keys)

    def find(self, counts: Floats) -> Ints:
        return self._with_keys(counts.astype(np.int64) @ self._weights)

    def after(self, state: Ints, changes: Matrix, jump: Ints) -> Ints:
        return self._with_keys(self._keys[state] + (changes.T.astype(np.int64) @ self._weights)[jump])

    def _with_keys(self, keys: Ints) -> Ints:
        """−1 where there is no such state."""
        found = self._order[np.searchsorted(self._keys[self._order], keys).clip(max=len(self._keys) - 1)]
        return np.where(self._keys[found] == keys, found, -1)


def _rates(system: MeanField, jumps: Jumps, cells: Ints, counts: Floats, states: Ints) -> tuple[Ints, Ints, Floats]:
    """State, jump and rate, for each jump that can happen in one of these states and changes a followed cell."""
    seen = np.flatnonzero(abs(jumps.changes[cells]).sum(axis=0))
    parts = [(np.arange(0), np.arange(0), np.zeros(0))]
    for batch in np.array_split(states, 1 + len(states) * max(len(jumps.items), system.cells) // _BATCH):
        full = np.zeros((len(batch), system.cells))
        full[:, cells] = counts[batch]
        values = _ManyStates(full.reshape(-1, *system.shape).swapaxes(0, 1), 0.0, system.process.timeline.held[0])
        for cutoff in system.cutoffs:
            values[cutoff.slope], values[cutoff.level] = 0.0, cutoff.holds(values) * 1.0
        fluxes = [np.broadcast_to(values[term.flux], (len(batch), term.size)) for term in system.terms]
        rates = np.hstack([np.empty((len(batch), 0)), *fluxes])[:, jumps.items[seen]] * jumps.shares[seen]
        state, jump = np.nonzero(np.nan_to_num(np.abs(rates), nan=1) > 1e-300)
        parts.append((batch[state], seen[jump], rates[state, jump]))
    state, jump, rate = map(np.concatenate, zip(*parts, strict=True))
    return state, jump, rate


class _ManyStates(Evaluation):
    """Counts are [row, state, group], and values that depend on them [state, item]."""

    def _work_out(self, node: Formula) -> Values:
        match node:
            case Take():
                return self._find(node.operand)[..., node.index]
            case Sum() if node.term.size is not None:
                matrix, operand = node.as_product
                return (matrix @ self._find(operand).T).T
        return super()._work_out(node)
