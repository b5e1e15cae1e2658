"""One step of a run: a tau-leap by Strang splitting, or a single event where a leap would hold few.

Each substep draws integer counts, never more than are at risk. The weak error is of second order in the leap,
for one case as for a billion, so small patches need no small leaps.
"""

import numpy as np

from abm.engines.compiled.primitives import inlined, not_inlined
from abm.engines.tau_leap.flows import advance, transfer
from abm.engines.tau_leap.interpreter import evaluate, valid_or_zero
from abm.engines.tau_leap.moves import land, move
from abm.engines.tau_leap.plan import Plan, Workspace
from patchmodel.arrays import Floats
from patchmodel.process.process import NOWHERE


@not_inlined
def leap(plan: Plan, work: Workspace, counts: Floats, start: float, length: float, epoch: int, is_random: bool) -> None:
    """Unless it `is_random`, each draw is replaced by its mean."""
    time, middle = start + length / 2, len(plan.flows) - 1
    if len(plan.pairs):
        move(plan, work, counts, length, time, epoch, np.bool_(False), is_random)
    for substep in range(-middle, middle + 1):
        flow = plan.flows[middle - abs(substep)]
        advance(plan, work, flow, counts, length / 2 if substep else length, time, epoch, is_random)
    if len(plan.pairs):
        move(plan, work, counts, length, time, epoch, np.bool_(True), is_random)


@not_inlined
def fire_at(plan: Plan, work: Workspace, variate: float) -> float:
    """Add up the rates in the registers, and fire the event at which the sum passes the variate, if any."""
    counts, registers, total = work.counts, work.registers, 0.0
    for flow in plan.flows:
        for subpopulation in range(flow.size):
            hazard = valid_or_zero(work.status, registers[flow.hazards + subpopulation])
            total += hazard if flow.source == NOWHERE else hazard * counts[flow.source + subpopulation]
            if total > variate:
                transfer(plan, flow, counts, subpopulation, 1.0)
                return total
    for pair in plan.pairs:
        total += counts[pair.left] * valid_or_zero(work.status, registers[pair.forth])
        direction = 1.0
        if total <= variate and registers[pair.back] != 0:
            total += counts[pair.right] * valid_or_zero(work.status, registers[pair.back])
            direction = -1.0
        if total > variate:
            counts[pair.left] -= direction
            land(plan, work, counts, pair, direction, np.bool_(True))
            return total
    return total


@inlined
def total_rate(plan: Plan, work: Workspace, time: float, epoch: int) -> float:
    evaluate(plan, work, plan.whole_program, work.counts, time, epoch)
    return float(fire_at(plan, work, np.inf))


@not_inlined
def is_faulty(plan: Plan, work: Workspace, time: float, epoch: int) -> bool:
    """The test of `patchmodel.process.faults`, which then explains the error."""
    counts, registers = work.counts, work.registers
    evaluate(plan, work, plan.check_program, counts, time, epoch)
    for check in plan.checks:
        for item in range(check.size):
            rate = registers[check.rates + item]
            if not 0 <= rate < np.inf or (rate > 0 and registers[check.people + item] == 0):
                return True
    for pair in plan.pairs:
        for cell, rate in ((pair.left, registers[pair.forth]), (pair.right, registers[pair.back])):
            if not 0 <= rate < np.inf and counts[cell] > 0:
                return True
    return False
