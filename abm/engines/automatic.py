"""Which of the engines on counts `auto` takes.

It goes by one run of the scenario, and not by the machine or the number of runs, so a seed means the same everywhere.
"""

from abm.engines.tau_leap import costs
from abm.transitions import Transitions
from patchmodel.process.process import Process

_QUICK = 1.0  # seconds a run
_WORTH_AN_APPROXIMATION = 5  # times quicker
_FEW_EVENTS = 100_000
_LEAST_SECONDS_AN_EVENT = 2.5e-8


def choice(process: Process, events: float) -> str:
    if events <= _FEW_EVENTS:
        return "exact"
    affordable = max(_QUICK, _WORTH_AN_APPROXIMATION * costs.run_seconds(process))
    if events * _LEAST_SECONDS_AN_EVENT > affordable:  # a closer look takes seconds on a large scenario
        return "leap"
    from abm.engines.exact.costs import Costs  # which loads numba

    return "exact" if events * Costs(Transitions(process)).event_seconds <= affordable else "leap"
