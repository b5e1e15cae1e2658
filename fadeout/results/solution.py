"""The ODE or PDE alone."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from fadeout.catalogue import Source, load
from fadeout.output import frames
from fadeout.output.provenance import record
from fadeout.report.contents import Headings, SummaryTable
from fadeout.results.ode_analysis import OdeAnalysis
from fadeout.results.result import Result
from fadeout.results.situation import Situation
from fadeout.stats.ode_totals import levels_off, total_cases
from fadeout.wording import moment, plural, rounded
from meanfield.analysis.traits import caveats
from meanfield.ode import solver
from patchmodel.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Solution(Result):
    """A scenario's ODE at its output times, in people. Get one from `solve`, or as `Ensemble.ode`."""

    command = "solve"
    headings = Headings("The deterministic model", "The solution of the ODE.", "The ODE in numbers")

    def __init__(
        self, scenario: Scenario, curves: solver.DeterministicSolution, theory: OdeAnalysis | None = None
    ) -> None:
        self.scenario = scenario
        self.curves = curves
        if theory:
            self.situation = Situation(theory, curves)

    def __getstate__(self) -> dict[str, Any]:
        """Without the theory, which cannot be pickled and is made again when needed."""
        return {name: value for name, value in vars(self).items() if name != "situation"}

    def __repr__(self) -> str:
        return f"<Solution of {self.scenario.name!r}: {self.cases:,.0f} cases>"

    @property
    def cases(self) -> float:
        """All cases by the end."""
        return total_cases(self.curves)

    @cached_property
    def trajectories(self) -> pd.DataFrame:
        """time, patch, one column for each compartment, cases."""
        axes = {"time": self.scenario.times, "patch": self.scenario.patches}
        return frames.wide(self.scenario, axes, self.curves.trajectory)

    @cached_property
    def profiles(self) -> pd.DataFrame | None:
        """time, patch, x, state, ode: densities on a lattice, and None without one."""
        return frames.profiles(self.scenario, {"ode": self.curves.profile})

    @cached_property
    def summary(self) -> dict[str, Any]:
        situation, theory = self.situation, self.situation.theory
        findings: dict[str, Any] = {"r0": theory.r0, "ode": self.headline(), "notes": [], "verdict": self.verdict}
        findings |= {"situation": situation.kinds, **situation.numbers.entries()}
        return record("solve", self.scenario, findings | {"notes": theory.notes_so_far() + self.notes()})

    @cached_property
    def verdict(self) -> str:
        """The reproduction number that governs, and what the cases and the peak do and do not mean."""
        on = self.situation
        if not self.scenario.infected:
            return "No compartment is infected, so nothing can break out."
        no_peak = [f"There is no true peak: {on.no_peak}."] if on.no_peak and not on.is_endemic_start else []
        parts = [on.opening(), on.beyond_threshold(), on.crossing(), on.ending(), on.lasting(), iter(no_peak)]
        parts.append(iter(caveats(self.scenario.process.traits)))
        plain = f"The ODE has {plural(self.cases, 'case')}."
        return " ".join(sentence for part in parts for sentence in part) or plain

    @property
    def rt(self) -> pd.DataFrame | None:
        """time, rt: the effective reproduction number along the ODE. None if there is none at the start."""
        return self.situation.rt

    @cached_property
    def situation(self) -> Situation:
        return Situation(OdeAnalysis(self.scenario), self.curves)

    def headline(self) -> dict[str, Any]:
        """The key `ode` of a summary."""
        final = self.curves.trajectory[-1, :, self.scenario.disease.compartment_rows].sum(axis=0).tolist()
        return {
            "cases": self.cases,
            "peak": self.curves.peak,
            "peak_time": self._peak_time,
            "final": dict(zip(self.scenario.states, final, strict=True)),
            "troughs": {
                patch: {"infected": depth, "time": time}
                for patch, depth, time in zip(
                    self.scenario.patches, self.curves.trough.tolist(), self.curves.trough_time.tolist(), strict=True
                )
                if not math.isnan(depth)
            },
        }

    def notes(self) -> list[str]:
        """The reason for each None in the headline, and what would mislead in Rt."""
        period, snapshots = self.scenario.process.period, self.situation.ode.snapshots
        is_aliased = period and len(snapshots) > 1 and snapshots[1].time >= period / 2
        notes = {
            "No peak time in the ODE: the infected level off at their highest.": self._peak_time is None,
            "Rt is that of single moments, too far apart to follow the cycle of the rates.": is_aliased,
        }
        return [note for note, applies in notes.items() if applies]

    def plot(self) -> "Figure":
        from fadeout.figures.overview import solution_figure

        return solution_figure(self.scenario, self.curves, self.rt)

    @property
    def _peak_time(self) -> float | None:
        is_level = self.curves.peak and (levels_off(self.scenario, self.curves) or self.situation.is_steady)
        return None if is_level else self.curves.peak_time

    def _work(self) -> str:
        return f"solved up to {moment(self.scenario.times[-1], self.scenario.unit)}"

    def _summary_tables(self) -> list[SummaryTable]:
        ode: dict[str, Any] = self.headline() | ({"peak_time": None} if self.situation.no_peak else {})
        rows = [[name, rounded(number, 4)] for name, number in self.situation.numbers.named()]
        rows += [[name, rounded(ode[column], 4)] for name, column in outcome_labels(self.situation)]
        rows += [[f"{name} at the end", rounded(people, 4)] for name, people in ode["final"].items()]
        return [SummaryTable("All patches, in people.", ["", "ODE"], rows)]

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        return {"ode.csv": self.trajectories, "profiles.csv": self.profiles, "rt.csv": self.rt}


def outcome_labels(situation: Situation) -> list[tuple[str, str]]:
    scenario = situation.scenario
    if not scenario.infected:
        return []
    if situation.is_steady or situation.is_driven_by_imports:
        return [("cases", "cases"), ("most infected", "peak")]
    peak_time = f"peak time ({scenario.unit})" if scenario.unit else "peak time"
    return [("cases", "cases"), ("peak infected", "peak"), (peak_time, "peak_time")]


def solve(scenario: Source, *, scale: float = 1) -> Solution:
    """Solve the scenario's ODE, or on a lattice its PDE."""
    scenario = load(scenario, scale=scale)
    return Solution(scenario, solver.solve(scenario.process, scenario.burn_in))
