"""`analyze`: the deterministic analysis, with the branching process, linear noise and the master equation."""

import math
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from fadeout.catalogue import Source, load
from fadeout.output import frames
from fadeout.output.provenance import record
from fadeout.report.contents import Headings, SummaryTable, abridged
from fadeout.results.ode_analysis import OdeAnalysis
from fadeout.results.reproduction_numbers import LABELS
from fadeout.results.result import Result
from fadeout.results.situation import Situation
from fadeout.stats.ode_totals import total_cases
from fadeout.wording import rounded
from meanfield.analysis.spectra import NoAnswer
from meanfield.ode import solver
from meanfield.stochastic import linear_noise
from meanfield.stochastic.branching import Branching
from meanfield.stochastic.fluctuations import fluctuations
from meanfield.stochastic.master_equation import MasterEquation
from patchmodel.errors import ScenarioError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ODE_WORK = 10_000  # counts times epochs
_QUANTITIES = (
    *("r0", "r0_isolated", "growth_rate", "final_size", "endemic", "wave_speed", "growth_by_wavenumber"),
    *("r_effective", "initial_growth_rate", "type_reproduction_number", "r0_periodic"),
    *("outbreak_probability", "outbreak_probability_by_patch"),
    *("deviations", "final_size_sd", "fluctuations"),
    *("final_size_law", "mean_extinction_time", "quasi_stationary"),
)


class Analysis(OdeAnalysis, Result):
    """Each quantity is computed when first read. One that is undefined is None, and `notes` says why."""

    command = "analyze"
    headings = Headings(
        "Theory", "What theory predicts of the stochastic model, without simulating.", "Theory in numbers"
    )

    def __repr__(self) -> str:
        return f"<Analysis of {self.scenario.name!r}: R0 = {self.r0}>"

    @cached_property
    def outbreak_probability(self) -> float | None:
        """The probability that the scenario's seeds and imports start a major outbreak, by the branching process."""
        return self._undefined.attempt("outbreak probability", self._branching.of_seeds)

    @cached_property
    def outbreak_probability_by_patch(self) -> dict[str, float] | None:
        """The same for one infected resident of each patch, in place of the seeds."""
        if self.outbreak_probability is None:
            return None
        return self._undefined.attempt(
            "outbreak probability by patch", lambda: self._by_patch(self._branching.by_patch())
        )

    @cached_property
    def deviations(self) -> pd.DataFrame | None:
        """time, patch, state, ode, sd: the standard deviation about the ODE, by the linear noise approximation."""
        if self._noise is None:
            return None
        scenario = self.scenario
        axes = {"time": scenario.times, "patch": scenario.patches, "state": frames.row_names(scenario)}
        return frames.tidy(axes, {"ode": self._ode.trajectory, "sd": self._noise.counts[:, :-1]})

    @cached_property
    def final_size_sd(self) -> dict[str, Any] | None:
        """The standard deviation of a major outbreak's size, in `total` and `by_patch`."""
        name = "standard deviation of the final size"
        if (outbreak := self._outbreak) is None:
            self._undefined[name] = self._undefined["final size"]
            return None
        if self.situation.has_steady_imports:
            self._undefined[name] = "imports never stop, so chance does not decide the final size"
            return None
        (sizes, horizon), system = outbreak, self._invasion.system
        deviations = self._undefined.attempt(
            name, lambda: linear_noise.final_size_deviations(system, horizon, sizes.sum())
        )
        if deviations is None:
            return None
        if not deviations[-1] <= sizes.sum() / 2:
            self._undefined[name] = "the outbreak is too small or too variable for a normal approximation"
            return None
        if len(sizes) > 1 or self.scenario.lattice:
            self._invasion.notes.append(
                "The final size's standard deviation is for outbreaks that reach every place and survive troughs."
            )
        return {"total": float(deviations[-1]), "by_patch": self._by_patch(deviations[:-1])}

    @cached_property
    def fluctuations(self) -> dict[str, Any] | None:
        """At the endemic state: `sd` by patch and compartment, and the sd and power spectrum of prevalence."""
        if (state := self._endemic_state) is None:
            self._undefined["stationary fluctuations"] = self._undefined["endemic state"]
            return None
        noise = self._undefined.attempt("stationary fluctuations", lambda: fluctuations(self._invasion.system, state))
        if noise is None:
            return None
        if noise.period is None:
            self._undefined["period of the fluctuations"] = "their spectrum has no peak"
        infected = state[self._invasion.system.cells_of(self.scenario.process.infected_people)].sum()
        if noise.infected > infected / 2:
            self._invasion.notes.append(
                f"The endemic state has {rounded(infected)} infected, but fluctuations of {rounded(noise.infected)}: "
                "stochastic runs will soon lose the infection there, and the fluctuations describe larger populations."
            )
        if noise.drifts:
            self._invasion.notes.append(
                "Nothing regulates the population size, so it drifts. Fluctuations are those at a given size."
            )
        return {
            "sd": self._by_patch_and_compartment(noise.deviations),
            "infected_sd": noise.infected,
            "period": noise.period,
            "frequency": noise.frequencies.tolist(),
            "power": noise.power.tolist(),
        }

    @cached_property
    def final_size_law(self) -> dict[str, list[float]] | None:
        """The exact `probability` of each number of `cases`, seeds aside, by the master equation."""
        exact = self._undefined.attempt("exact final-size distribution", lambda: self._master().final_size_law())
        return None if exact is None else {"cases": list(range(len(exact))), "probability": exact.tolist()}

    @cached_property
    def mean_extinction_time(self) -> float | None:
        """From the scenario's start until nobody is infected, by the master equation."""
        return self._undefined.attempt("mean extinction time", lambda: self._master().mean_extinction_time())

    @cached_property
    def quasi_stationary(self) -> dict[str, Any] | None:
        """The distribution conditional on non-extinction: the `probability` of each number `infected`, and more."""
        exact = self._undefined.attempt("quasi-stationary distribution", lambda: self._master().quasi_stationary())
        if exact is None:
            return None
        return {
            "infected": list(range(len(exact.infected))),
            "probability": exact.infected.tolist(),
            "mean": exact.means,
            "mean_extinction_time": exact.mean_extinction_time,
        }

    @cached_property
    def verdict(self) -> str:
        """The reproduction number that governs, and what the start is like."""
        with suppress(ScenarioError):  # where the ODE fails, the notes say so
            if self._is_small:
                return " ".join([*self.situation.opening(), *self.situation.beyond_threshold()])
        numbers = self.situation.numbers
        return " ".join([*numbers.sentences(), *numbers.person_to_person()])

    @cached_property
    def situation(self) -> Situation:
        return Situation(self)

    @property
    def notes(self) -> list[str]:
        """Assumptions, and the reason for each None. Reading this computes every quantity."""
        for quantity in _QUANTITIES:
            getattr(self, quantity)
        self._group_what_cannot_apply()
        notes = []
        if self.scenario.lattice and self._isolated is not self._invasion:
            notes.append("Waves are those of the patches in isolation: another patch can start a front anywhere.")
        if self.scenario.process.varies:
            notes.append("Rates vary in time. R0, r_effective, the growth rates and waves take those of t = 0.")
        if self.final_size and self.outbreak_probability is not None and self._invasion.imports:
            notes.append(
                "The outbreak probability counts imports until the end. The final size lets them go on past it: "
                f"by the end the ODE has {rounded(total_cases(self._ode))} cases."
            )
        elif self.final_size and self._is_small and self._noise and self.situation.is_unfinished:
            so_far = rounded(total_cases(self._ode))
            notes.append(f"The final size is reached after the end, by which the ODE has {so_far} cases.")
        return notes + self.notes_so_far()

    @property
    def summary(self) -> dict[str, Any]:
        """What `fadeout analyze --json` prints. Of the deviations, it has those of the totals."""
        findings = {quantity: getattr(self, quantity) for quantity in _QUANTITIES}
        if self._noise:
            by_compartment = zip(frames.row_names(self.scenario), self._noise.counts[:, -1].T.tolist(), strict=True)
            findings["deviations"] = {"time": self.scenario.times.tolist()} | {
                name: [None if math.isnan(sd) else sd for sd in deviations] for name, deviations in by_compartment
            }
        return record("analyze", self.scenario, {**findings, "notes": self.notes, "verdict": self.verdict})

    def plot(self) -> "Figure":
        """A panel for each prediction for the stochastic model that is defined."""
        from fadeout.figures.theory import theory_figure

        quantities = self.outbreak_probability_by_patch, self.fluctuations, self.final_size_law, self.quasi_stationary
        return theory_figure(self.scenario, self._ode, self._noise, *quantities)

    def _group_what_cannot_apply(self) -> None:
        """Give one reason, and so one note, to all that needs a feature which the scenario lacks."""
        process = self.scenario.process
        needs = (
            (self.scenario.lattice, "there is no lattice", ["wave speed", "growth by wavenumber"]),
            (process.not_in_population, "nothing is listed in not_in_population", ["type reproduction number"]),
            (process.varies, "the rates are constant", ["periodic R0"]),
        )
        lacking = {reason: quantities for has, reason, quantities in needs if not has}
        for quantity in (quantity for quantities in lacking.values() for quantity in quantities):
            self._undefined.pop(quantity, None)  # so that the note comes last
            self._undefined[quantity] = "; ".join(lacking)

    @property
    def _is_endemic_start(self) -> bool:
        with suppress(ScenarioError):
            return self._is_small and self.situation.is_endemic_start
        return False

    @property
    def _is_small(self) -> bool:
        """Whether the ODE is cheap enough to be solved for the verdict alone."""
        return self.scenario.process.start.size * len(self.scenario.process.timeline) <= _MOST_ODE_WORK

    def _work(self) -> str:
        return "by theory alone"

    def _options(self) -> list[str]:
        return ["--out", "analysis"]

    def _summary_tables(self) -> list[SummaryTable]:
        return [self._overall_table(), self._patch_table()]

    def _overall_table(self) -> SummaryTable:
        endemic, unit = self.endemic or {}, self.scenario.unit
        noise, stationary, in_unit = self.fluctuations or {}, self.quasi_stationary or {}, f" ({unit})" if unit else ""
        numbers, per_unit = self.situation.numbers, f" (per {unit})" if unit else ""
        named = numbers.named()
        has_start = LABELS["r_effective"] in dict(named)
        when = " when disease-free" if has_start else " at t = 0" if self.scenario.process.varies else ""
        start = self.initial_growth_rate
        sources = "seeds and imports" if self.situation.has_imports else "seeds"
        findings = [
            *named,
            (f"growth rate at the start{per_unit}", None if start is None or not has_start else round(start, 12) + 0),
            (f"growth rate{when}{per_unit}", None if numbers.has_absent_strain else self.growth_rate),
            (
                f"probability of a major outbreak from the {sources}",
                None if self._is_endemic_start else self.outbreak_probability,
            ),
            ("final size (ever infected)", sum(self.final_size.values()) if self.final_size else None),
            ("standard deviation of the final size", (self.final_size_sd or {}).get("total")),
            ("wave speed", self.wave_speed),
            ("growth rate at the endemic state", endemic.get("growth_rate")),
            (f"period at the endemic state{in_unit}", endemic.get("period")),
            ("standard deviation of the infected there", noise.get("infected_sd")),
            (f"period of their fluctuations{in_unit}", noise.get("period")),
            (f"mean time to extinction{in_unit}", self.mean_extinction_time),
            (f"the same once quasi-stationary{in_unit}", stationary.get("mean_extinction_time")),
        ]
        rows = [[name, rounded(value, 6)] for name, value in findings if value is not None]
        return SummaryTable("All patches together.", ["", "value"], rows)

    def _patch_table(self) -> SummaryTable:
        endemic = self.endemic or {}
        columns = {
            f"R0 in isolation{' at t = 0' if self.scenario.process.varies else ''}": self.r0_isolated,
            "outbreak from one case": self.outbreak_probability_by_patch,
            "final size": self.final_size,
        }
        for name in next(iter(endemic.get("counts", {}).values()), ()):
            columns[f"endemic {name}"] = {patch: counts[name] for patch, counts in endemic["counts"].items()}
        shown = {name: values for name, values in columns.items() if values and set(values.values()) != {None}}
        rows = [[patch, *(rounded(values[patch], 5) for values in shown.values())] for patch in self.scenario.patches]
        return SummaryTable(
            "By patch. Sizes and counts are in people.", ["patch", *shown], abridged(rows) if shown else []
        )

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        return {"deviations.csv": self.deviations}

    @property
    def _ode(self) -> solver.DeterministicSolution:
        return self.situation.ode

    @cached_property
    def _branching(self) -> Branching:
        return Branching(self._invasion, self.scenario.major)

    @cached_property
    def _noise(self) -> linear_noise.LinearNoise | None:
        noise = self._undefined.attempt("deviations", lambda: linear_noise.scatter(self._invasion.system))
        if noise and math.isfinite(noise.holds_until):
            self._undefined["later deviations"] = linear_noise.end_reason(noise)
        return noise

    @cached_property
    def _master_or_error(self) -> MasterEquation | NoAnswer:
        try:
            return MasterEquation(self._invasion)
        except NoAnswer as error:
            return error

    def _master(self) -> MasterEquation:
        if isinstance(self._master_or_error, NoAnswer):
            raise self._master_or_error
        return self._master_or_error


def analyze(scenario: Source, *, scale: float = 1) -> Analysis:
    """Compute R0, final size, endemic state, waves and their stochastic counterparts, without simulating."""
    return Analysis(load(scenario, scale=scale))
