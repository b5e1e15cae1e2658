"""The current rates of all transitions in a sum tree, updated through the dependency graph."""

import math
from collections.abc import Callable

import numpy as np

from abm.engines.agents.model_tables import ModelTables, TransitionTable
from abm.engines.agents.rate_functions import RateFunction, RateFunctions
from abm.engines.agents.sums import Path, SumTree, draw
from patchmodel.process.faults import RateCheck, RateError
from patchmodel.process.process import Trip

# For one update key: the terms of sums to refresh, and the units with their transitions to recompute.
_TermUpdate = tuple[Callable[[int], None], int]
_UnitUpdate = tuple[int, list[tuple[int, RateFunction]], list[float], Path]


class Rates:
    def __init__(self, tables: ModelTables, counts: list[list[float]], epoch: int) -> None:
        self._tables = tables
        self.transitions = transitions = tables.transitions.all
        self.functions = functions = RateFunctions(tables, counts)
        functions.epoch = epoch
        self.total = 0.0  # nan or infinite if any rate is negative or not finite
        self._tree = SumTree(tables.transitions.units, len(transitions))
        self._bounds = [functions.upper_bound(transition.rate) for transition in transitions]
        self._choices = [
            (
                table,
                functions.value(transition.rate) if transition.is_thinned else None,
                tables.listed(transition.choice.starts),
                functions.sums[weights][0] if (weights := transition.choice.weights) and not weights.smooth else None,
            )
            for transition, table in zip(transitions, tables.by_transition, strict=True)
        ]
        self._updates: dict[int, tuple[list[_TermUpdate], list[_UnitUpdate]]] = {}
        self.refresh(tables.transitions.at_start)

    def refresh(self, update_key: int) -> None:
        """Recompute the dependents of an update key."""
        terms, units = self._updates.get(update_key) or self._plan(update_key)
        for refresh_term, entry in terms:
            refresh_term(entry)
        for unit, bounds, rates, path in units:
            for transition, bound in bounds:
                rate = bound(unit)
                rates[transition] = rate if rate >= 0.0 else math.nan
            total = sum(rates)
            for node, child in path:
                node[child] = total
                total = sum(node)
            self.total = total

    def enter_epoch(self, epoch: int) -> None:
        self.functions.epoch = epoch
        self.refresh(self._tables.transitions.at_new_epoch)

    def refresh_subpopulation(self, subpopulation: int) -> None:
        """After a change that no transition makes."""
        self.refresh(self._tables.transitions.at_any_change + subpopulation)

    def per_person(self, trip: Trip, compartment: int, subpopulation: int, time: float) -> float:
        """The scenario's rate of this kind of trip, before anyone's own factor."""
        self.functions.time = time
        return sum(
            self.functions.value(transition.choice.weights)(subpopulation)
            for transition in self.transitions
            if transition.choice.weights
            and (transition.trip, transition.source) == (trip, compartment)
            and subpopulation < transition.size
        )

    def fault(self, time: float) -> RateError:
        check = RateCheck(self._tables.transitions.process)
        return check.explain(np.array(self.functions.counts), time, self.functions.epoch)

    def draw(self, uniform: float, time: float) -> tuple[TransitionTable, int, int] | None:
        """The transition, unit and entry of a candidate event, or None if thinning rejects it."""
        unit, number, variate = self._tree.draw(uniform * self.total)
        table, true_rate, starts, stored = self._choices[number]
        rate = self._tree.rows[unit][number]
        if true_rate:
            self.functions.time = time
            rate = true_rate(unit)
            if not rate >= 0:
                raise self.fault(time)
            if variate >= rate:
                return None
        first, stop = starts[unit], starts[unit + 1]
        if stop - first == 1:
            return table, unit, first
        if stored:
            return table, unit, first + draw(stored.terms[first:stop], variate / rate * stored.totals[unit])
        weights = self.transitions[number].choice.weights
        assert weights  # they are smooth, so only their bounds are stored
        terms = list(map(self.functions.value(weights.term), range(first, stop)))
        return table, unit, first + draw(terms, variate / rate * sum(terms))

    def _plan(self, update_key: int) -> tuple[list[_TermUpdate], list[_UnitUpdate]]:
        dependent_terms, dependent_rates = self._tables.dependents(update_key)
        sums, tree = list(self.functions.sums.values()), self._tree
        terms: list[_TermUpdate] = [
            (side.refresh, entry) for number, entries in dependent_terms for side in sums[number] for entry in entries
        ]
        units = [
            (unit, [(number, self._bounds[number]) for number in numbers], tree.rows[unit], tree.paths[unit])
            for unit, numbers in dependent_rates
        ]
        self._updates[update_key] = terms, units
        return terms, units
