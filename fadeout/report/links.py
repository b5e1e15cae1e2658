"""How strongly each patch is tied to each other one at t = 0, as arrays: there may be millions of pairs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints
from patchmodel.expressions.tree import Mix, Rank
from patchmodel.formulas.evaluation import evaluate
from patchmodel.process.metapopulation import Metapopulation
from patchmodel.process.process import Process, Trip
from patchmodel.scenario.scenario import Scenario
from patchmodel.values.lowering import Lowering


class Links(NamedTuple):
    """Arrays [link]. A link of weight 0 is closed at the start, and may open later."""

    origin: Ints
    destination: Ints
    weight: Floats

    @classmethod
    def summed(cls, parts: list["Links"], patch_count: int) -> "Links":
        """Each pair once, and none from a patch to itself."""
        none = cls(np.arange(0), np.arange(0), np.empty(0))
        origin, destination, weight = map(np.concatenate, zip(none, *parts, strict=True))
        away = origin != destination
        pairs, position = np.unique(origin[away] * patch_count + destination[away], return_inverse=True)
        weight = np.abs(np.nan_to_num(weight[away], posinf=0, neginf=0))
        return cls(*np.divmod(pairs, patch_count), np.bincount(position, weight, len(pairs)).astype(float))

    def both_ways(self, patch_count: int) -> "Links":
        ends = np.sort([self.origin, self.destination], axis=0)
        return Links.summed([Links(ends[0], ends[1], self.weight)], patch_count)

    def strongest(self, most: int) -> "Links":
        """Ties are broken evenly, or a cut through equal links would leave those of the first patches alone."""
        order = np.random.default_rng(0).permutation(len(self.weight))
        kept = np.sort(order[np.argsort(-self.weight[order], kind="stable")[:most]])
        return Links(self.origin[kept], self.destination[kept], self.weight[kept])


def travel_links(scenario: Scenario) -> Links:
    """The weight is the rate of leaving, or the share of time, times the people of the origin."""
    links = Links.summed(list(_travel(scenario.process)), len(scenario.patches))
    return links._replace(weight=links.weight * scenario.population[links.origin])


def contact_links(scenario: Scenario) -> Links:
    """`beta @ I` leads from j to i with the weight beta[i][j]."""
    process, parts = scenario.process, []
    space = process.metapopulation.space
    lowering = Lowering(Metapopulation.at_home(space), len(process.compartments), scenario.scale)
    nodes = [node for flow in scenario.disease.definitions for node in flow.rate.expression.walk()]
    for weights in dict.fromkeys(node.weights for node in nodes if isinstance(node, Mix)):
        if weights.rank <= Rank.PAIR:
            at_risk, source = lowering.patch_pairs(weights)
            formula = lowering.on_pairs(weights, at_risk * space.sites, source * space.sites)
            values = (
                np.ones(len(source)) if formula.state_dependent else evaluate(formula, len(source), np.empty(0), 0.0)
            )
            parts.append(Links(source, at_risk, values))
    return Links.summed(parts, len(scenario.patches))


def _travel(process: Process) -> Iterator[Links]:
    metapopulation, space = process.metapopulation, process.metapopulation.space
    for shares in dict.fromkeys(metapopulation.time_shares or ()):
        weight = evaluate(shares, metapopulation.presence_count, process.start, 0.0)
        yield Links(
            metapopulation.home_of[metapopulation.presence_subpopulation],
            space.patch[metapopulation.presence_place],
            weight,
        )
    for move in process.moves:
        if move.trip is Trip.LEAVE:
            origin, destination = metapopulation.place_of[move.origins], metapopulation.place_of[move.some_arrival]
            weight = evaluate(move.rate, len(origin), process.start, 0.0) * space.share_of_patch[origin]
            yield Links(space.patch[origin], space.patch[destination], weight)
