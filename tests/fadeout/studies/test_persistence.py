"""Times to extinction, absence and the critical community size, against laws."""

import itertools
import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit
from typer.testing import CliRunner

import fadeout
from fadeout.cli.commands import app
from fadeout.studies.persistence import estimators
from fadeout.studies.persistence.estimators import CRITICAL_SHARE, Survival, community_size
from tests.support import scenario, sir

RECOVERY = scenario({"I -> R": "0.1 * I"}, population=1, initial={"I": 1})


def sis(people=12, beta=1.3, **options):
    flows = {"S -> I": f"{beta} * S * I / N", "I -> S": "I"}
    return scenario(flows, states="SI", population=people, **{"initial": {"I": 1}, "end": 2000} | options)


def imports(rates, burn_in=0, reported=1, end=30):
    source = scenario(
        {"-> I": "rate", "I -> R": "I"},
        names="ABC"[: len(rates)],
        parameters={"rate": rates},
        disease={"reported": reported},
    )
    return source | {"time": {"end": end, "every": 1, "burn_in": burn_in}}


def sis_mean_time(people, beta):
    """From one case, the classical sum over the products of the ratios of the rates up and down."""
    infected = np.arange(1, people + 1)
    up = beta * infected * (people - infected) / people
    return float((np.cumprod([1, *up[:-1]] / infected)).sum())


def error_of(summary, name):
    low, high = summary[f"{name}_interval"]
    return (high - low) / (2 * 1.96)


def test_runs_cut_short_are_censored(engine):
    runs = 3000
    study = fadeout.persistence(RECOVERY, runs, seed=1, engine=engine, workers=1)
    summary, left = study.summary, np.exp(-1)
    assert abs(summary["censored_share"] - left) < 4 * np.sqrt(left * (1 - left) / runs)
    assert abs(summary["median_extinction_time"] - 10 * np.log(2)) < 4 * 10 / np.sqrt(runs)
    # The mean of the uncensored would be 4.18, and the true mean of 10 cannot be known from these runs.
    name = "restricted_mean_extinction_time"
    assert abs(summary[name] - 10 * (1 - left)) < 4 * error_of(summary, name) < 0.3
    assert "the mean, cut off at the end" in study.verdict
    assert np.abs(study.survival.survival - np.exp(-study.survival.time / 10)).max() < 2 / np.sqrt(runs)


def test_a_median_past_the_end_is_null_with_a_reason():
    summary = fadeout.persistence(fadeout.load(RECOVERY, **{"time.end": 2, "time.every": 1}), 200, seed=1).summary
    assert summary["median_extinction_time"] is None
    assert summary["median_extinction_time_interval"] == [2, None]
    assert any("No median" in note for note in summary["notes"])


def test_the_curve_is_that_of_kaplan_and_meier():
    times = np.random.default_rng(1).exponential(10, 80).round()  # with ties
    data = stats.CensoredData.right_censored(np.minimum(times, 12.5), times > 12.5)
    survival = Survival(np.where(times > 12.5, np.nan, times), 12.5)
    curve = survival.curve()
    assert curve.survival.to_numpy() == pytest.approx(stats.ecdf(data).sf.evaluate(curve.time))
    assert survival.restricted_mean.value == pytest.approx((curve.survival[:-1] * np.diff(curve.time)).sum())


def test_intervals_cover_the_truth():
    samples = np.random.default_rng(2).exponential(10, (1000, 60))
    curves = [Survival(np.where(times > 15, np.nan, times), 15) for times in samples]
    medians = [curve.median.low <= 10 * np.log(2) <= (curve.median.high or np.inf) for curve in curves]
    means = [curve.restricted_mean.low <= 10 * (1 - np.exp(-1.5)) <= curve.restricted_mean.high for curve in curves]
    for covered, probability in ((medians, 1 - 2 * stats.binom.cdf(21, 60, 0.5)), (means, 0.95)):
        assert abs(np.mean(covered) - probability) < 4 * np.sqrt(probability * (1 - probability) / len(covered))


def test_sis_lasts_as_long_as_the_master_equation_says(engine):
    summary = fadeout.persistence(sis(), 2000, seed=1, engine=engine, workers=1).summary
    name = "restricted_mean_extinction_time"
    assert summary["censored_share"] == 0
    mean = fadeout.analyze(sis()).mean_extinction_time
    assert mean == pytest.approx(sis_mean_time(12, 1.3))
    assert abs(summary[name] - mean) < 4 * error_of(summary, name)


def test_that_check_would_notice_a_wrong_beta():
    summary, name = fadeout.persistence(sis(beta=1.3 * 1.05), 30_000, seed=1).summary, "restricted_mean_extinction_time"
    assert abs(summary[name] - sis_mean_time(12, 1.3)) > 4 * error_of(summary, name)


def test_after_the_burn_in_only_the_runs_left_count():
    """An exponential wait has no memory."""
    source = RECOVERY | {"time": {"end": 15, "every": 1, "burn_in": 5}}
    study = fadeout.persistence(source, 4000, seed=3)
    later, name = study.summary["after_burn_in"], "restricted_mean_extinction_time"
    assert abs(later["runs"] - 4000 * np.exp(-0.5)) < 4 * np.sqrt(4000 / 4)
    assert abs(later[name] - 10 * (1 - np.exp(-1))) < 4 * error_of(later, name)
    assert "within the burn-in" in study.verdict


def test_poisson_imports_are_absent_as_often_as_theory_predicts(engine):
    rates = np.array([0.3, 1, 3])
    study = fadeout.persistence(imports(rates.tolist(), 10, 0.55), 150, seed=1, engine=engine, workers=1)
    table, silent = study.table, np.exp(-0.55 * rates)
    assert list(table.columns[:4]) == ["patch", "population", "share_absent", "fadeouts"]
    assert (abs(table.share_absent - silent) < 4 * table.share_absent_error).all()
    assert (abs(table.fadeouts - silent**3 * (1 + 17 * (1 - silent))) < 4 * table.fadeouts_error).all()
    assert table.ode_share_absent.to_numpy() == pytest.approx(silent)
    assert study.summary["returned_share"] == 1
    assert "no time of extinction" in study.verdict


def test_the_burn_in_is_skipped():
    source = imports(["50 * (t < 10)"])
    shares = {
        burn_in: fadeout.persistence(fadeout.load(source, **{"time.burn_in": burn_in}), 2).table.share_absent[0]
        for burn_in in (0, 4.5, 5, 10)
    }
    assert shares == pytest.approx({0: 20 / 30, 4.5: 20 / 25, 5: 20 / 25, 10: 1})


@pytest.mark.parametrize("intervals", [1, 2, 3, 8])
def test_expected_fadeouts_are_the_average_over_all_reports(intervals):
    silent = np.random.default_rng(intervals).random(intervals)
    expected = 0
    for pattern in itertools.product([False, True], repeat=intervals):
        spells = sum(is_silent and len(list(spell)) >= 3 for is_silent, spell in itertools.groupby(pattern))
        expected += spells * np.where(pattern, silent, 1 - silent).prod()
    assert estimators.fadeouts(silent[:, None]) == pytest.approx([expected])


def test_the_critical_size_is_where_absence_becomes_rare():
    sizes = np.array([0, 8000, 10, 100, 1000, 1000])
    shares = expit(logit(CRITICAL_SHARE) - np.log(np.maximum(sizes, 1) / 700))
    found = community_size(sizes, shares, 0.01)
    assert found.size.value == pytest.approx(700)
    assert found.size.low < 700 < found.size.high
    assert found.bracket == pytest.approx((100, 1000))


def test_patches_out_of_order_are_pooled_and_equal_ones_are_not():
    found = community_size(np.array([1, 4, 9, 100, 1000]), np.array([0.9, 0.02, 0.3, 0, 0]))
    assert found.bracket == pytest.approx((6, 100))


@pytest.mark.parametrize(
    ("sizes", "shares", "reason"),
    [([5, 5], [1, 0], "different sizes"), ([5, 50], [0.9, 0.2], "larger"), ([5, 50], [0.01, 0], "smaller")],
)
def test_no_critical_size_is_made_up(sizes, shares, reason):
    found = community_size(np.array(sizes), np.array(shares))
    assert found.size.value is None
    assert reason in found.reason


def test_the_critical_size_over_scales():
    """Imports of one in a thousand people leave an interval silent with the probability exp(-people / 1000)."""
    study = fadeout.persistence(imports([1]), 400, scales=[3.2, 1, 2.8, 5], seed=1)
    assert study.table.scale.tolist() == [1, 2.8, 3.2, 5]
    assert study.table.population.tolist() == [1000, 2800, 3200, 5000]
    name = "critical_community_size"
    assert abs(study.summary[name] + 1000 * np.log(CRITICAL_SHARE)) < 4 * error_of(study.summary, name) < 300
    assert "merely too few" in study.verdict


def test_the_trough_is_in_people_and_after_the_burn_in():
    source = sir(flows={"-> S": "2", "R ->": "0.002 * R"}, end=1500, every=0.25)
    infected = fadeout.solve(source).trajectories.set_index("time").I
    for burn_in, since in ((0, 30), (300, 500)):
        table = fadeout.persistence(fadeout.load(source, **{"time.burn_in": burn_in}), 1, scales=[1, 10]).table
        assert table.ode_trough.to_numpy() == pytest.approx(infected.loc[since:].min() * np.array([1, 10]), rel=1e-3)
        assert table.ode_trough_time[0] == pytest.approx(infected.loc[since:].idxmin(), abs=0.25)


def test_results_do_not_depend_on_the_workers_and_match_those_of_run():
    source = sis(end=20, every=1, names="AB", disease={"reported": 0.5})
    one, three = (fadeout.persistence(source, 60, seed=5, workers=workers) for workers in (1, 3))
    pd.testing.assert_frame_equal(one.table, three.table, check_exact=True)
    pd.testing.assert_frame_equal(one.survival, three.survival, check_exact=True)
    assert set(one.survival.time) == {0, 20, *fadeout.simulate(source, 60, seed=5).outcomes.extinct_at.dropna()}


def test_long_runs_are_fewer_by_default():
    """Nobody is infected after rounding, so these runs are over at once, though the ODE expects 10¹⁰ events."""
    long = sis(people=10**6, beta=2, end=10_000, initial={"I": 1e-6})
    few, many = fadeout.persistence(long, seed=1, engine="exact"), fadeout.persistence(sis(), seed=1)
    assert few.runs <= 10
    assert f"the default is {few.runs} runs" in few.notes[0]
    assert many.runs == 100
    assert not any("default" in note for note in many.notes)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (imports([1], burn_in=29.5), {}, "time.burn_in: .* make it 29 or less"),
        (scenario(infected=""), {}, "disease.infected: no compartment is infected"),
        (RECOVERY, {"scales": [1, -2]}, "scales: expected a finite number above 0"),
        (RECOVERY, {"scales": []}, "scales: expected 1 to"),
        (RECOVERY, {"scales": 4}, "scales: expected a list"),
        (RECOVERY, {"scales": [1, 2, 1]}, "scales: 1 is given twice"),
        (RECOVERY, {"runs": 0}, "runs: expected a whole number"),
    ],
)
def test_mistakes_are_refused(source, options, message):
    with pytest.raises(fadeout.ScenarioError, match=message):
        fadeout.persistence(source, **options)


@pytest.mark.parametrize(
    "source",
    [
        sir(names=["=A1", "$x$", "nobody"], population=[300, 20, 0], initial={"I": [5, 1, 0]}, every=2),
        sir(initial={}),
        sir(names="AB", population=0, initial={}),
    ],
)
def test_odd_scenarios_give_finite_files(source, tmp_path):
    study = fadeout.persistence(source, 1, seed=1)
    study.save(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["verdict"] == study.verdict
    assert "–" not in study.verdict
    table = pd.read_csv(tmp_path / "persistence.csv")
    assert (table.share_absent[table.population == 0] == 1).all()


def test_the_command(tmp_path):
    arguments = ["persistence", "sir", "--scales", "0.1,1", "--runs", "5", "--seed", "1", "--out", str(tmp_path)]
    done = subprocess.run([sys.executable, "-m", "fadeout", *arguments, "--json"], capture_output=True, check=True)
    summary = json.loads(done.stdout)
    assert [each["scale"] for each in summary["scales"]] == [0.1, 1]
    assert summary["files"] == ["persistence.csv", "survival.csv", "figure.png", "report.html"]


def test_one_patch_is_printed_with_its_extinctions_at_each_scale(tmp_path):
    arguments = f"persistence sir --scales 0.1,0.2 --runs 5 --seed 1 --out {tmp_path}"
    lines = [line.split() for line in CliRunner().invoke(app, arguments.split()).stdout.splitlines()]
    for each in json.loads((tmp_path / "summary.json").read_text())["scales"]:
        (row,) = [line for line in lines if line[:1] == [str(each["scale"])]]
        assert row[-2] == "100%"
        assert float(row[-1]) == pytest.approx(each["median_extinction_time"], rel=0.01)


def test_the_verdict_says_how_much_absence_comes_from_runs_that_are_over():
    """The one case lasts for a time of mean 10, so of the first 10 days a share of 1 / e comes after it."""
    source = scenario({"I -> R": "0.1 * I"}, names="AB", population=[1, 50], initial={"I": {"A": 1}})
    share = re.search(r"But (\d+)% of the time comes after", fadeout.persistence(source, 3000, seed=1).verdict)[1]
    assert abs(int(share) / 100 - np.exp(-1)) < 0.005 + 4 * 0.5 / np.sqrt(3000)
    assert "comes after" not in fadeout.persistence(imports([5, 9]), 20, seed=1).verdict


def test_error_bars_are_students_intervals():
    study = fadeout.persistence(imports([0.5, 1]), 5, seed=1)
    (axes,) = [axes for axes in study.plot().axes if axes.get_ylabel() == "share of intervals"]
    lengths = [np.ptp(bar[:, 1]) for bar in axes.collections[0].get_segments()]
    assert lengths == pytest.approx(2 * stats.t.ppf(0.975, 4) * study.table.share_absent_error.to_numpy())
