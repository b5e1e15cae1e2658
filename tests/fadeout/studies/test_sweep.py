"""Sweeps: their points, their numbers, and that they compile once."""

import json
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import binomtest
from typer.testing import CliRunner

import fadeout
from abm.engines.exact import engine as exact
from fadeout.cli.commands import app
from fadeout.jobs.job import Job
from tests.support import scenario, sir

COLUMNS = ["r0", "ode_cases", "mean_cases", "major_share", "low", "high", "outbreak_probability"]
SMALL = sir(population=60, initial={"I": 2})


def towns(**options):
    return sir(**{"names": "ABC", "population": 30, "initial": {"I": {"A": 3}}, "end": 30} | options)


def test_one_case_takes_off_as_branching_theory_says():
    study = fadeout.sweep(sir(population=3000, end=400, initial={"I": 1}), {"beta": "0.125:0.875:3"}, 1500, seed=1)
    table, r0 = study.table, np.array([0.5, 2, 3.5])
    probabilities = np.maximum(1 - 1 / r0, 0)
    assert list(table.columns[:8]) == ["beta", *COLUMNS]
    assert table.r0.tolist() == pytest.approx(r0)
    assert table.outbreak_probability.tolist() == pytest.approx(probabilities, abs=1e-3)
    assert (abs(table.major_share - probabilities) <= 4 * np.sqrt(probabilities * (1 - probabilities) / 1500)).all()
    spared = brentq(lambda left: np.log(2999 / left) - 2 * (3000 - left) / 3000, 1, 2000)
    assert table.ode_cases[1] == pytest.approx(2999 - spared, rel=1e-5)
    wilson = binomtest(round(1500 * table.major_share[1]), 1500).proportion_ci(method="wilson")
    assert (table.low[1], table.high[1]) == pytest.approx(tuple(wilson))
    assert "is 1 near beta = 0.25" in study.verdict
    assert "Branching theory agrees at every point" in study.verdict


def test_the_verdict_says_where_branching_theory_fails():
    unreachable = sir(initial={"I": 1}, disease={"major": 900})
    verdict = fadeout.sweep(unreachable, {"beta": [0.1, 0.5]}, 50, seed=1).verdict
    assert "misses at 1 of 2 points, most at beta = 0.5, with 50% against 0% of runs" in verdict


def test_each_point_has_the_runs_of_simulate(engine):
    source = towns(parameters={"away": 1}, mobility={"kind": "commute", "leave": "away", "return": 0.5})
    study = fadeout.sweep(source, {"away": [0, 0.1], "scale": [1, 2]}, 6, seed=2, engine=engine)
    assert study.table[["away", "scale"]].values.tolist() == [[0, 1], [0, 2], [0.1, 1], [0.1, 2]]
    for point in study.table.itertuples():
        alone = fadeout.simulate(fadeout.load(source, away=point.away), 6, seed=2, engine=engine, scale=point.scale)
        assert (point.mean_cases, point.major_share) == (alone.outcomes.cases.mean(), alone.outcomes.major.mean())
        assert point.ode_cases == alone.ode.cases


@pytest.mark.parametrize(
    ("source", "vary"),
    [
        (SMALL, {"beta": [0, 0.5, 1], "gamma": [0, 1]}),
        (SMALL, {"scale": [0.5, 1, 2]}),
        (towns(mobility={"kind": "commute", "leave": 1, "return": 0.5}), {"mobility.leave": [0, 0.1, 1]}),
        (fadeout.load("residence-time", population=200), {"p12": [0, 0.5, 1], "p21": [0, 1]}),
        (fadeout.load("cross-coupled", scale=0.001, **{"time.end": 5}), {"p": [0, 0.1]}),
    ],
    ids=["rates", "scale", "commuting", "residence", "mixing"],
)
def test_all_points_share_one_compiled_program(source, vary, monkeypatch):
    texts, compiled = [], exact.compiled
    monkeypatch.setattr(exact, "compiled", lambda text: texts.append(text) or compiled(text))
    study = fadeout.sweep(source, vary, 1, seed=1, engine="exact")
    programs = [text for text in texts if "def update" in text]
    assert len(programs) >= len(study.table)
    assert len(set(programs)) == 1


def test_a_loaded_scenario_keeps_its_settings_scale_graphs_and_tables(tmp_path, monkeypatch):
    (tmp_path / "towns.csv").write_text("name,population,care\nA,30,1\nB,20,1\nC,10,1\n")
    (tmp_path / "trips.csv").write_text("from,to,rate\nA,B,0.1\nB,C,0.2\n")
    trips, graph = {"table": "trips.csv", "from": "from", "to": "to", "value": "rate"}, nx.Graph(["AC"])
    source = towns(gamma="0.25 * care", parameters={"trips": trips, "rail": graph}, scale=2) | {
        "patches": {"table": "towns.csv"},
        "mobility": {"kind": "migrate", "rate": "trips + 0.05 * rail"},
    }
    monkeypatch.chdir(tmp_path)
    loaded, expected = fadeout.load(source, care=0.5, scale=3), fadeout.load(source, care=0.5, beta=0.9, scale=6)
    monkeypatch.chdir(tmp_path.parent)
    graph.add_edge("B", "C")
    for table in tmp_path.iterdir():
        table.unlink()
    (point,) = fadeout.sweep(pickle.loads(pickle.dumps(loaded)), {"beta": [0.9], "scale": [2]}, 1).table.itertuples()
    assert (point.total_population, point.r0, point.ode_cases) == (
        720,
        pytest.approx(7.2),
        fadeout.solve(expected).cases,
    )
    changed = fadeout.load(loaded, beta=0.9, scale=2)
    assert (changed.to_dict(), changed.notices) == (expected.to_dict(), expected.notices)
    assert changed.provenance.hashes == expected.provenance.hashes
    assert loaded.to_dict()["parameters"]["beta"] == 0.5


def test_a_new_table_is_found_beside_the_file_after_the_working_directory_changed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    loaded = fadeout.load(fadeout.examples("sir")[0])
    (tmp_path / "other.csv").write_text("name,population\nport,500\n")
    monkeypatch.chdir(tmp_path.parent)
    assert fadeout.load(loaded, patches={"table": "other.csv"}).patches == ("port",)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({}, "one or two names"),
        ({"beta": [1], "gamma": [1], "scale": [1]}, "one or two names"),
        ({"beta": [1], "parameters.beta": [2]}, "the same key"),
        ({"bta": [1]}, "did you mean 'beta'"),
        ({"=A1": [1]}, "is not a parameter"),
        ({"beta": 0.3}, "a list of numbers"),
        ({"beta": []}, "no value"),
        ({"beta": [0.1, np.nan]}, "finite numbers"),
        ({"beta": "0.1,0.1"}, "is given twice"),
        ({"beta": "0.1:0.5"}, "low:high:count"),
        ({"beta": "0.1:0.5:0.1"}, "how many values"),
        ({"beta": "0:1:1e12"}, "use fewer values"),
        ({"beta": "0:1:500", "gamma": "0:1:500"}, "use fewer values"),
        ({"beta": [0.5, -0.1]}, r"parameters.beta.*negative.*at the point beta = -0.1"),
        ({"scale": [1, 0]}, "scale: expected a finite number above 0"),
        ({"scale": [1, 1e6]}, "one agent.*at the point scale = 1000000"),
    ],
)
def test_a_mistake_at_any_point_is_refused_before_any_run(vary, message, monkeypatch):
    monkeypatch.delattr(Job, "fill")
    with pytest.raises(fadeout.ScenarioError, match=message):
        fadeout.sweep(SMALL, vary, engine="mesa")


def test_a_name_that_a_column_has_gets_its_full_key(tmp_path):
    source = sir(beta="r0 * gamma * patch", population=50, parameters={"r0": 2, "patch": 1})
    folder = fadeout.sweep(source, {"r0": [1, 3], "patch": [2]}, 2, seed=1).save(tmp_path)
    table = pd.read_csv(folder / "sweep.csv")
    assert list(table.columns[:3]) == ["parameters.r0", "parameters.patch", "r0"]
    assert table.r0.tolist() == pytest.approx([2, 6])


def test_whole_values_reach_keys_that_take_only_those():
    source = SMALL | {"patches": {"count": 1, "population": 60}}
    assert fadeout.sweep(source, {"patches.count": "1:3:3"}, 1).table.total_population.tolist() == [60, 120, 180]


def test_without_infection_theory_is_left_empty(tmp_path):
    study = fadeout.sweep(scenario({"S -> R": "k * S"}, infected="", parameters={"k": 1}), {"k": [1]}, 1)
    (point,) = json.loads((study.save(tmp_path) / "summary.json").read_text())["points"]
    assert (point["r0"], point["outbreak_probability"], point["mean_cases"]) == (None, None, 0)
    assert (tmp_path / "sweep.csv").read_text().splitlines()[1].startswith("1,,0,0,0,0,")


@pytest.mark.parametrize(("gammas", "maps"), [("0.2,0.3", 0), ("0.1:0.5:5", 4)])
def test_a_second_name_gives_curves_if_it_has_few_values_and_else_heat_maps(gammas, maps):
    figure = fadeout.sweep(SMALL, {"beta": [0.05, 0.6], "gamma": gammas}, 2, seed=1).plot()
    assert sum(len(axes.images) for axes in figure.axes) == maps
    assert "R0 = 1" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_the_command_writes_what_it_prints(tmp_path):
    arguments = "sweep sir --vary beta=0.1:0.5:5 --set gamma=0.1 --scale 0.1 --runs 3 --seed 1 --json --out"
    summary = json.loads(CliRunner().invoke(app, [*arguments.split(), str(tmp_path)]).stdout)
    assert summary["vary"] == {"beta": [0.1, 0.2, 0.3, 0.4, 0.5]}
    assert [point["r0"] for point in summary["points"]] == pytest.approx([1, 2, 3, 4, 5])
    assert pd.read_csv(tmp_path / "sweep.csv").total_population.tolist() == [1000] * 5


def test_a_varied_population_keeps_its_name():
    study = fadeout.sweep(towns(initial={"I": {"A": 1}}), {"population": [100, 300]}, 100, seed=1)
    assert study.table[["population", "total_population"]].to_numpy().tolist() == [[100, 300], [300, 900]]
    assert "furthest off per capita at population = " in study.verdict


def test_the_verdict_on_one_point_does_not_speak_of_many():
    assert "point" not in fadeout.sweep(SMALL, {"beta": [0]}, 5, seed=1).verdict


@pytest.mark.parametrize(("name", "values"), [("beta", [0.1, 0.7]), ("gamma", [0.1, 0.7])])
def test_the_curve_of_branching_theory_is_0_where_r0_is_1(name, values):
    theory, *_, threshold = fadeout.sweep(SMALL, {name: values}, 1).plot().axes[0].lines
    assert np.interp(threshold.get_xdata()[0], *theory.get_data()) == 0
    assert max(theory.get_ydata()) > 0.5


def test_a_setting_that_is_also_varied_gets_a_notice(tmp_path):
    arguments = "sweep sir --vary beta=0 --set parameters.beta=3 --set gamma=1 --runs 1 --out"
    notices = CliRunner().invoke(app, [*arguments.split(), str(tmp_path)]).stderr
    assert "--vary takes the place of --set parameters.beta" in notices
    assert "gamma" not in notices


def test_it_says_where_outbreaks_die_that_the_ode_keeps():
    waning = sir(1, flows={"R -> S": "R / 60"}, end=300, initial={"I": 100})
    study = fadeout.sweep(waning, {"scale": [0.1, 5]}, 10, seed=1)
    assert study.table.extinct_share.tolist() == [1, 0]
    assert "at scale = 0.1, 100% of runs have nobody infected at the end" in study.verdict
