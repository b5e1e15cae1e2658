"""Which reproduction number governs a scenario, and the sentences that name it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import networkx as nx
import numpy as np

from fadeout.results.ode_analysis import OdeAnalysis
from fadeout.wording import moment, rounded, time_span
from meanfield.analysis.course import stands_still
from meanfield.analysis.invasion import Invasion
from meanfield.analysis.spectra import NoAnswer
from meanfield.ode.solver import Snapshot
from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, listed

LABELS = {
    "r0": "R0",
    "r_effective": "effective R at the start",
    "type_reproduction_number": "type reproduction number",
    "r0_periodic": "periodic R0",
}
MATERIAL = 0.02  # a relative difference

_MOST_TIMES, _MOST_CELLS = 48, 20_000  # of a schedule; the cells are summed over its times
_BISECTIONS = 10
_MOST_LEVELS = 4
_GENERATIONS = 3
_MANY_SEEDS = 0.85  # of R0, left at the start
_FORGOTTEN = 0.2  # of the gap between R at the start and R0


def shown(number: float) -> str:
    """With the digits that tell it from 1."""
    return rounded(number, 3 if abs(number - 1) > 0.01 else 6)


def differ(one: float, other: float) -> bool:
    return bool(abs(one - other) > MATERIAL * max(one, other) or round(one - 1, 6) * round(other - 1, 6) < 0)


class ReproductionNumbers:
    """All but `theory.r0` are those of the strains and places that the seeds and imports can reach."""

    def __init__(self, theory: OdeAnalysis) -> None:
        self.theory, self.scenario, self._invasion = theory, theory.scenario, theory.invasion

    def entries(self) -> dict[str, float | None]:
        """Keys of a summary. Those that cannot apply are not computed, and get no note."""
        theory, has_outside = self.theory, bool(self.scenario.process.not_in_population)
        return {
            "r_effective": theory.r_effective,
            "initial_growth_rate": theory.initial_growth_rate,
            "type_reproduction_number": theory.type_reproduction_number if has_outside else None,
            "r0_periodic": theory.r0_periodic if self.scenario.process.period else None,
        }

    def named(self) -> list[tuple[str, float]]:
        """Rows of a table: the number that governs first, and the others where they add something."""
        numbers = {"r0": self.theory.r0, **self.entries()}
        keys = ["r_effective", "r0"] if self.start_governs or self._seeds_matter else ["r0"]
        labels = LABELS | ({"r0": "R0 with the rates of t = 0"} if self.scenario.process.varies else {})
        if self.has_absent_strain:
            labels["r0"] += ", of a strain or place not seeded"
        keys = ["r0_periodic", *keys, "type_reproduction_number"]
        return [(labels[key], number) for key in keys if (number := numbers[key]) is not None]

    @property
    def _seeds_matter(self) -> bool:
        r0, start = self.theory.r0, self.theory.r_effective
        return r0 is not None and start is not None and start < _MANY_SEEDS * r0

    @cached_property
    def basic(self) -> float | None:
        """R0, without strains that are never present."""
        r0, start = self.theory.r0, self.theory.r_effective
        if r0 is None or start is None or not differ(r0, start):
            return r0
        return _finite(self._with_rates_of([0.0], self._invasion.equilibrium)[0])

    @cached_property
    def with_immunity(self) -> float | None:
        """`r_effective` with the seeds as susceptible, so that only the start's immunity sets it apart from R0."""
        r0, start = self.theory.r0, self.theory.r_effective
        if start is None or r0 is None or not differ(r0, start):
            return start
        return _finite(self._with_rates_of([0.0], self._uninfected_start)[0])

    @cached_property
    def start_governs(self) -> bool:
        """Whether R0 would misjudge the scenario's first cases."""
        r0, start = self.theory.r0, self.with_immunity
        return start is not None and (r0 is None or differ(r0, start))

    @cached_property
    def start_is_forgotten(self) -> bool:
        """Whether R comes close to R0 within the first generations, as when vectors multiply."""
        basic, start = self.basic, self.with_immunity
        if basic is None or start is None or not self.start_governs or self.scenario.process.varies:
            return False
        soon = self._with_rates_of([0.0], self._invasion.soon_after(self._uninfected_start))[0]
        return bool(abs(soon - basic) < _FORGOTTEN * abs(start - basic))

    @property
    def starts_below_threshold(self) -> bool:
        return self.start_governs and (self.with_immunity or 0) < 1

    @cached_property
    def stays_too_immune(self) -> bool:
        """Whether R is below 1 at the start, and nothing changes the rates or the susceptibles."""
        if not self.starts_below_threshold or self.scenario.process.varies:
            return False
        return stands_still(self._invasion.disease_free.system, self._uninfected_start)

    @property
    def _uninfected_start(self) -> Floats:
        return self._invasion.disease_free.without_seeds.ravel()

    @property
    def has_absent_strain(self) -> bool:
        return self.theory.r0 is not None and self.basic is not None and differ(self.theory.r0, self.basic)

    @cached_property
    def periodic(self) -> float | None:
        return self.theory.r0_periodic if self.scenario.process.period and not self.has_absent_strain else None

    @cached_property
    def long_run(self) -> float | None:
        """The number that says whether the infection can persist: over a cycle, or with the rates of the end."""
        if self.periodic is not None or self.basic is None or not self.scenario.process.varies:
            return self.basic if self.periodic is None else self.periodic
        if self.scenario.process.period:
            return self.basic
        return _finite(self._with_rates_of([self.scenario.times[-1]], self._invasion.equilibrium)[0])

    @cached_property
    def schedule(self) -> tuple[Floats, Floats] | None:
        """Times, and R with their rates but the susceptibles of the start. None if the rates leave R as it is."""
        process = self.scenario.process
        if not process.varies or self.theory.r_effective is None:
            return None
        most = int(np.clip(_MOST_CELLS / len(self._invasion.next_generation.cells), 6, _MOST_TIMES))
        edges = process.timeline.edges
        times = edges[:-1] if self._is_stepped else np.union1d(edges, np.linspace(0, edges[-1], most // 2))
        if process.period and process.period < edges[-1]:  # so that the samples cannot alias the cycle
            times = times[times < process.period] if self._is_stepped else np.linspace(0, process.period, most)
        times = times[np.unique(np.linspace(0, len(times) - 1, most).round().astype(int))]
        # Just past an edge, since t > 30 is still false at t = 30.
        numbers = self._with_rates_of(times + 1e-9 * edges[-1] * (times > 0), self._background)
        return (times, numbers) if np.isfinite(numbers).all() and differ(numbers.max(), numbers.min()) else None

    @property
    def first_change(self) -> float:
        """When the rates first change R materially, if ever."""
        times, numbers = self.schedule or ([], [])
        return next((time for time, number in zip(times, numbers, strict=True) if differ(number, numbers[0])), np.inf)

    @property
    def start_sets_threshold(self) -> bool:
        """Whether the rates never raise R, and keep that of the start for some generations."""
        if self.schedule is None:
            return self.theory.r_effective is not None or not self.scenario.process.varies
        if self.scenario.process.period:
            return False
        numbers, start, growth = self.schedule[1], self.theory.r_effective, self.theory.initial_growth_rate
        generation = abs((start - 1) / growth) if start and growth else 0.0
        return not differ(numbers.max(), numbers[0]) and bool(self.first_change >= _GENERATIONS * generation)

    def sentences(self) -> Iterator[str]:
        """The number that governs, and R0 where it differs."""
        r0, start = self.theory.r0, self.theory.r_effective
        if self.periodic is not None:
            yield self.periodic_sentence()
            if self.periodic < 1 and self.schedule and self.schedule[1].max() > 1:
                yield "So the infection can grow for a season, but not from one cycle to the next."
            if self.start_governs and start is not None:
                yield f"With the immunity and rates of the start, the effective R is {shown(start)}."
        elif (
            self.has_absent_strain and r0 and not self.schedule and not differ(self.basic or 0, self.with_immunity or 0)
        ):
            yield f"{self.beside().removeprefix('; ')}."
        elif self.start_governs and start is not None:
            yield f"The effective R at the start is {shown(start)}{self.beside()}."
            yield from self.changes()
        elif r0 is not None:
            plain = f"R0 is {shown(r0)}{' at the start' if self.scenario.process.varies else ''}."
            yield from list(self.changes()) or [plain]
            if self._seeds_matter:
                yield f"So many start infected that the effective R at the start is {shown(start or 0)}."
        if start is not None and not self.has_absent_strain and self._invasion.by_strain:
            yield f"There are several strains or hosts: at the start R is {self._invasion.by_strain}."
        if self.periodic is None and self.schedule and self.scenario.process.period:
            yield "No one moment's value is a threshold, and the periodic R0 is not known."

    def periodic_sentence(self) -> str:
        period, r0, number = self.scenario.process.period or 0, self.theory.r0, self.periodic or 0
        beside = f"; the rates of t = 0 alone give {shown(r0)}" if r0 is not None and differ(r0, number) else ""
        return (
            f"The periodic R0, over the cycle of {time_span(period, self.scenario.unit)}, is {shown(number)}{beside}."
        )

    def beside(self) -> str:
        """R0, as a clause."""
        r0, basic = self.theory.r0, self.basic
        if r0 is None or basic is None:
            return ""
        if self.has_absent_strain:
            return f"; R0 is {shown(basic)} for what is seeded, and {shown(r0)} for a strain or place that is not"
        when = " and with the rates of t = 0" if self.schedule else ""
        return f"; R0, at the disease-free equilibrium{when}, is {shown(r0)}"

    def person_to_person(self) -> Iterator[str]:
        """Where R0 counts the passage through vectors or a reservoir as a generation."""
        r0, process = self.theory.r0, self.scenario.process
        if not r0 or self.has_absent_strain:
            return
        rows = list(process.not_in_population) or self._second_hosts()
        names = [name for name in dict.fromkeys(process.compartments[row] for row in rows) if self._transmits(name)]
        if not names:
            return
        number = self.theory.type_reproduction_number if process.not_in_population else None
        if not process.not_in_population:
            with suppress(NoAnswer):
                number = Invasion(replace(process, not_in_population=tuple(rows))).type_reproduction_number()
        if not number or np.isclose(number, r0, rtol=1e-4):
            return
        is_square = np.isclose(number, r0**2, rtol=1e-4)
        is_shed = not any(process.compartments[row] in self._invasion.structure.susceptible for row in rows)
        when = " with the rates of t = 0" if process.varies else ""
        counts = f"R0 counts the passage through {listed(names)} as a generation"
        is_known = process.not_in_population or is_shed  # which of the two hosts is the person
        if is_known or is_square:
            value = f"{'its square, ' if is_square else ''}{shown(number)}{when}"
            whom = "from person to person" if is_known else "over both steps"
            yield f"{counts}: the type reproduction number, {whom}, is {value}."

    def _transmits(self, name: str) -> bool:
        return name in self._invasion.structure.transmitting

    def _second_hosts(self) -> list[int]:
        """The rows that no flow joins to the main host, as those of an unmarked reservoir or vector."""
        process = self.scenario.process
        graph = nx.empty_graph(len(process.compartments))
        graph.add_edges_from(edge for flow in process.flows if None not in (edge := (flow.source, flow.target)))
        susceptible = self._invasion.structure.susceptible
        first = next((row for row, name in enumerate(process.compartments) if name in susceptible), 0)
        return sorted(set(graph) - nx.node_connected_component(graph, first))

    def changes(self) -> Iterator[str]:
        """What changing rates do to R."""
        if self.schedule is None:
            return
        subject = "With the immunity of the start, R" if self.start_governs else "R0"
        (times, numbers), unit = self.schedule, self.scenario.unit
        low, high = (rounded(each, 2) for each in (numbers.min(), numbers.max()))
        if period := self.scenario.process.period:
            yield f"{subject} moves between about {low} and {high} in a cycle of {time_span(period, unit)}."
            return
        firsts = np.flatnonzero(np.append(True, ~np.isclose(numbers[1:], numbers[:-1], rtol=1e-3)))
        if self._is_stepped and len(times) == len(self.scenario.process.timeline) and len(firsts) <= _MOST_LEVELS:
            ends = zip(numbers[firsts], times[firsts[1:]], strict=False)
            levels = ", ".join(f"{shown(number)} until {moment(end, unit)}" for number, end in ends)
            yield f"{subject} is {levels} and {shown(numbers[-1])} after it."
            return
        sentence = f"{subject} is {shown(numbers[0])} at the start, and the rates take it"
        if len(crossings := np.flatnonzero(np.diff(numbers > 1))) > 2:  # the samples may miss the first
            sentence += " across 1 again and again,"
        elif len(crossings):
            way, time = "below" if numbers[0] > 1 else "above", self._crossing(times[crossings[0] :][:2], numbers[0])
            sentence += f" {way} 1 near {moment(time, unit)}{' and later back' * (len(crossings) > 1)}, going"
        extremes = [f"down to {low}"] * differ(numbers.min(), numbers[0])
        extremes += [f"up to {high}"] * differ(numbers.max(), numbers[0])
        yield f"{sentence} {' and '.join(extremes) or f'between {low} and {high}'}."

    def _crossing(self, bracket: Floats, first: float) -> float:
        before, after = bracket.tolist()
        for _ in range(_BISECTIONS):
            middle = (before + after) / 2
            has_crossed = (self._with_rates_of([middle], self._background)[0] > 1) != (first > 1)
            before, after = (before, middle) if has_crossed else (middle, after)
        return float(after)

    @property
    def _is_stepped(self) -> bool:
        return not self.scenario.process.timeline.windows

    @property
    def _background(self) -> Floats:
        return self._invasion.start if self.start_governs else self._invasion.equilibrium

    def _with_rates_of(self, times: Sequence[float] | Floats, state: Floats) -> Floats:
        """R in this state at each time, or nan."""
        try:
            return self._invasion.rt([Snapshot(float(time), state) for time in (0, *times)])[1:]
        except (NoAnswer, ScenarioError):
            return np.full(len(times), np.nan)


def _finite(number: float) -> float | None:
    return float(number) if np.isfinite(number) else None
