"""Runs on a cluster equal local runs. Everything here listens on loopback only."""

import gc
import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import fadeout
from abm.ensemble import cluster
from abm.ensemble.statistics import EnsembleStatistics
from tests.support import scenario, sir

TOWNS = sir(names="AB", population=80, every=10, mobility={"kind": "commute", "leave": 0.05, "return": 0.3})


def test_any_executor_will_do_and_stays_open(engine, monkeypatch):
    monkeypatch.setattr(cluster, "_SMALL_PAYLOAD", 0)  # so that later threads have to ask for the process
    with ThreadPoolExecutor(4) as threads:
        there = fadeout.simulate(TOWNS, 30, seed=1, engine=engine, scheduler=threads, workers=1)
        paired = fadeout.compare(TOWNS, fadeout.load(TOWNS, beta=0.3), 6, seed=1, engine=engine, scheduler=threads)
    assert_frame_equal(there.statistics, fadeout.simulate(TOWNS, 30, seed=1, engine=engine).statistics)
    assert paired.pairs.cases_a.tolist() == there.outcomes.cases[:6].tolist()


def test_remote_failures_become_scenario_errors(monkeypatch):
    with ThreadPoolExecutor(1) as threads:
        with pytest.raises(fadeout.ScenarioError, match="the rate turns negative"):
            fadeout.simulate(scenario({"-> S": "10.5 - S"}, population=0, end=50), 3, scheduler=threads)
        versions = iter("12222222")
        monkeypatch.setattr(cluster, "_version", lambda: next(versions))
        with pytest.raises(fadeout.ScenarioError, match="a worker has fadeout 2, and this is 1"):
            fadeout.simulate(TOWNS, 1, scheduler=threads)
    with pytest.raises(fadeout.ScenarioError, match="the cluster failed"):
        fadeout.simulate(TOWNS, 1, scheduler=threads)


@pytest.mark.parametrize("scheduler", [8786, "", "tcp://127.0.0.1:port"])
def test_what_is_not_a_scheduler_is_refused(scheduler):
    with pytest.raises(fadeout.ScenarioError, match=r"^scheduler: "):
        fadeout.simulate(TOWNS, 1, scheduler=scheduler)


@pytest.fixture
def dask(tmp_path):
    """The scheduler's address, and the processes of its two workers."""
    distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")
    folder, loopback = (
        tmp_path / "cluster",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    folder.mkdir()
    with ExitStack() as running:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *loopback, "--scheduler-file", "scheduler.json"]
            process = running.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            running.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", ".") for _ in range(2)]
        for _ in range(600):
            assert scheduler.poll() is None
            try:
                address = json.loads((folder / "scheduler.json").read_text())["address"]
                break
            except (OSError, ValueError):
                time.sleep(0.1)
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers


def test_a_real_cluster_needs_no_files_and_outlives_a_worker(dask, tmp_path, monkeypatch):
    address, workers = dask
    monkeypatch.chdir(tmp_path)
    Path("towns.csv").write_text("name,population\nA,300\nB,100\n")
    towns = fadeout.load(TOWNS | {"patches": {"table": "towns.csv"}})
    Path("towns.csv").unlink()
    here = fadeout.simulate(towns, 600, seed=1), fadeout.sweep(towns, {"beta": [0.3, 0.6]}, 20, seed=1)
    add, added = EnsembleStatistics.add, iter(range(600))

    def add_and_kill(statistics, run):
        if next(added) == 100:
            workers[0].kill()
        add(statistics, run)

    monkeypatch.setattr(EnsembleStatistics, "add", add_and_kill)
    there = fadeout.simulate(towns, 600, seed=1, scheduler=address)
    assert workers[0].wait(10) < 0
    for table in ("outcomes", "statistics", "trajectories"):
        assert_frame_equal(getattr(there, table), getattr(here[0], table), check_exact=True)
    assert_frame_equal(fadeout.sweep(towns, {"beta": [0.3, 0.6]}, 20, seed=1, scheduler=address).table, here[1].table)


def test_a_failed_connection_leaves_no_client_behind():
    distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")
    gc.collect()
    gc.disable()
    try:
        before = sum(type(each) is distributed.Client for each in gc.get_objects())
        with pytest.raises(fadeout.ScenarioError, match="no Dask scheduler answers"):
            fadeout.simulate(TOWNS, 1, scheduler="tcp://127.0.0.1:port")
        assert sum(type(each) is distributed.Client for each in gc.get_objects()) <= before
    finally:
        gc.enable()
