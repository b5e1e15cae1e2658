"""How many people the ODE ever infects, however long that takes."""

from contextlib import suppress
from itertools import islice

import numpy as np

from meanfield.integration import Integrator
from meanfield.invasion import Invasion
from meanfield.spectra import NoAnswer
from patchmodel.arrays import Floats

_MOST_STEPS = 20_000
_MOST_DOUBLINGS = 40
_REMAINDER = 1e-9  # of the cases so far


def final_size(invasion: Invasion) -> Floats:
    """[patch]: the scenario's own seeds, and all cases that follow. Past the end, rates stay as they were then."""
    process, system = invasion.process, invasion.system
    if not process.infected:
        raise NoAnswer("no state is listed as infected")
    can_invade = False
    with suppress(NoAnswer):
        can_invade = invasion.is_replenished and invasion.growth_rate > 0
    if can_invade:
        raise NoAnswer("new susceptibles keep coming and the infection can grow, so cases never stop")
    integrator, budget = Integrator(system, process.start, rough=True), _MOST_STEPS
    horizon = float(process.times[-1])
    for _ in range(_MOST_DOUBLINGS):
        budget -= sum(1 for _ in islice(integrator.steps(horizon), budget))
        cases, incidence = (
            process.by_home(cells.reshape(system.shape))[:, -1] for cells in (integrator.state, integrator.derivative())
        )
        # What another such time would add at today's pace, in any patch. A late wave shows in its own patch first.
        if budget and (incidence * horizon <= _REMAINDER * np.maximum(cases, 1)).all():
            return cases + process.by_home(process.start)[:, list(process.infected)].sum(axis=1)
        if not budget or cases.sum() > 1e6 * (process.start.sum() + 1):
            break
        horizon *= 2
    raise NoAnswer(f"cases still go on at t = {integrator.time:.3g}")
