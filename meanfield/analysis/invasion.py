"""The disease-free equilibrium and the linearisation about it: F, V, R0 and the initial growth rate."""

from functools import cached_property

import numpy as np

from meanfield.analysis.linearisation import linearised
from meanfield.analysis.next_generation import reproduction_number, reproduction_numbers
from meanfield.analysis.spectra import NoAnswer, spectral_abscissa
from meanfield.analysis.steady_state import LongRun, Relaxed, relax
from meanfield.analysis.traits import caveats
from meanfield.matrices import Matrix, reachable
from meanfield.ode.system import MeanField
from patchmodel.arrays import Floats
from patchmodel.errors import listed
from patchmodel.formulas.algebra import can_be_nonzero
from patchmodel.process.process import Flow, Process

_WHY_DECLARED = {
    LongRun.GROWS: "grow without bound",
    LongRun.DIES_OUT: "die out",
    LongRun.UNSTEADY: "reach no equilibrium",
}


class Invasion:
    """Near the disease-free equilibrium the infected cells obey x' = (F − V) x (van den Driessche and Watmough)."""

    def __init__(self, process: Process) -> None:
        self.process = process
        self.system = MeanField(process)
        self.notes = caveats(process.traits)

    def require_infected(self) -> None:
        if not self.process.infected:
            raise NoAnswer("no compartment is listed as infected")

    def require_replenished(self) -> None:
        if not self.is_replenished:
            raise NoAnswer("nothing replenishes the susceptibles, so every outbreak ends")

    @cached_property
    def _without_disease(self) -> tuple[Floats, Relaxed]:
        process = self.process
        declared = process.declared.copy()
        declared[list(process.infected)] = 0
        healthy = [flow for flow in process.flows if not {flow.source, flow.target} & set(process.infected)]
        return declared, relax(MeanField(process, healthy), declared)

    @property
    def long_run(self) -> LongRun:
        """Of the declared populations without disease."""
        return self._without_disease[1].long_run

    @cached_property
    def disease_free(self) -> Floats:
        """[cell]: the equilibrium that the declared populations reach, or else those populations."""
        self.require_infected()
        declared, relaxed = self._without_disease
        if relaxed.long_run is not LongRun.STEADY:
            self.notes.append(
                f"Without disease the populations {_WHY_DECLARED[relaxed.long_run]}, so thresholds are taken at the "
                "declared populations."
            )
            return declared.ravel()
        self._add_notes(declared, relaxed.state.reshape(declared.shape))
        return relaxed.state

    def _add_notes(self, declared: Floats, relaxed: Floats) -> None:
        """Note where the disease-free equilibrium may not be what the user expects."""
        process = self.process
        before, after = process.by_home(declared), process.by_home(relaxed)
        if emptied := [process.patches[patch] for patch in np.flatnonzero(before.any(axis=1) & ~after.any(axis=1))]:
            self.notes.append(f"Without disease, {listed(emptied)} will empty, and so adds nothing to thresholds.")
        sources = [flow.source for flow in process.flows if flow.is_case and flow.source is not None]
        if sources and not relaxed[sources].any():
            names = listed(dict.fromkeys(process.compartments[source] for source in sources))
            self.notes.append(
                f"At the disease-free equilibrium nobody is in {names}, so thresholds say nothing of the start. "
                "If that is a latent compartment, list it as infected."
            )
        if np.isclose(before, after).all() and not np.isclose(declared.sum(), process.start.sum(), rtol=0.01):
            self.notes.append(
                f"Thresholds are taken at the declared {declared.sum():,.0f} people, "
                f"though the initial counts add up to {process.start.sum():,.0f}."
            )

    @cached_property
    def matrices(self) -> tuple[Matrix, Matrix]:
        """F, the new cases that each infected cell causes, and V, the net rates at which people leave them."""
        return self.matrices_at(self.disease_free)

    def matrices_at(self, background: Floats) -> tuple[Matrix, Matrix]:
        terms = self.system.terms
        cases = [term for term in terms if isinstance(term.owner, Flow) and term.owner.is_case]
        others = [term for term in terms if term not in cases]
        if (jacobians := linearised(self.system, background, self.process.infected, cases, others)) is None:
            raise NoAnswer(
                "the ODE has no Jacobian at the disease-free equilibrium: a per-capita rate grows without bound as "
                "the infected vanish, as with a power of I below 1 or a constant times (I > 0)"
            )
        new_cases, transfers = jacobians
        return new_cases, -transfers

    def r0(self) -> float:
        return reproduction_number(*self.matrices)

    @cached_property
    def growth_rate(self) -> float:
        new_cases, leaving = self.matrices
        jacobian, people = new_cases - leaving, self.disease_free.reshape(self.system.shape).sum(axis=0)
        inhabited = np.flatnonzero(np.tile((people > 0) | (not people.any()), len(self.process.infected)))
        cells = np.flatnonzero(reachable(jacobian.T, inhabited))  # the rates of an empty patch do not count
        return spectral_abscissa(jacobian[cells][:, cells])

    def r0_by_patch(self) -> list[float | None]:
        """For patches in isolation. None where the infected never stop infecting."""
        patches = len(self.process.patches)
        home = np.tile(self.process.metapopulation.home_of, len(self.process.infected))
        cells = np.argsort(home, kind="stable").reshape(patches, -1)  # patches are of one size without travel
        return reproduction_numbers(*self.matrices, cells)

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
