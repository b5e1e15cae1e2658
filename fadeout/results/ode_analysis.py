"""The deterministic part of an analysis: R0, final size, endemic equilibrium and waves."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fadeout.wording import either
from meanfield.analysis.endemic import endemic_state, stability
from meanfield.analysis.final_size import final_size
from meanfield.analysis.invasion import Invasion
from meanfield.analysis.next_generation import ENDLESS
from meanfield.analysis.periodic import periodic_r0
from meanfield.analysis.spectra import UNCERTIFIED, NoAnswer
from meanfield.analysis.waves import Dispersion
from meanfield.ode.solver import DeterministicSolution
from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError
from patchmodel.scenario.scenario import Scenario

Answer = TypeVar("Answer")


class UndefinedQuantities(dict[str, str]):
    """Why a quantity such as R0 is undefined, by its name in a sentence."""

    def attempt(self, quantity: str, find: Callable[[], Answer]) -> Answer | None:
        try:
            return find()
        except (NoAnswer, ScenarioError) as reason:
            self[quantity] = reason.cause if isinstance(reason, ScenarioError) else str(reason)
            return None

    def sentences(self) -> list[str]:
        by_reason: dict[str, list[str]] = {}
        for quantity, reason in self.items():
            by_reason.setdefault(reason, []).append(quantity)
        return [f"No {either(names)}: {reason}." for reason, names in by_reason.items()]


class OdeAnalysis:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._invasion = Invasion(scenario.process)
        self._undefined = UndefinedQuantities()

    @property
    def invasion(self) -> Invasion:
        return self._invasion

    @cached_property
    def r0(self) -> float | None:
        """The spectral radius of the next-generation matrix."""
        return self._undefined.attempt("R0", self._invasion.r0)

    @cached_property
    def r_effective(self) -> float | None:
        """The same at the scenario's own start, with its immunity, for what the seeds and imports can reach."""
        return self._undefined.attempt("effective reproduction number", lambda: self._with_removal.r_effective)

    @cached_property
    def type_reproduction_number(self) -> float | None:
        """From person to person, where the infection passes through vectors or a reservoir."""
        return self._undefined.attempt("type reproduction number", self._invasion.type_reproduction_number)

    @cached_property
    def r0_periodic(self) -> float | None:
        """The threshold over a whole cycle of periodic rates."""
        return self._undefined.attempt("periodic R0", lambda: periodic_r0(self._invasion))

    @cached_property
    def r0_isolated(self) -> dict[str, float | None] | None:
        """Each patch's R0 with no travel, and no mixing with the others."""
        if (numbers := self._undefined.attempt("R0 in isolation", lambda: self._isolated.r0_by_patch())) is None:
            return None
        if not np.isfinite(numbers).all():
            self._undefined["R0 in isolation for some patches"] = ENDLESS if np.isinf(numbers).any() else UNCERTIFIED
        return {patch: number if np.isfinite(number) else None for patch, number in self._by_patch(numbers).items()}

    @cached_property
    def growth_rate(self) -> float | None:
        """The exponential rate of the first cases in a disease-free population, per unit of time."""
        return self._undefined.attempt("growth rate", lambda: self._invasion.growth_rate)

    @cached_property
    def initial_growth_rate(self) -> float | None:
        """The growth rate that goes with `r_effective`."""
        return self._undefined.attempt("initial growth rate", self._invasion.initial_growth_rate)

    @cached_property
    def final_size(self) -> dict[str, float] | None:
        """Each patch's seeds and cases, when the ODE's outbreak is over."""
        return self._outbreak and self._by_patch(self._outbreak[0])

    @cached_property
    def endemic(self) -> dict[str, Any] | None:
        """`counts` by patch and compartment, whether it is `stable`, and perturbations' `growth_rate` and `period`."""
        if (state := self._endemic_state) is None:
            return None
        system = self._invasion.system
        local = self._undefined.attempt("stability of the endemic state", lambda: stability(system, state))
        rate = self._undefined.attempt("stability of the endemic state", local.growth_rate) if local else None
        by_patch = system.process.sum_stages(system.process.by_home(state.reshape(system.shape)))
        return {
            "counts": self._by_patch_and_compartment(by_patch[:, system.active_compartments]),
            "stable": None if rate is None else rate < 0,
            "growth_rate": rate,
            "period": local and self._undefined.attempt("period", local.period),
        }

    @cached_property
    def wave_speed(self) -> float | None:
        """On a lattice, the minimal speed of a front invading the disease-free equilibrium."""
        return self._undefined.attempt("wave speed", lambda: self._disease_free_dispersion.wave_speed())

    @cached_property
    def growth_by_wavenumber(self) -> dict[str, list[float] | None] | None:
        """On a lattice, how fast cos(kx) grows on the `disease_free` and the `endemic` state, by `wavenumber` k."""
        if (lattice := self.scenario.lattice) is None:
            self._undefined["growth by wavenumber"] = "there is no lattice"
            return None
        wavenumbers = np.arange(lattice.sites) * np.pi / lattice.length.max()
        return {
            "wavenumber": wavenumbers.tolist(),
            "disease_free": self._undefined.attempt(
                "growth by wavenumber", lambda: self._disease_free_dispersion.by_wavenumber(wavenumbers)
            ),
            "endemic": self._undefined.attempt(
                "growth by wavenumber at an endemic state",
                lambda: self._endemic_dispersion().by_wavenumber(wavenumbers),
            ),
        }

    def rt(self, ode: DeterministicSolution) -> pd.DataFrame | None:
        """time, rt: `r_effective` with the rates and the susceptibles of each time."""
        if (numbers := self._undefined.attempt("rt.csv", lambda: self._with_removal.rt(ode.snapshots))) is None:
            return None
        return pd.DataFrame({"time": [each.time for each in ode.snapshots], "rt": numbers})

    def notes_so_far(self) -> list[str]:
        """Assumptions, and the reason for each None, of the quantities that have been read."""
        return self._invasion.notes + self._undefined.sentences()

    @property
    def _with_removal(self) -> Invasion:
        """Where only crowding removes the infected, R at a crowded start would be finite but say nothing."""
        if self.r0 is None and self._undefined["R0"] == ENDLESS:
            raise NoAnswer(ENDLESS)
        return self._invasion

    @cached_property
    def _isolated(self) -> Invasion:
        isolated = self.scenario.isolated()
        return self._invasion if isolated is self.scenario else Invasion(isolated.process)

    @cached_property
    def _outbreak(self) -> tuple[Floats, float] | None:
        """The final sizes, and a time by which they are reached."""
        return self._undefined.attempt(
            "final size", lambda: final_size(self._invasion, lambda: self._endemic_state is not None)
        )

    @cached_property
    def _endemic_state(self) -> Floats | None:
        return self._undefined.attempt("endemic state", lambda: endemic_state(self._invasion))

    @cached_property
    def _disease_free_dispersion(self) -> Dispersion:
        if self.scenario.lattice is None:
            raise NoAnswer("there is no lattice")
        return Dispersion(self._isolated.system, self._isolated.equilibrium, self._isolated.next_generation.rows)

    def _endemic_dispersion(self) -> Dispersion:
        isolated = self._isolated
        state = self._endemic_state if isolated is self._invasion else None
        return Dispersion(
            isolated.system, endemic_state(isolated) if state is None else state, isolated.system.active_rows
        )

    def _by_patch(self, values: Floats) -> dict[str, Any]:
        return dict(zip(self.scenario.patches, values.tolist(), strict=True))

    def _by_patch_and_compartment(self, values: Floats) -> dict[str, dict[str, float]]:
        """From [patch, active compartment]."""
        names = [self.scenario.states[row] for row in self._invasion.system.active_compartments]
        return {patch: dict(zip(names, own, strict=True)) for patch, own in self._by_patch(values).items()}
