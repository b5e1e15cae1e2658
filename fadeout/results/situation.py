"""What kind of situation a scenario is, by its theory and its ODE. Every verdict begins from this."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd

from fadeout.results.ode_analysis import OdeAnalysis
from fadeout.results.reproduction_numbers import MATERIAL, ReproductionNumbers, shown
from fadeout.stats.ode_totals import SOLVER_NOISE, levels_off, total_cases, total_infected
from fadeout.wording import moment, per_time, percent, plural, rounded
from meanfield.analysis.final_size import final_size
from meanfield.analysis.invasion import Invasion
from meanfield.analysis.spectra import NoAnswer
from meanfield.ode import solver
from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError

_LEVEL = 0.05  # the relative range within which prevalence counts as constant
_TRACE = 1e-3  # people
_FEW_MORE = 1e-3  # of the cases so far
_TREND = 0.1  # the relative change that makes a population dwindle or grow
_TURNOVERS = 5  # cases per person infected at the start, before an infection counts as lasting
_FURTHER = 8  # times the end, up to which changing rates are followed


class Situation:
    """Several kinds can hold at once. Without an `ode`, it is solved only if it is needed."""

    def __init__(self, theory: OdeAnalysis, ode: solver.DeterministicSolution | None = None) -> None:
        self.theory, self.scenario, self.numbers = theory, theory.scenario, ReproductionNumbers(theory)
        self._invasion = theory.invasion
        if ode is not None:
            self.ode = ode

    @cached_property
    def ode(self) -> solver.DeterministicSolution:
        return solver.solve(self.scenario.process)

    @cached_property
    def infected(self) -> Floats:
        """Prevalence in the ODE at each output time."""
        return total_infected(self.scenario, self.ode)

    @cached_property
    def rt(self) -> pd.DataFrame | None:
        return self.theory.rt(self.ode)

    @property
    def kinds(self) -> list[str]:
        """The key `situation` of a summary."""
        if not self.scenario.infected:
            return []
        holds = {
            "invasion": self.is_invasion,
            "endemic_start": self.is_endemic_start,
            "too_immune": self.is_too_immune,
            "steady_imports": self.has_steady_imports,
            "unfinished": self.is_unfinished,
            "dwindling_population": self.population_trend < 0,
            "growing_population": self.population_trend > 0,
            "periodic_rates": bool(self.scenario.process.period),
            "changing_rates": self.scenario.process.varies and not self.scenario.process.period,
        }
        return [kind for kind, is_so in holds.items() if is_so]

    @property
    def is_invasion(self) -> bool:
        """Whether seeds or imports meet a population in which they can spread, at the start or later."""
        if self.is_endemic_start or not (self.infected.any() or self.has_imports):
            return False
        return self._can_spread or (self.theory.r_effective is None and total_cases(self.ode) >= self.scenario.major)

    @cached_property
    def is_endemic_start(self) -> bool:
        """Whether the infection is established at the start: it lasts, and it neither grows from few nor fast."""
        start, process = self.theory.r_effective, self.scenario.process
        if start is None or not self._invasion.is_replenished or not process.seeds:
            return False
        basic, lasting = self.numbers.basic, self.numbers.periodic or self.numbers.basic
        if basic and lasting:
            start *= lasting / basic  # without the season of t = 0
        if start > 1 + np.clip(((lasting or 1) - 1) / 4, MATERIAL, 0.5):
            return False
        can_persist = lasting is not None and lasting > 1 + MATERIAL
        if not can_persist and (self.has_imports or abs(start - 1) > MATERIAL):
            return False
        infected, cases = self.infected, self._cases
        if not process.period and can_persist and abs(start - 1) < MATERIAL:
            # An intervention may end what was endemic until then.
            before = infected[self.scenario.times <= self.numbers.first_change]
            if len(before) > 1 and _is_level(before):
                return True
        has_turned_over = cases[-1] >= _TURNOVERS * infected[0]
        if _is_level(infected) and abs(start - 1) < MATERIAL:
            return bool(can_persist or (has_turned_over and (basic or 0) < 1 - MATERIAL))
        lasts = cases[-1] - cases[(len(cases) - 1) // 2] >= 0.2 * cases[-1]
        is_common = infected[0] >= 0.3 * infected[len(infected) // 2 :].mean()
        return bool(can_persist and has_turned_over and lasts and is_common)

    @property
    def is_steady(self) -> bool:
        return self.is_endemic_start and _is_level(self.infected)

    @property
    def is_too_immune(self) -> bool:
        basic, start = self.numbers.periodic or self.numbers.basic, self.numbers.with_immunity
        if basic is None or start is None or not start < 1 < basic or not self.numbers.start_governs:
            return False
        schedule = self.numbers.schedule
        return not self.is_endemic_start and (schedule is None or schedule[1].max() < 1)

    @cached_property
    def has_imports(self) -> bool:
        with suppress(NoAnswer):
            return bool(self._invasion.imports)
        return False

    @cached_property
    def has_steady_imports(self) -> bool:
        """Whether imports go on at the end, or repeat."""
        process = self.scenario.process
        if not self.has_imports or not process.varies or process.period:
            return self.has_imports
        return self._import_rate(float(process.times[-1])) > 1e-3 / process.times[-1]

    @property
    def is_driven_by_imports(self) -> bool:
        """Whether every chain of infection dies out, so that cases merely accumulate."""
        return self.has_steady_imports and self.theory.r_effective is not None and not self._can_spread

    @cached_property
    def never_stops(self) -> bool:
        """Whether the ODE has cases for ever."""
        if self.has_steady_imports or self.is_steady:
            return True
        return self._can_persist and bool(self.infected.any())

    @cached_property
    def is_unfinished(self) -> bool:
        """Whether the end cuts off a wave of the ODE. An infection that stays is that only in its first wave."""
        infected = self.infected
        if self.is_endemic_start or self.is_driven_by_imports or self._has_settled:
            return False
        # The changes over a further tenth of the time, at the pace of the last interval.
        intervals = self.scenario.times[-1] / 10 / np.diff(self.scenario.times[-2:])[0]
        more_infected, more_cases = (intervals * np.diff(each[-2:])[0] for each in (infected, self._cases))
        is_rising = infected[-1] > _TRACE and more_infected > MATERIAL * infected[-1]
        is_high = infected[-1] > max(MATERIAL * self.ode.peak, 1) and more_cases > _FEW_MORE * self._cases[-1]
        if not self.never_stops:
            return bool(is_rising or is_high)
        after_peak = infected[infected.argmax() :]
        is_first_wave = (np.diff(after_peak) <= 0).all() and infected[-1] > 0.5 * self.ode.peak
        return bool(is_high and is_first_wave and not self.scenario.process.period)

    @cached_property
    def no_peak(self) -> str | None:
        """Why the ODE's highest prevalence is no true peak."""
        if self.is_steady:
            return "the infected stay at their endemic level"
        if not self.ode.peak:
            return "nobody is ever infected"
        if levels_off(self.scenario, self.ode):
            return "the infected level off at their highest"
        if self.ode.peak_time == 0:
            return "the infected never exceed those of the start"
        if self.ode.peak_time >= (1 - SOLVER_NOISE) * self.scenario.times[-1]:
            return "the infected are still rising at the end"
        return "imports only keep a few infected" if self.is_driven_by_imports and _is_flat_top(self.infected) else None

    @cached_property
    def population_trend(self) -> int:
        """−1 or 1 if births and deaths do not balance, also late in the ODE; else 0."""
        process, people = self.scenario.process, self._living
        uninfected = set(range(process.cases_row)) - {*process.infected, *process.not_in_population}
        if not people[0] or not any(flow.source is None and flow.target in uninfected for flow in process.flows):
            return 0
        whole, late = people[-1] / people[0] - 1, (people[-1] - people[3 * (len(people) - 1) // 4]) / people[0]
        is_still_changing = late * whole > 0 and abs(late) > _TREND / 20
        return int(np.sign(whole)) if abs(whole) > _TREND and is_still_changing else 0

    @cached_property
    def final_cases(self) -> float | None:
        """The ODE's cases once it is run until they stop. None if they never do, or if that is not found."""
        process, cases = self.scenario.process, total_cases(self.ode)
        if self.never_stops:
            return None
        if not self.is_unfinished and self.infected[-1] < 0.5 and (process.period or not process.varies):
            return cases
        with suppress(NoAnswer, ScenarioError):
            # The file may lift an intervention after the end.
            invasion = self._invasion if process.period else Invasion(process.until(_FURTHER * process.times[-1]))
            return float(final_size(invasion, lambda: False)[0].sum() - process.seeds)
        return None

    def opening(self) -> Iterator[str]:
        """The reproduction number that governs, and what the start is like."""
        numbers, start, unit = self.numbers, self.theory.r_effective, self.scenario.unit
        if self.is_endemic_start and start is not None:
            beside = numbers.beside() if numbers.periodic is None else ""
            effective = f"The effective R at the start is {start:.3g}{beside}."
            incidence = f"{plural(self._cases[-1] / self.scenario.times[-1], 'case')} {per_time(unit)}"
            if self.is_steady:
                yield f"The start is the endemic state, so nothing invades or peaks: {incidence} throughout."
            else:
                yield f"The infection is endemic from the start, so nothing invades: the ODE averages {incidence}."
            yield from [effective] if numbers.periodic is None else [numbers.periodic_sentence(), effective]
            yield from numbers.changes() if numbers.periodic is None else ()
        elif self.is_too_immune and start is not None:
            basic = (
                f"{'the periodic ' if numbers.periodic else ''}R0 is {shown(numbers.periodic or numbers.basic or 0)}"
            )
            yield (
                f"The effective R at the start is {shown(start)}: although {basic}, "
                f"too few are susceptible for the infection to spread{' at first' if self._can_spread else ''}."
            )
        else:
            yield from numbers.sentences()
        yield from numbers.person_to_person()
        if self.has_steady_imports:
            rate = self._import_rate(0.0) if not self.scenario.process.varies else 0
            how_many = f" ({rounded(rate)} {per_time(unit)} at the start)" if rate else ""
            chains = ", but each chain of infection dies out" if self.is_driven_by_imports else ""
            yield f"Imports never stop{how_many}{chains}."

    def beyond_threshold(self) -> Iterator[str]:
        if self.is_invasion or self.is_endemic_start or self.has_imports or self.scenario.process.varies:
            return
        if self.theory.r_effective is not None and total_cases(self.ode) >= self.scenario.major:
            yield f"Below the threshold, the ODE still has {plural(total_cases(self.ode), 'case')} from this start."

    def crossing(self) -> Iterator[str]:
        """Where Rt crosses 1 for a reason that the opening does not give: changing rates, or returning susceptibles."""
        process, schedule = self.scenario.process, self.numbers.schedule
        if process.period or self.is_endemic_start or (schedule and schedule[1].min() < 1 < schedule[1].max()):
            return
        is_regained = self._gains_susceptibles
        if not (schedule or is_regained) or self.rt is None or not self.infected.any():
            return
        times, numbers = self.rt.dropna().to_numpy().T
        crossings = np.flatnonzero(np.diff(numbers > 1))
        if len(crossings) and (is_regained or times[crossings[0] + 1] >= self.numbers.first_change):
            (before, after), (first, second) = (each[crossings[0] :][:2] for each in (times, numbers))
            way = "falls below" if first > 1 else "rises above"
            edges = process.timeline.edges[1:-1] if not process.timeline.windows else np.empty(0)
            if len(steps := edges[(before <= edges) & (edges <= after)]) == 1 and schedule:
                when = f"around {moment(steps[0], self.scenario.unit)}, from {shown(first)} to {shown(second)}"
            else:
                when = f"near {moment(before + (after - before) * (1 - first) / (second - first), self.scenario.unit)}"
            yield f"In the ODE the effective R {way} 1 {when}."

    def ending(self) -> Iterator[str]:
        """What is left at the end of the ODE."""
        infected, end = self.infected, moment(self.scenario.times[-1], self.scenario.unit)
        if self.is_unfinished:
            way = "rising" if infected[-1] > infected[-2] else "falling"
            yield (
                f"The outbreak is unfinished at {end}: the ODE has {rounded(infected[-1])} infected, and {way}, "
                "so the cases are only those so far."
            )
        if self.population_trend:
            first, last = self._living[[0, -1]]
            way = "grows" if self.population_trend > 0 else "dwindles"
            share = f", of whom {percent(infected[-1] / last)} are then infected" if infected[-1] >= 1 else ""
            yield f"The population {way}, from {rounded(first)} to {rounded(last)} people in the ODE{share}."

    def lasting(self) -> Iterator[str]:
        if self.never_stops and not (self.is_unfinished or self.is_endemic_start or self.has_steady_imports):
            end = moment(self.scenario.times[-1], self.scenario.unit)
            yield f"The ODE keeps the infection, so its cases are those up to {end}."

    @cached_property
    def _can_spread(self) -> bool:
        numbers = self.numbers
        if self._can_persist or self._gains_susceptibles:
            return True
        return bool((numbers.schedule[1].max() if numbers.schedule else numbers.with_immunity or 0) >= 1)

    @property
    def _can_persist(self) -> bool:
        numbers = self.numbers
        return self._invasion.is_replenished and (numbers.long_run or 0) > 1 and not numbers.stays_too_immune

    @cached_property
    def _gains_susceptibles(self) -> bool:
        """Whether Rt rises above 1 in the ODE from a start that is too immune."""
        numbers = self.numbers
        if not numbers.starts_below_threshold or numbers.stays_too_immune:
            return False
        return self.rt is not None and bool(self.rt.rt.max() > 1)

    @property
    def _has_settled(self) -> bool:
        """Whether the infection stays, and is level over the last fifth of the time."""
        return _is_level(self.infected[4 * (len(self.infected) - 1) // 5 :]) and self.never_stops

    @cached_property
    def _cases(self) -> Floats:
        return np.asarray(self.ode.cases.sum(axis=1))

    @cached_property
    def _living(self) -> Floats:
        """At each output time, without compartments such as the dead, on which no rate depends."""
        process = self.scenario.process
        own = [
            each
            for each in self._invasion.system.active_compartments
            if process.first_rows[each] not in process.not_in_population
        ]
        return np.asarray(self.ode.trajectory[:, :, own].sum(axis=(1, 2)))

    def _import_rate(self, time: float) -> float:
        with suppress(NoAnswer):
            state = self._invasion.disease_free.without_seeds.ravel()
            return float(self._invasion.next_generation.at(state, time).imports.sum())
        return 0.0


def _is_level(values: Floats) -> bool:
    return bool(values.min() > 0 and np.ptp(values) <= _LEVEL * values.max())


def _is_flat_top(values: Floats) -> bool:
    return _is_level(values[values.argmax() :])
