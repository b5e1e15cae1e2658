"""Paired runs of two scenarios: what a measure changes."""

from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.ensemble.cluster import Scheduler
from fadeout.catalogue import Source, load
from fadeout.jobs import Draw, Job
from fadeout.output import typed_paths
from fadeout.studies.base import Study
from fadeout.studies.changes import change_table
from fadeout.studies.comparison_verdict import verdict
from fadeout.studies.estimates import with_nulls
from fadeout.studies.mismatches import changed_keys, mismatches
from fadeout.studies.pairs import OUTCOME, Pairs
from meanfield.ode import solver
from patchmodel.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(Study):
    """`table` has the change in each outcome from `scenario` (A) to `scenario_b`, always as B − A."""

    command = "compare"

    def __init__(self, job: Job, pairs: Pairs, odes: list[solver.DeterministicSolution]) -> None:
        super().__init__(pairs.a.scenario, job)
        self.scenario_b: Scenario = pairs.b.scenario
        self.table = change_table(pairs, odes)
        self.verdict = verdict(pairs, self.table)
        self._pairs, self._odes = pairs, odes

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """run, each outcome of `simulate` for A and for B, and the first output time at which the two differ."""
        pairs, sides = self._pairs, {"a": self._pairs.a, "b": self._pairs.b}
        columns = {
            f"{name}_{letter}": side.outcomes[name] for name in OUTCOME.names or () for letter, side in sides.items()
        }
        differs_at = np.append(pairs.times, np.nan)[pairs.parting]
        return pd.DataFrame({"run": np.arange(self.runs), **columns, "differs_at": differs_at})

    def plot(self) -> "Figure":
        """The two epidemics, the cases averted in time and by patch, and the pairs."""
        from fadeout.figures.comparison import comparison_figure

        return comparison_figure(self._pairs, self._odes, self.table)

    def _scenarios(self) -> list[Scenario]:
        return [self.scenario, self.scenario_b]

    def _further_tables(self) -> Mapping[str, pd.DataFrame]:
        return {"pairs.csv": self.pairs}

    def _findings(self) -> dict[str, Any]:
        a, b = self.scenario, self.scenario_b
        table = with_nulls(self.table)
        changes = table[table.patch == ""].drop(columns="patch").set_index("outcome").to_dict("index")
        cases = changes["cases"]
        return {  # 0 - x, since -x would make -0.0 of no change
            "cases_averted": 0 - cases["change"],
            "averted_interval": None if cases["low"] is None else [0 - cases["high"], 0 - cases["low"]],
            "ode_averted": 0 - cases["ode_change"],
            "changes": changes,
            "identical_until": self._pairs.identical_until,
            "changed_keys": changed_keys(a, b),
            "mismatches": list(mismatches(a, b)),
            "b": {
                "title": b.title,
                "notices": typed_paths.notices(b),
                "scenario": typed_paths.as_typed(b.to_dict(), b),
                "tables": typed_paths.hashes(b),
            },
        }


def compare(
    a: Source,
    b: Source,
    runs: int = 100,
    *,
    seed: int | None = None,
    engine: str = "auto",
    workers: int | None = None,
    scale: float = 1,
    progress: bool = False,
    scheduler: Scheduler | None = None,
    checkpoint: str | PathLike[str] | None = None,
    resume: bool = False,
) -> Comparison:
    """Run both scenarios with the same random numbers, and give what changes from `a` to `b`.

    Each has the runs that `simulate` gives for the same seed and engine; with `leap`, only if the rates of both
    change at the same times. `auto` takes one engine for both. `fadeout.load(a, beta=0.3)` makes a `b` from `a`.
    """
    job = Job(
        runs,
        seed,
        engine,
        workers=workers,
        progress=progress,
        scheduler=scheduler,
        checkpoint=checkpoint,
        resume=resume,
    )
    a, b = load(a, scale=scale), load(b, scale=scale)
    with job.doing("compare", [a, b]):
        job.prepare(b)
        job.prepare(a)
        job.stage("Solving the ODEs")
        odes = [solver.solve(a.process), solver.solve(b.process)]
        job.announce([ode.events for ode in odes])
        pairs = Pairs(a, b, job.runs)
        job.fill(pairs, Draw(a, odes[0].events), Draw(b, odes[1].events))
    return Comparison(job, pairs, odes)
