"""Tables that all models of one scenario share, as plain lists, which Python indexes fastest."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate
from typing import Any
from weakref import WeakValueDictionary

import networkx as nx
import numpy as np

from abm.engines.agents.factors import Factor, WeightedTransitions
from abm.run import Start
from abm.transitions import Transition
from patchmodel.formulas.nodes import Apply, Constant, Count, Formula, Sum, Take
from patchmodel.process.process import Landing, Process, patch_graph

# Of an update key: (sum, its entries) and (unit, its transitions), all by number.
Dependents = tuple[list[tuple[int, list[int]]], list[tuple[int, list[int]]]]


@dataclass(frozen=True, slots=True)
class TransitionTable:
    """A transition, with the lists that its events look up."""

    transition: Transition
    update_key: int  # that of subpopulation 0
    origins: list[int]  # [entry]
    targets: list[int]  # [entry]
    places: list[int]  # [unit]
    factor: Factor | None  # by which the person is drawn
    agent_source: int | None  # its source, if that is in the population


class ModelTables:
    def __init__(self, process: Process, factors: frozenset[Factor] = frozenset()) -> None:
        self.process = process
        self.transitions = transitions = WeightedTransitions(process, factors)
        self.start = Start(process)
        self._weighted = {factors: self}
        self._dependent_terms = [transitions.dependent_terms(total) for total in transitions.sums]
        self._dependent_rates = [
            transitions.dependency_graph([(each.rate, each.size)], each.size) for each in transitions.all
        ]
        self.dependents = cache(self._dependents)
        self.is_finite = cache(self._is_finite)
        self._lists: dict[int, tuple[np.ndarray, list[Any]]] = {}
        self._forcings: dict[Formula, list[tuple[float, float]]] = {}
        self._gates: dict[tuple[Landing, int], list[float]] = {}
        places = self.listed(process.metapopulation.presence_place)
        people = set(process.people)
        self.by_transition = [
            TransitionTable(
                each,
                update_key,
                self.listed(each.choice.origins),
                self.listed(each.choice.targets),
                places,
                factor,
                each.source if each.source in people else None,
            )
            for each, update_key, factor in zip(
                transitions.all, transitions.first_update_key, transitions.drawn_by, strict=True
            )
        ]

    def weighted(self, factors: frozenset[Factor]) -> "ModelTables":
        """The tables for people who differ in these factors."""
        if factors not in self._weighted:
            self._weighted[factors] = ModelTables(self.process, factors)
        return self._weighted[factors]

    @cached_property
    def graph(self) -> nx.DiGraph:
        return nx.freeze(patch_graph(self.process))

    def listed(self, array: np.ndarray) -> list[Any]:
        if id(array) not in self._lists:
            self._lists[id(array)] = (array, array.tolist())  # holding the array stops its id from being reused
        return self._lists[id(array)][1]

    def _is_finite(self, node: Formula) -> bool:
        """Whether no counts can make it infinite or undefined, so that zero need not be treated as absorbing."""
        match node:
            case Constant(value):
                return bool(np.isfinite(value).all())
            case Apply("divide", (dividend, Constant(value))):
                return self.is_finite(dividend) and bool(np.all(np.abs(value) > 0))
            case Apply("add" | "subtract" | "multiply") | Count() | Take() | Sum():
                return all(map(self.is_finite, node.children))
        return False

    def forcing_bounds(self, node: Formula) -> list[tuple[float, float]]:
        """Its lower and upper bound in each epoch."""
        if node not in self._forcings:
            low, high = self.process.timeline.bounds(node)
            self._forcings[node] = list(zip(low.tolist(), high.tolist(), strict=True))
        return self._forcings[node]

    def _dependents(self, update_key: int) -> Dependents:
        entries = [_row(graph, update_key) for graph in self._dependent_terms]
        by_unit: dict[int, list[int]] = {}
        for transition, graph in enumerate(self._dependent_rates):
            for unit in _row(graph, update_key):
                by_unit.setdefault(unit, []).append(transition)
        return [pair for pair in enumerate(entries) if pair[1]], list(by_unit.items())

    def land(self, landing: Landing, gate: int, uniform: float) -> int:
        """Draw the subpopulation in which a person who passes the gate arrives."""
        first, stop = landing.starts[gate : gate + 2]
        if (landing, gate) not in self._gates:
            self._gates[landing, gate] = list(accumulate(landing.probabilities[first : stop - 1].tolist()))
        return int(landing.subpopulations[first + bisect_right(self._gates[landing, gate], uniform)])


_in_use: WeakValueDictionary[int, ModelTables] = WeakValueDictionary()  # each holds its process, and so its id


def tables_of(process: Process) -> ModelTables:
    """Models of one process share the tables for as long as any of them, or their engine, lives."""
    return _in_use.get(id(process)) or _in_use.setdefault(id(process), ModelTables(process))


def _row(matrix: Any, row: int) -> list[int]:
    return list(matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]].tolist())
