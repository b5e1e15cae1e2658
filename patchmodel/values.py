"""From any of the value forms of a scenario file to an expression tree."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from patchmodel.arrays import Ints
from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.expressions.building import call, total
from patchmodel.expressions.parser import parse
from patchmodel.expressions.tree import Expression, Number, PerPair, PerPatch, PerTriple, Rank, Schedule
from patchmodel.graphs import read_graph
from patchmodel.schema import GraphValue, StepsValue, TableValue, checked
from patchmodel.sources import Sources
from patchmodel.tables.pair_table import read_pair_table
from patchmodel.tables.table import tidy


@dataclass(frozen=True)
class ValueReader:
    patches: Mapping[str, int]
    sources: Sources
    lookup: Callable[[str], Expression]
    fixed_number: Callable[[Expression], float]

    def read(self, raw: Any, key: str) -> Expression:
        if isinstance(raw, str):
            return parse(raw, self.lookup)
        if isinstance(raw, list):
            return self._array(raw)
        if isinstance(raw, dict):
            return self._section(raw, key)
        return Number(_number(raw))

    def _section(self, raw: dict[str, Any], key: str) -> Expression:
        if not all(tidy(name) in self.patches for name in raw):
            if "table" in raw:
                return read_pair_table(self.sources, checked(TableValue, raw, key), self.patches)
            if "graph" in raw:
                return read_graph(self.sources, checked(GraphValue, raw, key), self.patches)
            if "times" in raw or "values" in raw:
                return self._schedule(checked(StepsValue, raw, key), key)
        entries: list[Any] = [0] * len(self.patches)
        for name, entry in raw.items():
            if tidy(name) not in self.patches:
                hint = suggestion(name, [*self.patches, "graph", "table", "times"])
                raise ScenarioError(f"{quoted(name)} is no patch; {hint}")
            entries[self.patches[tidy(name)]] = entry
        return self._entries(entries, Rank.PATCH, key)

    def _schedule(self, steps: StepsValue, key: str) -> Expression:
        times = np.array([self.fixed_number(self.read(time, key)) for time in steps.times])
        if len(times) != len(steps.values):
            raise ScenarioError(f"there are {len(times)} times but {len(steps.values)} values; give one for each")
        if not (np.diff(times) > 0).all():
            raise ScenarioError("the times must rise; sort them, and give each once")
        if times[0] > 0:
            raise ScenarioError(f"no value holds before t = {times[0]:g}; start the times with 0")
        return Schedule(times, tuple(self.read(value, key) for value in steps.values))

    def _array(self, raw: list[Any]) -> Expression:
        count, rank, entries = len(self.patches), 0, [raw]
        while rank < Rank.TRIPLE and any(isinstance(entry, list) for entry in entries):
            for row in entries:
                if not isinstance(row, list) or len(row) != count:
                    found = f"a list of {len(row)}" if isinstance(row, list) else quoted(row)
                    raise ScenarioError(f"expected a list with one entry per patch ({count}), but found {found}")
            rank, entries = rank + 1, [entry for row in entries for entry in row]
        return self._entries(entries, Rank(rank), "")

    def _entries(self, entries: Sequence[Any], rank: Rank, key: str) -> Expression:
        """The plain numbers as one array, plus each distinct expression on the entries where it stands."""
        numbers = np.zeros(len(entries))
        positions: dict[str, list[int]] = {}
        terms: list[tuple[list[int], Expression]] = []
        for position, entry in enumerate(entries):
            if isinstance(entry, str):
                positions.setdefault(entry, []).append(position)
            elif isinstance(entry, dict):
                terms.append(([position], self.read(entry, key)))
            else:
                numbers[position] = _number(entry)
        terms += [(where, parse(text, self.lookup)) for text, where in positions.items()]
        masked = []
        for where, expression in terms:
            if expression.rank > rank:
                raise ScenarioError("an entry holds a value per pair, where a single value is needed")
            if isinstance(expression, Number):
                numbers[where] = expression.value
            else:
                masked.append(call("multiply", self._leaf(np.array(where), 1.0, rank), expression))
        given = np.flatnonzero(numbers)
        return total([self._leaf(given, numbers[given], rank), *masked])

    def _leaf(self, positions: Ints, values: Any, rank: Rank) -> Expression:
        if rank == Rank.PAIR:
            return PerPair(positions, np.broadcast_to(values, len(positions)).astype(float))
        array = np.zeros([len(self.patches)] * rank)
        array.flat[positions] = values
        return PerPatch(array) if rank == Rank.PATCH else PerTriple(array)


def _number(raw: Any) -> float:
    if isinstance(raw, bool) or not isinstance(raw, int | float):
        raise ScenarioError(f"expected a number or an expression in quotes, not {quoted(raw)}")
    if isinstance(raw, int) and abs(raw) > 1e308:
        raise ScenarioError(f"the number {quoted(raw)} is too large")
    if math.isnan(raw):
        raise ScenarioError("nan is not a number; give a finite value")
    return float(raw)
