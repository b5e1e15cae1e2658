"""Expressions and value forms, read back as the numbers that they stand for."""

import math

import networkx as nx
import numpy as np
import pytest

import fadeout
from patchmodel.formulas.evaluation import evaluate
from tests.support import refusal, scenario


def per_patch(value, time=0.0, patches=None, **parameters):
    """The value in each of three patches of 10, 20 and 30 people, through a flow of births."""
    births = scenario({"-> R": "100 + value"}, names="ABC", population=[10, 20, 30], patches=patches or {})
    process = fadeout.load(births | {"parameters": {"value": value, **parameters}}).process
    return evaluate(process.flows[0].rate, 3, process.start, time) - 100


def per_pair(pairs, **options):
    return np.column_stack([per_patch(f"pairs @ (index == {patch})", pairs=pairs, **options) for patch in (1, 2, 3)])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("2 * 3 ^ 2", 18),
        ("2 ** 3 ** 2 / 16", 32),
        ("-2 ** 2", -4),
        ("2 ** -1", 0.5),
        ("8 / 4 / 2", 1),
        ("-7 % 3", 2),
        ("1_000 * 1e-3 + .5 + 5.", 6.5),
        ("(1 < 2) + (2 <= 2) + (3 > 4) + (1 == 1) + (1 != 1) + (2 >= 3)", 3),
        ("3 > 2 > 1", 1),
        ("exp(log(2)) + sqrt(9) + abs(-1) + cos(pi) + sin(0)", 5),
        ("min(3, 1, 2) + max(4, 5)", 6),
        ("0 / 0 + 0 * (1 / 0)", 0),
        ("index * population / N\n + S - cases", [11, 22, 33]),
    ],
)
def test_arithmetic(text, expected):
    assert per_patch(text) == pytest.approx(expected)


def test_keywords_and_greek_letters_are_ordinary_names_in_any_order():
    assert per_patch("lambda * β + E", **{"lambda": "2 * in", "β": "E / 2", "in": 1.5, "E": 4}) == pytest.approx(10)


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ([3, "1 / 2", "population"], [3, 0.5, 30]),
        ({"C": 1, "A": "index + 4"}, [5, 0, 1]),
        (np.array([1, 2, 3]), [1, 2, 3]),
        ({"times": [0, 2, 9], "values": [1, [4, 5, 6], 0]}, [4, 5, 6]),
        ({"times": [-1, "1 + 1"], "values": ["t", "S * t"]}, [20, 40, 60]),
        ({"B": {"times": [0, 1], "values": [3, 4]}}, [0, 4, 0]),
    ],
)
def test_values_per_patch(value, expected):
    assert per_patch(value, time=2.0) == pytest.approx(expected)


def test_mixing_sums_over_the_second_index():
    weights = [[1, 2, 0], [0, 0, "index"], [0.5, 0, 0]]
    assert per_patch("w @ S / 10", w=weights) == pytest.approx([5, 6, 0.5])
    assert per_patch("index * w @ S / 10", w=weights) == pytest.approx([5, 12, 1.5])


@pytest.mark.parametrize(
    "pairs",
    [{"C": {"A": "index"}, "A": {"C": 1, "B": 2}}, [{"B": 2, "C": 1}, {}, [3, 0, 0]], {"A": [0, 2, 1], "C": {"A": 3}}],
)
def test_pairs_by_name(pairs):
    assert per_pair(pairs) == pytest.approx(np.array([[0, 2, 1], [0, 0, 0], [3, 0, 0]]))


def test_a_name_means_the_origin_and_to_the_destination():
    assert per_pair("10 * index + to.S") == pytest.approx(np.add.outer([10, 20, 30], [10, 20, 30]))


def test_an_absent_pair_stays_zero_under_multiplication_and_division():
    links = [[0, 4, 0], [0, 0, 0], [2, 0, 0]]
    expected = np.array([[0, 1, 0], [0, 0, 0], [0.25, 0, 0]])
    assert per_pair("links / size", links=links, size=[4, 0, 8]) == pytest.approx(expected)
    assert per_pair("1 + 8 / links", links=links) == pytest.approx(np.array([[1, 3, 1], [1, 1, 1], [5, 1, 1]]))


def test_distances_are_plane_or_great_circle_and_infinite_on_the_diagonal():
    plane = per_pair("1 / distance", patches={"x": [0, 3, 0], "y": [0, 4, 1]})
    assert plane[0] == pytest.approx([0, 1 / 5, 1])
    globe = per_pair("1e4 / distance", patches={"lon": [179, -179, 0], "lat": [0, 0, 90]})
    assert 1e4 / globe[0, 1:] == pytest.approx(6371.0088 * np.array([math.radians(2), math.pi / 2]))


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


def test_a_sparse_network_stays_sparse():
    ring = fadeout.load(
        "ring", **{"patches.count": 20_000, "time.every": 100, "mobility.rate": "neighbours ** 2 / to.N"}
    )
    assert len(ring.process.moves[0].targets) == 40_000


@pytest.mark.parametrize(
    "text",
    ["__import__('os').getcwd()", "S.real", "S[0]", "[1]", "'a'", "1 if S else 2", "1; 2", "lambda: 1", "2 S", "(", ""],
)
def test_python_is_not_an_expression(text):
    assert refusal(scenario({"-> S": text})).startswith('flows."-> S": ')


@pytest.mark.parametrize("text", ["(" * 3000 + "1" + ")" * 3000, "-" * 5000 + "1", "S + " * 500 + "1", "1" * 20_000])
def test_endless_expressions_are_refused(text):
    assert "limit" in refusal(scenario({"-> S": text}))


def test_parameters_that_double_at_each_step_do_not_blow_up():
    doubling = {f"p{step}": f"p{step - 1} + p{step - 1}" for step in range(1, 41)} | {"p0": "S / 2 ** 40"}
    assert per_patch("p40", **doubling) == pytest.approx([10, 20, 30])
