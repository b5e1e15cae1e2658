"""Time stepping by DOP853, or Radau where the ODE is stiff, with a restart at each discontinuity."""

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
_TROUGH_TOLERANCE = 1e-250
_SLIDING_TOLERANCE = 1e-10  # people
_IMPLICIT_TOLERANCE = 1e-7  # Radau estimates its error at order 3 but has order 5, so this gives about 1e-10
_STIFF_STEPS = 2000  # how many explicit steps at the limit of stability are worth avoiding
_INSTANT = 1e-9  # of the whole time
_MOST_EVENTS = 1_000_000
_STALLED_EVENTS, _STALLED_TIME = 500, 1e-5  # so many, and ten more for each cell, within this share of the whole time

_DenseOutput = Callable[[float], Floats]


class _Tolerances:
    """The solver's error tolerances. `rough` ones suit the final state, but not the depth of troughs.

    A trough's depth sets the time of the next epidemic, so infected cells far below one person get a purely
    relative tolerance. Cells still at 0 cannot meet one, and are exempt.
    """

    def __init__(self, start: Floats, is_infected: Bools, rough: bool) -> None:
        self.relative = 1e-8 if rough else 1e-10
        self.absolute = np.full(len(start), 1e-10 if rough else 1e-17)
        self._watched = is_infected & (not rough)
        self._was_present = self._watched & (start > _TROUGH)
        self._was_loosened = False

    def tighten(self, state: Floats) -> bool:
        """Tighten them if a trough has just begun, and return whether it has."""
        self._was_present |= self._watched & (state > _TROUGH)
        if not (self._was_present & (state < _TROUGH) & (self.absolute > _TROUGH_TOLERANCE)).any():
            return False
        self._was_present &= state > 0
        self.absolute[self._was_present] = _TROUGH_TOLERANCE
        return True

    def loosen(self, state: Floats) -> bool:
        """Loosen them after a failed step, as when a cell reaches 0 in finite time. False if already tried."""
        if self._was_loosened:
            return False
        self._was_loosened = True
        self._watched[:] = self._was_present[:] = False
        self.absolute[:] = max(self.absolute.max(), 1e-14 * state.max())
        return True


@dataclass(frozen=True)
class Step:
    start: float
    stop: float
    dense: _DenseOutput  # of the time since `origin`
    origin: float

    def state_at(self, time: float) -> Floats:
        return np.maximum(self.dense(time - self.origin), 0)


class Integrator:
    """Past the scenario's end, rates keep their values of the end. With `frozen`, they keep those of t = 0.

    A `rough` solution has looser tolerances, and switches to Radau sooner.
    """

    def __init__(self, system: MeanField, state: Floats, frozen: bool = False, rough: bool = False) -> None:
        self.system = system
        self.state = state.ravel().copy()
        self.time = 0.0
        self.rates = Rates(system, self.state, varies_until=0.0 if frozen else float(system.process.times[-1]))
        self.has_switched = False  # before the step just taken, and later than the first instant
        self._stiff_steps = _STIFF_STEPS // 20 if rough else _STIFF_STEPS
        self._is_stiff = False
        self._epoch = self._events = self._explicit_steps = 0
        self._progress = 0, 0.0  # the events and the time when the time last moved on
        self._tolerances = _Tolerances(self.state, np.isin(np.arange(system.cells), system.infected_cells), rough)
        self._max_stable_step = math.inf
        # Once a fast mode has decayed, steps exceed its stability limit, which spoils the dense output.
        times = system.process.times
        self._max_step = math.inf if rough else float(max(times[1], times[-1] / 100))
        if system.process.has_lattice:
            # At the stability limit, site-to-site oscillations spoil the dense output.
            self._max_stable_step = 2.2 / _fastest_rate(self.rates.jacobian(self.state, 0))

    def steps(self, until: float) -> Iterator[Step]:
        """Integrate to `until`, restarting at every epoch so that no pulse is stepped over."""
        timeline = self.system.process.timeline
        while self.time < until:
            if self.time >= self.rates.varies_until:
                yield from self._segment(until, until)
                continue
            if self.time >= timeline.edges[self._epoch + 1]:
                self._epoch += 1
                self.rates.reference_time = float(timeline.reference_times[self._epoch])
            yield from self._segment(min(until, timeline.edges[self._epoch + 1]), until)

    def advance(self, until: float) -> None:
        for _step in self.steps(until):
            pass

    def _solver(self, stop: float) -> OdeSolver:
        """Its time starts at 0, where floats are dense enough for the fastest transient."""
        rates, tolerances, origin = self.rates, self._tolerances, self.time
        if not np.isfinite(rates.derivative(self.state, origin)).all():
            raise rates.failure(self.state, origin)
        problem = {"t0": 0.0, "y0": self.state, "t_bound": stop - origin, "atol": tolerances.absolute}
        if rates.regime.is_sliding:  # a ramp magnifies rounding errors, which stall the steps if a cell is nearly empty
            problem["atol"] = tolerances.absolute + _SLIDING_TOLERANCE * (tolerances.absolute > _TROUGH_TOLERANCE)
        if self._is_stiff or rates.regime.is_sliding:
            return Radau(
                lambda time, state: rates.smooth_derivative(state, origin + time, tolerances.absolute),
                jac=lambda time, state: rates.jacobian(state, origin + time),
                rtol=tolerances.relative if rates.regime.is_sliding else _IMPLICIT_TOLERANCE,
                **problem,
            )
        max_step = self._max_step if origin < rates.varies_until else math.inf
        return DOP853(
            lambda time, state: rates.derivative(state, origin + time),
            max_step=min(self._max_stable_step, max_step),
            rtol=tolerances.relative,
            **problem,
        )

    def _segment(self, stop: float, until: float) -> Iterator[Step]:
        """The steps of one solver, up to `stop` or until a restart is needed."""
        self._update_regime(until)
        self.rates.refresh(softens_roots=self._is_stiff)
        origin = self.time
        # A rate that a cut-off turns negative would undo its own cause, and slide along the threshold unseen.
        if self.system.cutoffs and self.rates.is_any_negative(self.state, origin):
            self.rates.note_invalid(self.state, origin)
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
            dense = solver.dense_output()
            reached, is_event = self._find_event(dense, origin, solver.t_old, solver.t)
            is_last = solver.status == "finished" and reached == solver.t
            start, self.time = self.time, stop if is_last else min(origin + reached, stop)
            self.state = np.maximum(dense(reached) if is_event else solver.y, 0)
            yield Step(start, self.time, dense, origin)
            if is_event or is_last or self._tolerances.tighten(self.state) or self._turns_stiff(solver, until):
                return

    def _update_regime(self, until: float) -> None:
        regime = self.rates.regime
        while self.system.cutoffs and regime.needs_switch(values := self.rates.values(self.state, self.time)):
            regime.switch(values, self.time, _INSTANT * until)
            self.has_switched |= self.time > _INSTANT * until or regime.is_sliding
            self._count_event()

    def _count_event(self) -> None:
        self._events += 1
        if self.time > self._progress[1] + _STALLED_TIME * self.system.process.times[-1]:
            self._progress = self._events, self.time
        if self._events > min(_MOST_EVENTS, self._progress[0] + _STALLED_EVENTS + 10 * self.system.cells):
            cause = (
                f"comparisons or roundings of counts switch without end near t = {self.time:.6g}; use a smooth function"
            )
            raise RateError(cause, "flows", self.system.process.file)

    def _find_event(self, dense: _DenseOutput, origin: float, start: float, stop: float) -> tuple[float, bool]:
        """The time up to which a step is valid, and whether a cut-off switches then. Raises on a negative rate."""

        def has_switched(time: float) -> bool:
            return self.rates.regime.needs_switch(self.rates.values(dense(time), origin + time))

        def has_negative_rate(time: float) -> bool:
            return self.rates.is_any_negative(np.maximum(dense(time), 0), origin + time)

        probes = np.linspace(start, stop, 5)[1:].tolist() if self.system.cutoffs else []
        late = next(filter(has_switched, probes), None)
        if late is not None:
            stop = earliest(has_switched, start, late)
            self._count_event()
        if has_negative_rate(stop) and late is None:
            time = earliest(has_negative_rate, start, stop)
            self.rates.note_invalid(dense(time), origin + time)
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
        is_limited = solver.step_size >= min(0.99 * self._max_stable_step, 1.5 / _fastest_rate(jacobian))
        fill = jacobian.nnz / self.system.cells / 4  # factorising costs more, the denser the network
        self._is_stiff = bool(is_limited and steps_left > self._stiff_steps * fill)
        return self._is_stiff


def _fastest_rate(jacobian: Matrix) -> float:
    return max(float(np.abs(jacobian.diagonal()).max()), 1e-300)
