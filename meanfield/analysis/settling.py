"""Where the ODE comes to rest, if it does, with the rates of t = 0."""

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


class Fate(Enum):
    RESTS = auto()
    GROWS = auto()
    DIES_OUT = auto()
    KEEPS_MOVING = auto()


@dataclass(frozen=True, eq=False)
class Settled:
    fate: Fate
    state: Floats  # [cell]


def imbalance(system: MeanField, state: Floats) -> float:
    """The largest share of a cell's turnover that is not balanced. Cells that only keep a tally are left out."""
    values, cells = system.values_at_start(state), system.active_cells
    derivative, turnover = np.abs(system.derivative(values)[cells]), system.turnover(values)[cells]
    return float(np.max(derivative / (turnover + 1e-6 * turnover.max(initial=0) + 1e-300), initial=0))


def settle(system: MeanField, start: Floats) -> Settled:
    """Follow the ODE over ever longer times. Newton's method is quicker, but lands on unstable states too."""
    state, people = start.ravel(), slice(system.cells - system.shape[1])
    total = max(state[people].sum(), 1.0)
    if imbalance(system, state) < 1e-12:
        return Settled(Fate.RESTS, state)
    integrator, budget = Integrator(system, state, frozen=True, rough=True), _MOST_STEPS
    horizon = total / system.turnover(system.values_at_start(state))[people].sum()
    for _ in range(_DECADES):
        horizon *= 10
        try:
            for _step in islice(integrator.steps(horizon), budget):
                budget -= 1
                if integrator.state[people].sum() > _EXPLOSION * total:
                    return Settled(Fate.GROWS, integrator.state)
        except RateError:
            return Settled(Fate.KEEPS_MOVING, integrator.state)
        state = np.where(integrator.state > _NEGLIGIBLE * total, integrator.state, 0.0)
        if not state[people].any():
            return Settled(Fate.DIES_OUT, state)
        if imbalance(system, state) < 1e-11:
            return Settled(Fate.RESTS, state)
        if not budget:
            break
    return Settled(Fate.RESTS if imbalance(system, state) < 1e-7 else Fate.KEEPS_MOVING, state)
