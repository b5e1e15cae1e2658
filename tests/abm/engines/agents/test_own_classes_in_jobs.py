"""A user's classes in `simulate`: on workers, on a cluster, and after a crash."""

import subprocess
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor

import mesa
import pandas as pd
import pytest

import fadeout
from fadeout.jobs import checkpoint
from tests.support import sir

TOWN = sir(population=40, end=20, every=10, initial={"I": 3})
CRASHES = set()


class Counting(fadeout.Epidemic):
    def findings(self):
        return {"recovered": self.count("R"), "draw": self.rng.random(), "text": "=1"}


def test_findings_have_a_row_for_each_run_and_are_saved(tmp_path):
    ensemble = fadeout.simulate(TOWN, 3, seed=1, model=Counting)
    assert ensemble.findings.recovered.tolist() == ensemble.trajectories.query("time == 20").R.tolist()
    assert ensemble.findings.draw.nunique() == 3
    assert ensemble.verdict.startswith("The runs use Counting")
    assert (ensemble.engine, ensemble.summary["model"], ensemble.infections) == ("mesa", "Counting", None)
    assert pd.read_csv(ensemble.save(tmp_path) / "findings.csv").text.tolist() == ["'=1"] * 3


def test_findings_may_be_a_collectors_table():
    class Collecting(fadeout.Epidemic):
        def __init__(self, scenario, **options):
            super().__init__(scenario, **options)
            self.datacollector = mesa.DataCollector(agent_reporters={"state": "state"})

        def step(self):
            super().step()
            self.datacollector.collect(self)

        def findings(self):
            return self.datacollector.get_agent_vars_dataframe()

    findings = fadeout.simulate(TOWN, 2, model=Collecting).findings
    assert list(findings) == ["run", "Step", "AgentID", "state"]
    assert len(findings) == 2 * 2 * 40


def model_with(**methods):
    return type("Own", (fadeout.Epidemic,), methods)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": fadeout.Person}, "model: expected a subclass of fadeout.Epidemic"),
        ({"person": "Contact"}, "person: expected a subclass of fadeout.Person"),
        ({"model": Counting, "engine": "exact"}, "a class of your own needs individuals"),
        ({"model": model_with(step=lambda self: None)}, r"must call super\(\).step"),
        ({"model": model_with(__init__=lambda self, scenario: None)}, "cannot be built"),
        ({"model": model_with(__init__=lambda self, s, **_: fadeout.Epidemic.__init__(self, s))}, "does not pass on"),
        ({"model": model_with(findings=lambda self: 3)}, "return a dict"),
        ({"model": model_with(findings=lambda self: {"all": [1]})}, "a list for 'all'"),
    ],
)
def test_classes_that_cannot_serve_are_refused(options, message):
    with pytest.raises(fadeout.ScenarioError, match=message):
        fadeout.simulate(TOWN, 1, **options)


def test_an_error_in_a_hook_is_not_reported_as_a_cluster_failure():
    class Faulty(fadeout.Person):
        def on_infection(self, infector):
            return 1 / 0

    hook = Faulty.on_infection
    with ThreadPoolExecutor(1) as executor, pytest.raises(ZeroDivisionError) as error:
        fadeout.simulate(TOWN, 2, seed=3, person=Faulty, scheduler=executor)
    assert "return 1 / 0" in "".join(traceback.format_exception(error.value))
    assert error.value.__notes__ == ["This was in run 0 of seed 3."]
    assert Faulty.on_infection is hook


SCRIPT = f"""
import os, pathlib, traceback
import abm.ensemble.workers, fadeout, own

class Model(fadeout.Epidemic):
    def findings(self):
        return {{"infected": sum(person.infections for person in self.agents), "process": os.getpid()}}

def run(workers, person=own.Counter):
    return fadeout.simulate({TOWN}, 6, seed=1, workers=workers, model=Model, person=person, line_list=True)

pathlib.Path("own.py").rename("own.txt")  # as on a cluster's machines
abm.ensemble.workers._PROCESS_START_SECONDS = 0
one, two = run(1), run(2)
assert os.getpid() not in set(two.findings.process)
assert one.infections.equals(two.infections)
assert one.findings.infected.tolist() == two.findings.infected.tolist() == (one.outcomes.cases + 3).tolist()
run(2, own.Faulty)
"""
MODULE = """
import fadeout

STEP = 1

class Counter(fadeout.Person):
    infections = 0

    def on_infection(self, infector):
        self.infections += STEP

class Faulty(Counter):
    def on_state_change(self, old, new):
        return {}[self]
"""


def test_workers_get_the_classes_of_a_script_and_its_modules_and_report_their_errors(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "own.py").write_text(MODULE)
    errors = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True).stderr
    assert "AssertionError" not in errors
    assert 'own.py", line 14, in on_state_change' in errors
    assert 'KeyError: "<Faulty ' in errors


def defined(body="2 * LEVEL", level=1, comment=""):
    names = {"fadeout": fadeout, "__name__": "__main__", "LEVEL": level, "crash": CRASHES.__contains__}
    exec(
        f"""{comment}
class Own(fadeout.Epidemic):
    def findings(self):
        assert not crash(self.run)
        return {{"value": {body} + self.count("R")}}
""",
        names,
    )
    return names["Own"]


def test_a_job_resumes_with_its_list_and_findings_but_not_with_a_changed_class(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint.Checkpoint, "is_due", True)

    def job(model, **options):
        return fadeout.simulate(TOWN, 14, seed=1, model=model, **{"line_list": True} | options)

    whole, saved = job(defined()), {"checkpoint": tmp_path / "job", "resume": True}
    CRASHES.add(13)
    with pytest.raises(AssertionError):
        job(defined(), **saved)
    CRASHES.clear()
    for changed in (defined(body="3 * LEVEL"), defined(body="2 + LEVEL"), defined(level=2)):
        with pytest.raises(fadeout.ScenarioError, match="code of the model"):
            job(changed, **saved)
    with pytest.raises(fadeout.ScenarioError, match="line_list"):
        job(defined(), line_list=False, **saved)
    CRASHES.add(0)  # which is not run again
    resumed = job(defined(comment="# Comments do not count.\n"), **saved)
    CRASHES.clear()
    assert resumed.infections.equals(whole.infections)
    assert resumed.findings.equals(whole.findings)
