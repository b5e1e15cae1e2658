"""Interval arithmetic encloses the values of each operation."""

import numpy as np
import pytest

from patchmodel.formulas.operations import OPERATIONS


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
