"""Comparisons: runs stay paired, intervals hold what they claim, and the verdict names what does not match."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq
from typer.testing import CliRunner

import fadeout
from abm import engines
from fadeout.cli.commands import app
from fadeout.studies.compare.pairs import share_interval
from tests.support import assert_mean, scenario, sir

SEASONS = "0.4 * (1 + 0.3 * cos(t / 2))"
STEPS = {"times": [0, 9], "values": [1, "cut"]}
SWITCH = "1 + (cut - 1) * (t > 9)"
RAMP = "1 + (cut - 1) * min(max(t - 9, 0) / 2, 1)"
WAVES = "1 + (cut - 1) * (t > 9) * sin(t) ** 2"
ROADS = {"line": {"graph": "line"}, "bridge": {"A": {"C": 1}, "C": {"A": 1}}}


def towns(beta=SEASONS, **options):
    defaults = {"names": "ABC", "population": 30, "initial": {"I": 2.5}, "end": 20, "every": 1}
    return sir(beta, 0.15, parameters=ROADS | options.pop("parameters", {}), **defaults | options)


def commuting(leave="0.1 * line"):
    return {"mobility": {"kind": "commute", "leave": leave, "return": 0.4, "start": "settled"}}


def migrating(rate="0.1 * line"):
    return {"mobility": {"kind": "migrate", "rate": rate}}


def residing(share="0.2 * line"):
    return {"mobility": {"kind": "residence", "share": share}}


# The baseline, what the intervention changes in it, and by which factor.
INTERVENTIONS = {
    "steps on seasons": ({}, {"beta": f"{SEASONS} * factor"}, STEPS),
    "ramp on seasons": ({}, {"beta": f"{SEASONS} * factor"}, RAMP),
    "ramp on a steady rate": ({"beta": 0.4}, {"beta": "0.4 * factor"}, RAMP),
    "waves on seasons": ({}, {"beta": f"{SEASONS} * factor"}, WAVES),
    "seasons in steps": ({}, {"beta": {"times": [0, 9], "values": [SEASONS, f"{SEASONS} * cut"]}}, 1),
    "commuting": (commuting(), commuting("0.1 * line * factor"), SWITCH),
    "one state": (migrating(), migrating({"I": "0.1 * line * factor", "S": "0.1 * line", "R": "0.1 * line"}), SWITCH),
    "residence": (residing(), residing("0.2 * line * factor"), RAMP),
    "new link": (commuting(), commuting("0.1 * line + bridge * (1 - factor)"), STEPS),
    "first travel": ({}, residing("0.5 * bridge * (1 - factor)"), SWITCH),
    "new flow and state": ({}, {"states": "SVIR", "flows": {"S -> V": "(1 - factor) * S"}}, SWITCH),
}


def paths(source, engine, runs=4):
    """[run, time, patch, row], with the rows S, I, R and cases."""
    loaded = fadeout.load(source)
    rows = [*map(loaded.states.index, "SIR"), -1]
    return np.array([run.trajectory[..., rows] for run in engines.create(engine, loaded.process).runs(4, range(runs))])


@pytest.mark.parametrize(("before", "change", "factor"), INTERVENTIONS.values(), ids=INTERVENTIONS)
@pytest.mark.parametrize("engine", ["mesa", "exact"])  # leaps end at outputs and at changes of rate
def test_separate_runs_are_identical_until_an_intervention_acts(engine, before, change, factor):
    baseline = paths(towns(**before), engine)
    idle, strict = (paths(towns(parameters={"factor": factor, "cut": cut}, **change), engine) for cut in (1, 0.2))
    assert (idle == baseline).all()
    assert (strict == baseline)[:, :10].all()
    assert (strict != baseline)[:, 10:13].any()


@pytest.mark.parametrize("end", [20.5, 70])
@pytest.mark.parametrize("engine", ["mesa", "exact"])  # leaps end at outputs and at changes of rate
def test_a_later_end_and_another_output_interval_leave_seasonal_runs_as_they_were(engine, end):
    assert (paths(towns(end=end, every=0.5), engine)[:, :41:2] == paths(towns(), engine)).all()


def test_each_pair_diverges_when_cases_trigger_an_intervention(engine):
    town = {"population": 30, "initial": {"I": 3}, "every": 1}
    baseline, alarmed = (paths(sir(beta, 0.15, **town), engine, 8) for beta in (SEASONS, f"{SEASONS} * (cases < 12)"))
    cases = baseline[:, :, 0, -1]
    assert (cases[:, -1] > 12).sum() > 4
    assert (alarmed == baseline)[cases < 12].all()
    assert (alarmed[:, :, 0, -1] == np.minimum(cases, 12)).all()


def test_the_ode_switches_where_its_cases_cross_the_threshold():
    def infected(susceptible, r0, start):
        return sum(start) - susceptible + 1000 / r0 * math.log(susceptible / start[0])

    at_alarm = 890, infected(890, 2, (990, 10))
    left = brentq(infected, 1, 889, args=(1.2, at_alarm))
    alarm = sir("0.5 - 0.2 * (cases > 100)", end=1000)
    assert fadeout.solve(alarm).cases == pytest.approx(990 - left, rel=1e-5)
    assert fadeout.solve(alarm, scale=3).cases == pytest.approx(3 * (990 - left), rel=1e-5)


def imports(rate, **options):
    return scenario({"-> I": rate}, population=0, every=1, **options)


def test_the_cases_averted_and_the_narrowing_follow_their_distribution():
    """Imports stop on day 8 of 10, so a pair differs by a Poisson count of mean 4, out of 20 and 16."""
    study = fadeout.compare(imports(2), imports("2 * (t < 8)"), 2000, seed=1)
    averted, cases = study.pairs.cases_a - study.pairs.cases_b, study.table.iloc[0]
    assert_mean(averted, 4)
    assert (study.summary["cases_averted"], study.summary["ode_averted"]) == pytest.approx((averted.mean(), 4))
    assert study.summary["averted_interval"] == pytest.approx(stats.ttest_1samp(averted, 0).confidence_interval())
    # The logarithm of each deviation has a standard error of about 1 / √(2 runs).
    assert 1 - cases.narrowing == pytest.approx(math.sqrt(4 / 36), rel=4 / math.sqrt(2000))
    assert study.summary["identical_until"] == 8
    assert study.pairs.differs_at.isna().equals(averted == 0)
    assert "B averts" in study.verdict
    assert "identical up to t = 8" in study.verdict


@pytest.mark.parametrize(("gain", "loss"), [(0.01, 0), (0.1, 0.02), (0.25, 0.25), (0, 0.9)])
def test_the_interval_of_a_share_holds_the_truth_about_95_times_in_100(gain, loss):
    counts = [(up, down, 50 - up - down) for up in range(51) for down in range(51 - up)]
    low, high = np.transpose([share_interval(up, down, 50) for up, down, _ in counts])
    probabilities = stats.multinomial.pmf(counts, 50, [gain, loss, 1 - gain - loss])
    assert probabilities[(low <= gain - loss) & (gain - loss <= high)].sum() > 0.94
    assert share_interval(0, 0, 50)[1] < 0.06


def test_each_side_has_the_runs_of_simulate_and_patches_are_matched_by_name(engine):
    a, b = towns(0.4), towns(0.2, names="CDA", parameters={"bridge": 0})
    study = fadeout.compare(a, b, 7, seed=5, engine=engine, workers=2)
    alone = [fadeout.simulate(each, 7, seed=5, engine=engine, workers=1) for each in (a, b)]
    for letter, ensemble in zip("ab", alone, strict=True):
        for column in ("cases", "peak", "peak_time", "extinct_at", "major"):
            assert study.pairs[f"{column}_{letter}"].equals(ensemble.outcomes[column])
    before, after = (ensemble.trajectories.query("time == 20 and patch == 'C'").cases.to_numpy() for ensemble in alone)
    by_patch = study.table.query("patch != ''").set_index("patch")
    assert list(by_patch.index) == ["A", "C"]
    interval = stats.ttest_rel(after, before).confidence_interval()
    assert by_patch.loc["C", ["low", "high"]].tolist() == pytest.approx(list(interval))
    assert "only A has 'B' and only B has 'D'" in study.verdict


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"time.end": 60.001}, "A ends at t = 60 and B at t = 60.001"),
        ({"time.every": 7}, "only at the 2 times that both have"),
        ({"patches.names": ["Z"]}, "only totals are compared"),
        ({"disease.major": 5}, "major from 16 cases in A and 5 in B"),
        ({"scale": 2}, "A has 60 people and B has 120"),
        ({"disease.infected": []}, "'I' in A and none in B"),
        ({}, "the same scenario"),
        ({"beta": "0.5 * 1"}, "identical, so B averts no case. In the ODE the cases stay the same."),
    ],
)
def test_the_verdict_says_what_does_not_match(settings, words):
    a = fadeout.load(sir(population=60))
    assert words in fadeout.compare(a, fadeout.load(a, **settings), 3, seed=1).verdict


def test_one_run_and_odd_names_are_saved_without_an_interval(tmp_path):
    a, b = (imports(rate, names=["=A1", "$x^$"]) for rate in (5, 0))
    summary = json.loads((fadeout.compare(a, b, 1, seed=1).save(tmp_path) / "summary.json").read_text())
    assert summary["averted_interval"] is None
    assert "an interval needs more runs" in summary["verdict"]
    assert pd.read_csv(tmp_path / "compare.csv").patch.dropna().tolist() == ["'=A1", "$x^$"]


@pytest.mark.parametrize("scenarios", ["sir", "sir sir", "sir sir.toml"])
def test_set_changes_b_alone(scenarios, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if ".toml" in scenarios:
        fadeout.examples("sir")
    arguments = f"compare {scenarios} --set beta=0 --set-both initial.I=200 --scale 0.1 --runs 3 --json --out".split()
    result = CliRunner().invoke(app, [*arguments, "out"])
    summary = json.loads(result.stdout)
    assert ("--set changes B alone" in result.stderr) == (".toml" in scenarios)
    assert summary["changed_keys"] == ["parameters.beta"]
    assert summary["cases_averted"] == summary["changes"]["cases"]["a"] > 0
    assert (summary["b"]["scenario"]["initial"], summary["b"]["scenario"]["scale"]) == ({"I": 200}, 0.1)
    assert summary["files"] == ["compare.csv", "pairs.csv", "figure.png", "report.html"]


def test_one_scenario_without_a_setting_is_refused():
    assert "nothing to compare with" in str(CliRunner().invoke(app, ["compare", "sir"]).exception)


def test_a_mistake_in_set_both_names_that_option():
    result = CliRunner().invoke(app, ["compare", "sir", "--set-both", "beta", "--set", "beta=1"])
    assert str(result.exception).startswith("--set-both: ")


def test_an_ode_that_levels_off_has_no_peak_time():
    endemic = scenario({"S -> I": "2 * S * I / N", "I -> S": "I"}, population=40, initial={"I": 5}, end=60, every=1)
    row = fadeout.compare(endemic, sir(every=1), 2, seed=1).table.set_index("outcome").loc["peak_time"]
    assert row[["ode_a", "ode_change"]].isna().all()
    assert row.ode_b == fadeout.solve(sir(every=1)).headline()["peak_time"]


def test_pairs_that_all_agree_do_not_narrow_the_interval_of_a_share_to_nothing():
    coin = sir(population=200, initial={"I": 1})
    row = fadeout.compare(coin, coin, 30, seed=1).table.set_index("outcome").loc["major_share"]
    assert 0 < row.a < 1
    assert row.high > 0
    assert math.isnan(row.narrowing)


def test_few_pairs_are_not_passed_off_as_few_that_differ():
    assert "With only 3 pairs" in fadeout.compare(imports(50), imports(0), 3, seed=1).verdict


def test_the_time_axis_has_both_units_and_the_key_lies_above_the_curves():
    a, b = (fadeout.load(imports(5), **{"time.unit": unit}) for unit in ("day", "week"))
    figure = fadeout.compare(a, b, 2, seed=1).plot()
    figure.draw_without_rendering()
    axes = figure.axes[0]
    assert axes.get_xlabel() == "time (A: day, B: week)"
    highest = max(line.get_ydata().max() for line in axes.lines)
    assert axes.get_legend().get_window_extent().y0 > axes.transData.transform((0, highest))[1]
