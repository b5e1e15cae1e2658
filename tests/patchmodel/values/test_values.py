"""Value forms, and their lowering to formulas."""

import math

import numpy as np
import pytest

import fadeout
from tests.patchmodel.read_back import per_pair, per_patch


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


def test_a_sparse_network_stays_sparse():
    ring = fadeout.load(
        "ring", **{"patches.count": 20_000, "time.every": 100, "mobility.rate": "neighbours ** 2 / to.N"}
    )
    assert len(ring.process.moves[0].targets) == 40_000


def test_parameters_that_double_at_each_step_do_not_blow_up():
    doubling = {f"p{step}": f"p{step - 1} + p{step - 1}" for step in range(1, 41)} | {"p0": "S / 2 ** 40"}
    assert per_patch("p40", **doubling) == pytest.approx([10, 20, 30])
