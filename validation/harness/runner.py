"""Finding the scripts, running them in parallel and printing their claims."""

import pkgutil
import time
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

import validation
from validation.harness import Claim, Study
from validation.harness.cores import map_unordered
from validation.harness.skipping import Skipped

# These start first, in this order, so that the short ones fill the gaps at the end.
LONGEST = (
    "distributions.engines",
    "limits.convergence",
    "limits.thresholds",
    "limits.fronts",
    "studies.migration_and_patch_size",
    "studies.measles",
    "limits.reference",
    "limits.noise",
    "tau_leaping.first_case",
    "tau_leaping.outbreaks",
    "power",
    "distributions.master_equation",
    "distributions.dsmts",
    "studies.travel_restrictions",
    "individuals.take_off",
    "hsu_zee.tipping",
)


@dataclass(frozen=True)
class Outcome:
    claims: list[Claim]
    skipped: Skipped | None  # why the rest were not made
    seconds: float

    @property
    def misses(self) -> int:
        return sum(not claim.passed for claim in self.claims)


def script_names() -> list[str]:
    modules = pkgutil.walk_packages(validation.__path__, "validation.")
    names = [module.name for module in modules if not module.ispkg and not module.name.endswith("__main__")]
    return [name.removeprefix("validation.") for name in names if hasattr(import_module(name), "claims")]


def run_script(name: str, study: Study) -> Outcome:
    """One that breaks, or claims nothing, has missed. The others still run."""
    claims: list[Claim] = []
    skipped, began = None, time.perf_counter()
    try:
        for claim in import_module(f"validation.{name}").claims(study):
            claims.append(claim)
    except Skipped as reason:
        skipped = reason
    except Exception as error:
        traceback.print_exc()
        claims.append(Claim("The script runs to its end", "no error", repr(error), passed=False))
    if not claims and not skipped:
        claims.append(Claim("The script claims something", "a claim", "none", passed=False))
    return Outcome(claims, skipped, time.perf_counter() - began)


def run_all(names: Sequence[str], study: Study) -> bool:
    """Whether every claim holds."""
    queue = [name for name in LONGEST if name in names] + [name for name in names if name not in LONGEST]
    outcomes, log = {}, Console(stderr=True, markup=False, highlight=False)
    for name, outcome in map_unordered(partial(run_script, study=study), queue):
        outcomes[name] = outcome
        missed = f", {outcome.misses} missed" if outcome.misses else ""
        log.print(f"{len(outcomes)}/{len(names)} {name}: {outcome.seconds:.0f} s{missed}")
    _report({name: outcomes[name] for name in names}, study)
    return not any(outcome.misses for outcome in outcomes.values())


def _report(outcomes: Mapping[str, Outcome], study: Study) -> None:
    table = Table("claim", "expected", "measured", "pass", box=box.SIMPLE_HEAD, show_edge=False)
    for name, outcome in outcomes.items():
        table.add_row(Text(f"{name} ({outcome.seconds:.0f} s)", "bold"))
        for claim in outcome.claims:
            mark = Text("yes", "green") if claim.passed else Text("MISS", "bold red")
            table.add_row(Text(f"  {claim.text}"), Text(claim.expected), Text(claim.measured), mark)
        if outcome.skipped:
            table.add_row(Text(f"  Skipped: {outcome.skipped}"), "", "", Text("skip", "yellow"))
    passed = [claim.passed for outcome in outcomes.values() for claim in outcome.claims]
    totals = f"claims: {passed.count(True)} passed, {passed.count(False)} failed"
    if skipped := sum(outcome.skipped is not None for outcome in outcomes.values()):
        totals += f"; scripts skipped: {skipped}"
    console = Console(markup=False, highlight=False)
    console.width = console.width if console.is_terminal else 170
    console.print(table, f"\nFigures: {study.folder}", f"\n{totals}")
