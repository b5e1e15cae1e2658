"""Bounds on rates, and the moments at which they jump."""

import numpy as np
import pytest

import fadeout
from patchmodel.formulas.operations import OPERATIONS
from tests.support import scenario


@pytest.mark.parametrize("operation", OPERATIONS)
def test_bounds_hold_every_value_within_them(operation):
    random, count = np.random.default_rng(0), 20_000
    intervals, points = [], []
    for _ in range(OPERATIONS[operation].arity):
        low = np.round(random.uniform(-8, 8, count), 0) + random.choice([0, 0, 0.3], count)
        width = random.choice([0, 0, 0.2, 1, 9], count)
        intervals.append((low, low + width))
        points.append(low + width * random.choice([0, 0.123, 0.5, 0.9, 1], count))
    with np.errstate(all="ignore"):
        (low, high), values = OPERATIONS[operation].bounds(*intervals), OPERATIONS[operation].numpy(*points)
    # A negative base has powers only at whole exponents, which a moving exponent passes in no time.
    exists = np.isfinite(values) & ((operation != "power") | (points[0] >= 0) | np.equal(*intervals[-1]))
    assert exists.mean() > 0.4
    slack = 1e-12 * (1 + np.abs(values[exists]))
    assert ((low[exists] <= values[exists] + slack) & (values[exists] - slack <= high[exists])).all()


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


def test_output_times_are_plain_numbers_and_include_the_end():
    assert fadeout.load(scenario(end=0.75, every=0.1)).times.tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75]
