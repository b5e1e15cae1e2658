"""The ODE's long-run behaviour with the rates of t = 0: its steady state, if it reaches one."""

from dataclasses import dataclass
from enum import Enum, auto
from itertools import islice

import numpy as np

from meanfield.ode.integration import Integrator
from meanfield.ode.system import MeanField
from patchmodel.arrays import Floats
from patchmodel.process.faults import RateError

_MOST_STEPS = 4000
_DECADES = 12
_EXPLOSION = 1e9
_NEGLIGIBLE = 1e-13  # of all people


class LongRun(Enum):
    STEADY = auto()
    GROWS = auto()
    DIES_OUT = auto()
    UNSTEADY = auto()


@dataclass(frozen=True, eq=False)
class Relaxed:
    long_run: LongRun
    state: Floats  # [cell]


def residual(system: MeanField, state: Floats) -> float:
    """The largest derivative of an active cell, relative to its turnover."""
    values, cells = system.values_at_start(state), system.active_cells
    derivative, turnover = np.abs(system.derivative(values)[cells]), system.turnover(values)[cells]
    return float(np.max(derivative / (turnover + 1e-6 * turnover.max(initial=0) + 1e-300), initial=0))


def relax(system: MeanField, start: Floats) -> Relaxed:
    """Integrate over ever longer times. Newton's method is faster, but also converges to unstable equilibria."""
    state, people = start.ravel(), slice(system.cells - system.shape[1])
    total = max(state[people].sum(), 1.0)
    if residual(system, state) < 1e-12:
        return Relaxed(LongRun.STEADY, state)
    integrator, budget = Integrator(system, state, frozen=True, rough=True), _MOST_STEPS
    horizon = total / system.turnover(system.values_at_start(state))[people].sum()
    for _ in range(_DECADES):
        horizon *= 10
        try:
            for _step in islice(integrator.steps(horizon), budget):
                budget -= 1
                if integrator.state[people].sum() > _EXPLOSION * total:
                    return Relaxed(LongRun.GROWS, integrator.state)
        except RateError:
            return Relaxed(LongRun.UNSTEADY, integrator.state)
        state = np.where(integrator.state > _NEGLIGIBLE * total, integrator.state, 0.0)
        if not state[people].any():
            return Relaxed(LongRun.DIES_OUT, state)
        if residual(system, state) < 1e-11:
            return Relaxed(LongRun.STEADY, state)
        if not budget:
            break
    return Relaxed(LongRun.STEADY if residual(system, state) < 1e-7 else LongRun.UNSTEADY, state)
