"""What theory says without simulating."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from fadeout.catalogue import Source, as_scenario
from fadeout.output.record import record
from fadeout.wording import either
from meanfield.endemic import endemic_state, stability
from meanfield.final_size import final_size
from meanfield.invasion import Invasion
from meanfield.spectra import NoAnswer
from meanfield.waves import Dispersion
from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError
from patchmodel.scenario import Scenario

Answer = TypeVar("Answer")

_QUANTITIES = ("r0", "r0_isolated", "growth_rate", "final_size", "endemic", "wave_speed", "growth_by_wavenumber")


class Analysis:
    """Each quantity is worked out when first read. One that does not exist is None, and `notes` says why."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._invasion = Invasion(scenario.process)
        self._reasons: dict[str, str] = {}

    def __repr__(self) -> str:
        return f"<Analysis of {self.scenario.name!r}: R0 = {self.r0}>"

    @cached_property
    def r0(self) -> float | None:
        """The spectral radius of the next-generation matrix."""
        return self._attempt("R0", self._invasion.r0)

    @cached_property
    def r0_isolated(self) -> dict[str, float | None] | None:
        """Each patch's R0 with no travel, and no mixing with the others."""
        numbers = self._attempt("R0 in isolation", lambda: self._isolated.r0_by_patch())
        if numbers and None in numbers:
            self._reasons["R0 in isolation for some patches"] = "the infected there never stop being infectious"
        return None if numbers is None else dict(zip(self.scenario.patches, numbers, strict=True))

    @cached_property
    def growth_rate(self) -> float | None:
        """The exponential rate of the first cases, per unit of time."""
        return self._attempt("growth rate", lambda: self._invasion.growth_rate)

    @cached_property
    def final_size(self) -> dict[str, float] | None:
        """Each patch's seeds and cases, when the ODE's outbreak is over."""
        cases = self._attempt("final size", lambda: final_size(self._invasion, self._endemic_state is not None))
        return None if cases is None else dict(zip(self.scenario.patches, cases.tolist(), strict=True))

    @cached_property
    def endemic(self) -> dict[str, Any] | None:
        """`counts` by patch and state, whether it is `stable`, and the `growth_rate` and `period` of disturbances."""
        if (state := self._endemic_state) is None:
            return None
        system, states = self._invasion.system, self.scenario.states
        local = self._attempt("stability of the endemic state", lambda: stability(system, state))
        if local and local.period is None:
            self._reasons["period"] = "disturbances of the endemic state do not oscillate"
        by_patch = self.scenario.process.by_home(state.reshape(system.shape)).tolist()
        return {
            "counts": {
                patch: {states[row]: counts[row] for row in system.active_rows}
                for patch, counts in zip(self.scenario.patches, by_patch, strict=True)
            },
            "stable": local and local.growth_rate < 0,
            "growth_rate": local and local.growth_rate,
            "period": local and local.period,
        }

    @cached_property
    def wave_speed(self) -> float | None:
        """On a lattice, the least speed of a front into the disease-free state."""
        return self._attempt("wave speed", lambda: self._front_of_the_wave.wave_speed())

    @cached_property
    def growth_by_wavenumber(self) -> dict[str, list[float] | None] | None:
        """On a lattice, how fast cos(kx) grows on the `disease_free` and the `endemic` state, by `wavenumber` k."""
        if (lattice := self.scenario.lattice) is None:
            self._reasons["growth by wavenumber"] = "there is no lattice"
            return None
        wavenumbers = np.arange(lattice.sites) * np.pi / lattice.length.max()
        return {
            "wavenumber": wavenumbers.tolist(),
            "disease_free": self._attempt(
                "growth by wavenumber", lambda: self._front_of_the_wave.by_wavenumber(wavenumbers)
            ),
            "endemic": self._attempt(
                "growth by wavenumber at an endemic state", lambda: self._behind_the_wave().by_wavenumber(wavenumbers)
            ),
        }

    @property
    def notes(self) -> list[str]:
        """Assumptions, and the reason for each None. Reading this works out every quantity."""
        for quantity in _QUANTITIES:
            getattr(self, quantity)
        notes = self._notes_so_far()
        if len(self.scenario.process.timeline) > 1:
            notes.insert(0, "Rates vary in time. All but the final size is taken with the rates of t = 0.")
        if self.scenario.lattice and self._isolated is not self._invasion:
            notes.insert(0, "Waves are those of the patches in isolation: another patch can start a front anywhere.")
        return notes

    @property
    def summary(self) -> dict[str, Any]:
        """What `fadeout analyze --json` prints."""
        findings = {quantity: getattr(self, quantity) for quantity in _QUANTITIES}
        return record("analyze", self.scenario, {**findings, "notes": self.notes})

    @cached_property
    def _isolated(self) -> Invasion:
        isolated = self.scenario.isolated()
        return self._invasion if isolated is self.scenario else Invasion(isolated.process)

    @cached_property
    def _endemic_state(self) -> Floats | None:
        return self._attempt("endemic state", lambda: endemic_state(self._invasion))

    @cached_property
    def _front_of_the_wave(self) -> Dispersion:
        if self.scenario.lattice is None:
            raise NoAnswer("there is no lattice")
        return Dispersion(self._isolated.system, self._isolated.disease_free, self.scenario.disease.infected)

    def _behind_the_wave(self) -> Dispersion:
        isolated = self._isolated
        state = self._endemic_state if isolated is self._invasion else None
        return Dispersion(
            isolated.system, endemic_state(isolated) if state is None else state, isolated.system.active_rows
        )

    def _attempt(self, quantity: str, find: Callable[[], Answer]) -> Answer | None:
        try:
            return find()
        except (NoAnswer, ScenarioError) as reason:
            self._reasons[quantity] = reason.cause if isinstance(reason, ScenarioError) else str(reason)
            return None

    def _notes_so_far(self) -> list[str]:
        by_reason: dict[str, list[str]] = {}
        for quantity, reason in self._reasons.items():
            by_reason.setdefault(reason, []).append(quantity)
        return self._invasion.notes + [f"No {either(names)}: {reason}." for reason, names in by_reason.items()]


def analyze(scenario: Source, *, scale: float = 1) -> Analysis:
    """R0, growth rate, final size, endemic state and waves, from the scenario's own equations."""
    return Analysis(as_scenario(scenario, scale))


def r0_or_reason(scenario: Scenario) -> tuple[float | None, list[str]]:
    analysis = Analysis(scenario)
    return analysis.r0, analysis._notes_so_far()
