"""Pair values from graphs."""

import networkx as nx
import numpy as np
import pytest

from tests.patchmodel.read_back import per_pair


@pytest.mark.parametrize(
    ("graph", "expected"),
    [
        ({"graph": "complete"}, "011 101 110"),
        ({"graph": "ring"}, "011 101 110"),
        ({"graph": "line"}, "010 101 010"),
        ({"graph": "chain"}, "010 001 000"),
        ({"graph": "star"}, "011 100 100"),
        ({"graph": "grid", "columns": 2}, "011 100 100"),
        ({"graph": "random", "p": 1, "seed": 3}, "011 101 110"),
        (nx.DiGraph([("C", "A", {"weight": 7}), ("A", "B")]), "010 000 700"),
        ({"graph": nx.path_graph([2, 0, 1])}, "011 100 100"),
    ],
)
def test_graphs(graph, expected):
    assert per_pair(graph).round().tolist() == [list(map(int, row)) for row in expected.split()]


@pytest.mark.parametrize(
    ("suffix", "write"),
    [
        ("graphml", nx.write_graphml),
        ("gml", nx.write_gml),
        ("txt", nx.write_weighted_edgelist),
        ("el", nx.write_edgelist),
    ],
)
def test_graph_files(tmp_path, suffix, write):
    write(nx.Graph([("C", "A", {"weight": 2.5}), ("B", "C", {"weight": 1.0})]), tmp_path / f"roads.{suffix}")
    expected = np.array([[0, 0, 2.5], [0, 0, 1], [2.5, 1, 0]])
    assert per_pair({"graph": tmp_path / f"roads.{suffix}"}) == pytest.approx(expected)
