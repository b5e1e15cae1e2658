"""The weighted links between patches at t = 0, as arrays since there may be millions, and the graph's layout."""

from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from fadeout.figures.maps import flattened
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


_MOST_ON_A_CIRCLE = 6
_MOST_REFINED = 100
_PIVOTS = 30


def positions(scenario: Scenario, links: Links) -> tuple[Floats, bool]:
    """[patch, east or north], and whether these are the scenario's own coordinates."""
    count, coordinates = len(scenario.patches), scenario.geography.coordinates
    if coordinates:
        east, stretch = flattened(coordinates)
        if np.ptp(points := np.column_stack([east, stretch * coordinates.north]), axis=0).any():
            return points, True
    is_in_a_row = (links.destination - links.origin == 1).all()  # which a straight line would crowd
    if count <= _MOST_ON_A_CIRCLE or is_in_a_row or not 0 < len(links.origin) < count**2 / 5:
        return _circle(count), False
    points = _by_distances(links, count)
    if count <= _MOST_REFINED:
        graph = nx.empty_graph(count)
        graph.add_edges_from(zip(links.origin.tolist(), links.destination.tolist(), strict=True))
        if nx.is_connected(graph):
            start = points + 0.05 * _circle(count)  # the leaves of a hub would else start, and stay, on one spot
            return np.array(list(nx.kamada_kawai_layout(graph, pos=dict(enumerate(start))).values())), False
    is_crowded = len(np.unique(points.round(3), axis=0)) < 0.75 * count
    return _circle(count) if is_crowded else points, False


def _circle(count: int) -> Floats:
    """Clockwise, with the first two patches side by side at the top."""
    angles = 2 * np.pi * (np.arange(count) - 0.5) / count
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _by_distances(links: Links, count: int) -> Floats:
    """Pivot multidimensional scaling of graph distances. A spring layout takes minutes for thousands of patches."""
    graph = sparse.csr_array((np.ones(len(links.origin)), (links.origin, links.destination)), shape=(count, count))
    pivots = np.random.default_rng(0).permutation(count)[:_PIVOTS] if count > 2 * _PIVOTS else np.arange(count)
    steps = csgraph.dijkstra(graph, directed=False, indices=pivots, unweighted=True)
    squares = np.minimum(steps, steps[np.isfinite(steps)].max() + 1).T ** 2
    squares = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    axes, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    points: Floats = axes[:, :2] * np.sqrt(sizes[:2])
    return points / (np.abs(points).max() or 1)
