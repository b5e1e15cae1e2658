"""The substep for one flow, with all other flows and all moves frozen.

If the flow does not change its own hazard, one binomial draw for each subpopulation is exact. If it does, as
when each infection speeds up the next, it is drawn in two halves, and the second corrects for the first having
used the initial hazard (the trapezoidal rule of Anderson and Mattingly).
"""

import numpy as np

from abm.engines.compiled.primitives import Buffer, clear, copy, inlined, inlined_once, nonnegative, not_inlined
from abm.engines.tau_leap.interpreter import evaluate, valid_or_zero
from abm.engines.tau_leap.moves import average_counts, average_hazards
from abm.engines.tau_leap.plan import Plan, Workspace
from abm.engines.tau_leap.samplers import binomial, poisson, probability_of
from patchmodel.arrays import Floats
from patchmodel.process.process import NOWHERE

_SMALL_CORRECTION = 0.05  # of the whole hazard
_MANY_EVENTS = 100


@inlined
def transfer(plan: Plan, flow: Buffer, counts: Floats, subpopulation: int, people: float) -> None:
    if flow.source != NOWHERE:
        counts[flow.source + subpopulation] -= people
    if flow.target != NOWHERE:
        counts[flow.target + subpopulation] += people
    position = flow.first_increment
    while position < flow.stop_increment:  # a `for` would be unrolled, at a cost to its one or two turns
        increment = plan.increments[nonnegative(position)]
        counts[nonnegative(increment.first_cell + subpopulation)] += increment.delta * people
        position += 1


@not_inlined
def _read_hazards(
    plan: Plan, work: Workspace, flow: Buffer, counts: Floats, time: float, epoch: int, out: Floats
) -> None:
    is_averaged = flow.may_average and work.status[0].is_averaged
    if is_averaged and flow.is_state_dependent:
        copy(counts, work.averaged)
        average_counts(plan, work, work.averaged)
        counts = work.averaged
    evaluate(plan, work, (flow.first, flow.stop), counts, time, epoch)
    for subpopulation in range(flow.size):
        out[subpopulation] = valid_or_zero(work.status, work.registers[flow.hazards + subpopulation])
    if is_averaged:
        average_hazards(plan, work, flow, out)


@not_inlined
def _fire(
    plan: Plan, work: Workspace, flow: Buffer, counts: Floats, hazards: Floats, length: float, is_random: bool
) -> None:
    for subpopulation in range(flow.size):
        exposure = hazards[subpopulation] * length
        if exposure <= 0:
            continue
        if flow.source == NOWHERE:
            people = poisson(work.random, exposure) if is_random else exposure
        else:
            at_risk, probability = counts[flow.source + subpopulation], probability_of(exposure)
            people = binomial(work.random, at_risk, probability) if is_random else at_risk * probability
        transfer(plan, flow, counts, subpopulation, people)
        work.fired[subpopulation] += people


@inlined_once
def _find_correction(
    plan: Plan, work: Workspace, flow: Buffer, counts: Floats, length: float, time: float, epoch: int
) -> bool:
    """What fourth-order Runge-Kutta adds to the mean hazard of the midpoint rule. False if the hazard is constant.

    Two halves alone would lose growth at third order. The correction comes from fractional counts, so it is dropped
    where it is large and events are few: there the hazard is not smooth, and they say nothing about integer counts.
    """
    stages = work.hazards
    for stage in range(1, 4):
        copy(counts, work.trial)
        _fire(plan, work, flow, work.trial, stages[stage - 1], length if stage == 3 else length / 2, np.bool_(False))
        _read_hazards(plan, work, flow, work.trial, time, epoch, stages[stage])
    changes = False
    for subpopulation in range(flow.size):
        first, second = stages[0, subpopulation], stages[1, subpopulation]
        third, last = stages[2, subpopulation], stages[3, subpopulation]
        changes |= not first == second == third == last
        correction = (first + 2 * second + 2 * third + last) / 6 - second
        events = first * length * (1.0 if flow.source == NOWHERE else counts[flow.source + subpopulation])
        is_trusted = abs(correction) < _SMALL_CORRECTION * second or events > _MANY_EVENTS
        stages[4, subpopulation] = correction if is_trusted else 0.0
    return changes


@inlined_once
def _undo_overshoot(plan: Plan, work: Workspace, flow: Buffer, counts: Floats, time: float, epoch: int) -> None:
    """Undo events that came after the flow had stopped itself, as births do at a capacity.

    Each round undoes one in each such place, and puts it back if the hazard then proves positive.
    """
    for place in range(len(work.chosen)):
        work.chosen[place] = NOWHERE
    is_open = True
    while is_open:
        is_open = False
        evaluate(plan, work, (flow.first, flow.stop), counts, time, epoch)
        for place in range(len(work.chosen)):
            subpopulation, work.chosen[place] = work.chosen[place], NOWHERE
            if subpopulation != NOWHERE and work.registers[flow.hazards + subpopulation] > 0:
                transfer(plan, flow, counts, subpopulation, 1.0)
                work.fired[subpopulation], is_open = 0.0, True
        for subpopulation in range(flow.size):
            place = plan.place_of[subpopulation]
            if (
                work.fired[subpopulation] > 0
                and work.chosen[place] == NOWHERE
                and work.registers[flow.hazards + subpopulation] <= 0
            ):
                transfer(plan, flow, counts, subpopulation, -1.0)
                work.fired[subpopulation] -= 1
                work.chosen[place], is_open = subpopulation, True


@not_inlined
def advance(
    plan: Plan, work: Workspace, flow: Buffer, counts: Floats, length: float, time: float, epoch: int, is_random: bool
) -> None:
    first, second, correction = work.hazards[0], work.hazards[1], work.hazards[4]
    _read_hazards(plan, work, flow, counts, time, epoch, first)
    has_halves = flow.has_feedback and _find_correction(plan, work, flow, counts, length, time, epoch)
    clear(work.fired)
    _fire(plan, work, flow, counts, first, length / 2 if has_halves else length, is_random)
    if has_halves:
        if is_random:  # else it is known from the correction
            _read_hazards(plan, work, flow, counts, time, epoch, second)
        for subpopulation in range(flow.size):
            second[subpopulation] = 2 * (second[subpopulation] + correction[subpopulation]) - first[subpopulation]
        _fire(plan, work, flow, counts, second, length / 2, is_random)
    events = 0.0
    for subpopulation in range(flow.size):
        events += work.fired[subpopulation]
        if flow.source != NOWHERE and not is_random:
            work.departures[flow.source + subpopulation] += work.fired[subpopulation]
    if is_random:
        work.status[0].events += events
        if flow.has_feedback and events > 0:
            _undo_overshoot(plan, work, flow, counts, time, epoch)
