"""The disease-free state: the initial counts with everyone back among the susceptibles that they came from."""

from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np

from meanfield.analysis.steady_state import LongRun, Relaxed, relax
from meanfield.ode.system import MeanField
from patchmodel.arrays import Floats
from patchmodel.errors import listed
from patchmodel.process.process import Process
from patchmodel.process.structure import Structure

_NEGLIGIBLE = 0.01  # of the smallest group
_WHY_NO_EQUILIBRIUM = {
    LongRun.GROWS: "grow without bound",
    LongRun.DIES_OUT: "die out",
    LongRun.UNSTEADY: "reach no equilibrium",
}


class DiseaseFree:
    def __init__(self, process: Process, structure: Structure) -> None:
        self._process, self._structure = process, structure
        self._names = np.array(process.compartments)

    @cached_property
    def system(self) -> MeanField:
        """The ODE without the flows into and out of the infected compartments."""
        infected = set(self._rows(self._structure.infected).tolist())
        flows = [flow for flow in self._process.flows if not {flow.source, flow.target} & infected]
        return MeanField(self._process, flows)

    @cached_property
    def start(self) -> Floats:
        """[row, subpopulation], with commuters settled."""
        return self._start(self._process.remainder)

    @cached_property
    def relaxed(self) -> Relaxed:
        return relax(self.system, self.start)

    @property
    def state(self) -> Floats:
        """[cell]: the equilibrium that `start` reaches, or else `start`."""
        return self.relaxed.state if self.relaxed.long_run is LongRun.STEADY else self.start.ravel()

    @cached_property
    def without_seeds(self) -> Floats:
        """[row, subpopulation]: the initial counts with their immunity, but with the listed infected uninfected."""
        seeds = set(self._names[list(self._process.infected)])
        return self._process.settled(self._returned(seeds, self._process.remainder))

    def alternatives(self) -> Iterator[Floats]:
        """Where the file does not say which group many people came from: `state` if all came from each in turn."""
        doubtful = self.of_unknown_group()
        for group in sorted({group for name in doubtful for group in self._origins(name)}):
            relaxed = relax(self.system, start := self._start(group))
            yield relaxed.state if relaxed.long_run is LongRun.STEADY else start.ravel()

    def of_unknown_group(self) -> list[str]:
        return sorted(
            name
            for name in self._structure.origins
            if len(groups := self._origins(name)) > 1
            and self._total([name]) > _NEGLIGIBLE * min(self._total([group]) for group in groups)
        )

    def is_out_of_susceptibles(self) -> bool:
        """Whether flows such as vaccination leave no person who can be infected."""
        rows = np.setdiff1d(self._rows(self._structure.susceptible), self._process.not_in_population)
        return bool(self.start[rows].any() and not self.state.reshape(self.start.shape)[rows].any())

    def notes(self) -> Iterator[str]:
        """Where the disease-free state may not be what the user expects."""
        process, long_run = self._process, self.relaxed.long_run
        if long_run is not LongRun.STEADY:
            why = _WHY_NO_EQUILIBRIUM[long_run]
            yield f"Without disease the populations {why}, so R0 is taken at the declared populations."
            return
        before, after = process.by_home(self.start), process.by_home(self.state.reshape(self.start.shape))
        if emptied := [process.patches[patch] for patch in np.flatnonzero(before.any(axis=1) & ~after.any(axis=1))]:
            yield f"Without disease, {listed(emptied)} will empty, and so adds nothing to R0."
        declared, given = (np.delete(each, process.not_in_population, 0).sum() for each in (self.start, process.start))
        if declared and np.isclose(before, after).all() and not np.isclose(declared, given, rtol=0.01):
            yield f"R0 is taken at the declared {declared:,.0f} people, though the start adds up to {given:,.0f}."

    def _rows(self, names: Collection[str]) -> np.ndarray:
        return np.flatnonzero(np.isin(self._names, list(names)))

    def _total(self, names: Collection[str]) -> float:
        return float(self._process.residents[self._rows(names)].sum())

    def _origins(self, name: str) -> list[str]:
        groups = sorted(self._structure.origins.get(name, ()))
        return [group for group in groups if self._total([group])] or groups

    def _returned(self, names: Collection[str], favourite: str | None) -> Floats:
        """People of several possible groups go to the `favourite`, or else in proportion to the groups' sizes."""
        residents = self._process.residents
        counts = residents.copy()
        for name in sorted(names):
            groups = self._origins(name)
            firsts = [self._rows([group])[0] for group in ([favourite] if favourite in groups else groups)]
            sizes = residents[firsts]
            sizes = np.where(sizes.any(axis=0), sizes, 1.0)
            counts[self._rows([name])] = 0
            counts[firsts] += residents[self._rows([name])].sum(axis=0) * sizes / sizes.sum(axis=0)
        return counts

    def _start(self, favourite: str | None) -> Floats:
        process, structure = self._process, self._structure
        counts = self._returned(structure.origins, favourite)
        people = np.setdiff1d(np.arange(len(self._names)), process.not_in_population)
        occupied = people[counts[people].any(axis=1)]
        groups = np.intersect1d(self._rows(structure.groups), people)
        # With one group, `population` says how large it is, also if the immune are left out of the model.
        if len(own := occupied if len(occupied) else groups) == 1 and own[0] in groups:
            counts[own[0], : len(process.population)] = process.population
        return process.settled(counts)
