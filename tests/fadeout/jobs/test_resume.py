"""A job that is broken off goes on to the same results."""

import itertools
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fadeout
from abm.ensemble.statistics import EnsembleStatistics
from abm.run import Run
from fadeout.jobs import checkpoint, job
from fadeout.output import folder as folders
from tests.support import sir

STORED = Path(__file__).parent / "checkpoints"  # of the COMMANDS with seed 1, broken off at run 13
TABLES = ("table", "survival", "pairs", "outcomes", "statistics", "trajectories", "profiles")
LINE = {"length": 3, "sites": 3, "diffusion": 0.2}
TOWNS = sir(names="AB", population=60, every=10, initial={"I": 0.4}, lattice=LINE)
COMMANDS = {
    "run": lambda **options: fadeout.simulate(TOWNS, 24, keep=10, **options),
    "sweep": lambda **options: fadeout.sweep(TOWNS, {"beta": [0.3, 0.5, 0.7]}, 8, **options),
    "converge": lambda **options: fadeout.converge(TOWNS, [1, 2, 4], 8, **options),
    "persistence": lambda **options: fadeout.persistence(TOWNS, 8, scales=[1, 2, 4], **options),
    "compare": lambda **options: fadeout.compare(TOWNS, fadeout.load(TOWNS, beta=0.3), 12, **options),
}


class Crash(Exception):
    pass


@pytest.fixture
def file(tmp_path, monkeypatch):
    """Of a checkpoint that is written after every run."""
    monkeypatch.setattr(checkpoint.Checkpoint, "is_due", True)
    return tmp_path / "out" / checkpoint.FILE


@pytest.fixture
def drawn(monkeypatch):
    """Counts the runs that jobs take, and crashes at the one in `crash_at`."""
    in_order, state = job.in_order, {"runs": 0, "crash_at": None}

    def counting(*arguments):
        for run in in_order(*arguments):
            if state["runs"] == state["crash_at"]:
                state["crash_at"] = None
                raise Crash
            state["runs"] += 1
            yield run

    monkeypatch.setattr(job, "in_order", counting)
    return state


def break_off(command, drawn, after, **options):
    drawn["crash_at"] = after
    with pytest.raises(Crash):
        COMMANDS[command](**options)


def tables(result):
    frames = {name: getattr(result, name).to_csv() for name in TABLES if hasattr(result, name)}
    return frames | {key: value for key, value in result.summary.items() if key != "simulation_seconds"}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_job_that_crashes_twice_repeats_no_run_and_ends_the_same(command, file, drawn):
    break_off(command, drawn, 6, seed=2**70, checkpoint=file, resume=True)
    break_off(command, drawn, 18, checkpoint=file, resume=True, workers=1)
    resumed = COMMANDS[command](checkpoint=file, resume=True)
    assert drawn["runs"] == 24
    assert tables(resumed) == tables(COMMANDS[command](seed=2**70))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_checkpoint_of_an_earlier_release_still_resumes(command, file, drawn):
    """Never write these files again: users hold ones like them. A new format gets new files beside them."""
    file.parent.mkdir()
    shutil.copy(STORED / f"format-1-{command}.sqlite", file)
    resumed = COMMANDS[command](checkpoint=file, resume=True)
    assert drawn["runs"] == 12
    unbroken = COMMANDS[command](seed=1)
    for name in TABLES:  # to within rounding, since some hold distances from the ODE of that release
        if getattr(unbroken, name, None) is not None:
            pd.testing.assert_frame_equal(getattr(resumed, name), getattr(unbroken, name))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"seed": 2}, "seed 1, not 2"),
        ({"scenario": fadeout.load(TOWNS, beta=0.6)}, "parameters.beta"),
        ({"scale": 2}, "scale"),
        ({"runs": 25}, "runs"),
        ({"keep": 3}, "keep"),
        ({"engine": "mesa"}, "engine"),
    ],
)
def test_another_job_is_refused_and_the_checkpoint_stays(file, drawn, change, words):
    break_off("run", drawn, 5, seed=1, checkpoint=file)
    before = file.read_bytes()
    with pytest.raises(fadeout.ScenarioError, match=words):
        fadeout.simulate(**{"scenario": TOWNS, "runs": 24, "keep": 10} | change, checkpoint=file, resume=True)
    assert file.read_bytes() == before


def test_a_resumed_job_keeps_its_engine_where_auto_would_now_choose_another(file, drawn, monkeypatch):
    break_off("run", drawn, 5, seed=1, checkpoint=file)
    monkeypatch.setattr(job.automatic, "choice", lambda *_: "leap")
    assert tables(COMMANDS["run"](checkpoint=file, resume=True)) == tables(COMMANDS["run"](seed=1, engine="exact"))


def test_a_changed_table_is_refused(file, tmp_path):
    table = tmp_path / "towns.csv"
    model = sir() | {"patches": {"table": table}}
    table.write_text("name,population\nA,50\n")
    fadeout.simulate(model, 2, checkpoint=file)
    table.write_text("name,population\nA,51\n")
    with pytest.raises(fadeout.ScenarioError, match="content of"):
        fadeout.simulate(model, 2, checkpoint=file, resume=True)


def test_without_resume_it_starts_afresh(file, drawn):
    break_off("run", drawn, 5, seed=1, checkpoint=file)
    assert tables(COMMANDS["run"](seed=2, checkpoint=file)) == tables(COMMANDS["run"](seed=2))


@pytest.mark.parametrize("resume", [False, True])
def test_a_file_that_is_no_checkpoint_is_left_alone(file, resume):
    file.parent.mkdir()
    with closing(sqlite3.connect(file)) as database:
        database.execute("CREATE TABLE job (title TEXT)")
    for content in (file.read_bytes(), b"my thesis" * 100):
        file.write_bytes(content)
        with pytest.raises(fadeout.ScenarioError, match=r"no checkpoint|damaged"):
            COMMANDS["run"](checkpoint=file, resume=resume)
        assert file.read_bytes() == content


def test_a_damaged_array_is_noticed(file, drawn):
    break_off("run", drawn, 5, checkpoint=file)
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("UPDATE arrays SET data = substr(data, 1, length(data) - 9)")
    with pytest.raises(fadeout.ScenarioError, match="damaged"):
        COMMANDS["run"](checkpoint=file, resume=True)


def test_a_disk_that_fills_loses_neither_runs_nor_earlier_results(file, drawn, monkeypatch):
    earlier = {path: path.read_bytes() for path in COMMANDS["run"](seed=5).save(file.parent).iterdir()}
    connect = sqlite3.connect

    def cramped(*arguments, **options):
        database = connect(*arguments, **options)
        database.execute("PRAGMA max_page_count = 8")
        return database

    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as disk:
        disk.setattr(sqlite3, "connect", cramped)
        with pytest.raises(fadeout.ScenarioError, match=r"disk is full.*--resume"):
            COMMANDS["run"](seed=1, checkpoint=file)
    ensemble = COMMANDS["run"](seed=1, checkpoint=file, resume=True)
    with monkeypatch.context() as disk:
        disk.setattr(folders, "write_csv", full)
        with pytest.raises(fadeout.ScenarioError, match=r"No space left.*--resume"):
            ensemble.save(file.parent)
    assert all(path.read_bytes() == content for path, content in earlier.items())
    drawn["crash_at"] = drawn["runs"]
    assert tables(COMMANDS["run"](checkpoint=file, resume=True)) == tables(ensemble)
    ensemble.save(file.parent)
    assert not file.exists()


def test_the_command_survives_ctrl_c_and_a_kill(tmp_path):
    """The agents are slow enough to be caught in the middle."""
    saved = tmp_path / checkpoint.FILE
    # A shell's background job inherits deafness to Ctrl-C.
    start = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    start += "from fadeout import cli; from fadeout.jobs import checkpoint; "
    start += "checkpoint._SECONDS_APART = 0.05; cli.main()"
    options = ["--scale", "0.1", "--engine", "mesa", "--workers", "1", "--runs", "100", "--keep", "5", "--resume"]
    command = [sys.executable, "-c", start, "run", "sir", *options, "--seed", "3", "--out", tmp_path]
    for stop in (signal.SIGINT, signal.SIGKILL):
        before = saved.exists() and saved.stat().st_mtime_ns
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as job:
            while job.poll() is None and (saved.exists() and saved.stat().st_mtime_ns) == before:
                time.sleep(0.01)
            time.sleep(0.1)
            job.send_signal(stop)
            assert "Traceback" not in job.stderr.read()
        assert job.returncode in (130, -signal.SIGKILL)
    assert "Resuming from" in subprocess.run(command, capture_output=True, text=True, check=True).stderr
    unbroken = fadeout.simulate("sir", 100, seed=3, engine="mesa", scale=0.1, keep=5, workers=1).save(tmp_path / "all")
    for table in itertools.chain(unbroken.glob("*.csv"), unbroken.glob("*.parquet")):
        assert (tmp_path / table.name).read_bytes() == table.read_bytes()
    assert not saved.exists()


def test_where_a_checkpoint_falls_changes_no_digit_even_of_billions():
    process, random = fadeout.load(sir(every=20)).process, np.random.default_rng(1)
    runs = [Run(random.integers(10**12, size=(4, 1, 4)), np.empty((4, 0, 3)), 0, 0, 0, 0) for _ in range(50)]
    deviations = []
    for every in (1, 7, 50):
        statistics = EnsembleStatistics(process, 50, 0, 1)
        for first in range(0, 50, every):
            statistics.add(*runs[first : first + every])
            statistics.settle()
        deviations.append(statistics.deviation().tolist())
    assert deviations[0] == deviations[1] == deviations[2]
