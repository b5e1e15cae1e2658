"""Faults that users of other simulators met, with the right answers."""

import math

import numpy as np
import pytest

import fadeout
from abm import engines
from tests.support import assert_mean, assert_share, final, refusal, scenario, sir


def run(source, engine, runs, **options):
    return fadeout.simulate(source, runs, seed=11, engine=engine, keep=runs, **options)


def test_two_exits_compete(engine):
    runs = run(scenario({"S -> I": "3 * S", "S -> R": "2 * S"}, end=1, every=0.1), engine, 100).trajectories
    for state, expected in {"S": 6.74, "I": 595.96, "R": 397.30}.items():
        assert_mean(final(runs, state), expected)
    assert runs.S.min() >= 0
    assert (runs.S + runs.I + runs.R == 1000).all()


@pytest.mark.parametrize("imports", ["0.1 * (10 <= t < 20)", {"times": [0, 10, 20], "values": [0, 0.1, 0]}])
def test_a_run_wakes_up_when_imports_begin(engine, imports):
    runs = run(scenario({"-> I": imports}, population=0, end=30, every=10), engine, 2000).trajectories
    cases = runs.cases.to_numpy().reshape(-1, 4)
    assert not cases[:, :2].any()
    assert (cases[:, 2] == cases[:, 3]).all()
    assert_share(cases[:, 3] > 0, 0.6321)


@pytest.mark.parametrize("every", [10, 1])
def test_a_rising_rate_is_not_frozen_between_events(engine, every):
    runs = run(scenario({"S -> R": "0.02 * t * S"}, population=1, every=every), engine, 1500).trajectories
    assert_share(final(runs, "S"), 0.3679)


def test_a_slow_rate_survives_beside_a_fast_one(engine):
    both = scenario({"S -> R": "1e9 * S", "I -> R": "1e-6 * I"}, population=1001, end=1e6, initial={"I": 1})
    runs = run(both, engine, 3000 if engine != "mesa" else 200).trajectories
    assert not final(runs, "S").any()
    assert_share(final(runs, "I"), 0.3679)


@pytest.mark.parametrize(
    "pulse",
    [
        "20 * (t >= 100) * (t < 100.05)",
        {"times": [0, 100, 100.05], "values": [0, 20, 0]},
        "20 * (abs(t - 100.025) < 0.025)",
        "exp(-((t - 100) / 0.01) ** 2) / 0.01 / sqrt(pi)",
        "10 * (t % 200 > 199.95)",
    ],
)
def test_a_pulse_between_outputs_is_not_missed(engine, pulse):
    yearly = scenario({"S -> R": "pulse * S"}, end=500, every=365, parameters={"pulse": pulse})
    ensemble = run(yearly, engine, 30)
    assert final(ensemble.ode.trajectories, "R") == pytest.approx(1000 * (1 - math.exp(-1)), rel=1e-7)
    assert_mean(final(ensemble.trajectories, "R"), 632.1)


@pytest.mark.parametrize("force", ["beta * S * I / N", "beta / N * S * I", "S * (beta * everyone @ (I / N))"])
@pytest.mark.parametrize(
    "mobility",
    [
        {"kind": "migrate", "rate": [[0, 5, 0], [0, 0, 0], [0, 0, 0]]},
        {"kind": "commute", "leave": "5 * trips / population", "return": 0},
        {"kind": "residence", "share": "trips / population"},
    ],
    ids=lambda mobility: mobility["kind"],
)
def test_empty_and_emptying_patches_give_finite_output(engine, mobility, force):
    parameters = {"trips": [[0, 50, 0], [0, 0, 0], [0, 0, 0]], "everyone": [[1, 1, 1]] * 3}
    empty = sir(
        names="ABC",
        population=[50, 0, 0],
        initial={"I": {"A": 5}},
        every=10,
        flows={"S -> I": force},
        parameters=parameters,
        mobility=mobility,
    )
    ensemble = run(empty, engine, 5)
    assert np.isfinite(ensemble.statistics[["ode", "mean", "sd", "q05", "q95"]]).all(axis=None)
    assert ensemble.outcomes.cases.max() > 10


def test_more_time_away_than_there_is_is_refused():
    share = {"kind": "residence", "share": "away / population"}
    away = {"away": [[0, 0, 0], [60, 0, 60], [0, 0, 0]]}
    message = refusal(scenario(names="ABC", population=100, parameters=away, mobility=share))
    assert message.startswith("mobility.share: ")
    assert "'B'" in message
    assert "1.2" in message


def test_one_way_migration_goes_the_right_way(engine):
    one_way = scenario(names="AB", population=[1000, 0], mobility={"kind": "migrate", "rate": [[0, 0.1], [0, 0]]})
    ensemble = run(one_way, engine, 60)
    assert final(ensemble.ode.trajectories, "S") == pytest.approx([367.8794, 632.1206])
    assert_mean(final(ensemble.trajectories, "S")[1::2], 632.1)


def test_patches_are_matched_by_their_exact_names(engine, tmp_path):
    (tmp_path / "patches.csv").write_text("name,population\n09001,100\n9001,0\nNA,7\n")
    (tmp_path / "pairs.csv").write_text("to,from,rate\nNA,9001,0\n9001,09001,100\n")
    rate = {"table": tmp_path / "pairs.csv", "from": "from", "to": "to", "value": "rate"}
    coded = scenario(mobility={"kind": "migrate", "rate": rate}) | {"patches": {"table": tmp_path / "patches.csv"}}
    folder = run(coded, engine, 1).save(tmp_path / "out")
    assert "10,09001,S," in (folder / "ensemble.csv").read_text()
    assert run(coded, engine, 1).trajectories[["patch", "S"]][3:].values.tolist() == [
        ["09001", 0],
        ["9001", 100],
        ["NA", 7],
    ]


def test_large_products_do_not_overflow(engine):
    crowded = scenario({"S -> I": "1e-10 * S * I"}, population=200_000, end=400, initial={"I": 100_000})
    (cases,) = run(crowded, engine, 1).outcomes.cases
    assert abs(cases - 400) < 4 * math.sqrt(400)


def test_three_billion_people_are_counted_exactly():
    ensemble = run(sir(population=3 * 10**9, end=10), "exact", 5)
    runs = ensemble.trajectories
    assert (runs.S + runs.I + runs.R == 3 * 10**9).all()
    (deviation,) = ensemble.totals.query("time == 10 and state == 'S'").sd
    assert deviation == pytest.approx(final(runs, "S").std(ddof=1))
    assert deviation > 0


def test_mesa_refuses_three_billion_agents_and_names_the_way_out():
    with pytest.raises(fadeout.ScenarioError, match=r"3,000,000,000.*--engine exact.*--scale"):
        run(sir(population=3 * 10**9), "mesa", 1)


@pytest.mark.parametrize("beta", [-0.1, math.nan, math.inf, "-0.1", [0.5, -0.1]])
def test_an_invalid_parameter_is_refused_by_its_key(beta):
    assert refusal(sir(beta, names="AB", initial={"I": {"A": 1}})).startswith("parameters.beta: ")


TURNING_NEGATIVE = {
    "smoothly": ({"flows": {"S -> R": "0.001 * (12 - t) ** (index - 1) * S"}}, r'flows."S -> R".* in patch .B.'),
    "in a step": ({"flows": {"S -> R": "0.01 * (1 - index * (t >= 12)) * S"}}, r'flows."S -> R".* in patch .B.'),
    "in travel": (
        {"mobility": {"kind": "migrate", "rate": [[0, "0.001 * (12 - t)", 0.1], [0, 0, 0], [0.1, 0, 0]]}},
        r"mobility.rate.* from patch .A. to .B.",
    ),
}


@pytest.mark.parametrize("name", TURNING_NEGATIVE)
def test_a_rate_that_turns_negative_stops_the_run_with_flow_patch_and_time(engine, name):
    sections, where = TURNING_NEGATIVE[name]
    loaded = fadeout.load(scenario(names="ABC", population=100, end=30, **sections))
    with pytest.raises(fadeout.ScenarioError, match=where + r" at t = 12(\.0000\d)?;"):
        next(engines.create(engine, loaded.process).runs(1, range(1)))
    with pytest.raises(fadeout.ScenarioError, match=where + r" at t = 12(\.0000\d)?;"):
        fadeout.solve(loaded)


def test_a_rate_that_only_integer_counts_turn_negative_stops_the_run(engine):
    overshooting = scenario({"-> S": "10.5 - S"}, population=0, end=50)
    with pytest.raises(fadeout.ScenarioError, match=r'flows."-> S": the rate turns negative in patch .A. at t = '):
        run(overshooting, engine, 3)


def test_runs_still_infected_at_the_end_have_no_extinction_time(engine):
    outcomes = run(scenario({"I -> R": "0.1 * I"}, population=1, initial={"I": 1}), engine, 2000).outcomes
    assert_share(outcomes.extinct_at.isna(), 0.3679)
    assert_share(outcomes.extinct_at < 6.93, 0.5)


@pytest.mark.parametrize("force", ["beta * S * I / N", "beta / N * I * S", "S * (beta * I / (S + I + R))"])
def test_a_workplace_may_empty_every_night(engine, force):
    hours = {"kind": "residence", "share": [[0, "0.5 * max(0, sin(2 * pi * t))"], [0, 0]]}
    towns = {"names": "AB", "population": [300, 0], "initial": {"I": {"A": 100}}, "end": 2}
    ensemble = run(sir(flows={"S -> I": force}, mobility=hours, **towns), engine, 10)
    assert ensemble.ode.cases == pytest.approx(fadeout.solve(sir(**towns)).cases)
    assert_mean(ensemble.outcomes.cases, ensemble.ode.cases)


def test_a_rate_that_is_negative_only_briefly_stops_the_run_too(engine):
    loaded = fadeout.load(scenario({"S -> I": "0.001 * S * (0.99 + sin(t))"}, population=10))
    for attempt in (
        lambda: next(engines.create(engine, loaded.process).runs(1, range(1))),
        lambda: fadeout.solve(loaded),
    ):
        with pytest.raises(fadeout.ScenarioError, match=r"turns negative in patch .A. at t = 4\.570"):
            attempt()


def test_travel_that_is_switched_off_altogether_moves_nobody(engine):
    closed = scenario(names="AB", population=[9, 0], mobility={"kind": "migrate", "rate": "0 * (t < index)"})
    assert run(closed, engine, 2).outcomes.events.tolist() == [0, 0]


def test_a_run_that_never_has_a_case_is_not_censored(engine):
    assert run(sir(initial={}), engine, 2).outcomes.extinct_at.tolist() == [0, 0]
