"""Reproduction numbers and growth rates: at the disease-free equilibrium, at the start, and along the ODE."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from meanfield.analysis.course import stands_still
from meanfield.analysis.disease_free import DiseaseFree
from meanfield.analysis.next_generation import (
    NextGeneration,
    Rates,
    on_a_path,
    reproduction_number,
    reproduction_numbers,
)
from meanfield.analysis.spectra import NoAnswer, certified, spectral_abscissa, spectral_radii
from meanfield.analysis.traits import caveats
from meanfield.matrices import Matrix, reachable, submatrix
from meanfield.ode.integration import Integrator
from meanfield.ode.solver import Snapshot
from meanfield.ode.system import MeanField
from patchmodel.arrays import Bools, Floats
from patchmodel.errors import listed
from patchmodel.formulas.algebra import can_be_nonzero
from patchmodel.formulas.evaluation import Evaluation
from patchmodel.formulas.nodes import in_order
from patchmodel.process.process import Flow, Process
from patchmodel.process.structure import structure_of

_MOST_DOUBT = 0.05  # of R0, over the groups that people may have come from
_GENERATIONS = 10


class Invasion:
    """Near a disease-free state the infected cells obey x' = (F − V) x. Rates are those of t = 0 unless said."""

    def __init__(self, process: Process) -> None:
        self.process = process
        self.system = MeanField(process)
        self.structure = structure_of(process)
        self.disease_free = DiseaseFree(process, self.structure)
        self.notes = caveats(process.traits)

    def require_infected(self) -> None:
        if not self.process.infected:
            raise NoAnswer("no compartment is listed as infected")

    def require_replenished(self) -> None:
        if not self.is_replenished:
            whose = " among people" if self.process.not_in_population else ""
            raise NoAnswer(f"nothing replenishes the susceptibles, so every outbreak{whose} ends")

    @cached_property
    def next_generation(self) -> NextGeneration:
        self.require_infected()
        if self.structure.ambiguity:
            raise NoAnswer(self.structure.ambiguity)
        return NextGeneration(self.system, self.structure)

    def next_generation_until(self, time: float) -> NextGeneration:
        """With a timeline that reaches this time."""
        own = self.next_generation
        return (
            own
            if time <= self.process.times[-1]
            else NextGeneration(MeanField(self.process.until(time)), self.structure)
        )

    @cached_property
    def is_in_population(self) -> Bools:
        """[infected cell]."""
        return np.repeat(~np.isin(self.next_generation.rows, self.process.not_in_population), self.system.shape[1])

    @cached_property
    def equilibrium(self) -> Floats:
        """[cell]: the disease-free equilibrium, if the file settles it and it has susceptibles."""
        free, matrices = self.disease_free, self.next_generation
        if free.is_out_of_susceptibles():
            raise NoAnswer(
                f"without disease the flows empty {listed(sorted(self.structure.susceptible))}, so the disease-free "
                "equilibrium says nothing of an outbreak; r_effective is the reproduction number of the start"
            )
        if numbers := [reproduction_number(*matrices.at(state)[:2]) for state in free.alternatives()]:
            doubt = (
                f"the file does not say from which group of susceptibles those who start in "
                f"{listed(free.of_unknown_group())} came, and R0 lies from {min(numbers):.4g} to {max(numbers):.4g}"
            )
            if max(numbers) > (1 + _MOST_DOUBT) * min(numbers):
                raise NoAnswer(f"{doubt}; give each group a compartment of its own, or go by r_effective")
            if max(numbers) > 1.001 * min(numbers):
                self.notes.append(f"{doubt[0].upper()}{doubt[1:]}.")
        self.notes += free.notes()
        return free.state

    @cached_property
    def at_equilibrium(self) -> Rates:
        return self.next_generation.at(self.equilibrium)

    @cached_property
    def at_start(self) -> Rates:
        return self.next_generation.at(self.start)

    def r0(self) -> float:
        return reproduction_number(*self.at_equilibrium[:2])

    def r0_by_patch(self) -> Floats:
        """For patches in isolation; inf or nan as in `reproduction_numbers`."""
        home = np.tile(self.process.metapopulation.home_of, len(self.next_generation.rows))
        return reproduction_numbers(*self.at_equilibrium[:2], home, len(self.process.patches))

    @cached_property
    def growth_rate(self) -> float:
        return self._growth_rate(self.at_equilibrium, _reached(self.at_equilibrium, self._inhabited(self.equilibrium)))

    @cached_property
    def r_effective(self) -> float:
        """Of the cells that the seeds and imports can reach."""
        number = reproduction_number(*self.at_start[:2], self._reached_at_start)
        self.notes += self._other_strains(number)
        return number

    def initial_growth_rate(self) -> float:
        return self._growth_rate(self.at_start, self._reached_at_start)

    def soon_after(self, state: Floats) -> Floats:
        """This state some ten generations later, had there been no infection."""
        uninfected = self.disease_free.system
        if stands_still(uninfected, state):
            return state
        infections, transfers, _ = self.next_generation.at(state)
        pace = max(transfers.sum(axis=0).max(), infections.sum(axis=0).max(), 1e-300)
        integrator = Integrator(uninfected, state, rough=True)
        integrator.advance(min(_GENERATIONS / pace, float(self.process.times[-1])))
        return integrator.state

    def rt(self, snapshots: Sequence[Snapshot]) -> Floats:
        """`r_effective`, and the same at each later snapshot; nan where there is none."""
        numbers, sources, found = np.full(len(snapshots), np.nan), self._sources, {}
        numbers[0] = self.r_effective
        for position, (time, state, sliding) in enumerate(snapshots[1:], start=1):
            sources = sources | (state[self.next_generation.cells] > 0)
            with suppress(NoAnswer):
                rates = self.next_generation.at(state, time, sliding)
                cells = _reached(rates, sources)
                found[position] = submatrix(rates.infections, cells), submatrix(rates.transfers, cells)
        if found:  # all times as one problem, since small ones are mostly overhead
            infections, transfers = (Matrix(sparse.block_diag(each)) for each in zip(*found.values(), strict=True))
            labels = np.repeat(np.arange(len(found)), [each.shape[0] for each, _ in found.values()])
            numbers[list(found)] = reproduction_numbers(infections, transfers, labels, len(found))
        return np.where(np.isinf(numbers), np.nan, numbers)

    def type_reproduction_number(self) -> float:
        """From person to person, through any number of infections outside the population (Roberts and Heesterbeek)."""
        self.require_infected()
        if not self.structure.transmitting & {self.process.compartments[row] for row in self.process.not_in_population}:
            raise NoAnswer("the infection passes through no compartment of disease.not_in_population")
        infections, transfers, _ = self.at_equilibrium
        is_used = on_a_path(infections, transfers)
        reproduction_number(infections, transfers)  # which refuses those who infect for ever
        of_people = Matrix(sparse.diags_array(self.is_in_population * 1.0) @ infections)
        if reproduction_number(infections - of_people, transfers) >= 1 - 1e-9:
            raise NoAnswer("the compartments outside the population keep the infection going without people")
        gains, losses = (submatrix(each, is_used) for each in (of_people, transfers - infections + of_people))
        return certified(spectral_radii(gains, losses, np.zeros(is_used.sum(), int), 1)[0])

    @cached_property
    def imports(self) -> list[Flow]:
        """The flows that can infect someone, at some time up to the end, when nobody is infected."""
        rows = self.next_generation.rows
        flows = [flow for flow in self.process.flows if flow.target in rows and flow.source not in rows]
        return spontaneous(self.process, flows, rows)

    @cached_property
    def is_replenished(self) -> bool:
        """Whether births or the once infected keep supplying people who can become cases."""
        flows = [flow for flow in self.process.flows if can_be_nonzero(flow.rate, flow.size).any()]
        supplied: set[int | None] = {None, *self.process.infected}
        for _ in self.process.compartments:
            supplied |= {flow.target for flow in flows if flow.source in supplied}
        # Shedding into a reservoir is a birth of infected too, but it stops when the hosts run out.
        sources = {flow.source for flow in flows if flow.is_case}
        return bool((sources - {None} or sources) & supplied)

    @cached_property
    def start(self) -> Floats:
        """[cell]: the initial counts, with commuters settled."""
        return self.process.settled(self.process.residents).ravel()

    @cached_property
    def _sources(self) -> Bools:
        """[infected cell]: those seeded or open to imports. With neither, all where anyone lives."""
        matrices = self.next_generation
        sources = (self.start[matrices.cells] > 0) | (self.at_start.imports > 0)
        by_row = sources.reshape(len(matrices.rows), -1)
        at_any_time = _at_any_time(self.imports, self.disease_free.without_seeds)
        for flow in self.imports:
            is_open = at_any_time[flow.rate] != 0
            by_row[np.array(matrices.rows) == flow.target] |= is_open if np.size(is_open) == by_row.shape[1] else True
        return sources if (sources & self._is_transmitting).any() or self.imports else self._inhabited(self.start)

    @cached_property
    def _reached_at_start(self) -> Bools:
        return _reached(self.at_start, self._sources)

    @cached_property
    def _is_transmitting(self) -> Bools:
        return np.isin(
            self.next_generation.compartment_of, list(self.structure.transmitting or self.structure.infected)
        )

    def _inhabited(self, state: Floats) -> Bools:
        people = state.reshape(self.system.shape)[self.process.people].sum(axis=0)
        return np.tile((people > 0) | (not people.any()), len(self.next_generation.rows))

    def _growth_rate(self, rates: Rates, reached: Bools) -> float:
        if not (cells := reached & self._is_transmitting).any():
            raise NoAnswer("no seed or import can become infectious")
        return spectral_abscissa(submatrix(rates.infections - rates.transfers, cells))

    @cached_property
    def by_strain(self) -> str | None:
        """R at the start in words, if there are several strains or hosts that do not feed each other."""
        infections, transfers, _ = self.at_start
        names, number = np.unique(self.next_generation.compartment_of, return_inverse=True)
        by_name = Matrix((np.ones(len(number)), (number, np.arange(len(number)))))
        count, strain = connected_components(by_name @ (infections + abs(transfers)) @ by_name.T, connection="strong")
        if len(np.unique(strain[number[on_a_path(infections, transfers)]])) < 2:
            return None
        numbers = reproduction_numbers(infections, transfers, strain[number], count)
        parts = [
            f"{numbers[each]:.4g} for {listed(names[strain == each].tolist())}"
            + (" (not seeded)" if not self._reached_at_start[strain[number] == each].any() else "")
            for each in sorted(np.flatnonzero(numbers > 0), key=lambda each: names[strain == each][0])
        ]
        return "; ".join(parts) if len(parts) > 1 else None

    def _other_strains(self, seeded: float) -> Iterator[str]:
        """Notes on other strains, and on places out of the seeds' reach."""
        if self.by_strain:
            yield (
                f"There are several strains or hosts, and at the start R is {self.by_strain}. "
                "R0 is the largest of all, and r_effective of those that the seeds lead to."
            )
            return
        (infections, transfers, _), is_reached = self.at_start, self._reached_at_start
        with suppress(NoAnswer):
            if (
                not is_reached.all()
                and (rest := reproduction_number(infections, transfers, ~is_reached)) > 1.01 * seeded
            ):
                yield f"r_effective leaves out places that the seeds cannot reach at the start, where R is {rest:.4g}."


def spontaneous(process: Process, flows: Sequence[Flow], empty_rows: Sequence[int]) -> list[Flow]:
    """Those of the flows that can happen, at some time up to the end, while these rows are empty."""
    timeline, found = process.timeline, []
    moments = list(zip(timeline.edges[:-1] + np.diff(timeline.edges) / 2, timeline.reference_times, strict=True))
    for added in (0, 1, process.start.max()):
        counts = process.start + added
        counts[list(empty_rows)] = 0
        at_any_time = _at_any_time(flows, counts)
        for flow in flows:
            if flow not in found and np.any(at_any_time[flow.rate]):
                found += [flow] * any(np.any(Evaluation(counts, *each)[flow.rate] > 0) for each in moments)
    return found


def _at_any_time(flows: Sequence[Flow], counts: Floats) -> Evaluation:
    """With nan for every function of time. Zero is absorbing, so a rate that is 0 here is 0 at all times."""
    nodes = in_order(flow.rate for flow in flows)
    unknown = {node: np.full(node.size or (), np.nan) for node in nodes if node.plain and node.timed}
    return Evaluation(counts, 0.0, given=unknown)


def _reached(rates: Rates, sources: Bools) -> Bools:
    if sources.all():
        return sources
    return reachable(Matrix((rates.infections + abs(rates.transfers)).T), np.flatnonzero(sources))
