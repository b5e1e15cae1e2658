"""The ODE's rates as a solver meets them on its way, and what to say when they make no sense."""

import math

import numpy as np

from meanfield.matrices import Matrix
from meanfield.ode.regularisation import SOFTENING, NodeValues
from meanfield.ode.system import MeanField
from patchmodel.arrays import Floats
from patchmodel.process.faults import RateCheck, RateError

_SOFTENING = 1e-10  # people
_SHAKE = 1e-7  # of each count


class Rates:
    """They are smooth from one `hold` to the next. After `varies_until` they no longer depend on time."""

    def __init__(self, system: MeanField, start: Floats, varies_until: float) -> None:
        self.system = system
        self.varies_until = varies_until
        self.held = float(system.process.timeline.held[0])
        self.regime = system.regime(start, 0.0, self.held)
        self._last_undefined: tuple[Floats, float] | None = None
        self.hold(softens_roots=False)

    def hold(self, softens_roots: bool) -> None:
        """Take up the held time and the regime as they are now."""
        self._given = self.regime.given | {SOFTENING: _SOFTENING if softens_roots else 0.0}
        self._flux_function = self.system.fluxes.function(self.held, self._given)

    def values(self, state: Floats, time: float) -> NodeValues:
        return self.system.values(state, min(time, self.varies_until), self.held, self._given)

    def fluxes(self, state: Floats, time: float) -> Floats:
        return self._flux_function(state, min(time, self.varies_until))

    def derivative(self, state: Floats, time: float) -> Floats:
        derivative = self.system.net_effect(self.fluxes(np.maximum(state, 0), time))
        if not math.isfinite(derivative.sum()) and np.isfinite(state).all():
            self.blame(state, time)
        return derivative

    def smooth_derivative(self, state: Floats, time: float, noise: Floats) -> Floats:
        """Newton's iteration stalls on a corner. So the one at 0 is moved far below the noise of an empty cell."""
        if state.min() < 0:
            derivative = self.system.net_effect(self.fluxes(np.maximum(state, -1000 * noise), time))
            if math.isfinite(derivative.sum()):
                return derivative
        return self.derivative(state, time)

    def jacobian(self, state: Floats, time: float) -> Matrix:
        return self.system.finite_jacobian(self.values(np.maximum(state, 0), time))

    def is_any_negative(self, state: Floats, time: float) -> bool:
        """`1 - u / K` dips below 0 by the solver's own error. Only what survives a small shake counts."""
        negative = self.fluxes(state, time) < 0
        if self.regime.is_sliding or not negative.any():
            return False
        shake = _SHAKE * np.random.default_rng(0).uniform(0.5, 1.5, len(state))
        for sign in (-1, 1):
            negative &= self.fluxes(state * (1 + sign * shake), time) < 0
        return bool(negative.any())

    def blame(self, state: Floats, time: float) -> None:
        """Note a point at which a rate made no sense, in case the solver finds no way around it."""
        self._last_undefined = np.maximum(state, 0), min(time, self.varies_until)

    def failure(self, state: Floats, time: float) -> RateError:
        """The error for a solver that got no further than this."""
        process = self.system.process
        if self._last_undefined and state.max() < 1e100:
            counts, moment = self._last_undefined
            if fault := RateCheck(process).fault(counts.reshape(self.system.shape), moment, self.held):
                return fault.error(moment, process.file)
        return RateError(
            f"the ODE cannot be followed past t = {time:.6g}, where it has {state.max():.3g} people in "
            "one state; look for a flow that grows without bound",
            "flows",
            process.file,
        )
