"""The result of `simulate`."""

import json
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.ensemble.statistics import QUANTILES, EnsembleStatistics, with_total
from fadeout.analysis import Forecast
from fadeout.jobs import Job
from fadeout.line_list import LineList
from fadeout.output import frames
from fadeout.output.job_result import JobResult
from fadeout.output.record import record
from fadeout.proportions import wilson_interval
from fadeout.solution import Solution
from fadeout.verdict import verdict
from patchmodel.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Ensemble(JobResult):
    """Runs with whole people, beside the ODE. The tables are those of the files that `save` writes."""

    command = "run"

    def __init__(
        self, ode: Solution, statistics: EnsembleStatistics, job: Job, theory: Forecast, classes: Mapping[str, type]
    ) -> None:
        super().__init__(ode.scenario, job)
        self.ode = ode
        self.verdict = verdict(self.scenario, ode.curves, statistics, theory)
        self._classes = {keyword: own.__name__ for keyword, own in classes.items()}
        if classes:
            names = " and ".join(self._classes.values())
            self.verdict = f"The runs use {names}, of which the ODE and the theory know nothing. {self.verdict}"
        self._statistics, self._theory = statistics, theory

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """run, cases, peak, peak_time, extinct_at, major, events."""
        return pd.DataFrame(self._statistics.outcomes).rename_axis("run").reset_index()

    @cached_property
    def trajectories(self) -> pd.DataFrame:
        """run, time, patch, one column for each state, cases: the kept runs in full."""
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
            "r0": self._theory.r0,
            "outbreak_probability": self._theory.outbreak_probability,
            "major_threshold": self.scenario.major,
            "major_share": majors / self.runs,
            "major_interval": list(wilson_interval(majors, self.runs)),
            "ode": self.ode.headline(),
            "kept_runs": len(self._statistics.kept),
            "quantile_runs": self._statistics.quantile_runs,
            "notes": self._theory.notes + self.ode.remarks(),
        }
        return record("run", self.scenario, findings)

    def plot(self) -> "Figure":
        """Single runs, bands and the ODE for each patch, and the final sizes."""
        from fadeout.figures.overview import ensemble_figure

        return ensemble_figure(self.scenario, self.ode.curves, self._statistics)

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
