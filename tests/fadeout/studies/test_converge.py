"""`converge`: its error, its slope and what it says of them."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

import fadeout
from fadeout.cli import main
from fadeout.studies.converge.errors import ErrorCurve
from tests.support import scenario, sir
from validation.harness.overrides import infection_off_by

DECAY = scenario({"I -> R": "I"}, end=1, population=100, initial={"I": 100})
OUTBREAK = sir(population=300, initial={"I": 30}, end=40, every=2)


def test_the_error_is_the_root_mean_square_over_runs_times_patches_and_compartments(engine):
    towns = sir(names="AB", population=[60, 30], initial={"I": [2, 1]}, end=20, every=5)
    study = fadeout.converge(towns, [3, 1], 8, seed=5, engine=engine, scale=2, workers=1)
    ensemble = fadeout.simulate(towns, 8, seed=5, engine=engine, scale=2, workers=1)
    runs = ensemble.trajectories[list("SIR")].to_numpy().reshape(8, -1)
    gaps = runs - ensemble.ode.trajectories[list("SIR")].to_numpy().ravel()
    assert study.table[["scale", "population"]].to_numpy().tolist() == [[1, 180], [3, 540]]
    assert study.table.error[0] == pytest.approx(np.sqrt(np.mean(gaps**2)) / 180, rel=1e-6)
    assert study.slope == pytest.approx(np.log(study.table.error[1] / study.table.error[0]) / np.log(3))


def test_independent_people_have_the_binomial_error():
    study = fadeout.converge(DECAY, runs=1000, seed=1)
    probability = np.exp(-1)
    expected = np.sqrt(probability * (1 - probability) / study.table.population / 3)  # two of the six counts vary
    assert np.abs(np.log(study.table.error / expected)).max() < 4 / np.sqrt(2 * 1000)
    assert abs(study.slope + 0.5) < 4 * study.curve.slope.standard_error
    assert study.limit_reached
    assert "fits the central limit theorem" in study.verdict


def test_the_interval_holds_the_true_slope_95_times_in_100():
    random, population, trials = np.random.default_rng(1), 4.0 ** np.arange(4), 2000
    curves = [ErrorCurve.of(population, random.chisquare(1, (4, 100)) / population[:, None]) for _ in range(trials)]
    held = [curve.slope.interval[0] < -0.5 < curve.slope.interval[1] for curve in curves]
    assert abs(np.mean(held) - 0.95) < 4 * np.sqrt(0.95 * 0.05 / trials)


def test_workers_change_nothing_and_scales_are_independent():
    one, two = (fadeout.converge(OUTBREAK, [1, 1.000001], 20, seed=3, workers=workers) for workers in (1, 2))
    pd.testing.assert_frame_equal(one.table, two.table)
    assert one.slope_interval == two.slope_interval
    assert abs(one.table.error[1] / one.table.error[0] - 1) > 1e-3


def test_an_engine_that_is_five_per_cent_off_does_not_converge():
    assert fadeout.converge(OUTBREAK, [16, 64, 256], 40, seed=1).limit_reached
    with infection_off_by(0.05):
        faulty = fadeout.converge(OUTBREAK, [16, 64, 256], 40, seed=1)
    assert faulty.limit_reached is False
    assert "saturated" in faulty.verdict


def test_fade_outs_are_counted_and_blamed():
    study = fadeout.converge(sir(population=500, initial={"I": 1}, end=80, every=4), [1, 32, 128], 100, seed=1)
    first = study.table.iloc[0]
    assert abs(first.fadeout_share - 0.5) < 4 * 0.05
    assert first.error > first.error_without_fadeouts
    assert study.limit_reached is False
    for words in ("smaller scales are too small", "At scale 1, ", "runs fade out", "Try --scales 32,128,512"):
        assert words in study.verdict


@pytest.mark.parametrize("source", [sir(initial={"I": 100}), sir(0.1, initial={"I": 2})])
def test_an_outbreak_that_ends_as_in_the_ode_is_not_blamed(source):
    assert fadeout.converge(source, [1, 4, 16], 200, seed=1).limit_reached


def test_fade_outs_too_rare_to_have_been_seen_are_mentioned():
    # Of runs with 10 first cases and R0 = 2, one in 1,024 fades out.
    study = fadeout.converge(fadeout.load("sir", **{"time.every": 10}), [1, 4, 16], 60, seed=1)
    assert study.table.fadeout_share[0] == 0
    assert "branching theory lets 0.1% of runs fade out" in study.verdict


def test_a_trough_below_one_person_is_named():
    waning = sir(2, 1, flows={"R -> S": "0.02 * R"}, population=100, initial={"I": 20}, end=300, every=2)
    study = fadeout.converge(waning, [1, 2], 40, seed=1)
    ode = fadeout.solve(fadeout.load(waning, **{"time.every": 0.05}), scale=2).trajectories
    assert study.limit_reached is False
    assert f"fall to {ode.I.min():.2g} people at t = {ode.time[ode.I.idxmin()] // 1:g}" in study.verdict


@pytest.mark.parametrize("runs", [1, 3])
def test_few_runs_cannot_tell(runs, tmp_path):
    study = fadeout.converge(OUTBREAK, runs=runs, seed=1)
    summary = json.loads((study.save(tmp_path) / "summary.json").read_text())
    assert summary["limit_reached"] is None
    assert (summary["slope_interval"] is None) == (runs == 1)
    assert "too few to tell" in study.verdict


def test_an_error_of_zero_has_no_slope(tmp_path):
    study = fadeout.converge(sir(initial={"I": 0}), [0.1, 0.7, 3], 5, seed=1)
    summary = json.loads((study.save(tmp_path) / "summary.json").read_text())
    assert study.table.error.tolist() == [0, 0, 0]
    assert (summary["slope"], summary["slope_interval"], summary["limit_reached"]) == (None, None, None)
    assert "no slope" in study.verdict


def test_a_lattice_that_keeps_its_people_has_an_error_by_site_only(tmp_path):
    walkers = fadeout.load("heat", scale=0.05, **{"lattice.sites": 5, "lattice.boundary": "reflect"})
    start = fadeout.load(walkers.to_dict() | {"initial": {"u": "1000 * (x < 2)"}})
    study = fadeout.converge(start, [1, 4, 16], 50, seed=1)
    study.save(tmp_path)
    assert study.slope is None
    assert abs(study.summary["site_slope"] + 0.5) < 4 * study.site_curve.slope.standard_error


def test_people_who_are_all_born_later_count_as_heads():
    births = scenario({"-> S": "10"}, infected="", population=0)
    assert fadeout.converge(births, [1, 4], 2, seed=1).table.population.tolist() == pytest.approx([100, 400])
    with pytest.raises(fadeout.ScenarioError, match="nobody at any time"):
        fadeout.converge(scenario(population=0), [1, 4], 2)


@pytest.mark.parametrize(
    ("scales", "cause"),
    [
        ([4], "at least two"),
        ([1, 4, 4.0], "4 is given twice"),
        ([1, 0], "above 0"),
        ([1, float("nan")], "above 0"),
        ([1, "4"], "above 0"),
        ("1,4", "a list of numbers"),
        (4, "a list of numbers"),
        (np.array(4), "a list of numbers"),
        (range(1, 102), "1 to 100"),
        ([1e-300, 1], "use larger scales"),
    ],
)
def test_bad_scales_are_refused(scales, cause):
    with pytest.raises(fadeout.ScenarioError, match=f"^scales: .*{cause}"):
        fadeout.converge(OUTBREAK, scales)


def test_too_many_agents_are_refused_before_any_run():
    with pytest.raises(fadeout.ScenarioError, match="one agent for each person"):
        fadeout.converge(OUTBREAK, [1, 1e7], 10**6, engine="mesa")


@pytest.mark.parametrize("as_json", [False, True])
def test_the_command_writes_table_figure_and_summary(as_json, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    options = ["--scale", "0.02", "--runs", "5", "--set", "initial.I=500", "--set", "title=$x^$", *["--json"] * as_json]
    monkeypatch.setattr(sys, "argv", ["fadeout", "converge", "sir", *options])
    with pytest.raises(SystemExit, match="0"):
        main()
    folder, out = tmp_path / "runs" / "sir-converge", capsys.readouterr().out
    table, summary = pd.read_csv(folder / "converge.csv"), json.loads((folder / "summary.json").read_text())
    assert list(table)[:3] == ["scale", "population", "error"]
    assert table.population.tolist() == [200, 800, 3200, 12800]
    assert summary["slope"] == pytest.approx(np.polyfit(np.log(table.population), np.log(table.error), 1)[0])
    assert summary["files"] == ["converge.csv", "figure.png", "report.html"]
    assert json.loads(out) == summary if as_json else summary["verdict"] in out


def test_the_scales_that_it_suggests_leave_out_one_that_it_blames():
    verdict = fadeout.converge(sir(initial={"I": 1}), [0.001, 0.01], 3, seed=1).verdict
    assert "At scale 0.01 every run loses" in verdict
    assert "--scales 0.04,0.16,0.64" in verdict


def test_the_error_of_leaping_is_not_blamed_on_too_few_people():
    study = fadeout.converge("sir", [1e4, 1e7, 1e10], 10, seed=1, workers=1)
    assert (study.engine, study.limit_reached) == ("leap", False)
    assert "--engine exact" in study.verdict
    assert "larger scales" not in study.verdict
