"""Sums over the patches of a solved ODE."""

import numpy as np

from meanfield.ode.solver import DeterministicSolution
from patchmodel.arrays import Floats
from patchmodel.scenario.scenario import Scenario

SOLVER_NOISE = 1e-6  # a relative difference
_PLATEAU = 0.01  # of all the time; a true peak stays within the noise of its height far more briefly


def total_cases(ode: DeterministicSolution) -> float:
    return float(ode.cases[-1].sum())


def total_infected(scenario: Scenario, ode: DeterministicSolution) -> Floats:
    """Prevalence at each output time."""
    return np.asarray(ode.trajectory[:, :, scenario.disease.infected_people].sum(axis=(1, 2)))


def levels_off(scenario: Scenario, ode: DeterministicSolution) -> bool:
    """Whether prevalence has a plateau at its maximum, so that solver error alone would set the peak time."""
    is_highest = total_infected(scenario, ode) >= (1 - SOLVER_NOISE) * ode.peak
    if is_highest[-2:].all():
        return True
    return bool(is_highest.any() and np.ptp(scenario.times[is_highest]) > _PLATEAU * scenario.times[-1])
