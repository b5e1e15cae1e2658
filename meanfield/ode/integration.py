"""Time stepping: DOP853, Radau where the ODE is stiff, and a restart at each event."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.integrate import DOP853, OdeSolver, Radau

from meanfield.matrices import Matrix
from meanfield.ode.rates import Rates
from meanfield.ode.system import MeanField
from patchmodel.arrays import Bools, Floats, earliest
from patchmodel.process.faults import RateError

_TROUGH = 1e-8  # people
_IN_A_TROUGH = 1e-250


class Tolerances:
    """The depth of a trough sets the date of the next epidemic. So once infected cells sink far below one person,
    only their relative error counts. Cells still at 0 cannot be held to that: all their digits are new.

    `rough` ones are good for where a solution ends up, but not for the depth of its troughs.
    """

    def __init__(self, start: Floats, is_infected: Bools, rough: bool) -> None:
        self.relative = 1e-8 if rough else 1e-10
        self.absolute = np.full(len(start), 1e-10 if rough else 1e-17)
        self._watched = is_infected & (not rough)
        self._was_present = self._watched & (start > _TROUGH)
        self._was_loosened = False

    def tighten(self, state: Floats) -> bool:
        """Whether a trough has just begun, so that the solver needs the new tolerances."""
        self._was_present |= self._watched & (state > _TROUGH)
        if not (self._was_present & (state < _TROUGH) & (self.absolute > _IN_A_TROUGH)).any():
            return False
        self._was_present &= state > 0
        self.absolute[self._was_present] = _IN_A_TROUGH
        return True

    def loosen(self, state: Floats) -> bool:
        """For a solver that is stuck, as at a cell that reaches 0 in finite time. False if this was tried before."""
        if self._was_loosened:
            return False
        self._was_loosened = True
        self._watched[:] = self._was_present[:] = False
        self.absolute[:] = max(self.absolute.max(), 1e-14 * state.max())
        return True


_IMPLICIT_TOLERANCE = 1e-7  # Radau estimates its error at order 3 but has order 5, so this gives about 1e-10
_STIFF_STEPS = 2000  # how many explicit steps at the limit of stability are worth avoiding
_INSTANT = 1e-9  # of the whole time
_MOST_EVENTS = 1_000_000


@dataclass(frozen=True)
class Step:
    start: float
    stop: float
    curve: Callable[[float], Floats]  # on the solver's own clock
    origin: float

    def state_at(self, time: float) -> Floats:
        return np.maximum(self.curve(time - self.origin), 0)


class Integrator:
    """With `frozen`, the rates stay those of t = 0. Past the scenario's end they stay those of the end.

    A `rough` solution has looser tolerances, and turns implicit sooner.
    """

    def __init__(self, system: MeanField, state: Floats, frozen: bool = False, rough: bool = False) -> None:
        self.system = system
        self.state = state.ravel().copy()
        self.time = 0.0
        self.rates = Rates(system, self.state, varies_until=0.0 if frozen else float(system.process.times[-1]))
        self.has_met_cutoff = False  # before the step just taken, and later than the first instant
        self._stiff_steps = _STIFF_STEPS // 20 if rough else _STIFF_STEPS
        self._is_stiff = False
        self._epoch = self._events = self._explicit_steps = 0
        self._tolerances = Tolerances(self.state, np.isin(np.arange(system.cells), system.infected_cells), rough)
        self._longest_explicit_step = math.inf
        # Once a fast mode has died out, steps outgrow its stability. Their ends are right, but not what lies between.
        times = system.process.times
        self._longest_stride = math.inf if rough else float(max(times[1], times[-1] / 100))
        if system.process.has_lattice:
            # At the very limit of stability, ripples from site to site spoil the values between steps.
            self._longest_explicit_step = 2.2 / _fastest_rate(self.rates.jacobian(self.state, 0))

    def steps(self, until: float) -> Iterator[Step]:
        """Go on to `until`, stopping at every edge of the timeline so that no pulse is stridden over."""
        timeline = self.system.process.timeline
        while self.time < until:
            if self.time >= self.rates.varies_until:
                yield from self._leg(until, until)
                continue
            if self.time >= timeline.edges[self._epoch + 1]:
                self._epoch += 1
                self.rates.held = float(timeline.held[self._epoch])
            yield from self._leg(min(until, timeline.edges[self._epoch + 1]), until)

    def _solver(self, stop: float) -> OdeSolver:
        """Its clock starts at 0, where floats are dense enough for the fastest transient."""
        rates, tolerances, origin = self.rates, self._tolerances, self.time
        if not np.isfinite(rates.derivative(self.state, origin)).all():
            raise rates.failure(self.state, origin)
        problem = {"t0": 0.0, "y0": self.state, "t_bound": stop - origin, "atol": tolerances.absolute}
        if self._is_stiff or rates.regime.is_sliding:
            return Radau(
                lambda time, state: rates.smooth_derivative(state, origin + time, tolerances.absolute),
                jac=lambda time, state: rates.jacobian(state, origin + time),
                rtol=tolerances.relative if rates.regime.is_sliding else _IMPLICIT_TOLERANCE,
                **problem,
            )
        stride = self._longest_stride if origin < rates.varies_until else math.inf
        return DOP853(
            lambda time, state: rates.derivative(state, origin + time),
            max_step=min(self._longest_explicit_step, stride),
            rtol=tolerances.relative,
            **problem,
        )

    def _leg(self, stop: float, until: float) -> Iterator[Step]:
        """Steps of one solver, up to `stop` or until something calls for another."""
        self._update_regime(until)
        self.rates.hold(softens_roots=self._is_stiff)
        origin = self.time
        # A rate that a cut-off turns negative would undo its own cause, and slide along the threshold unseen.
        if self.system.cutoffs and self.rates.is_any_negative(self.state, origin):
            self.rates.blame(self.state, origin)
            raise self.rates.failure(self.state, self.time)
        with np.errstate(all="ignore"):
            solver = self._solver(stop)
        while True:
            with np.errstate(all="ignore"):
                solver.step()
            if solver.status == "failed":
                if self._tolerances.loosen(self.state):
                    return
                raise self.rates.failure(self.state, self.time)
            curve = solver.dense_output()
            reached, is_event = self._watch(curve, origin, solver.t_old, solver.t)
            is_last = solver.status == "finished" and reached == solver.t
            start, self.time = self.time, stop if is_last else min(origin + reached, stop)
            self.state = np.maximum(curve(reached) if is_event else solver.y, 0)
            yield Step(start, self.time, curve, origin)
            if is_event or is_last or self._tolerances.tighten(self.state) or self._turns_stiff(solver, until):
                return

    def _update_regime(self, until: float) -> None:
        regime = self.rates.regime
        while self.system.cutoffs and regime.is_outdated(values := self.rates.values(self.state, self.time)):
            regime.flip(values, self.time, _INSTANT * until)
            self.has_met_cutoff |= self.time > _INSTANT * until or regime.is_sliding
            self._count_event()

    def _count_event(self) -> None:
        self._events += 1
        if self._events > _MOST_EVENTS:
            cause = f"comparisons on counts switch without end near t = {self.time:.6g}; use a smooth function"
            raise RateError(cause, "flows", self.system.process.file)

    def _watch(self, curve: Callable[[float], Floats], origin: float, start: float, stop: float) -> tuple[float, bool]:
        """How far a step is valid, and whether a cut-off ends it there. Raises if a rate turns negative."""

        def has_flipped(time: float) -> bool:
            return self.rates.regime.is_outdated(self.rates.values(curve(time), origin + time))

        def has_negative_rate(time: float) -> bool:
            return self.rates.is_any_negative(np.maximum(curve(time), 0), origin + time)

        probes = np.linspace(start, stop, 5)[1:].tolist() if self.system.cutoffs else []
        late = next(filter(has_flipped, probes), None)
        if late is not None:
            stop = earliest(has_flipped, start, late)
            self._count_event()
        if has_negative_rate(stop) and late is None:
            time = earliest(has_negative_rate, start, stop)
            self.rates.blame(curve(time), origin + time)
            raise self.rates.failure(self.state, self.time)
        return stop, late is not None

    def _turns_stiff(self, solver: OdeSolver, until: float) -> bool:
        if isinstance(solver, Radau):
            return False
        self._explicit_steps += 1
        steps_left = (until - self.time) / solver.step_size
        if self._explicit_steps % 50 or steps_left < self._stiff_steps:
            return False
        jacobian = self.rates.jacobian(self.state, self.time)
        is_held_back = solver.step_size >= min(0.99 * self._longest_explicit_step, 1.5 / _fastest_rate(jacobian))
        fill = jacobian.nnz / self.system.cells / 4  # factorising costs more, the denser the network
        self._is_stiff = bool(is_held_back and steps_left > self._stiff_steps * fill)
        return self._is_stiff


def _fastest_rate(jacobian: Matrix) -> float:
    return max(float(np.abs(jacobian.diagonal()).max()), 1e-300)
