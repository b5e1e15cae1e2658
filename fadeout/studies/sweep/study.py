from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from abm.ensemble.reducer import Rows
from fadeout.catalogue import Source, load
from fadeout.jobs.job import EnsembleSpec, Job
from fadeout.jobs.options import JobOptions, job_keywords
from fadeout.report.contents import Headings, SummaryTable
from fadeout.results.analysis import analyze
from fadeout.results.result import Study
from fadeout.results.situation import Situation
from fadeout.stats import estimates
from fadeout.stats.estimates import wilson_interval, with_nulls
from fadeout.stats.ode_totals import total_cases, total_infected
from fadeout.studies.sweep import grid
from fadeout.studies.sweep.threshold import Kind, Threshold
from fadeout.studies.sweep.verdict import GOES_ON, verdict
from fadeout.wording import computed_percent, number_list, percent, percent_range, rounded
from meanfield.ode import solver
from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError
from patchmodel.scenario.scenario import Scenario
from patchmodel.values.sparsity import Sparsity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = (
    *("r0", "ode_cases", "mean_cases", "major_share", "low", "high", "outbreak_probability"),
    *("cases_low", "cases_high", "mean_major", "extinct_share", "major_threshold", "total_population"),
    *("r_effective", "r0_periodic"),
)
_MOST_ROWS = 40  # of the summary table
_ENDEMIC_SHARE = 0.05  # of its peak; with more infected at the end, the ODE keeps the infection


class Sweep(Study):
    """`table` has one row for each point, and `varied` names the columns that say which."""

    command = "sweep"
    headings = Headings("Parameter sweep", "Outbreaks and their sizes over the grid, beside theory.")

    def __init__(self, scenario: Scenario, job: Job, axes: list[grid.Axis], rows: list[dict[str, Any]]) -> None:
        super().__init__(scenario, job)
        self.varied = tuple(axis.column for axis in axes)
        where = pd.DataFrame([list(point.values()) for point in grid.points(axes)], columns=self.varied)
        self.table = where.join(pd.DataFrame(rows, columns=_COLUMNS, dtype=float))
        self._threshold = Threshold(self.table, self.varied, [row["kind"] for row in rows])
        table = self.table.assign(**{GOES_ON: [row["ode_goes_on"] for row in rows]})
        self.verdict = verdict(scenario, table, self.varied, self.runs, self._threshold)
        self._axes = axes

    def plot(self) -> "Figure":
        """Curves along one name, or heat maps over two."""
        from fadeout.studies.sweep.figure import sweep_figure

        return sweep_figure(self.scenario.title, self.table, self.varied, self.runs, self._threshold)

    def _run_count(self) -> str:
        return f"{super()._run_count()} at each point"

    def _options(self) -> list[str]:
        vary = [word for axis in self._axes for word in ("--vary", f"{axis.name}={number_list(axis.values)}")]
        return super()._options() + vary

    def _summary_tables(self) -> list[SummaryTable]:
        points, threshold = self.summary["points"], self._threshold
        rows = [
            [
                *(f"{point[name]:.6g}" for name in self.varied),
                *map(rounded, (number, point["ode_cases"], point["mean_cases"])),
                percent(point["major_share"]),
                percent_range(point["low"], point["high"]),
                "–" if (probability := point["outbreak_probability"]) is None else computed_percent(probability),
            ]
            for point, number in zip(points[:_MOST_ROWS], threshold.values, strict=False)
        ]
        if len(self.varied) == 1 and (found := threshold.found()):
            along = self.table[found[0]].to_numpy()[:_MOST_ROWS]
            between = [(np.flatnonzero((along[:-1] - place) * (along[1:] - place) < 0), place) for place in found[1]]
            for row, place in sorted(((rows[0], place) for rows, place in between if len(rows)), reverse=True):
                rows.insert(row + 1, [f"threshold ≈ {rounded(place)}", "1"])
        if len(points) > _MOST_ROWS:
            rows.append([f"… {len(points) - _MOST_ROWS:,} more in sweep.csv"])
        header = [*self.varied, threshold.name, "ODE cases", "mean cases", "major", "95% interval", "branching"]
        caption = "At each point: cases by the end, and the share of major outbreaks beside that of branching theory."
        if not threshold.has_outbreaks:
            width = len(header) - 3
            return [SummaryTable("At each point: cases by the end.", header[:width], [row[:width] for row in rows])]
        return [SummaryTable(caption, header, rows)]

    def _findings(self) -> dict[str, Any]:
        threshold, found = self._threshold, self._threshold.found()
        return {
            "vary": {axis.name: list(axis.values) for axis in self._axes},
            "points": with_nulls(self.table).to_dict("records"),
            "governing_number": threshold.column if threshold.marked.notna().any() else None,
            "threshold": found and {found[0]: [float(place) for place in found[1]]},
        }


@job_keywords()
def sweep(scenario: Source, vary: grid.Vary, runs: int = 100, **options: Unpack[JobOptions]) -> Sweep:
    """Run an ensemble at each combination of the values of one or two names, as in `{"beta": [0.2, 0.3, 0.4]}`.

    A name is a parameter, a dotted key, or `scale`, which multiplies. Each point has the runs that `simulate`
    gives for those settings and the same seed and engine. `auto` takes one engine for all points.
    """
    job = Job(runs, **options)
    scenario = load(scenario, scale=options["scale"])
    axes = grid.read_axes(vary, scenario, taken=(*_COLUMNS, "patch"))
    points = grid.points(axes)
    with _variant(scenario, points[0]) as first:
        unused = first.provenance.set_in_vain
    grid.refuse_unused(axes, scenario, unused)

    # Each pass builds its scenarios anew: a grid of large ones would not fit in memory.
    with job.identified_by("sweep", [scenario], vary=[[axis.name, axis.values] for axis in axes]):
        job.stage("Checking the points")
        sparsity, people, rows = Sparsity(), [], []
        for point in points:
            with _variant(scenario, point) as variant:
                sparsity |= variant.sparsity
                people.append(variant.process.start[variant.process.people].sum())
        with _variant(scenario, points[np.argmax(people)]) as largest:
            job.prepare(replace(largest, least_sparsity=sparsity))
        job.stage("Solving the ODE at each point")
        for point in points:
            with _variant(scenario, point) as variant:
                rows.append(_theory(variant))
        job.announce([row["events"] for row in rows])
        for point, row in zip(points, rows, strict=True):
            with _variant(scenario, point) as variant:
                ends = Rows(
                    job.runs, 2, lambda run: (run.trajectory[-1, :, scenario.disease.cases_row].sum(), run.extinct_at)
                )
                job.fill(ends, EnsembleSpec(replace(variant, least_sparsity=sparsity), row["events"]))
                row |= _outcomes(ends.values[:, 0], ends.values[:, 1], variant.major)
    return Sweep(scenario, job, axes, rows)


@contextmanager
def _variant(scenario: Scenario, point: grid.Point) -> Iterator[Scenario]:
    """The scenario at a point. An error raised within the block names the point."""
    try:
        yield load(scenario, **point)
    except ScenarioError as error:
        error.cause += f" (at the point {grid.described(point)})"
        raise


def _theory(scenario: Scenario) -> dict[str, Any]:
    ode, analysis = solver.solve(scenario.process), analyze(scenario)
    return {
        "r0": analysis.r0,
        "ode_cases": total_cases(ode),
        "outbreak_probability": analysis.outbreak_probability,
        "major_threshold": scenario.major,
        "total_population": scenario.population.sum(),
        "ode_goes_on": total_infected(scenario, ode)[-1] > max(_ENDEMIC_SHARE * ode.peak, 1),
        "events": ode.events,
        "r_effective": analysis.r_effective,
        "r0_periodic": analysis.r0_periodic if scenario.process.period else None,
        "kind": Kind.of(Situation(analysis, ode)),
    }


def _outcomes(cases: Floats, extinct_at: Floats, major: float) -> dict[str, float]:
    majors, margin = cases[cases >= major], float(estimates.margin(estimates.variance(cases), len(cases)))
    low, high = wilson_interval(len(majors), len(cases))
    return {
        "mean_cases": cases.mean(),
        "major_share": len(majors) / len(cases),
        "low": low,
        "high": high,
        "cases_low": np.maximum(cases.mean() - margin, 0),
        "cases_high": cases.mean() + margin,
        "mean_major": estimates.mean(majors),
        "extinct_share": np.isfinite(extinct_at).mean(),
    }
