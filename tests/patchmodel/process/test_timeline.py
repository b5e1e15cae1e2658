"""Epochs end where rates jump, and the bounds for thinning hold and are tight."""

import numpy as np
import pytest

import fadeout
from patchmodel.formulas.evaluation import Evaluation
from tests.support import scenario


@pytest.mark.parametrize(
    ("rate", "edges"),
    [
        ("2", []),
        ("(t > 3) + (t >= 3) + (t < 0.1)", [0.1, 3]),
        ("t % 4 < 1", [1, 4, 5, 8, 9]),
        ("t > 2.5 * index", [2.5, 5]),
        ("sin(pi * t / 4) > 0", [4, 8]),
        ("(t - 5) ** 2 < 1e-12", [5 - 1e-6, 5 + 1e-6]),
        ("t > start", [2, 4, 7]),
    ],
)
def test_the_timeline_has_an_edge_wherever_a_rate_jumps(rate, edges):
    start = {"start": {"times": [0, 4], "values": [2, 7]}}
    timeline = fadeout.load(scenario({"-> S": rate}, names="AB", parameters=start)).process.timeline
    assert timeline.edges == pytest.approx([0, *edges, 10], abs=1e-11)


@pytest.mark.parametrize(
    ("rate", "end", "factors"),
    [
        ("(1 + 0.9 * cos(t)) * min(max(t - 7.3, 0), 1) * (1 + (t > 20))", 50, 2),
        ("2 + cos(t) - (t > 3) * sin(t / 3) ** 2", 50, 1),
        ("t * exp(-t) / 3", 30, 2),
        ("exp(-(t - 5000) ** 2)", 1e4, 1),
        ("1 + sin(1e7 * t)", 1e-5, 1),
        ("sqrt(99.9 - t)", 99.9, 1),  # these two do not exist far past the end
        ("1 / (101 - t)", 100, 1),
    ],
)
def test_each_epoch_bounds_the_rate_closely(rate, end, factors):
    process = fadeout.load(scenario({"-> S": rate}, end=end)).process
    timeline, forcing = process.timeline, process.flows[0].rate
    times = np.linspace(timeline.edges[:-1], timeline.edges[1:], 11)[1:-1]
    values, (low, high) = Evaluation(np.empty(0), times, timeline.reference_times)[forcing], timeline.bounds(forcing)
    assert ((low - 1e-12 <= values) & (values <= high + 1e-12)).all()
    widths = np.diff(timeline.edges)
    assert high @ widths < 1.25**factors * values.mean(axis=0) @ widths  # each smooth factor has its own slack
