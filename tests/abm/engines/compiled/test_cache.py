"""The cache of machine code saves time, and whatever happens to it costs no more than time."""

import os
import subprocess
import sys

import pytest

ANSWER = 0x1122334455667788
COMPILE = f"""
from abm.engines.compiled.cache import compiled
print(flush=True)
input()
module = compiled("import numba\\n@numba.njit('int64()', cache=CACHE)\\ndef answer():\\n    return {ANSWER}\\n")
print(module.answer(), "cached" if module.answer.stats.cache_hits else "compiled")
"""
# Permissions would not bind the root user, as whom containers run tests.
READ_ONLY = """
import os, sys

def refuse_changes(event, arguments):
    changes = event in ("os.mkdir", "os.remove", "os.rename", "os.rmdir")
    changes |= event == "open" and bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
    if changes and str(arguments[0]).startswith(os.environ["FADEOUT_CACHE"]):
        raise OSError(30, "Read-only file system")

sys.addaudithook(refuse_changes)
"""


def compile_in(folder, processes=1, prelude=""):
    """How each process came by the right answer. They load their libraries, and then all begin at once."""
    environment = os.environ | {"FADEOUT_CACHE": str(folder / "cache"), "XDG_CACHE_HOME": str(folder / "other")}
    options = {"env": environment, "stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    started = [subprocess.Popen([sys.executable, "-c", prelude + COMPILE], **options) for _ in range(processes)]
    for process in started:
        process.stdout.readline()
    for process in started:
        process.stdin.write("\n")
    answers, ways = zip(*(process.communicate()[0].split() for process in started), strict=True)
    assert set(answers) == {str(ANSWER)}
    return list(ways)


def contents(folder):
    return {file: file.read_bytes() for file in (folder / "cache").rglob("*") if file.is_file()}


def cut_short(content):
    return content[:40]


def with_other_machine_code(content):
    """It would still load and run."""
    return content.replace(ANSWER.to_bytes(8, sys.byteorder), bytes(8))


def test_two_processes_can_fill_one_cache_at_once(tmp_path):
    assert "compiled" in compile_in(tmp_path, processes=2)
    assert compile_in(tmp_path, processes=2) == ["cached", "cached"]


@pytest.mark.parametrize("damage", [cut_short, with_other_machine_code])
def test_a_damaged_cache_is_rebuilt(tmp_path, damage):
    compile_in(tmp_path)
    intact = contents(tmp_path)
    for file, content in intact.items():
        file.write_bytes(damage(content))
    if contents(tmp_path) == intact:
        pytest.skip("this processor's code does not hold the number in one piece")
    assert compile_in(tmp_path) + compile_in(tmp_path) == ["compiled", "cached"]


def test_a_read_only_cache_only_costs_time(tmp_path):
    assert compile_in(tmp_path, prelude=READ_ONLY) == ["compiled"]
    assert not contents(tmp_path)
    compile_in(tmp_path)
    intact = contents(tmp_path)
    compile_in(tmp_path, prelude=READ_ONLY)
    assert contents(tmp_path) == intact


def test_a_file_in_the_place_of_the_cache_only_costs_time(tmp_path):
    (tmp_path / "cache").touch()
    assert compile_in(tmp_path) == ["compiled"]
