"""The packages import each other without circles, and never a user's file in their place."""

import os
import subprocess
import sys
from pathlib import Path

import grimp
import networkx as nx
import pytest

import fadeout


def import_fadeout_in(folder):
    environment = os.environ | {"PYTHONPATH": str(Path(fadeout.__file__).parents[1])}
    script = "import sys, fadeout; assert not {'abm', 'meanfield', 'patchmodel'} & set(sys.modules)"
    return subprocess.run([sys.executable, "-c", script], cwd=folder, env=environment, capture_output=True, text=True)


def test_no_module_is_in_an_import_circle():
    """Type hints and imports within functions count too."""
    imports = grimp.build_graph("abm", "fadeout", "meanfield", "patchmodel", cache_dir=None)
    graph = nx.DiGraph({module: list(imports.find_modules_directly_imported_by(module)) for module in imports.modules})
    assert graph.has_edge("fadeout.results.solution", "fadeout.figures.overview")  # within a function
    assert not [sorted(circle) for circle in nx.strongly_connected_components(graph) if len(circle) > 1]


@pytest.mark.parametrize(
    ("file", "named"),
    [("abm.py", "abm.py"), ("meanfield/__init__.py", "meanfield"), ("patchmodel.py", "patchmodel.py")],
)
def test_a_users_module_that_shadows_a_package_is_named_and_not_run(tmp_path, file, named):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("print('imported')")
    result = import_fadeout_in(tmp_path)
    assert f"ImportError: {tmp_path.resolve() / named} shadows the package" in result.stderr
    assert not result.stdout


def test_a_plain_folder_shadows_nothing(tmp_path):
    (tmp_path / "abm").mkdir()
    assert import_fadeout_in(tmp_path).returncode == 0
