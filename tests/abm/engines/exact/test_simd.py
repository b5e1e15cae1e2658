"""The SIMD loop gives the runs of the scalar loop, bit for bit."""

from collections import defaultdict
from concurrent.futures import CancelledError
from threading import Timer

import numpy as np
import pytest

import fadeout
from abm.engines.compiled.simd import LANES
from abm.engines.exact import costs
from abm.engines.exact import engine as exact
from abm.engines.exact.codegen import RateProgram
from abm.engines.exact.runners import SIMD_LOOP, ScalarRunner
from abm.engines.exact.simd_codegen import LaneProgram
from abm.engines.exact.tables import Placement
from abm.ensemble.workers import in_order
from abm.run import Run
from abm.transitions import Transitions
from tests.support import scenario, sir

RUNS = 2 * LANES + 5


def town(imports=(0, 0), births=0.01, limit=1e3, leak=0, **options):
    """One form of equations, and so one compilation, for steps, cut-offs, functions and faults."""
    flows = {
        "S -> I": "beta * S * I ** 0.9 / N * exp(-cases / 200) * (I < 25) * (1 + (t > 7.5 * index))",
        "-> I": "imports",
        "-> R": "births * min(limit - R, 3)",
        "S ->": "leak * (R == 23)",
    }
    parameters = {
        "imports": {"times": [0, 10], "values": list(imports)},
        "births": births,
        "limit": limit,
        "leak": leak,
    }
    return sir(flows=flows, parameters=parameters, **{"population": 60, "every": 2.5} | options)


def towns(**options):
    return sir(**{"names": "ABC", "population": [80, 0, 45.5], "initial": {"I": {"A": 3}}, "every": 5} | options)


def reservoir(**options):
    flows = {"S -> I": "0.3 * S * W / N", "I -> R": "0.5 * I", "-> W": "0.5 * I", "W ->": "0.2 * W"}
    outside = {"not_in_population": ["W"]}
    return scenario(flows, "SIRW", "IW", end=40, population=20, initial={"W": 2}, disease=outside, **options)


LINKS = [[0, 0.1, 0.23], [0.3, 0, 0], [0.07, 0.11, 0]]
SCENARIOS = {
    "an outbreak": sir(every=1),
    "fractional starts": sir(population=200.3, initial={"I": 0.7, "R": 10.5}),
    "extinction": sir(initial={"I": 1}, end=500),
    "no events": sir(initial={}, every=7),
    "three billion": sir(population=3e9, initial={"I": 1e9}, end=1e-6),
    "outputs finer than events": sir(population=20, every=0.02),
    "an empty patch": towns(),
    "imports that begin later": town(imports=(0, 0.1), births=0, initial={}),
    "steps and cut-offs": town(imports=(0.3, 0.05), names="AB"),
    "commuting": towns(
        flows={"-> S": "0.3", "I ->": "0.1 * I"}, mobility={"kind": "commute", "leave": LINKS, "return": 0.3}
    ),
    "residence": towns(mobility={"kind": "residence", "share": LINKS}),
    "mixing and flight": towns(
        flows={"S -> I": "S * (links @ (I / N))"},
        parameters={"links": LINKS, "closing": {"times": [0, 12.3], "values": [[1, 1, 1], [0.3, 1, 0]]}},
        mobility={"kind": "migrate", "rate": "closing * links * (1 + I) / (3 + to.I)"},
        end=20,
    ),
    "a reservoir": reservoir(),
    "a reservoir that flows": reservoir(names="AB", mobility={"kind": "migrate", "rate": {"W": 0.2}}),
    "absorbing walls": scenario(
        population=40, every=1, lattice={"length": 1, "sites": 5, "diffusion": 0.03, "boundary": "absorb"}
    ),
}


@pytest.fixture
def scalar_runs(monkeypatch):
    """The streams of all runs that the scalar loop has begun."""
    streams, run = [], ScalarRunner.run
    monkeypatch.setattr(ScalarRunner, "run", lambda self, stream: streams.append(stream) or run(self, stream))
    return streams


def engine_with(source, fewest, monkeypatch):
    """An engine that keeps to its lanes for as long as this many are busy."""
    monkeypatch.setattr(costs.Costs, "fewest_lanes", fewest)
    engine = exact.ExactEngine(fadeout.load(source).process)
    engine.expect(RUNS, events=1e9)
    return engine


def bits(runs):
    """All that the runs hold, and the message of the error that ended them."""
    seen = []
    try:
        for run in runs:
            outcomes = repr((run.peak, run.peak_time, run.extinct_at, run.events))
            seen.append((outcomes, run.trajectory.tobytes(), run.profile.tobytes()))
    except fadeout.ScenarioError as error:
        seen.append(str(error))
    return seen


@pytest.mark.parametrize("name", SCENARIOS)
def test_simd_runs_equal_scalar_runs(name, monkeypatch, scalar_runs):
    expected = bits(engine_with(SCENARIOS[name], LANES + 1, monkeypatch).runs(3, range(RUNS)))
    assert len(expected) == len(scalar_runs) == RUNS
    for fewest, first in (1, 0), (1, RUNS - 3), (LANES - 4, 7):  # to the end, mostly idle, and handed over midway
        assert bits(engine_with(SCENARIOS[name], fewest, monkeypatch).runs(3, range(first, RUNS))) == expected[first:]
    assert len(scalar_runs) == RUNS


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (town(limit=52.5), "turns negative"),
        (town(imports=(0, 1), limit=60.5), "turns negative"),
        (town(leak=0.05, population=25), "no S is left"),
    ],
)
def test_a_bad_rate_gives_the_same_error_after_the_same_runs(source, cause, monkeypatch):
    expected = bits(engine_with(source, LANES + 1, monkeypatch).runs(3, range(RUNS)))
    assert cause in expected[-1]
    for fewest in 1, LANES - 4:
        assert bits(engine_with(source, fewest, monkeypatch).runs(3, range(RUNS))) == expected


def test_a_large_job_uses_simd_and_gives_the_same_tables(monkeypatch, scalar_runs):
    monkeypatch.setattr(exact, "_WORTH_COMPILING", 0)
    monkeypatch.setattr(costs, "_slowdown", lambda: 1)
    together = fadeout.simulate(sir(every=1), 400, seed=1, engine="exact", workers=2)
    assert len(scalar_runs) < 50
    monkeypatch.setattr(costs.Costs, "fewest_lanes", LANES + 1)
    alone = fadeout.simulate(sir(every=1), 400, seed=1, engine="exact", workers=1)
    assert len(scalar_runs) >= 400
    assert together.outcomes.equals(alone.outcomes)
    assert together.statistics.equals(alone.statistics)


def test_only_much_work_in_many_runs_is_worth_a_second_compilation(monkeypatch):
    texts, compiled = [], exact.compiled
    monkeypatch.setattr(exact, "compiled", lambda text: texts.append(text) or compiled(text))
    monkeypatch.setattr(exact, "is_compiled", lambda _: False)
    monkeypatch.setattr(costs, "_slowdown", lambda: 1)
    monkeypatch.setattr(exact, "_seconds_of_work", defaultdict(float))
    fadeout.simulate(sir(), 300, seed=1, engine="exact")
    engine = exact.ExactEngine(fadeout.load(sir()).process)
    engine.expect(runs=2, events=1e9)
    assert SIMD_LOOP not in texts
    engine.expect(runs=10_000, events=1e5)
    assert SIMD_LOOP in texts


@pytest.mark.parametrize(
    "source",
    [
        sir(beta="0.5 + 0.1 * sin(t)"),
        sir(names="AB", lattice={"length": 1, "sites": 2, "diffusion": 0}, mobility={"kind": "migrate", "rate": 0.1}),
        "ring",
    ],
    ids=["thinning", "landing", "many patches"],
)
def test_some_scenarios_are_left_to_the_scalar_loop(source):
    assert costs.Costs(Transitions(fadeout.load(source).process)).fewest_lanes > LANES


def test_simd_runs_can_be_stopped(monkeypatch):
    engine = engine_with(sir(population=3e9, initial={"I": 1e9}), 1, monkeypatch)
    Timer(0.05, engine.stop).start()
    with pytest.raises(CancelledError):
        next(engine.runs(1, range(LANES)))


def test_no_value_size_or_name_is_part_of_the_code():
    def source_of(loaded):
        transitions = Transitions(loaded.process)
        return LaneProgram(RateProgram(transitions, Placement(transitions))).text

    text = source_of(fadeout.load("ring", scale=2))
    assert text == source_of(fadeout.load("ring", beta=0.123, gamma=0, scale=7, **{"patches.count": 5, "time.end": 3}))
    assert "beta" not in text


@pytest.mark.parametrize(("count", "workers", "largest"), [(200, 1, LANES), (70, 2, LANES), (40, 4, 7), (3, 1, 1)])
def test_batches_fill_the_lanes_but_leave_no_worker_idle(count, workers, largest):
    batches = []

    def submit(numbers):
        batches.append(numbers)
        return lambda: [Run(np.zeros(1), np.zeros(0), number, 0, 0, 0, LANES) for number in numbers]

    assert [run.peak for run in in_order(submit, count, workers)] == list(range(count))
    assert max(map(len, batches)) == largest
    assert all(len(batch) == largest for batch in batches[3 * workers : -1])


def test_the_estimate_knows_when_simd_is_used_and_that_mixing_is_costly(monkeypatch):
    monkeypatch.setattr(costs, "_slowdown", lambda: 1)
    mixing = sir(names="ABCDEFGHIJKLMNOPQRST", mobility={"kind": "residence", "share": 0.01})
    town, ring, mixed = (costs.Costs(Transitions(fadeout.load(source).process)) for source in ("sir", "ring", mixing))
    assert town.run_seconds(1e6, runs=1000) < town.run_seconds(1e6, runs=1) / 3
    assert ring.run_seconds(1e6, runs=1000) == ring.run_seconds(1e6, runs=1) > town.run_seconds(1e6, runs=1)
    assert mixed.run_seconds(1e6, runs=1) > 3 * ring.run_seconds(1e6, runs=1)
