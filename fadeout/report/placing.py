"""Where to draw each patch."""

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from fadeout.figures.maps import flattened
from fadeout.report.links import Links
from patchmodel.arrays import Floats
from patchmodel.scenario.scenario import Scenario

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
    """Classical scaling of the steps to a few patches. Springs would take minutes for thousands of patches."""
    graph = sparse.csr_array((np.ones(len(links.origin)), (links.origin, links.destination)), shape=(count, count))
    pivots = np.random.default_rng(0).permutation(count)[:_PIVOTS] if count > 2 * _PIVOTS else np.arange(count)
    steps = csgraph.dijkstra(graph, directed=False, indices=pivots, unweighted=True)
    squares = np.minimum(steps, steps[np.isfinite(steps)].max() + 1).T ** 2
    squares = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    axes, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    points: Floats = axes[:, :2] * np.sqrt(sizes[:2])
    return points / (np.abs(points).max() or 1)
