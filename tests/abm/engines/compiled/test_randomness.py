"""The random numbers of the compiled engines."""

import numba
import numpy as np
import pytest
from scipy import stats

from abm.engines.compiled.randomness import BLOCK_SIZE, draw_exponentials, logarithm, uniform
from abm.run import stream


def test_the_logarithm_is_right_to_the_last_digits():
    points = np.concatenate(
        [np.random.default_rng(0).random(2000), 1 - 2.0 ** -np.arange(1, 54), 2.0 ** -np.arange(54)]
    )
    compiled = numba.njit(lambda x: logarithm(x))
    assert [compiled(point) for point in points] == pytest.approx(np.log(points), rel=1e-15, abs=0)


def test_variates_are_exponential_or_uniform_and_independent():
    @numba.njit
    def draws(state, exponentials, uniforms):
        for block in exponentials:
            draw_exponentials(state, block)
        for position in range(len(uniforms)):
            uniforms[position] = uniform(state)

    exponentials, uniforms = np.empty((400, BLOCK_SIZE)), np.empty(400 * BLOCK_SIZE)
    draws(np.frombuffer(stream(1, 0), np.uint64).copy(), exponentials, uniforms)
    exponentials = exponentials.ravel()
    assert min(stats.kstest(exponentials, "expon").pvalue, stats.kstest(uniforms, "uniform").pvalue) > 1e-3
    pairs = (exponentials, uniforms), (exponentials[1:], exponentials[:-1]), (uniforms[1:], uniforms[:-1])
    assert min(stats.spearmanr(*pair).pvalue for pair in pairs) > 1e-3
    assert len(np.unique(exponentials)) == len(exponentials)
