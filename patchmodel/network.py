"""The patches as a networkx graph."""

import networkx as nx
import numpy as np

from patchmodel.process import Process, Trip


def patch_graph(process: Process) -> nx.DiGraph:
    """An edge leads from a home to each patch that its residents can leave for or spend time in."""
    layout = process.layout
    patch = layout.space.patch
    pairs = [np.stack([layout.group_home[layout.party_group], patch[layout.party_place]])]
    for move in process.moves:
        if move.trip is Trip.LEAVE:
            pairs.append(patch[layout.group_place[np.stack([move.origins, move.some_arrival])]])
    graph = nx.DiGraph()
    graph.add_nodes_from((name, {"number": number}) for number, name in enumerate(process.patches))
    graph.add_edges_from(
        (process.patches[origin], process.patches[destination])
        for origin, destination in np.unique(np.concatenate(pairs, axis=1), axis=1).T.tolist()
        if origin != destination
    )
    return graph
