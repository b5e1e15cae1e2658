import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from fadeout.catalogue import Source, load
from fadeout.jobs.job import EnsembleSpec, Job
from fadeout.jobs.options import JobOptions, job_keywords
from fadeout.output import provenance
from fadeout.report.contents import MOST_PATCHES, Headings, SummaryTable
from fadeout.report.reproduction import (
    NeedsFile,
    Reproduction,
    scale_option,
    setting_options,
    shell_command,
    source_argument,
)
from fadeout.results.ode_analysis import OdeAnalysis
from fadeout.results.result import Study
from fadeout.results.situation import Situation
from fadeout.stats.estimates import with_nulls
from fadeout.studies.compare.pairs import OUTCOME, Pairs, change_table
from fadeout.studies.compare.verdict import changed_keys, final_cases, is_cut_short, mismatches, ode_change, verdict
from fadeout.wording import percent, plural, rounded
from meanfield.ode import solver
from patchmodel.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OUTCOMES = {
    "cases": "cases",
    "peak": "peak infected",
    "peak_time": "peak time{unit}",
    "major_share": "major outbreaks",
    "extinct_share": "extinct by the end",
    "cases_if_major": "both major: cases",
    "peak_if_major": "both major: peak",
    "peak_time_if_major": "both major: peak time{unit}",
}


class Comparison(Study):
    """`table` has the change in each outcome from `scenario` (A) to `scenario_b`, always as B − A."""

    command = "compare"
    headings = Headings(
        "Comparison of two scenarios",
        "A and B in pairs of runs that share their random numbers.",
        "The change in the runs and in the ODE",
    )

    def __init__(self, job: Job, pairs: Pairs, odes: list[solver.DeterministicSolution]) -> None:
        super().__init__(pairs.a.scenario, job)
        self.scenario_b: Scenario = pairs.b.scenario
        a, b = (Situation(OdeAnalysis(each), ode) for each, ode in zip(self._scenarios(), odes, strict=True))
        self.table = change_table(pairs, odes)
        self.verdict = verdict(pairs, self.table, a, b)
        finals = final_cases(a, b)
        self._to_the_end = {
            "unfinished": [letter for letter, arm in zip("AB", (a, b), strict=True) if is_cut_short(arm)],
            "ode_final_cases": finals and list(finals),
            "ode_final_averted": finals and finals[0] - finals[1],
            "situations": {"a": a.kinds, "b": b.kinds},
        }
        self._has_outbreaks = not (a.is_endemic_start and b.is_endemic_start)
        self._pairs, self._odes = pairs, odes

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """run, each outcome of `simulate` for A and for B, and the first output time at which the two differ."""
        pairs, arms = self._pairs, {"a": self._pairs.a, "b": self._pairs.b}
        columns = {
            f"{name}_{letter}": arm.outcomes[name] for name in OUTCOME.names or () for letter, arm in arms.items()
        }
        differs_at = np.append(pairs.times, np.nan)[pairs.first_difference]
        return pd.DataFrame({"run": np.arange(self.runs), **columns, "differs_at": differs_at})

    def plot(self) -> "Figure":
        """The two epidemics, the cases averted in time and by patch, and the pairs."""
        from fadeout.studies.compare.figure import comparison_figure

        return comparison_figure(self._pairs, self._odes, self.table)

    def _scenarios(self) -> list[Scenario]:
        return [self.scenario, self.scenario_b]

    def _tables(self) -> Mapping[str, pd.DataFrame | None]:
        return {**super()._tables(), "pairs.csv": self.pairs}

    def _run_count(self) -> str:
        return f"{plural(self.runs, 'pair')} of runs"

    def _reproduction(self) -> Reproduction:
        return shell_command(self.command, self._scenarios(), _arguments, self._options())

    def _summary_tables(self) -> list[SummaryTable]:
        table = self.table
        totals, by_patch = table[table.patch == ""], table[table.patch != ""]
        adds_nothing = totals.outcome.str.endswith("_if_major") & totals.pairs.isin([0, self.runs])
        if not self._has_outbreaks:
            adds_nothing |= totals.outcome.str.contains("major|peak_time")
        unit = f" ({self.scenario.unit})" if self.scenario.unit and self.scenario.unit == self.scenario_b.unit else ""
        rows = [
            _table_row(_OUTCOMES[row.outcome].format(unit=unit), row) for _, row in totals[~adds_nothing].iterrows()
        ]
        if len(by_patch) > 1:
            shown = by_patch.loc[by_patch.change.abs().nlargest(MOST_PATCHES).index].sort_index()
            rows += [_table_row(f"cases in {row.patch}", row) for _, row in shown.iterrows()]
            if len(shown) < len(by_patch):
                rows.append([f"… {len(by_patch) - len(shown):,} more in compare.csv"])
        header = ("", "A", "B", "B − A", "95% interval", "ODE: B − A", "narrowed by")
        return [
            SummaryTable("Means of the runs. The last column says how much pairing narrows the interval.", header, rows)
        ]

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
                "notices": provenance.notices(b),
                "scenario": provenance.as_typed(b.to_dict(), b),
                "tables": provenance.hashes(b),
            },
            **self._to_the_end,
        }


@job_keywords()
def compare(a: Source, b: Source, runs: int = 100, **options: Unpack[JobOptions]) -> Comparison:
    """Run both scenarios with common random numbers, and give what changes from `a` to `b`.

    Each has the runs that `simulate` gives for the same seed and engine; with `leap`, only if the rates of both
    change at the same times. `auto` takes one engine for both. `fadeout.load(a, beta=0.3)` makes a `b` from `a`.
    """
    job = Job(runs, **options)
    a, b = load(a, scale=options["scale"]), load(b, scale=options["scale"])
    with job.identified_by("compare", [a, b]):
        job.prepare(b)
        job.prepare(a)
        job.stage("Solving the ODEs")
        odes = [solver.solve(a.process), solver.solve(b.process)]
        job.announce([ode.events for ode in odes])
        pairs = Pairs(a, b, job.runs)
        job.fill(pairs, EnsembleSpec(a, odes[0].events), EnsembleSpec(b, odes[1].events))
    return Comparison(job, pairs, odes)


def _table_row(name: str, row: Any) -> list[str]:
    shown: Callable[[float], str] = _share if row.outcome.endswith("_share") else rounded
    interval = "–" if math.isnan(row.low) else f"{shown(row.low)} to {shown(row.high)}"
    narrowing = "–" if math.isnan(row.narrowing) else f"{round(100 * row.narrowing)}%"
    return [name, *map(shown, (row.a, row.b, row.change)), interval, rounded(ode_change(row)), narrowing]


def _share(share: float) -> str:
    return f"{'-' if share < 0 else ''}{percent(abs(share))}"


def _arguments(a: Scenario, b: Scenario) -> list[str]:
    """The command sets keys in both or in B alone, but never in A alone."""
    shared, of_b = a.provenance.settings, b.provenance.settings
    both, own = setting_options("--set-both", shared), setting_options("--set", of_b[len(shared) :])
    if both != setting_options("--set-both", of_b[: len(shared)]) or scale_option(a) != scale_option(b):
        raise NeedsFile
    sources = [source_argument(a), source_argument(b)]
    return [*(sources[:1] if own and sources[0] == sources[1] else sources), *both, *own, *scale_option(a)]
