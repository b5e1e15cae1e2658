"""The compartmental model: compartments and the flows between them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from patchmodel import limits
from patchmodel.errors import ScenarioError, located, quoted
from patchmodel.expressions.fractions import with_bounded_fractions
from patchmodel.expressions.tree import PerTriple, Rank
from patchmodel.files.schema import DiseaseSection, key_path
from patchmodel.formulas.algebra import constant
from patchmodel.process.process import CASES, AtRisk, Flow, Row, RowKind
from patchmodel.tables.cells import tidy
from patchmodel.values.lowering import Lowering
from patchmodel.values.names import Names, Quantity, check_name

_ARROW = re.compile("->|→")
_COLUMNS = ("time", "patch", "run")


@dataclass(frozen=True, eq=False)
class FlowDefinition:
    source: int | None
    target: int | None
    rate: Quantity


@dataclass(frozen=True, eq=False)
class Disease:
    compartments: tuple[str, ...]
    infected: tuple[int, ...]
    not_in_population: tuple[int, ...]
    definitions: tuple[FlowDefinition, ...]
    major: float | None  # cases that make an outbreak major, if the user set it
    reported: float  # the reporting probability of a case, for fade-out statistics
    seeds_all_stages: bool

    @classmethod
    def read(cls, section: DiseaseSection, flows: Mapping[str, Any], names: Names) -> "Disease":
        infected = tuple(sorted({names.compartment(name, "disease.infected") for name in section.infected}))
        definitions = tuple(_read_flow(arrow, raw, names) for arrow, raw in flows.items())
        major = None if section.major is None else names.positive_number(section.major, "disease.major")
        reported = names.positive_number(section.reported, "disease.reported")
        if reported > 1:
            raise ScenarioError(
                f"expected a probability of at most 1, such as 0.55, not {reported:g}", "disease.reported"
            )
        compartments, outside = tuple(names.compartments), names.not_in_population
        if len(outside) == len(compartments):
            raise ScenarioError(
                "this lists every compartment, which leaves no population; list only those that do not hold "
                "its members, such as the dead, a reservoir or vectors",
                "disease.not_in_population",
            )
        return cls(compartments, infected, outside, definitions, major, reported, section.seed_stages == "even")

    @property
    def rows(self) -> tuple[Row, ...]:
        """Those of every output, in which stages are summed."""
        return (*(Row(name, RowKind.COMPARTMENT) for name in self.compartments), CASES)

    @cached_property
    def cases_row(self) -> int:
        return self.rows.index(CASES)

    @property
    def compartment_rows(self) -> slice:
        return slice(len(self.compartments))

    @property
    def people(self) -> list[int]:
        """The compartments in the population."""
        return [row for row in range(len(self.compartments)) if row not in self.not_in_population]

    @property
    def infected_people(self) -> list[int]:
        return [row for row in self.infected if row not in self.not_in_population]

    def arrow(self, source: int | None, target: int | None) -> str:
        return " -> ".join("" if end is None else self.compartments[end] for end in (source, target)).strip()

    def makes_cases(self, flow: FlowDefinition) -> bool:
        return flow.target in self.infected_people and flow.source not in self.infected_people

    def flows(self, lowering: Lowering) -> tuple[Flow, ...]:
        return tuple(self._flow(flow, lowering) for flow in self.definitions)

    def _flow(self, flow: FlowDefinition, lowering: Lowering) -> Flow:
        metapopulation, source, expression = lowering.metapopulation, flow.source, flow.rate.expression
        if any(shares.smooth for shares in metapopulation.time_shares or ()):
            expression = with_bounded_fractions(expression, self.not_in_population)
        with located(flow.rate.key):
            if source is not None and expression.contains(PerTriple):
                people, density = lowering.in_presence(source), lowering.on_presences(expression, source)
                at_risk = AtRisk.of_single_subpopulations(people, metapopulation.presence_subpopulation)
                rate = lowering.convert("multiply", density, metapopulation.presence_place)
            else:
                at_home = AtRisk.of_single_subpopulations(constant(1), np.arange(metapopulation.space.place_count))
                at_risk = at_home if source is None else lowering.present(source)
                rate = lowering.convert("multiply", lowering.on_places(expression))
        is_case = self.makes_cases(flow)
        increments = ((self.cases_row, 1),) if is_case else ()
        return Flow(flow.rate.key, source, flow.target, is_case, rate, at_risk, increments=increments)


def read_compartments(section: DiseaseSection) -> tuple[str, ...]:
    compartments = tuple(map(tidy, section.states))
    with located("disease.states"):
        limits.enforce(
            len(compartments), limits.COMPARTMENTS, "compartments", "model age groups as patches, or use [stages]"
        )
        for name in compartments:
            check_name(name)
            if name in _COLUMNS:
                raise ScenarioError(f"{quoted(name)} is a column of the output tables; choose another name")
            if compartments.count(name) > 1:
                raise ScenarioError(f"{quoted(name)} appears twice; name each compartment once")
    return compartments


def read_arrow(arrow: str, key: str, names: Names) -> tuple[int | None, int | None]:
    ends = [end.strip() for end in _ARROW.split(arrow)]
    if len(ends) != 2 or not any(ends):
        raise ScenarioError('this is not a flow; write "A -> B", "-> A" for births or "A ->" for deaths', key)
    source, target = (names.compartment(end, key) if end else None for end in ends)
    return source, target


def _read_flow(arrow: str, raw: Any, names: Names) -> FlowDefinition:
    key = key_path("flows", arrow)
    source, target = read_arrow(arrow, key, names)
    if source == target:
        raise ScenarioError("a flow from a compartment to itself changes nothing; remove it", key)
    rate = names.read(raw, key).require(Rank.PATCH)
    return FlowDefinition(source, target, rate if source is not None else rate.require(Rank.PATCH, PerTriple))
