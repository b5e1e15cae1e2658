"""Commuting: people keep a home patch, leave it for another and return from there."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, Literal

import numpy as np
from pydantic import Field

from patchmodel import limits
from patchmodel.arrays import Floats, divide
from patchmodel.errors import ScenarioError
from patchmodel.files.schema import Section, checked
from patchmodel.formulas.evaluation import evaluate
from patchmodel.mobility.base import ByCompartment, Mobility, distinct, travelled_pairs
from patchmodel.mobility.routes import Links, pair_rates, read_landing, read_rates, travel
from patchmodel.process.metapopulation import Metapopulation
from patchmodel.process.process import Move, Traits, Trip
from patchmodel.values.lowering import Lowering
from patchmodel.values.names import Names, Quantity


class _Keys(Section):
    kind: str
    leave: Any
    back: Any = Field(alias="return")
    start: Literal["home", "settled"] = "home"
    landing: Any = None


@dataclass(frozen=True, eq=False)
class Commute(Mobility):
    kind = "commute"

    leave: ByCompartment
    back: ByCompartment
    starts_settled: bool
    landing: Quantity | None

    @classmethod
    def read(cls, section: Mapping[str, Any], names: Names, has_lattice: bool) -> "Commute":
        keys = checked(_Keys, section, "mobility")
        leave = read_rates(keys.leave, "mobility.leave", names)
        back = read_rates(keys.back, "mobility.return", names, also=leave)
        return cls(leave, back, keys.start == "settled", read_landing(keys.landing, names))

    def quantities(self) -> list[Quantity]:
        return [*distinct(self.leave), *distinct(self.back)]

    def notices(self, traits: Traits) -> list[str]:
        if not (self.starts_settled and traits.travel):
            return []
        return [
            'mobility.start = "settled" spreads people as if all travelled alike; '
            "traits.travel takes effect over their first trips"
        ]

    def metapopulation(self, at_home: Lowering) -> Metapopulation:
        """The residents at home, and a block of visitors for each pair of patches with a nonzero leaving rate."""
        space = at_home.space
        count = space.patch_count
        routes = (travelled_pairs(quantity, at_home) for quantity in distinct(self.leave))
        pairs = reduce(np.union1d, (origin * count + destination for origin, destination in routes))
        cells = (count + len(pairs)) * space.sites * at_home.compartment_count
        limits.enforce(cells, limits.CELLS, "counts by compartment, home and place", "let fewer pairs commute")
        home, visited = np.divmod(pairs, count)
        homes = np.concatenate([space.patch, np.repeat(home, space.sites)])
        places = np.concatenate([np.arange(space.place_count), space.places_of(visited)])
        return Metapopulation.of_subpopulations(space, homes, places)

    def moves(self, lowering: Lowering) -> list[Move]:
        count = lowering.space.patch_count
        home, visited = lowering.metapopulation.visits
        moves = []
        for quantity, compartments in distinct(self.leave).items():
            origin, destination = travelled_pairs(quantity, lowering)
            block = count + np.searchsorted(home * count + visited, origin * count + destination)
            links = Links(origin, block, origin, destination)
            moves.append(travel(quantity, compartments, Trip.LEAVE, links, lowering, self.landing))
        links = Links(count + np.arange(len(home)), home, home, visited)
        for quantity, compartments in distinct(self.back).items():
            moves.append(travel(quantity, compartments, Trip.RETURN, links, lowering, self.landing))
        return moves

    def start(self, counts: Floats, lowering: Lowering) -> Floats:
        if not self.starts_settled:
            return counts
        odds = self.odds_away(counts, lowering)
        if np.isinf(odds[counts[: len(odds), : lowering.space.place_count].any(axis=1)]).any():
            raise ScenarioError(
                'some who leave never return at t = 0, so they cannot settle; give them a `return`, or use "home"',
                "mobility.start",
            )
        return lowering.metapopulation.settled(counts, odds)

    def odds_away(self, counts: Floats, lowering: Lowering) -> Floats:
        """Averaged over the sites."""
        space = lowering.space
        home, visited = map(space.places_of, lowering.metapopulation.visits)
        rates = np.zeros((2, lowering.compartment_count, len(home) // space.sites))
        for direction, by_compartment in enumerate((self.leave, self.back)):
            for quantity, compartments in distinct(by_compartment).items():
                values = evaluate(pair_rates(quantity, lowering, home, visited), len(home), counts, 0.0)
                rates[direction, list(compartments)] = values.reshape(-1, space.sites).mean(axis=1)
        with np.errstate(all="ignore"):
            return divide(*np.fmax(rates, 0))  # a negative rate is reported later, by its own key
