"""From any of the value forms of a scenario file to an expression tree."""

import math
import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats, Ints
from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.expressions.misreadings import as_time, date_error
from patchmodel.expressions.parser import parse
from patchmodel.expressions.tree import Expression, Number, PerPair, PerPatch, PerTriple, Rank, Schedule, call, total
from patchmodel.files.schema import GraphValue, StepsValue, TableValue, checked
from patchmodel.files.sources import Sources
from patchmodel.tables.cells import tidy
from patchmodel.tables.pair_table import read_pair_table
from patchmodel.tables.reading import request
from patchmodel.values.graphs import read_graph

FORMS = ("graph", "table", "times", "values")  # the keys that mark a section as something other than patches
_TABLE_FILE = re.compile(r"(?<!\bto)\.(csv|tsv|txt|xlsx?|ods|parquet|gz)$", re.IGNORECASE)


@dataclass(frozen=True)
class ValueReader:
    patches: Mapping[str, int]
    sources: Sources
    lookup: Callable[[str], Expression]
    fixed_number: Callable[[Expression], float]

    def read(self, raw: Any, key: str) -> Expression:
        if isinstance(raw, str):
            if _TABLE_FILE.search(raw):
                raise ScenarioError(
                    f"this looks like a file, and text is an expression; write {{ table = {quoted(raw)} }}"
                )
            return parse(raw, self.lookup)
        if isinstance(raw, list) or self._is_by_name(raw):
            return self._array(raw, key)
        if not isinstance(raw, dict):
            return Number(_number(raw))
        if "table" in raw:
            table = checked(TableValue, raw, key)
            return self.sources.once(
                (request(table), *self.patches), lambda sources: read_pair_table(sources, table, self.patches, key)
            )
        if "graph" in raw:
            graph = checked(GraphValue, raw, key)
            same = graph if isinstance(graph.graph, Hashable) else repr(graph)
            return self.sources.once((same, *self.patches), lambda sources: read_graph(sources, graph, self.patches))
        return self._schedule(checked(StepsValue, raw, key), key)

    def _is_by_name(self, raw: Any) -> bool:
        return isinstance(raw, dict) and (not raw.keys() & FORMS or all(tidy(name) in self.patches for name in raw))

    def _schedule(self, steps: StepsValue, key: str) -> Expression:
        times = np.array([self.fixed_number(as_time(self.read(time, key))) for time in steps.times])
        if len(times) != len(steps.values):
            raise ScenarioError(f"there are {len(times)} times but {len(steps.values)} values; give one for each")
        if not (np.diff(times) > 0).all():
            raise ScenarioError("the times must rise; sort them, and give each once")
        if times[0] > 0:
            raise ScenarioError(f"no value holds before t = {times[0]:g}; start the times with 0")
        return Schedule(times, tuple(self.read(value, key) for value in steps.values))

    def _row(self, raw: Any) -> Iterable[tuple[int, Any]]:
        """The (patch, entry) pairs of a list or a table by name."""
        if self._is_by_name(raw):
            for name in raw:
                if tidy(name) not in self.patches:
                    hint = suggestion(name, [*self.patches, *FORMS])
                    hint = hint if hint.startswith("did") else suggestion(name, self.patches)
                    raise ScenarioError(f"{quoted(name)} is not a patch; {hint}")
            if len(set(map(tidy, raw))) < len(raw):
                raise ScenarioError("two names differ only in spaces or Unicode form; give each patch one entry")
            return [(self.patches[tidy(name)], entry) for name, entry in raw.items()]
        if not isinstance(raw, list) or len(raw) != len(self.patches):
            found = f"a list of {len(raw)}" if isinstance(raw, list) else quoted(raw)
            fix = "give them all in order, or some by name"
            raise ScenarioError(
                f"expected a list with one entry per patch ({len(self.patches)}), but found {found}; {fix}"
            )
        return enumerate(raw)

    def _array(self, raw: Any, key: str) -> Expression:
        """A list or table by name, as an array of its numbers plus each distinct expression times its mask."""
        if (square := self._square_of_numbers(raw)) is not None:
            pairs = np.flatnonzero(square)
            return self._leaf(pairs, square.flat[pairs], Rank.PAIR)
        rank, entries = Rank.NUMBER, {0: raw}
        while rank < Rank.TRIPLE and any(isinstance(row, list) or self._is_by_name(row) for row in entries.values()):
            rank = Rank(rank + 1)
            entries = {
                position * len(self.patches) + patch: entry
                for position, row in entries.items()
                for patch, entry in self._row(row)
            }
        numbers: dict[int, float] = {}
        positions: dict[str, list[int]] = {}
        terms: list[tuple[list[int], Expression]] = []
        for position, entry in sorted(entries.items()):
            if isinstance(entry, str):
                positions.setdefault(entry, []).append(position)
            elif isinstance(entry, dict):
                terms.append(([position], self.read(entry, key)))
            else:
                numbers[position] = _number(entry, partial(self._place, position, rank))
        terms += [(where, parse(text, self.lookup)) for text, where in positions.items()]
        masked = []
        for where, expression in terms:
            if expression.rank > rank:
                raise ScenarioError("an entry holds a value per pair, where a single value is needed")
            if isinstance(expression, Number):
                numbers |= dict.fromkeys(where, expression.value)
            else:
                masked.append(call("multiply", self._leaf(np.array(where), 1.0, rank), expression))
        given = sorted(position for position, number in numbers.items() if number)
        return total([self._leaf(np.array(given, np.int64), [numbers[position] for position in given], rank), *masked])

    def _square_of_numbers(self, raw: Any) -> Floats | None:
        """A fast path for a matrix from Python, which may have millions of entries."""
        count = len(self.patches)
        if not isinstance(raw, list) or len(raw) != count:
            return None
        if not all(isinstance(row, list) and len(row) == count and set(map(type, row)) <= {int, float} for row in raw):
            return None
        with suppress(OverflowError):
            if not np.isnan(square := np.array(raw, float)).any():
                return square
        return None

    def _place(self, position: int, rank: Rank) -> str:
        names = list(self.patches)
        patches = np.unravel_index(position, [len(names)] * rank)
        return f" at [{']['.join(quoted(names[patch]) for patch in patches)}]"

    def _leaf(self, positions: Ints, values: Any, rank: Rank) -> Expression:
        if rank == Rank.PAIR:
            return PerPair(positions, np.broadcast_to(values, len(positions)).astype(float))
        limits.enforce(len(self.patches) ** rank, limits.PAIRS, "entries", "use a value per pair instead")
        array = np.zeros([len(self.patches)] * rank)
        array.flat[positions] = values
        return PerPatch(array) if rank == Rank.PATCH else PerTriple(array)


def _number(raw: Any, place: Callable[[], str] = str) -> float:
    if isinstance(raw, date):
        raise date_error(str(raw))
    if isinstance(raw, bool) or not isinstance(raw, int | float):
        raise ScenarioError(f"expected a number or an expression in quotes, not {quoted(raw)}{place()}")
    if isinstance(raw, int) and abs(raw) > 1e308:
        raise ScenarioError(f"the number{place()} is too large; give one below 1e308")
    if math.isnan(raw):
        raise ScenarioError(f"nan{place()} is not a number; give a finite value")
    return float(raw)
