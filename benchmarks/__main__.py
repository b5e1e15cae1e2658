"""Runs the parts, and prints their tables as Markdown. The exit code is 1 on a different answer or a missed target."""

import argparse
import sys
from collections.abc import Callable, Iterator
from functools import partial

from benchmarks import machine, real_size, scaling, side_by_side, start_up
from benchmarks.table import Table

PARTS: dict[str, Callable[[], Iterator[Table]]] = {
    **{name: partial(side_by_side.tables, name) for name in side_by_side.BENCHMARKS},
    "patches": scaling.with_patches,
    "people": scaling.with_people,
    "runs": scaling.with_runs,
    "workers": scaling.with_workers,
    "real-size": real_size.tables,
    "start-up": start_up.tables,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := [name for name in names if name not in PARTS]:
        parser.error(f"{unknown[0]!r} is no part; choose from {', '.join(PARTS)}")
    if (lacking := machine.lacking()) and set(names) & set(side_by_side.BENCHMARKS):
        parser.error(f"{lacking[0]} is not installed; run pip install '.[bench]'")

    print(machine.description(), end="\n\n", flush=True)
    failures = []
    for name in names:
        print(f"Measuring {name}", file=sys.stderr)
        for table in PARTS[name]():
            print(table.markdown(), end="\n\n", flush=True)
            failures += table.failures
    print(*failures or ["No target was missed, and no answer differs."], sep="\n")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
