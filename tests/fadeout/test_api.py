"""The public interface, which must keep working: add to it, but change nothing here."""

import ast
import inspect
from pathlib import Path

import pytest

import fadeout

ROOT = Path(fadeout.__file__).parents[1]
JOB = "seed=None, engine='auto', workers=None, scale=1, progress=False, scheduler=None, checkpoint=None, resume=False"
SIGNATURES = {
    "load": "source, /, **settings",
    "simulate": "scenario, runs=100, *, seed=None, engine='auto', workers=None, scale=1, keep=None, progress=False, "
    "scheduler=None, checkpoint=None, resume=False, line_list=False, person=None, model=None",
    "solve": "scenario, *, scale=1",
    "analyze": "scenario, *, scale=1",
    "check": "scenario, *, scale=1",
    "converge": f"scenario, scales=(1, 4, 16, 64), runs=100, *, {JOB}",
    "sweep": f"scenario, vary, runs=100, *, {JOB}",
    "persistence": f"scenario, runs=None, *, scales=None, {JOB}",
    "compare": f"a, b, runs=100, *, {JOB}",
    "read_results": "folder",
    "examples": "name=None, folder='.'",
    "Epidemic": "scenario, seed=None, run=0, *, person=None, line_list=False",
    "Scenario.scaled": "self, factor",
    "Scenario.to_dict": "self",
    "LineList.transmission_tree": "self, run=None",
    "LineList.invasion_graph": "self, run=None, repeats=False",
    "LineList.plot_tree": "self, run=None, most=300",
    "LineList.plot_invasion": "self, run=None",
}
RESULTS = {"Ensemble", "Solution", "Analysis", "Convergence", "Sweep", "Persistence", "Comparison"}
SIGNATURES |= {f"{result}.save": "self, folder" for result in RESULTS}
SIGNATURES |= {f"{result}.plot": "self" for result in RESULTS}


def test_the_public_names():
    named = {name.partition(".")[0] for name in SIGNATURES}
    assert set(fadeout.__all__) == named | {"Person", "SavedResults", "ScenarioError"}
    assert all(getattr(fadeout, name).__doc__ for name in fadeout.__all__)


@pytest.mark.parametrize("name", sorted(SIGNATURES))
def test_the_signatures(name):
    owner, _, method = name.partition(".")
    function = getattr(getattr(fadeout, owner), method) if method else getattr(fadeout, owner)
    signature = inspect.signature(function.__init__ if inspect.isclass(function) else function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    if inspect.isclass(function):
        del bare[0]
    assert str(inspect.Signature(bare)) == f"({SIGNATURES[name]})"


def test_type_checkers_see_the_names_that_are_imported_on_first_use():
    stub = ast.parse((ROOT / "fadeout" / "__init__.pyi").read_text("utf-8"))
    seen = {alias.asname: statement.module for statement in stub.body for alias in statement.names}
    assert seen == fadeout._MODULES
    assert set(seen) == {*fadeout.__all__, "__version__"}


@pytest.mark.parametrize("package", ["fadeout", "abm", "meanfield", "patchmodel"])
def test_every_package_is_marked_as_typed(package):
    assert (ROOT / package / "py.typed").is_file()
