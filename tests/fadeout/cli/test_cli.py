"""The commands, as a user meets them."""

import json
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pytest

from fadeout.cli import main

RUN_FILES = {"ode.csv", "ensemble.csv", "totals.csv", "outcomes.csv", "trajectories.parquet", "rt.csv", "figure.png"}
STATISTICS = "state,ode,mean,sd,mean_major,q05,q25,q50,q75,q95"


@pytest.fixture
def fadeout(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["fadeout", *arguments])
        with pytest.raises(SystemExit) as exit_info:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=exit_info.value.code, out=out, err=err)

    return call


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_run_writes_the_tables_and_gives_the_verdict(fadeout, tmp_path):
    result = fadeout("run", "sir", "--runs", "12", "--keep", "3")
    folder = tmp_path / "runs" / "sir"
    summary = json.loads((folder / "summary.json").read_text())
    assert result.code == 0
    assert set(contents(folder)) == RUN_FILES | {"summary.json", "report.html"}
    assert {path.name: path.read_text().split("\n")[0] for path in folder.glob("*.csv")} == {
        "rt.csv": "time,rt",
        "ode.csv": "time,patch,S,I,R,cases",
        "ensemble.csv": f"time,patch,{STATISTICS}",
        "totals.csv": f"time,{STATISTICS}",
        "outcomes.csv": "run,cases,peak,peak_time,extinct_at,major,events",
    }
    kept = pd.read_parquet(folder / "trajectories.parquet")
    assert (list(kept), len(kept)) == (["run", "time", "patch", *"SIR", "cases"], 3 * 201)
    assert (summary["engine"], summary["runs"], summary["r0"]) == ("exact", 12, pytest.approx(2))
    for text in (f"seed {summary['seed']}", summary["verdict"], "7,962", "runs/sir/figure.png"):
        assert text in result.out


@pytest.mark.parametrize("command", [["run", "--runs", "2"], ["solve"], ["analyze"], ["check"]])
def test_json_is_all_that_is_printed(fadeout, command):
    result = fadeout(*command, "sir", "--json", "--scale", "0.1", "--set", "beta=gamma * 3", "--set", "initial.I=[20]")
    summary = json.loads(result.out)
    assert summary["population"] == 1000
    assert summary["patches"]["town"]["start"]["I"] == 2 if command == ["check"] else summary["r0"] == pytest.approx(3)


def test_a_lattice_adds_profiles(fadeout, tmp_path):
    assert fadeout("run", "heat", "--runs", "2", "--scale", "0.1", "--out", "tube").code == 0
    profiles = pd.read_csv(tmp_path / "tube" / "profiles.csv")
    assert list(profiles) == ["time", "patch", "x", "state", "ode", "mean"]
    assert profiles.x[:2].tolist() == [0.1, 0.3]
    assert profiles.query("time == 0")["mean"].sum() * 0.2 == pytest.approx(200, abs=1)


def test_check_shows_what_was_understood(fadeout):
    out = fadeout("check", "commuter").out
    for text in ("dR/dt = gamma * I - mu * R", "commute, along 6 pairs", "0.005 to 0.015", "130,000 events"):
        assert text in out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "takes exact, with which a run takes under a second"),
        (["--scale", "1e5"], "takes leap, with which a run takes under a second"),
        (["--scale", "50", "--set", "traits.infectiousness={shape=1}"], "takes mesa, with which a run takes roughly"),
        (["--scale", "1e5", "--set", "traits.infectiousness={shape=1}"], "the mesa engine, which cannot run it"),
    ],
)
def test_check_names_the_engine_that_auto_takes(fadeout, options, words):
    assert words in fadeout("check", "sir", *options).out


def test_analyze_shows_values_and_the_reasons_for_what_is_missing(fadeout):
    out = fadeout("analyze", "commuter").out
    for text in (
        "1.5504",
        "1.8733",
        "The endemic state is stable.",
        "No final size or standard deviation of the final size: susceptibles are replenished",
    ):
        assert text in out


def test_examples_are_listed_and_copied_but_never_over_a_users_edits(fadeout, tmp_path):
    assert "One town, one outbreak" in fadeout("examples").out
    assert fadeout("examples", "sir").code == 0
    (copy := tmp_path / "sir.toml").write_text(copy.read_text().replace("0.25", "0.1"))
    assert fadeout("examples", "sir").code == 2
    assert json.loads(fadeout("analyze", "sir.toml", "--json").out)["r0"] == pytest.approx(5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "comuter"], "did you mean 'commuter'?"),
        (["run", "sir", "--runs", "0"], "runs: expected a whole number from 1"),
        (["run", "sir", "--seed", "-1"], "seed: expected"),
        (["run", "sir", "--workers", "0"], "workers: expected"),
        (["run", "sir", "--engine", "messa"], "did you mean 'mesa'?"),
        (["run", "sir", "--scale", "nan"], "scale: expected a finite number above 0"),
        (["run", "sir", "--set", "beta"], "expected NAME=VALUE"),
        (["solve", "sir", "--set", "beta=[1,"], "not valid TOML"),
        (["solve", "sir", "--set", "beta=-0.1"], "sir.toml: parameters.beta: "),
        (["solve", "sir", "--set", "gamma=0.01 * (12 - t)"], "at t = 12"),
        (["examples", "sirr"], "did you mean 'sir'?"),
    ],
)
def test_a_mistake_exits_with_two_and_one_message_and_writes_nothing(fadeout, tmp_path, arguments, message):
    result = fadeout(*arguments)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err
    assert not list(tmp_path.iterdir())


def test_someone_elses_folder_is_left_alone(fadeout, tmp_path):
    (tmp_path / "summary.json").write_text('{"mine": true}')
    result = fadeout("solve", "sir", "--out", ".")
    assert (result.code, contents(tmp_path)) == (2, {"summary.json": b'{"mine": true}'})


def test_new_results_replace_the_old_but_not_what_the_user_added(fadeout, tmp_path):
    fadeout("run", "sir", "--runs", "2")
    folder = tmp_path / "runs" / "sir"
    (folder / "notes.txt").write_text("mine")
    before = contents(folder)
    assert "sir-solve" in fadeout("solve", "sir").out
    assert contents(folder) == before
    fadeout("solve", "sir", "--out", str(folder))
    assert set(contents(folder)) == {"ode.csv", "rt.csv", "figure.png", "summary.json", "report.html", "notes.txt"}


def test_a_full_disk_leaves_earlier_results_whole(fadeout, tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    fadeout("run", "sir", "--runs", "2", "--out", "out")
    before = contents(tmp_path / "out")
    monkeypatch.setattr(pd.DataFrame, "to_parquet", full)
    result = fadeout("run", "sir", "--runs", "3", "--out", "out")
    assert (result.code, contents(tmp_path / "out")) == (2, before)
    assert "No space left" in result.err


def test_a_users_text_stays_text(fadeout, tmp_path):
    settings = ["--set", 'patches.names=["=1+1[/red]$x^$"]', "--set", r'title="[bold]$\\frac$ \u001b[2J"']
    result = fadeout("run", "sir", "--runs", "2", "--out", "out", *settings)
    assert r"[bold]$\frac$" in result.out
    assert "\x1b" not in result.out
    assert "=1+1[/red]$x^$" in fadeout("check", "sir", *settings).out
    assert set(pd.read_csv(tmp_path / "out" / "ensemble.csv").patch) == {"'=1+1[/red]$x^$"}
    assert set(pd.read_parquet(tmp_path / "out" / "trajectories.parquet").patch) == {"=1+1[/red]$x^$"}


def test_no_text_steers_the_terminal_or_names_a_folder(fadeout, tmp_path, blank_figures):
    steering = r"\u001b[2J\u009b\u202e[red]:smile:"
    settings = ["--set", f'title="../../up {steering}"', "--set", f'time.unit="{steering}"', "--scale", "0.01"]
    job = ["--runs", "2", "--engine", "mesa", "--workers", "1"]
    for command in (["run", *job], ["persistence", "--scales", "1,2", *job], ["solve"], ["analyze"], ["check"]):
        result = fadeout(*command, "sir", *settings)
        assert "[red]:smile:" in result.out
        assert not set(result.out + result.err) & set("\x1b\x9b\u202e")
    written = {path.parent.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.*")}
    assert written == {"runs/sir", "runs/sir-persistence", "runs/sir-solve"}


def test_help_loads_no_numerical_library():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fadeout", "--help"], capture_output=True, text=True
    )
    assert "analyze" in result.stdout
    assert "numpy" not in result.stderr
