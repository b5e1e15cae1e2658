"""The interface of a mobility model, and the routes between patches that commuting and migration share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats, Ints, row_starts
from patchmodel.errors import ScenarioError, located
from patchmodel.expressions.tree import Destination, PerTriple, Position, Rank
from patchmodel.formulas.evaluation import evaluate
from patchmodel.formulas.nodes import Formula
from patchmodel.process.metapopulation import Metapopulation
from patchmodel.process.process import Landing, Move, Traits, Trip
from patchmodel.process.timeline import Timeline
from patchmodel.values.lowering import Lowering
from patchmodel.values.names import CHANGING, Names, Quantity

ByCompartment = Mapping[int, Quantity]


@dataclass(frozen=True, eq=False)
class Mobility:
    """As it stands, nobody travels. Each kind overrides what differs."""

    kind: ClassVar[str] = "none"

    @classmethod
    def read(cls, section: Mapping[str, Any], names: Names, has_lattice: bool) -> "Mobility":
        return cls()

    def quantities(self) -> list[Quantity]:
        """The rates that the user gave."""
        return []

    def notices(self, traits: Traits) -> list[str]:
        """What the user may not expect of it, given how people differ."""
        return []

    def metapopulation(self, at_home: Lowering) -> Metapopulation:
        """Who can be where. `at_home` lowers expressions as if nobody travelled."""
        return at_home.metapopulation

    def moves(self, lowering: Lowering) -> list[Move]:
        return []

    def check(self, metapopulation: Metapopulation, timeline: Timeline, patches: tuple[str, ...]) -> None:
        """Refuse what is wrong at any time, beyond a negative rate."""

    def start(self, counts: Floats, lowering: Lowering) -> Floats:
        """Where people are at t = 0, given their counts at home."""
        return counts

    def settled(self, counts: Floats, lowering: Lowering) -> Floats:
        """Where the residents of each patch are in the long run, given their counts at home."""
        return counts


def distinct(by_compartment: ByCompartment) -> dict[Quantity, tuple[int, ...]]:
    """Each quantity once, with the states that share it."""
    return {
        quantity: tuple(compartment for compartment in by_compartment if by_compartment[compartment] is quantity)
        for quantity in by_compartment.values()
    }


def read_rates(raw: Any, key: str, names: Names) -> ByCompartment:
    rates = names.by_compartment(raw, key)
    for quantity in rates.values():
        quantity.require(Rank.PAIR, PerTriple)
        if any(isinstance(node, Destination) and node.contains(Position) for node in quantity.expression.walk()):
            raise ScenarioError("a rate of travel cannot depend on to.x; put that in mobility.landing", quantity.key)
    return rates


def read_landing(raw: Any, names: Names) -> Quantity | None:
    return None if raw is None else names.read(raw, "mobility.landing").require(Rank.PAIR, *CHANGING)


def travelled_pairs(quantity: Quantity, lowering: Lowering) -> tuple[Ints, Ints]:
    with located(quantity.key):
        return lowering.patch_pairs(quantity.expression)


def pair_rates(quantity: Quantity, lowering: Lowering, origin: Ints, destination: Ints) -> Formula:
    with located(quantity.key):
        return lowering.on_pairs(quantity.expression, origin, destination, lowering.on_patches())


@dataclass(frozen=True)
class Links:
    """Trips between *blocks*. A block is the groups of one home in one patch, numbered block · sites + site."""

    origin: Ints  # [link]: a block
    target: Ints  # [link]: a block
    rate_row: Ints  # [link]: the patch that is the first index of the rate
    rate_column: Ints


def travel(
    quantity: Quantity,
    compartments: tuple[int, ...],
    trip: Trip,
    links: Links,
    lowering: Lowering,
    landing: Quantity | None,
) -> Move:
    """One route from each site of each link."""
    space, metapopulation = lowering.space, lowering.metapopulation
    origins = space.places_of(links.origin)
    order = np.argsort(origins, kind="stable")
    rate = pair_rates(
        quantity, lowering, space.places_of(links.rate_row)[order], space.places_of(links.rate_column)[order]
    )
    origins, blocks = origins[order], np.repeat(links.target, space.sites)[order]
    starts = row_starts(origins, metapopulation.subpopulation_count if trip == Trip.RETURN else space.place_count)
    if space.sites == 1:
        return Move(quantity.key, trip, compartments, rate, starts, blocks)
    if landing is None:
        gates = np.arange(0, metapopulation.subpopulation_count + 1, space.sites)
        evenly = Landing(
            gates, np.arange(metapopulation.subpopulation_count), space.share_of_patch[metapopulation.place_of]
        )
        return Move(quantity.key, trip, compartments, rate, starts, blocks, evenly)
    weighted = _weighted_landing(landing, lowering, origins, blocks)
    return Move(quantity.key, trip, compartments, rate, starts, np.arange(len(origins)), weighted)


def _weighted_landing(landing: Quantity, lowering: Lowering, origins: Ints, blocks: Ints) -> Landing:
    """A gate for each route."""
    space, place = lowering.space, lowering.metapopulation.place_of
    with located(landing.key):
        limits.enforce(len(origins) * space.sites, limits.PAIRS, "pairs of sites", "use fewer sites")
        subpopulations = space.places_of(blocks)
        formula = lowering.on_pairs(landing.expression, np.repeat(place[origins], space.sites), place[subpopulations])
        weights = evaluate(formula, len(subpopulations), np.empty(0), 0.0) * space.volume[place[subpopulations]]
        weights = weights.reshape(-1, space.sites)
        totals = weights.sum(axis=1, keepdims=True)
        if not ((weights >= 0).all() and np.isfinite(totals).all()):
            raise ScenarioError("the weights must be finite and not negative")
        if not totals.all():
            assert space.position is not None
            stranded = space.position[place[origins[np.argmin(totals)]]]
            raise ScenarioError(f"all weights are 0 for a traveller from x = {stranded:g}; give them a site to land on")
    kept = np.flatnonzero(weights)
    return Landing(
        row_starts(kept // space.sites, len(origins)), subpopulations[kept], (weights / totals).ravel()[kept]
    )
