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
from fadeout.stats.ode_totals import levels_off, total_cases
from fadeout.wording import moment, rounded
from meanfield.ode import solver
from patchmodel.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Solution(Result):
    """A scenario's ODE at its output times, in people. Get one from `solve`, or as `Ensemble.ode`."""

    command = "solve"
    headings = Headings("The deterministic model", "The solution of the ODE.", "The ODE in numbers")

    def __init__(self, scenario: Scenario, curves: solver.DeterministicSolution) -> None:
        self.scenario = scenario
        self.curves = curves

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
        theory = self._theory
        findings = {"r0": theory.r0, "r_effective": theory.r_effective, "ode": self.headline()}
        return record("solve", self.scenario, findings | {"notes": theory.notes_so_far() + self.notes()})

    @cached_property
    def rt(self) -> pd.DataFrame | None:
        """time, rt: the effective reproduction number along the ODE. None if there is none at the start."""
        return self._theory.rt(self.curves)

    @cached_property
    def _theory(self) -> OdeAnalysis:
        return OdeAnalysis(self.scenario)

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
        """The reason for each None in the headline."""
        return ["No peak time in the ODE: the infected level off at their highest."] if self._peak_time is None else []

    def plot(self) -> "Figure":
        from fadeout.figures.overview import solution_figure

        return solution_figure(self.scenario, self.curves)

    @property
    def _peak_time(self) -> float | None:
        return None if self.curves.peak and levels_off(self.scenario, self.curves) else self.curves.peak_time

    def _work(self) -> str:
        return f"solved up to {moment(self.scenario.times[-1], self.scenario.unit)}"

    def _summary_tables(self) -> list[SummaryTable]:
        ode, r0 = self.headline(), self.summary["r0"]
        rows = [] if r0 is None else [["R0", rounded(r0, 4)]]
        rows += [[name, rounded(ode[column], 4)] for name, column in outcome_labels(self.scenario)]
        rows += [[f"{name} at the end", rounded(people, 4)] for name, people in ode["final"].items()]
        return [SummaryTable("All patches, in people.", ["", "ODE"], rows)]

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        return {"ode.csv": self.trajectories, "profiles.csv": self.profiles, "rt.csv": self.rt}


def outcome_labels(scenario: Scenario) -> list[tuple[str, str]]:
    peak_time = f"peak time ({scenario.unit})" if scenario.unit else "peak time"
    return [("cases", "cases"), ("peak infected", "peak"), (peak_time, "peak_time")] if scenario.infected else []


def solve(scenario: Source, *, scale: float = 1) -> Solution:
    """Solve the scenario's ODE, or on a lattice its PDE."""
    scenario = load(scenario, scale=scale)
    return Solution(scenario, solver.solve(scenario.process, scenario.burn_in))
