"""The quantiles of an ensemble equal NumPy's."""

import numpy as np
import pytest

from abm.ensemble.statistics import quantiles_of

LEVELS = (0, 0.05, 0.5, 0.95, 1)


@pytest.mark.parametrize("runs", [1, 2, 21, 100, 1000])
@pytest.mark.parametrize("spread", [1, 2**16 - 1, 2**16, 10**12])
def test_quantiles_are_those_of_numpy(runs, spread):
    sample = 3e9 + np.random.default_rng(1).integers(spread, size=(runs, 3, 2, 4))
    sample[0], sample[-1] = 3e9, 3e9 + spread
    before = sample.copy()
    assert quantiles_of(sample, LEVELS) == pytest.approx(np.quantile(before, LEVELS, axis=0), rel=1e-15)
    assert (sample == before).all()
