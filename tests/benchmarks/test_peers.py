"""The peers' models are our examples, and the benchmark's checks can fail. Nothing here is timed."""

from functools import partial

import numpy as np
import pytest

import fadeout
from abm import engines
from benchmarks import agreement
from benchmarks.peers import daily, networks
from benchmarks.rounds import Simulator
from benchmarks.side_by_side import Benchmark, results

RUNS = 300
CASES = {
    "sir": (networks.ring, {"patches.population": 500}),
    "ring": (networks.ring, {"patches.count": 4, "patches.population": 150}),
    "commuter": (networks.commuter, {"patches.population": 100, "time.end": 200}),
}


def our_trajectories(scenario):
    return np.array([run.trajectory[..., :-1] for run in engines.create("exact", scenario.process).runs(1, range(600))])


def agree(trajectories, others):
    return agreement.p_value(agreement.outcomes(trajectories), agreement.outcomes(others)) >= agreement.LEVEL


@pytest.fixture
def rebop():
    return pytest.importorskip("benchmarks.peers.with_rebop", reason="needs the bench extra").Rebop


@pytest.fixture
def roadrunner():
    return pytest.importorskip("benchmarks.peers.with_roadrunner", reason="needs the bench extra").RoadRunner


@pytest.mark.parametrize("example", CASES)
def test_the_peers_run_our_process(example, rebop, roadrunner):
    build, settings = CASES[example]
    scenario = fadeout.load(example, **settings)
    network, expected = build(scenario), our_trajectories(scenario)
    assert agree(rebop(network).core(RUNS, 1, sparse=True), expected)
    assert agree(rebop(network).public(30, 1), expected)
    assert agree(roadrunner(network).trajectories(RUNS, 1), expected)


@pytest.mark.parametrize(
    ("example", "settings", "mistake"), [("sir", {}, {"beta": 0.515}), ("ring", CASES["ring"][1], {"migration": 0.005})]
)
def test_a_peer_with_a_wrong_rate_is_caught(example, settings, mistake, rebop):
    scenario = fadeout.load(example, **settings)
    assert not agree(rebop(networks.ring(scenario, **mistake)).core(RUNS, 1, sparse=True), our_trajectories(scenario))


def test_daily_agents_follow_the_chain_binomial_and_not_our_process():
    scenario = fadeout.load("sir", **{"patches.population": 200, "time.end": 50})
    law = daily.chain_binomial(scenario, 4000, 1)
    assert agree(daily.agents(scenario, 60, 1), law)
    assert agree(daily.agents(scenario, 60, 2, is_tuned=True), law)
    assert not agree(daily.chain_binomial(fadeout.load("sir"), 4000, 1), our_trajectories(fadeout.load("sir")))


@pytest.mark.parametrize(
    ("seconds", "shift", "failures"), [(2.1, 0, []), (1.9, 0, ["MISSED"]), (2.1, 1, ["DIFFERENT"])]
)
def test_a_miss_or_another_answer_is_a_failure(seconds, shift, failures):
    normal = partial(np.random.default_rng(1).normal, size=(200, 5))
    own = Simulator("ours", 200, None, seconds=[1.0], answers=[normal()])
    other = Simulator("peer", 200, None, seconds=[seconds], answers=[normal(shift)])
    table = results(Benchmark("name", own, [other], {other: 2}))
    assert [failure.split(":")[0] for failure in table.failures] == failures
    assert ("**" in table.markdown()) == bool(failures)
