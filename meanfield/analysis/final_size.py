"""The final size of the deterministic epidemic, by integration until incidence has ceased."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from meanfield.analysis.endemic import balanced_growth
from meanfield.analysis.invasion import Invasion
from meanfield.analysis.periodic import periodic_r0
from meanfield.analysis.spectra import NoAnswer
from meanfield.ode.integration import Integrator
from meanfield.ode.system import MeanField
from patchmodel.arrays import Floats

_MOST_STEPS = 8000  # past the scenario's end
_MOST_DOUBLINGS = 40  # of the time, once there are more than _FEW_CASES
_MOST_EPOCHS = 2000
_MOST_TIME = 1e100
_FEW_CASES = 1e-3
_REMAINDER = 1e-9  # of the cases so far
_NOISE = 1e-8  # people, in a rough solution


def final_size(invasion: Invasion, has_endemic_state: Callable[[], bool]) -> tuple[Floats, float]:
    """[patch]: the scenario's own seeds and all cases that follow; and a time by which they are over.

    Past the end, periodic rates go on, and others stay as they were then.
    """
    process, system = invasion.process, invasion.system
    invasion.require_infected()
    seeds = process.by_home(process.start)[:, process.infected_people].sum(axis=1)
    if process.period:
        cases, horizon = _over_cycles(invasion, process.period)
        return cases + seeds, horizon
    is_autonomous, can_return, has_steady_imports = not process.varies, False, False
    with suppress(NoAnswer):
        has_steady_imports = is_autonomous and invasion.is_replenished and bool(invasion.imports)
        can_return = invasion.is_replenished and seeds.any() and invasion.growth_rate > 0
    if can_return and is_autonomous and has_endemic_state():
        raise NoAnswer("susceptibles are replenished and the infection can invade, so cases in the ODE never stop")
    if can_return and is_autonomous and balanced_growth(system):
        raise NoAnswer("cases in the ODE go on for as long as the population lasts")
    if has_steady_imports and has_endemic_state():
        raise NoAnswer("susceptibles are replenished and imports go on, so cases in the ODE never stop")

    # The depth of a trough matters only if something can bring the infection back.
    rough = is_autonomous and not invasion.is_replenished and seeds.sum() > 1e-3
    integrator = Integrator(system, process.start, rough=rough)
    earlier = None
    for horizon in _doubling_horizons(integrator):
        counts = integrator.state.reshape(system.shape)
        change = integrator.rates.derivative(integrator.state, integrator.time).reshape(system.shape)
        cases = process.by_home(counts)[:, process.cases_row]
        now = _Inflows(process.by_home(change)[:, process.cases_row], _influx(integrator, is_autonomous))
        is_over = (now.incidence * horizon <= _REMAINDER * np.maximum(cases, 1)).all()
        is_refilling = (
            can_return and np.abs(change[system.active_rows]).sum() * horizon > 1e-6 * counts[process.people].sum()
        )
        noise = _NOISE / horizon if rough else 0
        if earlier and now.has_decayed_since(earlier, noise) and is_over and not is_refilling:
            return cases + seeds, horizon
        earlier = now
    raise NoAnswer(f"cases still go on at t = {integrator.time:.3g}")


def _over_cycles(invasion: Invasion, period: float) -> tuple[Floats, float]:
    """The cases by the first doubling of time over which next to none are added, and the infected grow fewer."""
    process = invasion.process
    if invasion.is_replenished and (
        invasion.imports or (process.start[list(process.infected)].any() and periodic_r0(invasion) > 1)
    ):
        raise NoAnswer("susceptibles are replenished and the infection comes back, so cases in the ODE never stop")
    horizon = period * np.ceil(process.times[-1] / period)
    epochs_a_cycle = max(len(process.timeline) * period / process.times[-1], 1)
    last = max(2 * horizon, min(16 * horizon, period * _MOST_EPOCHS / epochs_a_cycle))
    system = MeanField(process.until(last))
    integrator, earlier = Integrator(system, process.start), None
    while horizon <= last:
        integrator.advance(horizon)
        counts = process.by_home(integrator.state.reshape(system.shape))
        cases, infected = counts[:, process.cases_row], counts[:, list(process.infected)].sum(axis=1)
        if (
            earlier
            and (cases - earlier[0] <= 1e-7 * np.maximum(cases, 1)).all()
            and (infected <= earlier[1] + _NOISE).all()
        ):
            return cases, horizon / 2
        earlier, horizon = (cases, infected), 2 * horizon
    raise NoAnswer(f"cases still go on at t = {integrator.time:.3g}")


class _Inflows(NamedTuple):
    incidence: Floats  # [patch], since a late wave shows in its own patch first
    influx: Floats  # [cell]

    def has_decayed_since(self, earlier: "_Inflows", noise: float) -> bool:
        """Over a doubling of time. A rate that does not halve has a divergent integral, however small it is."""
        return bool((self.incidence <= earlier.incidence + noise).all() and (self.influx <= earlier.influx / 2).all())


def _doubling_horizons(integrator: Integrator) -> Iterator[float]:
    """Integrate to the scenario's end, then to twice that time and so on, within the limits on effort."""
    system = integrator.system
    horizon, steps_left, doublings = float(system.process.times[-1]), _MOST_STEPS, 0
    integrator.advance(horizon)
    while steps_left and doublings < _MOST_DOUBLINGS and horizon < _MOST_TIME:
        yield horizon
        cases = integrator.state.reshape(system.shape)[system.process.cases_row].sum()
        if cases > 1e6 * (system.process.start.sum() + 1):
            return
        horizon *= 2
        doublings += cases > _FEW_CASES
        steps_left -= sum(1 for _ in islice(integrator.steps(horizon), steps_left))


def _influx(integrator: Integrator, is_autonomous: bool) -> Floats:
    """[cell]: the rates of new cases, and of entry into empty infected cells, with the solver's noise taken out.

    They distinguish a very slow epidemic from one that is over.
    """
    system = integrator.system
    state = np.where(integrator.state > _NOISE, integrator.state, 0)
    change, infected = integrator.rates.derivative(state, integrator.time), system.infected_cells
    if not is_autonomous and change[infected].sum() >= 0:  # the far tail of a pulse in time is not meant to last
        return np.zeros(system.cells)
    watched = np.concatenate([system.cells_of([system.process.cases_row]), infected[state[infected] == 0]])
    return np.where(np.isin(np.arange(system.cells), watched) & (change > 0), change, 0)
