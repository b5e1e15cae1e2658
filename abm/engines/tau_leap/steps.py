"""One step of a run: a tau-leap by Strang splitting, or a single event where a leap would hold few.

Each turn follows its own law, so whole people stay whole and no count goes negative. The error is of second
order in the leap for every statistic, be it of one case or of a billion: small patches need no small leaps.
"""

import numpy as np

from abm.engines.compiled.primitives import inlined
from abm.engines.tau_leap.flows import advance, transfer
from abm.engines.tau_leap.interpreter import evaluate
from abm.engines.tau_leap.moves import land, move
from abm.engines.tau_leap.plan import Plan, Workspace
from abm.engines.tau_leap.samplers import compiled_apart, sensible
from patchmodel.arrays import Floats
from patchmodel.process.process import NOWHERE


@compiled_apart
def leap(plan: Plan, work: Workspace, counts: Floats, start: float, length: float, epoch: int, is_random: bool) -> None:
    """Unless it `is_random`, each draw gives way to its mean."""
    time, middle = start + length / 2, len(plan.flows) - 1
    if len(plan.pairs):
        move(plan, work, counts, length, time, epoch, np.bool_(False), is_random)
    for turn in range(-middle, middle + 1):
        flow = plan.flows[middle - abs(turn)]
        advance(plan, work, flow, counts, length / 2 if turn else length, time, epoch, is_random)
    if len(plan.pairs):
        move(plan, work, counts, length, time, epoch, np.bool_(True), is_random)


@compiled_apart
def fire_at(plan: Plan, work: Workspace, mark: float) -> float:
    """Add up the rates in the registers, and carry out the event at which the sum passes the mark, if any."""
    counts, registers, total = work.counts, work.registers, 0.0
    for flow in plan.flows:
        for subpopulation in range(flow.size):
            hazard = sensible(work.status, registers[flow.hazards + subpopulation])
            total += hazard if flow.source == NOWHERE else hazard * counts[flow.source + subpopulation]
            if total > mark:
                transfer(plan, flow, counts, subpopulation, 1.0)
                return total
    for pair in plan.pairs:
        total += counts[pair.left] * sensible(work.status, registers[pair.forth])
        direction = 1.0
        if total <= mark and registers[pair.back] != 0:
            total += counts[pair.right] * sensible(work.status, registers[pair.back])
            direction = -1.0
        if total > mark:
            counts[pair.left] -= direction
            land(plan, work, counts, pair, direction, np.bool_(True))
            return total
    return total


@inlined
def total_rate(plan: Plan, work: Workspace, time: float, epoch: int) -> float:
    evaluate(plan, work, plan.whole_program, work.counts, time, epoch)
    return float(fire_at(plan, work, np.inf))


@compiled_apart
def is_faulty(plan: Plan, work: Workspace, time: float, epoch: int) -> bool:
    """The test of `patchmodel.process.faults`, which then words the error."""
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
