"""Start-up time, with and without compiling."""

import os
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import commands
from benchmarks.rounds import ROUNDS
from benchmarks.table import Table, figure

_MOST_SECONDS = 0.5

# The command, and then as its last line the number of passes that numba's compiler made.
_COUNTING = """
from numba.core import event
from fadeout import cli

with event.install_recorder("numba:run_pass") as recorder:
    try:
        cli.main()
    finally:
        print(len(recorder.buffer))
"""


def tables() -> Iterator[Table]:
    table = Table("Start-up", ["Command", "Seconds", "Compiles", "Target"])
    helps = [commands.python("-m", "fadeout", "--help", watches_memory=False) for _ in range(ROUNDS)]
    seconds = statistics.median(cost.seconds for cost in helps)
    target = table.judge("--help", f"under {_MOST_SECONDS} s", seconds < _MOST_SECONDS)
    table.add("`fadeout --help`", figure(seconds), "", target)
    for engine in "exact", "leap":
        with tempfile.TemporaryDirectory() as folder:
            first, first_compiles = _run(engine, Path(folder))
            again, compiles = _run(engine, Path(folder))
        table.add(f"`fadeout run sir --engine {engine}`, empty cache", figure(first), "yes" if first_compiles else "no")
        target = table.judge(engine, "no compiling", not compiles)
        table.add("The same again", figure(again), "yes" if compiles else "no", target)
    yield table


def _run(engine: str, folder: Path) -> tuple[float, bool]:
    """The seconds, and whether anything was compiled."""
    arguments = "run", "sir", "--engine", engine, "--seed", 1, "--out", folder / "results"
    environment = os.environ | {"FADEOUT_CACHE": str(folder / "cache")}
    cost = commands.python("-c", _COUNTING, *arguments, environment=environment, watches_memory=False)
    return cost.seconds, int(cost.output.split()[-1]) > 0
