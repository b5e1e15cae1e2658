"""Routes between patches, shared by commuting and migration."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Ints, row_starts
from patchmodel.errors import ScenarioError, located
from patchmodel.expressions.tree import Destination, PerTriple, Position, Rank
from patchmodel.formulas.evaluation import evaluate
from patchmodel.formulas.nodes import Formula
from patchmodel.mobility.base import ByCompartment
from patchmodel.process.process import Landing, Move, Trip
from patchmodel.values.lowering import Lowering
from patchmodel.values.names import CHANGING, Names, Quantity


@dataclass(frozen=True)
class Links:
    """Trips between blocks. A block is the subpopulations of one home in one patch, numbered block · sites + site."""

    origin: Ints  # [link]: a block
    target: Ints  # [link]: a block
    rate_row: Ints  # [link]: the patch that is the first index of the rate
    rate_column: Ints


def read_rates(raw: Any, key: str, names: Names, also: Collection[int] = ()) -> ByCompartment:
    rates = names.by_compartment(raw, key, also)
    for quantity in rates.values():
        quantity.require(Rank.PAIR, PerTriple)
        if any(isinstance(node, Destination) and node.contains(Position) for node in quantity.expression.walk()):
            raise ScenarioError("a rate of travel cannot depend on to.x; put that in mobility.landing", quantity.key)
    return rates


def read_landing(raw: Any, names: Names) -> Quantity | None:
    return None if raw is None else names.read(raw, "mobility.landing").require(Rank.PAIR, *CHANGING)


def pair_rates(quantity: Quantity, lowering: Lowering, origin: Ints, destination: Ints) -> Formula:
    with located(quantity.key):
        return lowering.on_pairs(quantity.expression, origin, destination, lowering.on_patches())


def travel(
    quantity: Quantity,
    compartments: tuple[int, ...],
    trip: Trip,
    links: Links,
    lowering: Lowering,
    landing: Quantity | None,
) -> Move:
    """The move with one route from each site of each link."""
    space, size = lowering.space, lowering.metapopulation.subpopulation_count
    origins = space.places_of(links.origin)
    order = np.argsort(origins, kind="stable")
    rows, columns = space.places_of(links.rate_row), space.places_of(links.rate_column)
    rate = pair_rates(quantity, lowering, rows[order], columns[order])
    origins, blocks = origins[order], np.repeat(links.target, space.sites)[order]
    starts = row_starts(origins, size if trip == Trip.RETURN else space.place_count)
    if space.sites == 1:
        return Move(quantity.key, trip, compartments, rate, starts, blocks)
    if landing is None:
        shares = space.share_of_patch[lowering.metapopulation.place_of]
        uniform = Landing(np.arange(0, size + 1, space.sites), np.arange(size), shares)
        return Move(quantity.key, trip, compartments, rate, starts, blocks, uniform)
    weighted = _weighted_landing(landing, lowering, origins, blocks)
    return Move(quantity.key, trip, compartments, rate, starts, np.arange(len(origins)), weighted)


def _weighted_landing(landing: Quantity, lowering: Lowering, origins: Ints, blocks: Ints) -> Landing:
    """One distribution over the destination's sites for each route."""
    space, place = lowering.space, lowering.metapopulation.place_of
    with located(landing.key):
        limits.enforce(len(origins) * space.sites, limits.PAIRS, "pairs of sites", "use fewer sites")
        targets = space.places_of(blocks)
        formula = lowering.on_pairs(landing.expression, np.repeat(place[origins], space.sites), place[targets])
        weights = evaluate(formula, len(targets), np.empty(0), 0.0) * space.volume[place[targets]]
        weights = weights.reshape(-1, space.sites)
        totals = weights.sum(axis=1, keepdims=True)
        if not ((weights >= 0).all() and np.isfinite(totals).all()):
            raise ScenarioError("the weights must be finite and not negative")
        if not totals.all():
            assert space.position is not None
            stranded = space.position[place[origins[np.argmin(totals)]]]
            raise ScenarioError(f"all weights are 0 for a traveller from x = {stranded:g}; give them a site to land on")
    kept = np.flatnonzero(weights)
    return Landing(row_starts(kept // space.sites, len(origins)), targets[kept], (weights / totals).ravel()[kept])
