"""The command in a report gives the same tables again."""

import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import fadeout
from fadeout.cli import main
from patchmodel.files import writing
from tests.pages import HOSTILE, report
from tests.support import sir

JOB = {"runs": 2, "engine": "mesa", "workers": 1}  # and a seed drawn at random, which the command must name
TOWNS = sir(names="AB", population=40, every=20, parameters={"links": 0.1}, scale=0.7)
TOWNS["mobility"] = {"kind": "migrate", "rate": "0.1 * links"}
FILE = "Ann's $towns.toml"


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch, blank_figures):
    monkeypatch.chdir(tmp_path)
    Path(FILE).write_text(writing.document(TOWNS))


def call(*words):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["fadeout", *words])
        with pytest.raises(SystemExit, match="0"):
            main()


def assert_reproduced(folder, where="."):
    """A real shell splits the words."""
    command, first = report(folder).command, fadeout.read_results(folder).contents
    words = subprocess.run(["sh", "-c", f"printf '%s\\0' {command}"], capture_output=True, check=True).stdout
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(where)
        call(*words.decode().split("\0")[1:-1], "--out", "again")
        assert fadeout.read_results("again").contents == first
    return command


@pytest.mark.parametrize(
    "arguments",
    [
        "run --keep 1 --scale 1.1 --set 'beta=gamma * 3' --set 'initial.I={A=2}' --set 'flows.\"I -> R\"=I / 3'",
        "run --set 'title=\"it\\u0027s `id` $HOME\\n\"' --set 'time.unit=\"7\"' --line-list",
        "converge --scales 0.5,1.25 --scale 0.3",
        "sweep --vary beta=0.1:0.7:2 --vary scale=0.5,1",
        "persistence --scales 0.5,1",
        "compare --set-both gamma=0.3 --set beta=0.2 --scale 0.9",
    ],
    ids=lambda arguments: arguments.split()[0],
)
def test_a_command_comes_back(arguments, tmp_path):
    name, *options = shlex.split(arguments)
    call(name, FILE, *options, "--runs", "2", "--engine", "mesa", "--workers", "1", "--out", "first")
    assert shlex.split(assert_reproduced(Path("first")))[:3] == ["fadeout", name, FILE]
    assert str(tmp_path) not in Path("first/report.html").read_text("utf-8")


def test_an_example_goes_by_its_name_and_later_settings_win():
    scenario = fadeout.load(fadeout.load("sir", beta=9, gamma=np.float64(0.1)), beta=0.3, scale=0.1)
    command = assert_reproduced(fadeout.solve(scenario).save("first"))
    assert command == "fadeout solve sir --set gamma=0.1 --set beta=0.3 --scale 0.1"
    assert str(fadeout.catalogue.EXAMPLES) not in Path("first/report.html").read_text("utf-8")


def test_a_table_that_a_setting_found_here_keeps_the_name_that_was_typed(tmp_path):
    Path("links.csv").write_bytes("a,b,n,note\nA,B,2,café\nA,Z,1,\n".encode("cp1252"))
    Path("models").mkdir()
    links = {"table": "links.csv", "from": "a", "to": "b", "value": "n", "unknown": "drop"}
    scenario = fadeout.load(Path(FILE).rename("models/towns.toml"), links=links)
    assert any(str(tmp_path) in text for text, _ in scenario.provenance.hashes)
    assert_reproduced(fadeout.solve(scenario).save("first"))
    assert str(tmp_path) not in Path("first/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "make",
    [
        lambda: fadeout.simulate(fadeout.load(TOWNS, beta=np.array([1 / 3, 0.5])), scale=1.1, **JOB),
        lambda: fadeout.simulate(fadeout.load(FILE, links=nx.grid_2d_graph(1, 2)), **JOB),
        lambda: fadeout.solve(fadeout.load(FILE, links=nx.DiGraph([("B", "A", {"weight": 1 / 3})]))),
        lambda: fadeout.solve(fadeout.load(TOWNS, links=pd.DataFrame([[0, 1], [2, 0]], [*"BA"], [*"BA"]))),
        lambda: fadeout.compare(fadeout.load(FILE, beta=0.9), FILE, **JOB),
        lambda: fadeout.compare(FILE, fadeout.load(FILE, scale=2), **JOB),
    ],
    ids=["dict", "graph", "weights", "DataFrame", "a setting in A alone", "two scales"],
)
def test_what_no_command_line_can_say_is_written_beside_the_results(make):
    assert " scenario.toml" in assert_reproduced(make().save("first"), where="first")


def test_a_users_own_class_gets_a_script(monkeypatch):
    class Recluse(fadeout.Person):
        pass

    folder = fadeout.simulate(FILE, person=Recluse, line_list=True, **JOB).save("first").absolute()
    monkeypatch.chdir(folder)
    exec(report(folder).command, {"Recluse": Recluse})
    again = fadeout.read_results("again")
    assert (again.contents, again.person) == (fadeout.read_results(folder).contents, "Recluse")


def test_new_results_never_remove_the_scenario_that_they_came_from():
    fadeout.solve(fadeout.load(TOWNS, links=nx.path_graph(2))).save("out")
    call("solve", "out/scenario.toml", "--out", "out")
    assert fadeout.load("out/scenario.toml").patches == ("A", "B")


def test_any_keys_read_back_as_they_were_written():
    values = [1e-300, 1e22, -np.inf, 10**18, True, '\x7f\x1b\n\\"é😀\u202e', {}, [], {"": {"a.b": [[1], ["x"]]}}]
    keys = {"title": "'''", "a b": dict.fromkeys(HOSTILE, values)}
    assert tomllib.loads(writing.document(keys)) == keys


def test_no_summary_shows_where_a_setting_found_its_table(tmp_path):
    Path("old").mkdir()
    Path("models").mkdir()
    tables = {}
    for key, name in (("earlier", "old/links.csv"), ("links", "links.csv")):
        Path(name).write_bytes(f"a,b,n,note\nA,B,{len(name)},café\nA,Z,1,\n".encode("cp1252"))
        tables[key] = {"table": name, "from": "a", "to": "b", "value": "n", "unknown": "drop"}
    Path("models/towns.toml").write_text(writing.document(TOWNS | {"parameters": TOWNS["parameters"] | {"earlier": 0}}))
    scenario = fadeout.load("models/towns.toml", **tables)
    folder = fadeout.compare(scenario, fadeout.load(scenario, beta=0.1), **JOB).save("first")
    summary = fadeout.read_results(folder).summary
    for side in (summary, summary["b"]):
        assert set(side["tables"]) == {"links.csv", "old/links.csv"}
        assert {key: side["scenario"]["parameters"][key] for key in tables} == tables
        assert any("old/links.csv" in notice for notice in side["notices"])
    for name in ("summary.json", "report.html"):
        assert str(tmp_path)[:25] not in (folder / name).read_text("utf-8")
