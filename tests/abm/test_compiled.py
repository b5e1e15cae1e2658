"""What is special to the compiled engine: generated code, random numbers and draws."""

import numba
import numpy as np
import pytest
from scipy import stats

import fadeout
from abm.engines.compiled.randomness import WAITS_PER_BLOCK, draw_waits, logarithm, uniform
from abm.engines.exact.codegen import RateProgram
from abm.engines.exact.sampling import descend, mend_all, search
from abm.engines.exact.tables import Placement
from abm.run import stream
from abm.transitions import Transitions
from tests.support import scenario


def source_of(loaded):
    transitions = Transitions(loaded.process)
    return RateProgram(transitions, Placement(transitions)).text


def test_values_sizes_and_scale_are_no_part_of_the_code():
    changed = fadeout.load("ring", beta="1 / 3", gamma=0, scale=7, **{"patches.count": 30, "time.end": 3})
    assert source_of(changed) == source_of(fadeout.load("ring", scale=2))


def test_a_users_text_is_no_part_of_the_code():
    named = scenario({"quokka -> wombat": "__import__ * quokka"}, ["quokka", "wombat"], [], names=["numbat"])
    text = source_of(fadeout.load(named | {"parameters": {"__import__": 0.123}}))
    assert not [word for word in ("quokka", "wombat", "numbat", "__import__", "0.123") if word in text]


@pytest.mark.parametrize(
    "rate",
    [
        "abs(sin(t * index)) ** 1.5 + max(cos(S + t), 0) + t % index",
        "sqrt(t + I) / (1 + exp(-index * t)) + log(1 + t * index) + min(t, index) + (t * index == 3)",
        "(t * index > S / 10) + (S != 4) * (t <= index) - -1",
    ],
)
def test_every_operation_means_the_same_in_each_engine_and_in_the_ode(engine, rate):
    """Births of R at a rate that no event changes are Poisson, with the ODE's count as their mean."""
    births = scenario({"-> R": f"60 * ({rate})"}, names="AB", population=[4, 30], end=4)
    last = fadeout.simulate(births, 5, seed=1, engine=engine).statistics.query("time == 4 and state == 'R'")
    assert (abs(last["mean"] - last.ode) < 4 * (last.ode / 5) ** 0.5).all()


def test_the_logarithm_is_right_to_the_last_digits():
    points = np.concatenate(
        [np.random.default_rng(0).random(2000), 1 - 2.0 ** -np.arange(1, 54), 2.0 ** -np.arange(54)]
    )
    compiled = numba.njit(lambda x: logarithm(x))
    assert [compiled(point) for point in points] == pytest.approx(np.log(points), rel=1e-15, abs=0)


def test_waits_are_exponential_and_independent_of_the_uniform_numbers():
    @numba.njit
    def draws(state, waits, marks):
        for block in waits:
            draw_waits(state, block)
        for position in range(len(marks)):
            marks[position] = uniform(state)

    waits, marks = np.empty((400, WAITS_PER_BLOCK)), np.empty(400 * WAITS_PER_BLOCK)
    draws(np.frombuffer(stream(1, 0), np.uint64).copy(), waits, marks)
    waits = waits.ravel()
    assert min(stats.kstest(waits, "expon").pvalue, stats.kstest(marks, "uniform").pvalue) > 1e-3
    pairs = (waits, marks), (waits[1:], waits[:-1]), (marks[1:], marks[:-1])
    assert min(stats.spearmanr(*pair).pvalue for pair in pairs) > 1e-3
    assert len(np.unique(waits)) == len(waits)


@numba.njit
def draw(tree, ends, mark):
    return descend(tree, mark), search(ends, 0, len(ends), mark / ends[-1])


@pytest.mark.parametrize("leaves", [1, 2, 4, 8, 32])
def test_a_draw_finds_the_item_under_the_mark_and_never_one_of_no_weight(leaves):
    weights = np.resize([3.0, 0, 0, 1, 2, 0, 5, 0], leaves)
    tree, ends = np.concatenate([np.zeros(leaves), weights]), np.cumsum(weights)
    mend_all.py_func(tree)
    for mark in [*np.arange(0.5, ends[-1]), ends[-1]]:  # only rounding can lead to the last
        item = np.searchsorted(ends, mark)
        assert draw(tree, ends, mark) == ((item, mark - ends[item] + weights[item]), item)
