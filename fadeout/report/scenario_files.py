"""A scenario written out again, with all its settings and its scale."""

import io
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from fadeout.output.typed_paths import as_typed, mapped
from patchmodel.files import writing
from patchmodel.files.schema import GraphValue
from patchmodel.files.sources import Sources
from patchmodel.scenario.scenario import Scenario
from patchmodel.values.graphs import read_graph


def scenario_files(scenario: Scenario, stem: str) -> dict[str, bytes]:
    """STEM.toml, and a file for each graph that it was given in Python. The user's own tables are only named."""
    files: dict[str, bytes] = {}

    def stored(leaf: Any) -> Any:
        if not isinstance(leaf, nx.Graph):
            return leaf
        files[name := f"{stem}-{len(files) + 1}.graphml"] = _graphml(leaf, scenario.patches)
        return name

    text = writing.document(mapped(keys_as_typed(scenario), stored))
    return {f"{stem}.toml": text.encode(errors="replace"), **files}


def keys_as_typed(scenario: Scenario) -> dict[str, Any]:
    """The keys with all settings and the scale applied, and with no path that the user did not give."""
    keys: dict[str, Any] = as_typed(dict(scenario.provenance.keys), scenario)
    return keys | {"title": scenario.title, "scale": scenario.scale}


def _graphml(graph: nx.Graph, patches: tuple[str, ...]) -> bytes:
    """As it was understood, since the user's nodes may be any objects."""
    numbers = {name: number for number, name in enumerate(patches)}
    weights = read_graph(Sources(Path()), GraphValue(graph=graph), numbers)
    named = nx.DiGraph()
    origins, destinations = (np.take(patches, end).tolist() for end in np.divmod(weights.pairs, len(patches)))
    named.add_weighted_edges_from(zip(origins, destinations, weights.values.tolist(), strict=True))
    if not named:  # a file without edges would be refused
        named.add_edge(patches[0], patches[0], weight=0.0)
    nx.write_graphml(named, file := io.BytesIO())
    return file.getvalue()
