"""A scenario: checked, immutable and picklable."""

import json
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, located, quoted
from patchmodel.expressions.tree import Mix, Total
from patchmodel.files.sources import Reading
from patchmodel.files.writing import scenario_html
from patchmodel.mobility import Mobility
from patchmodel.mobility.lattice import Lattice
from patchmodel.process.metapopulation import Metapopulation, Space
from patchmodel.process.process import Process, Traits
from patchmodel.process.timeline import Timeline
from patchmodel.scenario import documents, initial
from patchmodel.scenario.diagram import Diagram
from patchmodel.scenario.disease import Disease
from patchmodel.scenario.notices import Review, unused_notices
from patchmodel.scenario.patches import Patches
from patchmodel.scenario.screening import screen
from patchmodel.scenario.stages import StagedFlow, staged
from patchmodel.scenario.traits import in_effect, no_effect_notices
from patchmodel.values.conditions import idle_notices
from patchmodel.values.lowering import Lowering
from patchmodel.values.names import Quantity
from patchmodel.values.sparsity import Sparsity, SparsityTrace


@dataclass(frozen=True, eq=False)
class Provenance:
    """How a scenario was read: enough to record it, and to read it again with further settings."""

    file: str | None
    folder: Path  # absolute
    keys: Mapping[str, Any]  # as read, with any settings
    settings: tuple[tuple[str, Any], ...]  # as they were given, in order
    set_columns: tuple[str, ...]  # of the patch table, which settings have replaced
    scale: float  # as the keys give it
    readings: Mapping[Hashable, Reading]
    hashes: tuple[tuple[str, str], ...]  # each table and its SHA-256
    notices: tuple[str, ...]  # what had to be assumed in reading
    replaced_words: frozenset[str]  # the names in the expressions that settings have replaced
    set_in_vain: tuple[str, ...]  # parameters and columns that are set, and that nothing uses
    unused: tuple[str, ...]  # the other parameters that nothing uses


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A metapopulation, its mobility and a compartmental disease model. Get one from `fadeout.load`."""

    name: str
    title: str
    times: Floats  # of output, from 0 to the end
    unit: str
    burn_in: float  # the time that fade-out statistics skip; it may lie past the end
    scale: float
    geography: Patches
    disease: Disease
    mobility: Mobility
    lattice: Lattice | None
    initial: tuple[tuple[int, Quantity], ...]
    stages: tuple[StagedFlow, ...]
    traits: Traits  # as given; those of the process are the ones that have an effect
    parameters: Mapping[str, Quantity]
    provenance: Provenance
    is_isolated: bool = False
    least_sparsity: Sparsity = field(default_factory=Sparsity)  # shared by scenarios that differ only in numbers
    sparsity: Sparsity = field(init=False)
    process: Process = field(init=False)

    def __post_init__(self) -> None:
        trace = SparsityTrace(self.least_sparsity | Sparsity(is_scaled=self.scale != 1))
        with located(file=self.provenance.file), np.errstate(over="ignore"):  # what overflows is refused by its key
            object.__setattr__(self, "process", self._build(trace))
        object.__setattr__(self, "sparsity", trace.sparsity)
        for array in (self.times, self.geography.population, self.process.start, self.process.residents):
            array.flags.writeable = False

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {len(self.patches)} patches, {self.initial_population:,.0f} people>"

    def _repr_html_(self) -> str:
        count = len(self.patches)
        size = f"{count:,} {'patch' if count == 1 else 'patches'}, {self.initial_population:,.0f} people"
        return scenario_html(self.title, f"{size} at scale {self.scale:g}", self.provenance.keys, self.notices)

    @property
    def patches(self) -> tuple[str, ...]:
        return self.geography.names

    @property
    def states(self) -> tuple[str, ...]:
        return self.disease.compartments

    @property
    def infected(self) -> tuple[str, ...]:
        return tuple(self.states[row] for row in self.disease.infected)

    @property
    def not_in_population(self) -> tuple[str, ...]:
        return tuple(self.states[row] for row in self.disease.not_in_population)

    @property
    def population(self) -> Floats:
        """Each patch's declared population, times the scale."""
        return self.geography.population * self.scale

    @property
    def major(self) -> float:
        """The number of cases that makes an outbreak major."""
        # Rounded, so that 1,000 people give exactly 100.
        return self.disease.major or max(round(self.initial_population ** (2 / 3), 6), 1.0)

    @property
    def initial_population(self) -> float:
        """The people at t = 0, which differs from the declared population if [initial] says so."""
        return float(self.process.start[self.process.people].sum())

    @cached_property
    def notices(self) -> tuple[str, ...]:
        """Likely slips in the model, and then what had to be assumed in reading it."""
        origin, effective = self.provenance, self.process.traits
        review = Review(
            Diagram(self.disease, self.process, (rate.expression for rate in self.rates())),
            self.process,
            {self.states[compartment]: quantity for compartment, quantity in self.initial},
            self.scale,
            origin.scale,
            chose_seed_stages="seed_stages" in origin.keys["disease"],
        )
        return (
            *unused_notices(origin.set_in_vain, origin.unused),
            *review.notices(),
            *idle_notices(self.rates(), self.process, self.scale, dict(origin.settings)),
            *origin.notices,
            *no_effect_notices(self.traits, effective),
            *self.mobility.notices(effective),
        )

    def to_dict(self) -> dict[str, Any]:
        """The scenario's keys, with all settings and the scale applied."""
        return {**json.loads(documents.as_json(self.provenance.keys)), "scale": self.scale}

    def scaled(self, factor: float) -> "Scenario":
        """The same scenario with `factor` times as many people."""
        return self if scale_factor(factor) == 1 else replace(self, scale=self.scale * float(factor))

    def isolated(self) -> "Scenario":
        """The same scenario with no travel or mixing between patches."""
        nodes = (node for rate in self.rates() for node in rate.expression.walk())
        mixes = any(isinstance(node, Mix) or (isinstance(node, Total) and node.couples_patches) for node in nodes)
        if len(self.patches) == 1 or not (mixes or self.mobility.kind != Mobility.kind):
            return self
        return replace(self, mobility=Mobility(), is_isolated=True, least_sparsity=Sparsity())

    def _build(self, trace: SparsityTrace) -> Process:
        lattice, coordinates, compartment_count = self.lattice, self.geography.coordinates, len(self.states)
        space = lattice.space(coordinates) if lattice else Space.without_lattice(len(self.patches), coordinates)
        outside, first = self.disease.not_in_population, self.disease.people[0]
        without_travel = Lowering(Metapopulation.at_home(space), compartment_count, self.scale, False, trace, outside)
        metapopulation = self.mobility.metapopulation(without_travel)
        lowering = Lowering(metapopulation, compartment_count, self.scale, self.is_isolated, trace, outside)
        flows = self.disease.flows(lowering)
        moves = (*self.mobility.moves(lowering), *(lattice.moves(lowering) if lattice else ()))
        rates = [*(flow.rate for flow in flows), *(move.rate for move in moves), *(metapopulation.time_shares or ())]
        timeline = Timeline.of(rates, float(self.times[-1]))
        self.mobility.check(metapopulation, timeline, self.patches)

        start = initial.at_home(dict(self.initial), self.geography, space, self.disease)
        with located("scale" if self.scale > 1 else "patches.population"):
            people = max(start.sum(), self.geography.population.sum()) * self.scale
            limits.enforce(float(people), limits.PEOPLE, "people", "use fewer")
        residents = np.pad(start * self.scale, ((0, 0), (0, metapopulation.subpopulation_count - space.place_count)))
        process = Process(
            patches=self.patches,
            rows=self.disease.rows,
            infected=self.disease.infected,
            not_in_population=outside,
            metapopulation=metapopulation,
            flows=flows,
            moves=moves,
            start=self.mobility.start(residents, lowering),
            residents=residents,
            odds_away=self.mobility.odds_away(residents, lowering),
            population=initial.declared_population(self.geography, space) * self.scale,
            remainder=None if first in dict(self.initial) else self.states[first],
            timeline=timeline,
            times=self.times,
            file=self.provenance.file,
            traits=in_effect(self.traits, self.disease, moves),
        )
        screen(process, {quantity.key: quantity for quantity in self.rates()}, self.scale)
        return staged(process, self.stages, self.disease.seeds_all_stages)

    def rates(self) -> list[Quantity]:
        return [
            *(flow.rate for flow in self.disease.definitions),
            *self.mobility.quantities(),
            *(self.lattice.quantities() if self.lattice else ()),
        ]


def scale_factor(factor: object) -> float:
    if isinstance(factor, bool) or not isinstance(factor, int | float | np.number) or not 0 < factor < math.inf:
        raise ScenarioError(f"expected a finite number above 0, not {quoted(factor)}", "scale")
    return float(factor)
