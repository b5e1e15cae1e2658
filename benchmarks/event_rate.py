"""Events per second on one core, with the ensemble's statistics, beside a bare C loop in the same run.

Targets are shares of the C loop's speed, so that they carry over to other machines. They stand for 20 M, 5 M
and 100,000 events a second on one where that loop does 45 M. The exit code is 1 if any is missed.
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

import fadeout

_ROUNDS = 5
_REFERENCE_LOOP = 45e6


@dataclass(frozen=True)
class Case:
    engine: str
    example: str
    runs: int
    scale: float = 1
    target: float | None = None  # events a second, where the C loop does `_REFERENCE_LOOP`

    def events_per_second(self, seed: int) -> float:
        ensemble = fadeout.simulate(self.example, self.runs, seed=seed, engine=self.engine, workers=1, scale=self.scale)
        return float(ensemble.summary["events"] / ensemble.summary["simulation_seconds"])


CASES = (
    Case("exact", "sir", 2000, target=20e6),
    Case("exact", "ring", 16, target=5e6),
    Case("exact", "commuter", 50),
    Case("mesa", "sir", 10, target=1e5),
    Case("mesa", "sir", 1, scale=30, target=1e5),
    Case("mesa", "ring", 1, target=1e5),
    Case("mesa", "commuter", 1),
)


def build_c_loop(folder: Path) -> Path:
    if (compiler := shutil.which("cc")) is None:
        sys.exit("The benchmark compares with a C loop, and needs a C compiler called cc.")
    source = Path(__file__).parent / "baselines" / "scalar.c"
    subprocess.run([compiler, "-O3", "-march=native", source, "-lm", "-o", folder / "loop"], check=True)
    return folder / "loop"


def _brief(rate: float) -> str:
    return f"{rate / 1e6:.1f} M" if rate >= 1e6 else f"{rate / 1e3:.0f} k"


def _range(rates: list[float]) -> str:
    return f"{_brief(min(rates))} – {_brief(max(rates))}"


def main() -> None:
    loop_rates: list[float] = []
    rates: dict[Case, list[float]] = {case: [] for case in CASES}
    with tempfile.TemporaryDirectory() as folder, Console(stderr=True).status("Measuring"):
        c_loop = build_c_loop(Path(folder))
        for seed in range(_ROUNDS):  # in turns, so that a busy moment touches all alike
            loop_rates.append(float(subprocess.run([c_loop], capture_output=True, check=True).stdout))
            for case in CASES:
                rates[case].append(case.events_per_second(seed))

    loop = statistics.median(loop_rates)
    table = Table(
        "engine", "example", "scale", "events/s", "range", "of the C loop", "target", "met", box=box.SIMPLE_HEAD
    )
    table.add_row("C loop", "sir", "1", _brief(loop), _range(loop_rates))
    missed = False
    for case in CASES:
        rate, verdict = statistics.median(rates[case]), ["", ""]
        if case.target:
            is_met = rate / loop >= case.target / _REFERENCE_LOOP
            verdict, missed = [f"{case.target / _REFERENCE_LOOP:.2%}", "yes" if is_met else "NO"], missed or not is_met
        row = case.engine, case.example, f"{case.scale:g}", _brief(rate), _range(rates[case]), f"{rate / loop:.2%}"
        table.add_row(*row, *verdict)
    Console(width=100).print(table, f"Medians of {_ROUNDS} rounds.")
    sys.exit(missed)


if __name__ == "__main__":
    main()
