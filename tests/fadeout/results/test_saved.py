"""Result folders, reopened."""

import json
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest

import fadeout
from tests.pages import HOSTILE
from tests.support import sir

STORED = Path(__file__).parents[2] / "stored" / "format-1"
JOB = {"runs": 2, "seed": 1, "engine": "mesa", "workers": 1}
NAMES = [*HOSTILE[:-1], "True", "-1", "-1+1", "'s-Gravenhage", 'a,"b"']
TOWNS = sir(names=NAMES, population=6, initial={"I": 1}, every=30)
LINE = sir(names=["007", "7"], population=8, initial={"I": 1}, lattice={"length": 2, "sites": 2, "diffusion": 0.1})


@pytest.mark.parametrize(
    ("make", "tables"),
    [
        (lambda: fadeout.simulate(TOWNS, line_list=True, **JOB), "outcomes trajectories statistics totals infections"),
        (lambda: fadeout.simulate(LINE, keep=0, **JOB), "profiles trajectories statistics"),
        (lambda: fadeout.solve(LINE), "trajectories profiles"),
        (lambda: fadeout.analyze(sir(names=["007", "7"], population=500)), "deviations"),
        (lambda: fadeout.converge(TOWNS, [1, 2], **JOB), "table"),
        (lambda: fadeout.sweep(TOWNS, {"beta": [0, 1], "gamma": [0.5]}, **JOB), "table"),
        (lambda: fadeout.persistence(TOWNS, **JOB), "table survival"),
        (lambda: fadeout.compare(TOWNS, fadeout.load(TOWNS, beta=0.1), **JOB), "table pairs"),
    ],
    ids=["run", "lattice", "solve", "analyze", "converge", "sweep", "persistence", "compare"],
)
def test_every_result_comes_back_whole(make, tables, tmp_path, blank_figures):
    live = make()
    saved = pickle.loads(pickle.dumps(fadeout.read_results(live.save(tmp_path))))
    pairs = [(getattr(saved, name), getattr(live, name)) for name in tables.split()]
    if live.command == "run":
        pairs.append((saved.ode.trajectories, live.ode.trajectories))
        assert (saved.verdict, saved.seed, saved.ode.cases) == (live.verdict, 1, live.ode.cases)
        assert (saved.profiles is None, saved.infections is None) == (live.profiles is None, live.infections is None)
    for found, expected in pairs:
        pd.testing.assert_frame_equal(found, expected, rtol=1e-11, atol=0)
    assert json.loads(json.dumps(live.summary)).items() <= saved.summary.items()
    assert "<table" in live._repr_html_()
    for path in tmp_path.glob("*.csv"):
        cells = pd.read_csv(path, dtype=str, keep_default_na=False).get("patch", ())
        assert not [cell for cell in cells if cell.startswith(("=", "@", "-1+"))]


def test_the_stored_scenario_of_format_1_means_what_it_meant():
    solution, stored = fadeout.solve(STORED / "towns.toml"), fadeout.read_results(STORED / "run")
    assert solution.scenario.population.tolist() == [240, 160, 80]
    pd.testing.assert_frame_equal(solution.trajectories, stored.ode.trajectories, rtol=1e-5)


def test_the_stored_results_of_format_1_open():
    saved = fadeout.read_results(STORED / "run")
    assert (saved.format, saved.command, saved.runs, saved.seed) == (1, "run", 3, 1)
    for table in (saved.statistics, saved.trajectories, saved.ode.trajectories):
        assert table.patch.unique().tolist() == ["007", "NA", "=1+1"]
    cases = saved.outcomes.cases.tolist()
    assert saved.trajectories.query("time == 20").groupby("run").cases.sum().tolist() == cases
    assert saved.totals["mean"].iloc[-1] == pytest.approx(sum(cases) / 3)
    assert set(saved.infections.home) <= {"007", "NA", "=1+1"}
    with pytest.raises(AttributeError, match="did you mean 'outcomes'"):
        _ = saved.outcome


def rewritten(name, change):
    return lambda folder: (folder / name).write_bytes(change((folder / name).read_bytes()))


def with_keys(**keys):
    return rewritten("summary.json", lambda text: json.dumps(json.loads(text) | keys).encode())


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (shutil.rmtree, "no such folder"),
        (lambda folder: (folder / "summary.json").unlink(), "holds no results"),
        (rewritten("summary.json", lambda _: b'{"mine": 1}'), "not fadeout's summary"),
        (rewritten("summary.json", lambda _: b"[]"), "not fadeout's summary"),
        (rewritten("summary.json", lambda text: text[:200]), "summary.json: this file is damaged"),
        (with_keys(format=2, files=None), "format 1, not 2; upgrade fadeout"),
        (with_keys(files=["../other.csv"]), "damaged"),
        (with_keys(contents=[]), "damaged"),
        (with_keys(ode=None), "damaged"),
        (lambda folder: (folder / "totals.csv").unlink(), "totals.csv: this table is missing"),
        (rewritten("outcomes.csv", lambda text: b"".join(text.splitlines(True)[:-1])), "outcomes.csv: .* damaged"),
        (rewritten("ode.csv", lambda text: text.replace(b",007,", b",7,")), "ode.csv: .* changed"),
        (rewritten("trajectories.parquet", lambda data: data[:-9]), "trajectories.parquet: .* damaged"),
    ],
)
def test_what_is_not_ours_damaged_or_too_new_is_refused(damage, message, tmp_path):
    damage(folder := Path(shutil.copytree(STORED / "run", tmp_path / "run")))
    with pytest.raises(fadeout.ScenarioError, match=message):
        fadeout.read_results(folder)


def test_a_near_miss_gets_a_hint():
    for path, hint in ((STORED, r"did you mean .*run'\?"), (STORED / "run" / "ode.csv", "this is a file")):
        with pytest.raises(fadeout.ScenarioError, match=hint):
            fadeout.read_results(path)


def test_tables_of_later_results_are_not_taken_for_those_that_were_opened(tmp_path, blank_figures):
    saved = fadeout.read_results(fadeout.solve(sir()).save(tmp_path))
    fadeout.solve(sir(beta=1)).save(tmp_path)
    with pytest.raises(fadeout.ScenarioError, match="changed"):
        _ = saved.trajectories
