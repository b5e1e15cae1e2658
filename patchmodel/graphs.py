"""Pair values from graphs: named families, files, or any networkx graph."""

import math
import shlex
from collections.abc import Callable, Mapping
from pathlib import PurePath
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np

from patchmodel import limits
from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.expressions.tree import PerPair
from patchmodel.schema import GraphValue
from patchmodel.sources import Sources
from patchmodel.tables.table import tidy


def _grid(count: int, spec: GraphValue) -> nx.Graph:
    rows = next(rows for rows in range(math.isqrt(count), 0, -1) if count % rows == 0)
    if spec.columns is None and rows == 1 and count > 3:
        raise ScenarioError(f"{count} patches fill no rectangle; say how wide the grid is with `columns`")
    columns = min(spec.columns or count // rows, count)
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(math.ceil(count / columns), columns))
    return grid.subgraph(range(count))


def _random(count: int, spec: GraphValue) -> nx.Graph:
    if spec.p is None:
        raise ScenarioError('a random graph needs the chance of each edge: { graph = "random", p = 0.1, seed = 1 }')
    _refuse_dense(spec.p * count**2)
    sample = nx.gnp_random_graph if count <= 5000 else nx.fast_gnp_random_graph
    return sample(count, spec.p, seed=spec.seed or 0)


def _complete(count: int, _: GraphValue) -> nx.Graph:
    _refuse_dense(count**2)
    return nx.complete_graph(count)


def _refuse_dense(pairs: float) -> None:
    limits.enforce(pairs, limits.PAIRS, "pairs of patches", "use a sparser graph or a table")


_FAMILIES: dict[str, Callable[[int, GraphValue], nx.Graph]] = {
    "complete": _complete,
    "ring": lambda count, _: nx.cycle_graph(count) if count > 1 else nx.empty_graph(1),
    "line": lambda count, _: nx.path_graph(count),
    "chain": lambda count, _: nx.path_graph(count, nx.DiGraph),
    "star": lambda count, _: nx.star_graph(count - 1),
    "grid": _grid,
    "random": _random,
}


def read_graph(sources: Sources, spec: GraphValue, patches: Mapping[str, int]) -> PerPair:
    source = spec.graph
    if isinstance(source, nx.Graph):
        _refuse_idle_options(spec, "")
        return _weights(source, _match_nodes(source, patches, sources), len(patches))
    if not isinstance(source, str):
        raise ScenarioError(f"`graph` takes a graph's name or a file, not {quoted(source)}")
    if source in _FAMILIES:
        _refuse_idle_options(spec, source)
        graph = _FAMILIES[source](len(patches), spec)
        return _weights(graph, {node: node for node in graph}, len(patches))
    if not PurePath(source).suffix and not (sources.folder / source).is_file():
        raise ScenarioError(f"the graph {quoted(source)} is unknown; {suggestion(source, _FAMILIES)}")
    graph = _read_file(sources, source, spec)
    if not graph.number_of_edges():
        raise ScenarioError(f"{source} has no edges; export the graph again")
    return _weights(graph, _match_nodes(graph, patches, sources), len(patches))


def _refuse_idle_options(spec: GraphValue, kind: str) -> None:
    for option, owner in (
        ("p", "random"),
        ("seed", "random"),
        ("columns", "grid"),
        ("directed", "edge list"),
    ):
        if getattr(spec, option) is not None and kind != owner:
            raise ScenarioError(f"`{option}` applies only to a graph of the kind '{owner}'; remove it")


def _read_file(sources: Sources, file: str, spec: GraphValue) -> nx.Graph:
    suffix = PurePath(file.lower().removesuffix(".gz")).suffix
    if suffix not in (".graphml", ".xml", ".gml"):
        _refuse_idle_options(spec, "edge list")
        return _edge_list(file, sources.read_text(file), bool(spec.directed))
    _refuse_idle_options(spec, "")
    text = sources.read_text(file).lstrip()
    try:
        if suffix == ".gml":
            return nx.parse_gml(text, label="label" if "label" in text else "id")
        graph = nx.parse_graphml(text)
    except (nx.NetworkXError, ParseError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise ScenarioError(f"{file} is not a readable graph: {error}") from None
    for _, _, attributes in graph.edges(data=True):
        attributes.setdefault("weight", graph.graph.get("edge_default", {}).get("weight", 1))
    return graph


def _edge_list(file: str, text: str, directed: bool) -> nx.Graph:
    """networkx's own reader skips short lines in silence, and knows no quotes for names with spaces."""
    graph = nx.DiGraph() if directed else nx.Graph()
    for number, line in enumerate(text.split("\n"), start=1):
        words = shlex.shlex(line, posix=True)
        words.whitespace, words.whitespace_split, words.quotes = words.whitespace + ",;", True, '"'
        try:
            fields = list(words)
            if not fields:
                continue
            origin, destination, *rest = fields
            (weight,) = [1.0] if rest in ([], ["{}"]) else [float(word.rstrip("}")) for word in _values(rest)]
        except ValueError:
            raise ScenarioError(
                f"{file}, line {number}: expected two patches and at most a weight, not {quoted(line)}; "
                "put quotes around names with spaces, and read a table with a header through `table`"
            ) from None
        if graph.has_edge(origin, destination) and graph[origin][destination]["weight"] != weight:
            raise ScenarioError(
                f"{file}, line {number} gives an edge a second weight; if edges go one way, add directed = true"
            )
        graph.add_edge(origin, destination, weight=weight)
    return graph


def _values(words: list[str]) -> list[str]:
    return words[1:] if words[0] == "{'weight':" else words  # as networkx writes it


def _match_nodes(graph: nx.Graph, patches: Mapping[str, int], sources: Sources) -> dict[object, int]:
    strangers = [node for node in graph if tidy(node) not in patches]
    if not strangers:
        return {node: patches[tidy(node)] for node in graph}
    if {str(node) for node in graph} == set(map(str, range(len(patches)))):
        sources.notice("a graph's nodes 0, 1, … were matched to the patches in their order")
        return {node: int(node) for node in graph}
    if len(graph) == len(patches) and all(isinstance(node, tuple) for node in graph):
        sources.notice("a graph's nodes were matched to the patches in their order")
        return {node: patch for patch, node in enumerate(graph)}
    name = tidy(strangers[0])
    raise ScenarioError(f"the graph's node {quoted(name)} is no patch; {suggestion(name, patches)}")


def _weights(graph: nx.Graph, patch_of: Mapping[object, int], patch_count: int) -> PerPair:
    edges = list(graph.edges(data="weight", default=1))
    for origin, destination, weight in edges:
        try:
            usable = math.isfinite(float(weight))
        except (TypeError, ValueError):
            usable = False
        if not usable:
            raise ScenarioError(
                f"the edge from {quoted(origin)} to {quoted(destination)} has the weight {quoted(weight)}; "
                "give it a finite number"
            )
    if not graph.is_directed():
        edges += [(destination, origin, weight) for origin, destination, weight in edges if origin != destination]
    origins, destinations = (np.array([patch_of[edge[end]] for edge in edges], dtype=np.int64) for end in (0, 1))
    return PerPair.summed(origins, destinations, np.array([float(edge[2]) for edge in edges]), patch_count)
