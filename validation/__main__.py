"""Run the validation scripts. The exit code is 1 if any claim misses."""

import argparse
import sys
from pathlib import Path

from validation.harness import Study
from validation.harness.runner import run_all, script_names


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("scripts", nargs="*", help="run only the scripts whose names contain one of these")
    parser.add_argument("--quick", action="store_true", help="fewer runs and coarser grids")
    parser.add_argument("--figures", type=Path, default=Path(__file__).parent / "figures", help="where they go")
    arguments = parser.parse_args()
    known = script_names()
    names = [name for name in known if any(part in name for part in arguments.scripts or [""])]
    if not names:
        parser.error(f"no script matches; there are {', '.join(known)}")
    sys.exit(0 if run_all(names, Study(arguments.quick, arguments.figures)) else 1)


if __name__ == "__main__":
    main()
