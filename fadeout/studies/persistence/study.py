from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from fadeout.arguments import rising_scales
from fadeout.catalogue import Source, load
from fadeout.jobs.job import EnsembleSpec, Job
from fadeout.jobs.options import JobOptions, job_keywords
from fadeout.report.contents import MOST_PATCHES, Headings, SummaryTable
from fadeout.results.ode_analysis import OdeAnalysis
from fadeout.results.result import Study
from fadeout.results.situation import Situation
from fadeout.stats.estimates import t_quantile
from fadeout.studies.persistence.estimators import (
    CRITICAL_SHARE,
    Absence,
    Survival,
    community_size,
    first_counted,
    poisson_share_absent,
)
from fadeout.studies.persistence.verdict import deepest_trough, notes, verdict
from fadeout.wording import computed_percent, number_list, percent, rounded
from meanfield.ode import solver
from patchmodel.errors import ScenarioError
from patchmodel.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT_RUNS = (100, 50, 20, 10, 4, 2)  # the first that fits the budget
_BUDGET = 120  # seconds of one core, by the engine's cost model, so that the choice is reproducible


class Persistence(Study):
    """`table` has a row for each scale and patch, and `survival` the Kaplan-Meier curve of each scale."""

    command = "persistence"
    headings = Headings("Persistence", "How long the infection lasts, and where it is absent.")

    def __init__(
        self,
        scenario: Scenario,
        job: Job,
        ode: solver.DeterministicSolution,
        ensembles: Mapping[float, Absence],
        has_fewer_runs: bool,
    ) -> None:
        """`ode` is that of `scenario`, which the keys of `ensembles` multiply."""
        super().__init__(scenario, job)
        self.table = pd.concat([_rows(scale, each, ode) for scale, each in ensembles.items()], ignore_index=True)
        end = float(scenario.times[-1])
        self._survivals = {scale: Survival(each.extinct_at, end) for scale, each in ensembles.items()}
        self._size = community_size(
            self.table.population.to_numpy(),
            self.table.share_absent.to_numpy(),
            self.table.share_absent_error.to_numpy() * t_quantile(self.runs - 1),
        )
        self.critical_community_size = self._size.size.value
        self._returns = {scale: int(each.returns.sum()) for scale, each in ensembles.items()}
        comes_back = any(self._returns.values())
        self._has_imports = Situation(OdeAnalysis(scenario), ode).has_steady_imports
        self._uninfected = {scale: each.share_uninfected for scale, each in ensembles.items()}
        self._curves = pd.concat([each.uninfected_curve().assign(scale=scale) for scale, each in ensembles.items()])
        uninfected = self._uninfected if self._has_imports else None
        self.verdict = verdict(scenario, self.table, self._survivals, self._size, comes_back, uninfected)
        events = ode.events * sum(ensembles) if has_fewer_runs else None
        self.notes = notes(scenario, self._survivals, self._size, events, self._has_imports)

    @cached_property
    def survival(self) -> pd.DataFrame:
        """time, survival, low, high, runs_left, scale. It has no rows where imports never stop."""
        curves = [survival.curve().assign(scale=scale) for scale, survival in self._survivals.items()]
        return pd.concat(curves, ignore_index=True).iloc[: 0 if self._has_imports else None]

    def plot(self) -> "Figure":
        """The survival curves, and by patch the time absent, the fade-outs and the ODE's trough."""
        from fadeout.studies.persistence.figure import persistence_figure

        curves = self._curves if self._has_imports else self.survival
        return persistence_figure(self.scenario, self.table, curves, self._size.size, self.runs)

    def _options(self) -> list[str]:
        scales = list(self._survivals)
        return super()._options() + ([] if scales == [1] else ["--scales", number_list(scales)])

    def _summary_tables(self) -> list[SummaryTable]:
        """Of many patches it takes a few, spread evenly over their ranks in size."""
        table, most = self.table, MOST_PATCHES
        shown = table
        if len(table) > most:
            ranks = [round(step * (len(table) - 1) / (most - 2)) for step in range(most - 1)]
            shown = table.sort_values("population", kind="stable").iloc[ranks]
        columns = {
            "patch": list(shown.patch),
            "scale": [f"{scale:g}" for scale in shown.scale],
            "population": [*map(rounded, shown.population)],
            "no report": [*map(computed_percent, shown.share_absent)],
            "fade-outs per run": [*map(rounded, shown.fadeouts.round(3))],
            "ODE's trough": [*map(rounded, shown.ode_trough)],
        }
        if (table.scale == 1).all():
            del columns["scale"]
        elif len(self.scenario.patches) == 1:  # a row is then a whole ensemble
            del columns["patch"]
            columns |= self._extinctions(shown.scale)
        rows = [list(row) for row in zip(*columns.values(), strict=True)]
        if len(shown) < len(table):
            rows.append([f"… {len(table) - len(shown):,} more in persistence.csv"])
        caption = "The share of output intervals with no reported case, beside the fewest infected that the ODE has."
        return [SummaryTable(caption, list(columns), rows)]

    def _extinctions(self, scales: Iterable[float]) -> dict[str, list[str]]:
        by_scale = {findings["scale"]: findings for findings in self.summary["scales"]}
        shown, unit = [by_scale[scale] for scale in scales], self.scenario.unit
        if self._has_imports:
            shares = (each["share_uninfected"] for each in shown)
            return {"nobody infected": ["–" if share is None else computed_percent(share) for share in shares]}
        return {
            "extinct by the end": [percent(1 - each["censored_share"]) for each in shown],
            f"median time{f' ({unit})' if unit else ''}": [rounded(each["median_extinction_time"]) for each in shown],
        }

    def _findings(self) -> dict[str, Any]:
        by_scale = {scale: self._extinction(scale) for scale in self._survivals}
        first, *others = by_scale.values()
        trough = deepest_trough(self.table)
        return {
            **(dict.fromkeys(first) if others else first),
            **self._size.size.entries("critical_community_size"),
            "critical_community_size_bracket": self._size.bracket and list(self._size.bracket),
            "critical_share_absent": CRITICAL_SHARE,
            "ode_trough": None if trough is None else trough[["patch", "ode_trough", "ode_trough_time"]].to_dict(),
            "burn_in": self.scenario.burn_in,
            "reported": self.scenario.disease.reported,
            "intervals": len(self.scenario.times) - 1 - first_counted(self.scenario),
            "scales": [{"scale": scale, **findings} for scale, findings in by_scale.items()],
            "notes": self.notes,
        }

    def _extinction(self, scale: float) -> dict[str, Any]:
        survival, burn_in = self._survivals[scale], self.scenario.burn_in
        later = survival.after(burn_in) if burn_in else None
        findings = survival.findings()
        if self._has_imports:
            findings, later = {**dict.fromkeys(findings), "horizon": survival.horizon}, None
        return {
            **findings,
            "returned_share": self._returns[scale] / self.runs,
            "after_burn_in": later and {"runs": later.runs, **later.findings()},
            **self._uninfected[scale].entries("share_uninfected"),
        }

    def _tables(self) -> Mapping[str, pd.DataFrame | None]:
        return {**super()._tables(), "survival.csv": self.survival}


@job_keywords()
def persistence(
    scenario: Source, runs: int | None = None, *, scales: Iterable[float] | None = None, **options: Unpack[JobOptions]
) -> Persistence:
    """Times to extinction, local fade-outs and the critical community size, beside the ODE's troughs.

    Each of the `scales` multiplies the people, and gets `runs` runs of its own. Without `runs` there are 100, or
    fewer if they are expected to take very long. The other arguments are those of `simulate`.
    """
    most = _DEFAULT_RUNS[0] if runs is None else runs
    job = Job(most, **options)
    scenario = load(scenario, scale=options["scale"])
    if not scenario.infected:
        cause = "no compartment is infected, so nothing can fade out; name those that carry the infection"
        raise ScenarioError(cause, "disease.infected", scenario.provenance.file)
    first_counted(scenario)  # refuses too long a burn-in before any work is done
    scaled = {factor: scenario.scaled(factor) for factor in rising_scales([1] if scales is None else scales)}

    with job.identified_by("persistence", [scenario], scales=list(scaled), runs=runs):
        job.prepare(scaled[max(scaled)])
        job.stage("Solving the ODE")
        ode = solver.solve(scenario.process, troughs_from=scenario.burn_in)
        events = [ode.events * factor for factor in scaled]
        if runs is None:
            seconds = job.seconds_per_round(events)
            job.runs = next((count for count in _DEFAULT_RUNS if count * seconds <= _BUDGET), _DEFAULT_RUNS[-1])
        job.announce(events)
        ensembles = {factor: Absence(each, job.runs) for factor, each in scaled.items()}
        for family, (factor, absence) in enumerate(ensembles.items()):
            job.fill(absence, EnsembleSpec(absence.scenario, ode.events * factor, family))
    return Persistence(scenario, job, ode, ensembles, has_fewer_runs=runs is None and job.runs < _DEFAULT_RUNS[0])


def _rows(scale: float, absence: Absence, ode: solver.DeterministicSolution) -> pd.DataFrame:
    """The ODE is the same at every scale, but for the number of people behind it."""
    scenario = absence.scenario
    return pd.DataFrame(
        {
            "patch": scenario.patches,
            "population": scenario.population,
            "share_absent": np.clip(absence.moments.mean[0], 0, 1),
            "fadeouts": absence.moments.mean[1],
            "ode_trough": ode.trough * scale,
            "ode_trough_time": ode.trough_time,
            "ode_share_absent": poisson_share_absent(scenario, ode.cases * scale),
            "share_absent_error": absence.moments.standard_error[0],
            "fadeouts_error": absence.moments.standard_error[1],
            "scale": scale,
        }
    )
