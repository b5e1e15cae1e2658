"""Pair values from graphs: named families, GraphML, GML, edge lists, or any networkx graph."""

import math
import os
import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import PurePath
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np

from patchmodel import limits
from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.expressions.tree import PerPair
from patchmodel.files.schema import GraphValue
from patchmodel.files.sources import Sources
from patchmodel.tables.cells import tidy

_WORD = re.compile(r'"([^"]*)"|(#.*)|([^\s,;"#]+|")')  # in quotes, a comment, or bare
# networkx lets all of these escape from a damaged file.
_DAMAGE = (nx.NetworkXError, ParseError, ValueError, LookupError, TypeError, AttributeError, RecursionError)
_LABELS = ("name", "label")  # where igraph and Gephi put the names of their nodes n0, n1, …
_MAX_RANDOM_PAIRS = 5_000_000  # networkx needs some 200 bytes for each


def read_graph(sources: Sources, spec: GraphValue, patches: Mapping[str, int]) -> PerPair:
    source = _from_lists(spec.graph) if isinstance(spec.graph, dict) else spec.graph
    if isinstance(source, nx.Graph):
        _refuse_unused_options(spec, "")
        return _weights(source, _match_nodes(source, patches, sources), len(patches))
    if not isinstance(source, str):
        raise ScenarioError(f"`graph` takes a graph's name or a file, not {quoted(source)}")
    if source == "complete":
        _refuse_unused_options(spec, source)
        return _complete(len(patches))
    if source in _FAMILIES:
        _refuse_unused_options(spec, source)
        graph = _FAMILIES[source](len(patches), spec)
        return _weights(graph, {node: node for node in graph}, len(patches))
    if not (PurePath(source).suffix or os.path.isfile(sources.folder / source)):  # noqa: PTH113 (it never raises)
        raise ScenarioError(f"the graph {quoted(source)} is unknown; {suggestion(source, ['complete', *_FAMILIES])}")
    text = sources.read_text(source, limits.GRAPH_BYTES, patches)
    graph, kind = _read_file(source, text, bool(spec.directed))
    _refuse_unused_options(spec, kind)
    if not graph.number_of_edges():
        raise ScenarioError(f"{source} has no edges; export the graph again")
    return _weights(graph, _match_nodes(graph, patches, sources), len(patches))


def as_lists(graph: nx.Graph) -> dict[str, Any]:
    """The form in which a graph from Python is recorded, and can be read again."""
    names = {node: str(place if isinstance(node, tuple) else node) for place, node in enumerate(graph)}
    labels = {
        key: {names[node]: tidy(label) for node, label in nx.get_node_attributes(graph, key).items()} for key in _LABELS
    }
    edges = [[names[a], names[b], float(weight)] for a, b, weight in graph.edges(data="weight", default=1)]
    lists = {"directed": graph.is_directed(), "nodes": list(names.values()), "edges": edges}
    return lists | {key: values for key, values in labels.items() if values}


def _from_lists(lists: dict[str, Any]) -> nx.Graph:
    graph = nx.MultiDiGraph() if lists.get("directed") else nx.MultiGraph()
    try:
        graph.add_nodes_from(lists.get("nodes", ()))
        graph.add_weighted_edges_from(lists["edges"])
        for key in _LABELS:
            nx.set_node_attributes(graph, lists.get(key, {}), key)
    except (KeyError, TypeError, ValueError):
        raise ScenarioError(f"`graph` takes a graph's name or a file, not {quoted(lists)}") from None
    return graph


def _refuse_unused_options(spec: GraphValue, kind: str) -> None:
    for option, owner in (("p", "random"), ("seed", "random"), ("columns", "grid"), ("directed", "edge list")):
        if getattr(spec, option) is not None and kind != owner:
            raise ScenarioError(f"`{option}` applies only to a graph of the kind '{owner}'; remove it")


def _match_nodes(graph: nx.Graph, patches: Mapping[str, int], sources: Sources) -> dict[object, int]:
    unknown = [node for node in graph if tidy(node) not in patches]
    if not unknown:
        return {node: patches[tidy(node)] for node in graph}
    for attribute in _LABELS:
        labels = {node: tidy(label) for node, label in graph.nodes(data=attribute) if label is not None}
        if len(set(labels.values()).intersection(patches)) == len(graph):
            sources.notice(f"a graph's nodes were matched to the patches by their attribute {attribute!r}")
            return {node: patches[label] for node, label in labels.items()}
    if {str(node) for node in graph} == set(map(str, range(len(patches)))):
        sources.notice("a graph's nodes 0, 1, … were matched to the patches in their order")
        return {node: int(node) for node in graph}
    if len(graph) == len(patches) and all(isinstance(node, tuple) for node in graph):
        sources.notice("a graph's nodes were matched to the patches in their order")
        return {node: patch for patch, node in enumerate(graph)}
    name = tidy(unknown[0])
    raise ScenarioError(f"the graph's node {quoted(name)} is not a patch; {suggestion(name, patches)}")


def _weights(graph: nx.Graph, patch_of: Mapping[object, int], patch_count: int) -> PerPair:
    edges = list(graph.edges(data="weight", default=1))
    for origin, destination, weight in edges:
        try:
            usable = math.isfinite(float(weight))
        except (TypeError, ValueError, OverflowError):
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


def _grid(count: int, spec: GraphValue) -> nx.Graph:
    rows = next(rows for rows in range(math.isqrt(count), 0, -1) if count % rows == 0)
    if spec.columns is None and rows == 1 and count > 3:
        raise ScenarioError(f"{count} patches fill no rectangle; say how wide the grid is with `columns`")
    columns = min(spec.columns or count // rows, count)
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(math.ceil(count / columns), columns))
    return grid.subgraph(range(count))


def _random(count: int, spec: GraphValue) -> nx.Graph:
    if spec.p is None:
        raise ScenarioError('a random graph needs an edge probability: { graph = "random", p = 0.1, seed = 1 }')
    limits.enforce(spec.p * count**2, _MAX_RANDOM_PAIRS, "pairs of patches", "use a smaller p, or a table")
    sample = nx.gnp_random_graph if count <= 5000 else nx.fast_gnp_random_graph
    return sample(count, spec.p, seed=spec.seed or 0)


def _complete(count: int) -> PerPair:
    """Without networkx, which would need gigabytes for a few thousand patches."""
    limits.enforce(count**2, limits.PAIRS, "pairs of patches", "use a sparser graph or a table")
    pairs = np.flatnonzero(~np.eye(count, dtype=bool))
    return PerPair(pairs, np.ones(len(pairs)))


_FAMILIES: dict[str, Callable[[int, GraphValue], nx.Graph]] = {
    "ring": lambda count, _: nx.cycle_graph(count) if count > 1 else nx.empty_graph(1),
    "line": lambda count, _: nx.path_graph(count),
    "chain": lambda count, _: nx.path_graph(count, nx.DiGraph),
    "star": lambda count, _: nx.star_graph(count - 1),
    "grid": _grid,
    "random": _random,
}


def _read_file(file: str, text: str, directed: bool) -> tuple[nx.Graph, str]:  # and the kind of file
    suffix = PurePath(file.lower().removesuffix(".gz")).suffix
    if suffix not in (".graphml", ".xml", ".gml"):
        return _edge_list(file, text, directed), "edge list"
    try:
        if suffix == ".gml":
            return nx.parse_gml(text.lstrip(), label="label" if "label" in text else "id"), "GML"
        with warnings.catch_warnings(action="ignore"):  # of untyped weights, which are checked later anyway
            graph = nx.parse_graphml(text.lstrip())
    except _DAMAGE as error:
        raise ScenarioError(f"{file} is not a readable graph ({quoted(error, 120)}); export it again") from None
    for _, _, attributes in graph.edges(data=True):
        attributes.setdefault("weight", graph.graph.get("edge_default", {}).get("weight", 1))
    return graph, "GraphML"


def _edge_list(file: str, text: str, directed: bool) -> nx.Graph:
    """networkx's own reader skips short lines in silence, and knows no quotes for names with spaces."""
    graph = nx.DiGraph() if directed else nx.Graph()
    for number, line in enumerate(text.split("\n"), start=1):
        fields = [in_quotes or bare for in_quotes, comment, bare in _WORD.findall(line) if not comment]
        if not fields:
            continue
        try:
            origin, destination, *rest = fields
            (weight,) = [1.0] if rest in ([], ["{}"]) else [float(word.rstrip("}")) for word in _values(rest)]
        except ValueError:
            raise ScenarioError(
                f"{file}, line {number}: expected two patches and at most a weight, not {quoted(line)}; "
                "put quotes around names with spaces, and read a header or decimal commas through `table`"
            ) from None
        if graph.has_edge(origin, destination) and graph[origin][destination]["weight"] != weight:
            raise ScenarioError(
                f"{file}, line {number} gives an edge a second weight; if edges go one way, add directed = true"
            )
        graph.add_edge(origin, destination, weight=weight)
    return graph


def _values(words: list[str]) -> list[str]:
    return words[1:] if words[0] == "{'weight':" else words  # as networkx writes it
