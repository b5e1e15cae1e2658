"""Where the patches lie in the picture, and which are joined."""

import math
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from fadeout.figures.maps import flattened
from patchmodel.arrays import Floats, Ints
from patchmodel.process.process import Process, Trip, patch_graph
from patchmodel.scenario.scenario import Scenario

_MOST_ROUTES = 4000  # more lines would be a grey blur
_MOST_LAID_OUT = 150  # patches; more stand in rows
_MOST_ON_CIRCLE = 12
_DENSE = 0.5  # of all pairs
_CLEARANCE = 0.8  # the share of the way between the closest two patches that their discs take up
_LEAST_COVER = 0.15  # of a map, even if towns must then overlap


@dataclass(frozen=True, eq=False)
class Arrangement:
    centres: Floats  # [patch, 2]
    edges: Ints  # [edge, 2]
    spacing: float  # n people fill a disc of radius spacing · √n


def arrange(scenario: Scenario, sizes: Floats) -> Arrangement:
    """`sizes` are the people that each patch should have room for."""
    graph, coordinates = _graph(scenario.process), scenario.geography.coordinates
    if coordinates and (np.ptp(coordinates.east) or np.ptp(coordinates.north)):
        east, stretch = flattened(coordinates)
        centres = np.column_stack([east, stretch * coordinates.north])
    else:
        centres = _laid_out(graph)
    is_blur = len(graph) > _MOST_ON_CIRCLE and nx.density(graph) >= _DENSE
    return Arrangement(
        centres, np.array([] if is_blur else graph.edges, int).reshape(-1, 2), _spacing(centres, np.maximum(sizes, 1))
    )


def _graph(process: Process) -> nx.Graph:
    count, metapopulation = len(process.patches), process.metapopulation
    routes = max((len(move.targets) for move in process.moves if move.trip is Trip.LEAVE), default=0)
    graph = nx.empty_graph(count)
    if (
        max(routes, metapopulation.presence_count - metapopulation.space.place_count)
        <= 2 * _MOST_ROUTES * metapopulation.space.sites
    ):
        named = patch_graph(process)
        graph.add_edges_from((named.nodes[a]["number"], named.nodes[b]["number"]) for a, b in named.edges)
    return graph


def _laid_out(graph: nx.Graph) -> Floats:
    count = len(graph)
    is_thread = max(degree for _, degree in graph.degree) <= 2
    is_line = is_thread and nx.is_tree(graph)
    is_sparse = nx.is_connected(graph) and nx.density(graph) < _DENSE
    if count <= 2 or (is_line and count > 3):
        return _in_rows(count, winding=True)
    if is_sparse and count <= _MOST_LAID_OUT:
        places = nx.kamada_kawai_layout(graph)
    elif count <= _MOST_ON_CIRCLE:
        places = nx.rescale_layout_dict(nx.shell_layout(graph, rotate=0))
        return np.array([places[patch][::-1] for patch in graph], float)  # clockwise from the top
    else:
        return _in_rows(count, winding=is_thread)
    return np.array([places[patch] for patch in graph])


def _in_rows(count: int, winding: bool) -> Floats:
    """Winding rows keep each patch beside the next."""
    columns = math.ceil(math.sqrt(count))
    row, column = np.divmod(np.arange(count), columns)
    return np.column_stack([np.where(winding & (row % 2 == 1), columns - 1 - column, column), -row]).astype(float)


def _spacing(centres: Floats, sizes: Floats) -> float:
    if len(centres) == 1:
        return 1.0
    apart, others = KDTree(centres).query(centres, k=list(range(2, min(len(centres), 8) + 1)))
    clear = _CLEARANCE * float((apart / (np.sqrt(sizes)[:, None] + np.sqrt(sizes[others]))).min())
    is_even = apart[:, 0].min() > 0.5 * np.median(apart[:, 0])
    width, height = np.ptp(np.percentile(centres, [2, 98], axis=0), axis=0)  # without far islands
    area = max(width * height, max(width, height) ** 2 / len(centres))
    return clear if is_even else max(clear, math.sqrt(_LEAST_COVER * area / (math.pi * sizes.sum())))
