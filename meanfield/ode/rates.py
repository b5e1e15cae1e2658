"""The right-hand side as the integrator calls it, and the diagnosis of invalid rates."""

import math

import numpy as np

from meanfield.matrices import Matrix
from meanfield.ode.regularisation import SOFTENING, NodeValues
from meanfield.ode.system import MeanField
from patchmodel.arrays import Floats
from patchmodel.process.faults import RateCheck, RateError

_SOFTENING = 1e-10  # people
_PERTURBATION = 1e-7  # of each count


class Rates:
    """Smooth between calls of `refresh`, and independent of time after `varies_until`."""

    def __init__(self, system: MeanField, start: Floats, varies_until: float) -> None:
        self.system = system
        self.varies_until = varies_until
        self.reference_time = float(system.process.timeline.reference_times[0])
        self.regime = system.regime(start, 0.0, self.reference_time)
        self._last_invalid: tuple[Floats, float] | None = None
        self.refresh(softens_roots=False)

    def refresh(self, softens_roots: bool) -> None:
        """Adopt the current reference time and regime."""
        self._given = self.regime.given | {SOFTENING: _SOFTENING if softens_roots else 0.0}
        self._flux_function = self.system.fluxes.function(self.reference_time, self._given)

    def values(self, state: Floats, time: float) -> NodeValues:
        return self.system.values(state, min(time, self.varies_until), self.reference_time, self._given)

    def fluxes(self, state: Floats, time: float) -> Floats:
        return self._flux_function(state, min(time, self.varies_until))

    def derivative(self, state: Floats, time: float) -> Floats:
        derivative = self.system.net_effect(self.fluxes(np.maximum(state, 0), time))
        if not math.isfinite(derivative.sum()) and np.isfinite(state).all():
            self.note_invalid(state, time)
        return derivative

    def smooth_derivative(self, state: Floats, time: float, tolerance: Floats) -> Floats:
        """For Radau: Newton's iteration stalls on the kink at 0, so that is moved far below the tolerance."""
        if state.min() < 0:
            derivative = self.system.net_effect(self.fluxes(np.maximum(state, -1000 * tolerance), time))
            if math.isfinite(derivative.sum()):
                return derivative
        return self.derivative(state, time)

    def jacobian(self, state: Floats, time: float) -> Matrix:
        return self.system.finite_jacobian(self.values(np.maximum(state, 0), time))

    def is_any_negative(self, state: Floats, time: float) -> bool:
        """`1 - u / K` dips below 0 by solver error, so a rate must stay negative when the state is perturbed."""
        negative = self.fluxes(state, time) < 0
        if self.regime.is_sliding or not negative.any():
            return False
        perturbation = _PERTURBATION * np.random.default_rng(0).uniform(0.5, 1.5, len(state))
        for sign in (-1, 1):
            negative &= self.fluxes(state * (1 + sign * perturbation), time) < 0
        return bool(negative.any())

    def note_invalid(self, state: Floats, time: float) -> None:
        """Remember a point with an invalid rate, to report if the solver then fails."""
        self._last_invalid = np.maximum(state, 0), min(time, self.varies_until)

    def failure(self, state: Floats, time: float) -> RateError:
        """The error for a solver that failed at this point."""
        process = self.system.process
        if self._last_invalid and state.max() < 1e100:
            counts, moment = self._last_invalid
            if fault := RateCheck(process).fault(counts.reshape(self.system.shape), moment, self.reference_time):
                return fault.error(moment, process.file)
        return RateError(
            f"the ODE cannot be integrated past t = {time:.6g}, where it has {state.max():.3g} people in "
            "one compartment; look for a flow that grows without bound",
            "flows",
            process.file,
        )
