"""The parts of the exact engine: generated code and weighted draws."""

import numba
import numpy as np
import pytest

import fadeout
from abm.engines.exact.codegen import RateProgram
from abm.engines.exact.sampling import descend, rebuild_tree, search
from abm.engines.exact.tables import Placement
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


@numba.njit
def draw(tree, ends, variate):
    return descend(tree, variate), search(ends, 0, len(ends), variate / ends[-1])


@pytest.mark.parametrize("leaves", [1, 2, 4, 8, 32])
def test_a_draw_finds_the_item_under_the_variate_and_never_one_of_no_weight(leaves):
    weights = np.resize([3.0, 0, 0, 1, 2, 0, 5, 0], leaves)
    tree, ends = np.concatenate([np.zeros(leaves), weights]), np.cumsum(weights)
    rebuild_tree.py_func(tree)
    for variate in [*np.arange(0.5, ends[-1]), ends[-1]]:  # only rounding can lead to the last
        item = np.searchsorted(ends, variate)
        assert draw(tree, ends, variate) == ((item, variate - ends[item] + weights[item]), item)
