"""Name resolution: parameters, compartments and built-in names, and what a value may depend on."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, located, quoted, suggestion
from patchmodel.expressions.parser import NAME
from patchmodel.expressions.tree import (
    Cases,
    Distance,
    Expression,
    Number,
    People,
    PerPatch,
    PerTriple,
    Position,
    Rank,
    Schedule,
    Time,
)
from patchmodel.files.schema import key_path
from patchmodel.files.sources import Sources
from patchmodel.formulas.nodes import Constant
from patchmodel.process.metapopulation import Metapopulation, Space
from patchmodel.tables.cells import tidy
from patchmodel.values.forms import FORMS, ValueReader
from patchmodel.values.lowering import Lowering

_DEPENDENCIES: dict[type[Expression], str] = {
    People: "a compartment or N",
    Cases: "cases",
    Time: "t",
    Schedule: "steps in time",
    Position: "x",
    PerTriple: "a three-index value",
    Distance: "distance",
}
COUNTS = (People, Cases, PerTriple)
CHANGING = (*COUNTS, Time, Schedule)
_MAX_CHAIN = 50
_BUILT_IN = {
    "t": "the time",
    "pi": "3.14159…",
    "index": "the patch's number",
    "population": "the population given under [patches]",
    "N": "all who are present",
    "cases": "the cases so far",
    "to": "the destination, as in to.N",
}


@dataclass(frozen=True, eq=False)
class Quantity:
    """An expression, with its key and source text for messages."""

    key: str
    expression: Expression
    uses: tuple["Quantity", ...] = ()  # the parameters that it names
    text: str | None = None  # as the user wrote it, if it is a number or an expression

    def require(self, max_rank: Rank, *banned: type[Expression]) -> "Quantity":
        """Refuse it if it has too many indices, or depends on what it must not."""
        if self.expression.rank > max_rank:
            wanted = ("a single number", "one value per patch", "one value per pair")[max_rank]
            fix = ""
            if self.expression.rank >= Rank.PAIR and max_rank == Rank.PATCH:
                fix = "; sum over the other patches with '@', as in beta @ I"
            found = ("", "one per patch", "one per pair", "one with three indices")[self.expression.rank]
            raise ScenarioError(f"expected {wanted}, but this has {found}{fix}", self.key)
        for kind in banned:
            if self.expression.contains(kind):
                raise ScenarioError(f"this cannot depend on {_DEPENDENCIES[kind]}; take that out", self.key)
        return self


class Names:
    """The names in scope. Parameters are resolved lazily, which allows any order and detects cycles."""

    def __init__(
        self,
        patches: Sequence[str],
        compartments: Sequence[str],
        sources: Sources,
        not_in_population: Sequence[str] = (),
    ) -> None:
        self.patches = patches
        self.compartments = compartments
        rows = {self.compartment(name, "disease.not_in_population") for name in not_in_population}
        self.not_in_population = tuple(sorted(rows))
        index = {name: position for position, name in enumerate(patches)}
        self._reader = ValueReader(index, sources, self._lookup, self._fixed_number)
        self._meanings: dict[str, Expression] = {
            "t": Time(),
            "pi": Number(math.pi),
            "index": PerPatch(np.arange(1.0, len(patches) + 1)),
            "N": People(None),
            "cases": Cases(),
            **{name: People(row) for row, name in enumerate(compartments)},
        }
        self._definitions: dict[str, tuple[str, Any]] = {}
        self._quantities: dict[str, Quantity] = {}
        self._resolving: list[str] = []
        self._uses: list[list[Quantity]] = []
        self._in_use: set[Quantity] = set()  # what the other sections name
        self.columns: dict[str, str] = {}  # a table's columns by their folded names: headers come in any case
        self.unavailable = {
            "distance": "'distance' needs coordinates; give x and y, or lon and lat, under [patches]",
            "x": "'x' needs a [lattice], or coordinates under [patches]",
        }
        at_home = Metapopulation.at_home(Space.without_lattice(len(patches)))
        self._fixed = Lowering(at_home, len(compartments), scale=1.0)

    def __contains__(self, name: str) -> bool:
        return name in self._meanings or name in self._definitions

    def bind(self, name: str, meaning: Expression) -> None:
        self._meanings[name] = meaning

    def define(self, name: str, key: str, raw: Any) -> None:
        self._definitions[name] = (key, raw)

    def define_parameters(self, parameters: Mapping[str, Any]) -> None:
        for name, raw in parameters.items():
            key = key_path("parameters", name)
            with located(key):
                check_name(tidy(name))
                if tidy(name) in self._meanings:
                    taken_by = "a compartment" if tidy(name) in self.compartments else "a built-in value"
                    raise ScenarioError(f"{quoted(name)} is already {taken_by}; choose another name")
            self.define(tidy(name), key, raw)
        for name in parameters:
            self.resolved(tidy(name))

    def unused(self, names: Iterable[str], also_used: Iterable[str] = ()) -> list[str]:
        """Those of the names that no section has read so far, directly or through parameters."""
        used, queue = (
            set(),
            [*self._in_use, *(self._quantities[name] for name in also_used if name in self._quantities)],
        )
        while queue:
            if (quantity := queue.pop()) not in used:
                used.add(quantity)
                queue += quantity.uses
        return [name for name in names if self._quantities.get(name) not in used]

    def named(self, name: str) -> Quantity:
        quantity = self.resolved(name)
        if not self._resolving:
            self._in_use.add(quantity)
        return quantity

    def resolved(self, name: str) -> Quantity:
        """As `named`, but it does not count as a use."""
        if name not in self._quantities:
            key, raw = self._definitions[name]
            if name in self._resolving:
                cycle = " → ".join([*self._resolving[self._resolving.index(name) :], name])
                raise ScenarioError(f"it depends on itself ({cycle}); give one of these a number", key)
            if len(self._resolving) > _MAX_CHAIN:
                raise ScenarioError(f"more than {_MAX_CHAIN} parameters build on each other; join some", key)
            self._resolving.append(name)
            self._quantities[name] = self.read(raw, key)
            self._resolving.pop()
        return self._quantities[name]

    def read(self, raw: Any, key: str) -> Quantity:
        self._uses.append([])
        with located(key):
            expression = self._reader.read(raw, key)
        return Quantity(key, expression, tuple(self._uses.pop()), None if isinstance(raw, list | dict) else str(raw))

    def by_compartment(self, raw: Any, key: str, also: Collection[int] = ()) -> dict[int, Quantity]:
        """A table of values for some compartments, or one value for those in the population and those in `also`."""
        if not isinstance(raw, dict) or not any(tidy(name) in self.compartments for name in raw):
            if isinstance(raw, dict) and not raw.keys() & FORMS:
                for name in raw:
                    if tidy(name) not in self.patches:
                        hint = suggestion(name, [*self.compartments, *self.patches, "graph", "table"])
                        raise ScenarioError(f"{quoted(name)} is neither a compartment nor a patch; {hint}", key)
            rows = (row for row in range(len(self.compartments)) if row in also or row not in self.not_in_population)
            return dict.fromkeys(rows, self.read(raw, key))
        given = {self.compartment(name, key): self.read(value, key_path(key, name)) for name, value in raw.items()}
        return dict(sorted(given.items()))  # in the order of a value for all, so that runs of the two stay paired

    def compartment(self, name: str, key: str) -> int:
        if tidy(name) not in self.compartments:
            raise ScenarioError(f"{quoted(name)} is not a compartment; {suggestion(name, self.compartments)}", key)
        return self.compartments.index(tidy(name))

    def per_patch(self, quantity: Quantity) -> Floats:
        """The values of a quantity that is fixed for each patch."""
        quantity.require(Rank.PATCH, *CHANGING, Position, Distance)
        with located(quantity.key):
            formula = self._fixed.on_places(quantity.expression)
        assert isinstance(formula, Constant)
        return np.broadcast_to(formula.value, len(self.patches)).astype(float)

    def number(self, raw: Any, key: str) -> float:
        quantity = self.read(raw, key)
        with located(key):
            return self._fixed_number(quantity.expression)

    def positive_number(self, raw: Any, key: str) -> float:
        number = self.number(raw, key)
        if number <= 0:
            raise ScenarioError(f"expected a number above 0, not {number:g}", key)
        return number

    def _fixed_number(self, expression: Expression) -> float:
        number = float(self.per_patch(Quantity("", expression).require(Rank.NUMBER))[0])
        if not math.isfinite(number):
            raise ScenarioError(f"expected a finite number, not {number}")
        return number

    def _lookup(self, name: str) -> Expression:
        if name not in self:
            name = self.columns.get(name.casefold(), name)
        if name in self._meanings:
            return self._meanings[name]
        if name in self._definitions:
            quantity = self.named(name)
            self._uses[-1].append(quantity)
            return quantity.expression
        known = [*self._definitions, *self._meanings]
        hint = suggestion(name, known)
        if not hint.startswith("did"):
            hint = f"add it under [parameters], or {hint}"
        raise ScenarioError(self.unavailable.get(name, f"{quoted(name)} is unknown; {hint}"))


def check_name(name: str) -> None:
    if not NAME.fullmatch(name):
        raise ScenarioError(f"{quoted(name)} cannot stand in an expression; use letters, digits and '_' only")
    if name in _BUILT_IN:
        raise ScenarioError(f"{quoted(name)} already means {_BUILT_IN[name]}; choose another name")
