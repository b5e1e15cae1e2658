"""The choice that `auto` makes between `exact` and `leap`.

It depends on the cost of one run, never on the machine or the number of runs, so a seed means the same everywhere.
"""

from abm.engines.tau_leap import costs
from abm.transitions import Transitions, dependencies_on_totals
from patchmodel import limits
from patchmodel.process.process import Process

_AFFORDABLE_SECONDS = 1.0  # for one run
_LEAST_SPEEDUP = 5  # that justifies an approximation
_FEW_EVENTS = 100_000
_LEAST_SECONDS_AN_EVENT = 2.5e-8


def choice(process: Process, events: float) -> str:
    if dependencies_on_totals(process) > limits.PAIRS:
        return "leap"
    if events <= _FEW_EVENTS:
        return "exact"
    affordable = max(_AFFORDABLE_SECONDS, _LEAST_SPEEDUP * costs.run_seconds(process))
    if events * _LEAST_SECONDS_AN_EVENT > affordable:  # a closer look takes seconds on a large scenario
        return "leap"
    from abm.engines.exact.costs import Costs  # which loads numba

    return "exact" if events * Costs(Transitions(process)).event_seconds <= affordable else "leap"
