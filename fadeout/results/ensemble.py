"""`simulate`: an ensemble of stochastic runs beside the ODE."""

import json
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from abm.ensemble.statistics import QUANTILES, EnsembleStatistics, RecordingStatistics, with_total
from abm.run import refuse_long_list
from fadeout.arguments import whole_number
from fadeout.catalogue import Source, load
from fadeout.jobs.job import EnsembleSpec, Job
from fadeout.jobs.options import JobOptions, job_keywords
from fadeout.output import frames
from fadeout.output.provenance import record
from fadeout.report.contents import MOST_PATCHES, Headings, SummaryTable, abridged
from fadeout.report.reproduction import Reproduction, python_script
from fadeout.results.analysis import Analysis
from fadeout.results.line_list import LineList
from fadeout.results.result import JobResult
from fadeout.results.solution import Solution, outcome_labels
from fadeout.results.verdict import verdict
from fadeout.stats.estimates import wilson_interval
from fadeout.wording import rounded
from meanfield.ode import solver
from patchmodel import limits
from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, located, quoted
from patchmodel.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from abm.engines.agents.engine import Extension
    from fadeout.results.individuals import Epidemic, Person
_HEADERS = {"ode": "ODE", "mean": "mean of runs", "mean_major": "mean of major", "q05": "5%", "q95": "95%"}
_KEPT_RUNS, _KEPT_ROWS = 100, 25_000_000  # at most, unless the user says otherwise


class Ensemble(JobResult):
    """Stochastic runs beside the ODE. The tables are those of the files that `save` writes."""

    command = "run"
    headings = Headings(
        "The stochastic model against the ODE", "The stochastic runs beside the ODE, and their final sizes."
    )

    def __init__(
        self,
        ode: Solution,
        statistics: EnsembleStatistics,
        job: Job,
        theory: Analysis,
        classes: Mapping[str, type],
    ) -> None:
        super().__init__(ode.scenario, job)
        self.ode = ode
        self.verdict = verdict(ode.situation, statistics, theory.outbreak_probability)
        self._classes = {keyword: own.__name__ for keyword, own in classes.items()}
        if classes:
            names = " and ".join(self._classes.values())
            self.verdict = f"The runs use {names}, which the ODE and the theory leave out. {self.verdict}"
        self._statistics = statistics
        self._theory = {"r0": theory.r0, "outbreak_probability": theory.outbreak_probability}
        self._situation = {"situation": ode.situation.kinds, **ode.situation.numbers.entries()}
        self._notes = theory.notes_so_far()

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """run, cases, peak, peak_time, extinct_at, major, events."""
        return pd.DataFrame(self._statistics.outcomes).rename_axis("run").reset_index()

    @cached_property
    def trajectories(self) -> pd.DataFrame:
        """run, time, patch, one column for each compartment, cases: the kept runs in full."""
        kept, scenario = self._statistics.kept, self.scenario
        axes = {"run": np.arange(len(kept)), "time": scenario.times, "patch": scenario.patches}
        return frames.wide(scenario, axes, kept)

    @cached_property
    def statistics(self) -> pd.DataFrame:
        """time, patch, state, ode, mean, sd, mean_major and five quantiles."""
        scenario = self.scenario
        axes = {"time": scenario.times, "patch": scenario.patches, "state": frames.row_names(scenario)}
        return frames.tidy(axes, {name: values[:, :-1] for name, values in self._columns.items()})

    @cached_property
    def totals(self) -> pd.DataFrame:
        """Like `statistics`, for the sum over the patches."""
        axes = {"time": self.scenario.times, "state": frames.row_names(self.scenario)}
        return frames.tidy(axes, {name: values[:, -1] for name, values in self._columns.items()})

    @cached_property
    def profiles(self) -> pd.DataFrame | None:
        """time, patch, x, state, ode, mean: densities on a lattice, and None without one."""
        return frames.profiles(self.scenario, {"ode": self.ode.curves.profile, "mean": self._statistics.mean_profile()})

    @cached_property
    def line_list(self) -> LineList | None:
        """Who infected whom, if `simulate` was asked for it."""
        runs = self._statistics.records().get("infections")
        return LineList(self.scenario, runs) if runs else None

    @property
    def infections(self) -> pd.DataFrame | None:
        """run, time, person, infector, home, patch: the table of the line list."""
        return self.line_list.infections if self.line_list else None

    @property
    def rt(self) -> pd.DataFrame | None:
        """time, rt: the effective reproduction number along the ODE."""
        return self.ode.rt

    @cached_property
    def findings(self) -> pd.DataFrame | None:
        """run, and what the `findings` of a model of the user's own gave."""
        runs = self._statistics.records().get("findings")
        rows = [{"run": run} | row for run, text in enumerate(runs or ()) for row in json.loads(text.tobytes())]
        return pd.DataFrame(rows or {"run": []}) if runs else None

    @cached_property
    def summary(self) -> dict[str, Any]:
        majors = int(self._statistics.outcomes["major"].sum())
        findings = {
            "verdict": self.verdict,
            **self._job_record,
            **self._classes,
            **self._theory,
            "major_threshold": self.scenario.major,
            "major_share": majors / self.runs,
            "major_interval": list(wilson_interval(majors, self.runs)),
            "ode": self.ode.headline(),
            "kept_runs": len(self._statistics.kept),
            "quantile_runs": self._statistics.quantile_runs,
            "notes": self._notes + self.ode.notes() + (self.line_list.notes if self.line_list else []),
            **self._situation,
        }
        return record("run", self.scenario, findings)

    def plot(self) -> "Figure":
        """Single runs, bands and the ODE for each patch, and the final sizes."""
        from fadeout.figures.overview import ensemble_figure

        return ensemble_figure(self.scenario, self.ode.curves, self._statistics, self.rt, self._has_outbreaks)

    def _options(self) -> list[str]:
        line_list = ["--line-list"] if self.line_list else []
        return [*super()._options(), "--keep", str(len(self._statistics.kept)), *line_list]

    def _reproduction(self) -> Reproduction:
        if not self._classes:
            return super()._reproduction()
        keywords = {"runs": self.runs, "seed": self.seed, "engine": self.engine, "keep": len(self._statistics.kept)}
        classes = dict(sorted(self._classes.items(), reverse=True))  # person, model
        return python_script(self.scenario, keywords | ({"line_list": True} if self.line_list else {}), classes)

    def _summary_tables(self) -> list[SummaryTable]:
        scenario, outcomes, ode, totals = self.scenario, self.outcomes, self.ode.headline(), self.totals
        situation, rows = self.ode.situation, []
        if situation.no_peak:
            ode["peak_time"] = None
        for name, column in outcome_labels(situation):
            values = outcomes[column]
            numbers = ode[column], values.mean(), values[outcomes.major].mean(), *values.quantile([0.05, 0.95])
            rows.append([name, *map(rounded, numbers)])
        last = totals[totals.time == scenario.times[-1]].iloc[scenario.disease.compartment_rows]
        for compartment, *numbers in last[["state", *_HEADERS]].to_numpy():
            rows.append([f"{compartment} at the end", *map(rounded, numbers)])
        caption = (
            "All patches, in people. “Major” are the runs with a major outbreak; 5% and 95% are quantiles of all runs."
        )
        tables = [SummaryTable(caption, ["", *_HEADERS.values()], rows), *self._cases_by_patch()]
        if self._has_outbreaks:
            return tables
        tables[0] = SummaryTable("All patches, in people. 5% and 95% are quantiles.", tables[0].header, rows)
        return [_without_majors(table) for table in tables]

    @property
    def _has_outbreaks(self) -> bool:
        return not (self.ode.situation.is_endemic_start or self.ode.situation.is_driven_by_imports)

    def _cases_by_patch(self) -> list[SummaryTable]:
        scenario, statistics = self.scenario, self.statistics
        if len(scenario.patches) == 1 or not scenario.infected:
            return []
        cases = statistics[statistics.time == scenario.times[-1]].query("state == 'cases'")
        caption = "Cases by the end among the residents of each patch"
        if len(cases) > MOST_PATCHES:
            cases, caption = cases.sort_values("ode", ascending=False, kind="stable"), f"{caption}, most first"
        rows = [[patch, *map(rounded, numbers)] for patch, *numbers in cases[["patch", *_HEADERS]].to_numpy()]
        return [SummaryTable(f"{caption}.", ["patch", *_HEADERS.values()], abridged(rows, "in ensemble.csv"))]

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        return {
            "ode.csv": self.ode.trajectories,
            "ensemble.csv": self.statistics,
            "totals.csv": self.totals,
            "outcomes.csv": self.outcomes,
            "trajectories.parquet": self.trajectories,
            "profiles.csv": self.profiles,
            "infections.parquet": self.infections,
            "findings.csv": self.findings,
            "rt.csv": self.rt,
        }

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        statistics = self._statistics
        quantiles = zip(QUANTILES, statistics.quantiles(), strict=True)
        return {
            "ode": with_total(self.ode.curves.trajectory),
            "mean": statistics.mean(),
            "sd": statistics.deviation(),
            "mean_major": statistics.major_mean(),
            **{f"q{round(100 * level):02d}": values for level, values in quantiles},
        }


@job_keywords(keep="scale", line_list="resume")
def simulate(
    scenario: Source,
    runs: int = 100,
    *,
    keep: int | None = None,
    line_list: bool = False,
    person: "type[Person] | None" = None,
    model: "type[Epidemic] | None" = None,
    **options: Unpack[JobOptions],
) -> Ensemble:
    """Simulate the stochastic model, solve its ODE, and compare the two.

    Run k depends on `seed` and k alone. Without a seed one is drawn, and kept in the result. `workers`
    defaults to all cores. The first `keep` runs are kept in full: 100, or fewer of a very large scenario.
    `progress` shows a bar on standard error.

    `scheduler` sends the runs to a Dask cluster (its address, or a client) or to any `concurrent.futures` executor.
    A long job saves its progress in the file `checkpoint`, and with `resume` continues from there.

    `line_list` keeps who infected whom. `person` and `model` are subclasses of `Person` and `Epidemic` to run with.
    """
    scenario = load(scenario, scale=options["scale"])
    extension = _extension(scenario, model, person, line_list)
    job = Job(runs, **options)
    if extension:
        job.extend(extension)
    keep = _runs_to_keep(scenario, keep, job.runs)
    identity = extension.identity if extension and options["checkpoint"] else {}

    with job.identified_by("run", [scenario], keep=keep, **identity):
        job.prepare(scenario)
        job.stage("Solving the ODE")
        theory = Analysis(scenario)
        ode = Solution(scenario, solver.solve(scenario.process, scenario.burn_in), theory)
        if line_list:
            seeds = scenario.process.seeds
            refuse_long_list(job.runs * (seeds + ode.cases), "infections, as the ODE expects them in all runs,")
        job.announce([ode.curves.events])
        statistics = (RecordingStatistics if extension else EnsembleStatistics)(
            scenario.process, job.runs, keep, scenario.major
        )
        job.fill(statistics, EnsembleSpec(scenario, ode.curves.events))
    return Ensemble(ode, statistics, job, theory, extension.own_classes if extension else {})


def _without_majors(table: SummaryTable) -> SummaryTable:
    column = list(table.header).index(_HEADERS["mean_major"])
    header, *rows = ([*row[:column], *row[column + 1 :]] for row in (table.header, *table.rows))
    return SummaryTable(table.caption, header, rows)


def _runs_to_keep(scenario: Scenario, asked: int | None, runs: int) -> int:
    rows = len(scenario.times) * len(scenario.patches)
    keep = min(_KEPT_RUNS, _KEPT_ROWS // rows) if asked is None else whole_number("keep", asked, 0)
    with located("keep"):
        limits.enforce(min(keep, runs) * rows, limits.OUTPUT_ROWS, "rows of single runs", "keep fewer runs")
    return keep


def _extension(scenario: Scenario, model: object, person: object, line_list: object) -> "Extension | None":
    if line_list not in (True, False):
        raise ScenarioError(f"expected True or False, not {quoted(line_list)}", "line_list")
    if model is None and person is None and not line_list:
        return None
    from abm.engines.agents.engine import Extension  # which loads Mesa

    return Extension(scenario, model, person, bool(line_list))
