"""The loop of a run: tau-leaps where events are many, and Gillespie's direct method where they are few."""

import numpy as np
from numba import from_dtype

from abm.engines.compiled.primitives import Buffer, inlined, inlined_once
from abm.engines.compiled.randomness import logarithm, uniform
from abm.engines.compiled.signatures import STOP_FLAG, TRAJECTORY, type_of
from abm.engines.tau_leap.plan import Plan, Workspace
from abm.engines.tau_leap.step_size import FEW_EVENTS, choose, even_step, has_drifted, nears_threshold
from abm.engines.tau_leap.steps import fire_at, is_faulty, leap, total_rate
from patchmodel.arrays import Ints

FINISHED, FAULTY, STOPPED, OVERFLOWING = range(4)
RUN_STATE = np.dtype(
    [(name, np.float64) for name in ("time", "infected", "prevalence", "cases", "peak", "peak_time", "extinct_at")]
    + [("epoch", np.int64)]
)

SIGNATURE = (type_of(Plan), type_of(Workspace), from_dtype(RUN_STATE)[::1], TRAJECTORY, TRAJECTORY, STOP_FLAG)

_MOST_COUNTED = 2.0**53  # past this, a double skips integers


@inlined
def _record(plan: Plan, work: Workspace, trajectory: Ints, profile: Ints, output: int) -> None:
    subpopulations = len(plan.home_of)
    for row in range(len(plan.is_infected)):
        for subpopulation in range(subpopulations):
            count = np.int64(work.counts[row * subpopulations + subpopulation])
            trajectory[output, plan.home_of[subpopulation], row] += count
            if profile.shape[1] and row < profile.shape[2]:
                profile[output, plan.place_of[subpopulation], row] += count


@inlined
def _track(plan: Plan, work: Workspace, state: Buffer, time: float, length: float) -> float:
    """Note the peak and the extinction, if they fell within the `length` up to `time`. Gives the largest total."""
    subpopulations, infected, prevalence, cases, largest = len(plan.home_of), 0.0, 0.0, 0.0, 0.0
    for row in range(len(plan.is_infected)):
        in_row = 0.0
        for cell in range(row * subpopulations, (row + 1) * subpopulations):
            in_row += work.counts[cell]
        infected += plan.is_infected[row] * in_row
        prevalence += plan.is_infected_person[row] * in_row
        cases = in_row if row == plan.cases_row else cases
        largest = max(largest, in_row)
    ever_infected = max(state.infected + cases - state.cases, infected)  # within the length
    if max(state.prevalence + cases - state.cases, prevalence) > 0 and max(prevalence, 1.0) > state.peak:
        state.peak, state.peak_time = max(prevalence, 1.0), time
    if ever_infected > 0 and infected == 0:  # the maximum of that many uniform times
        state.extinct_at = time - length * (1 - uniform(work.random) ** (1 / ever_infected)) if length else time
    state.time, state.infected, state.prevalence, state.cases = time, infected, prevalence, cases
    return largest


@inlined_once
def _take_events(plan: Plan, work: Workspace, state: Buffer, until: float) -> bool:
    """The direct method, with time in the rates fixed at the midpoint. False if it stops early, as events speed up."""
    middle = (state.time + until) / 2
    for _ in range(4 * FEW_EVENTS):
        total = total_rate(plan, work, middle, state.epoch)
        if work.status[0].has_invalid_rate and is_faulty(plan, work, middle, state.epoch):
            return False
        due = state.time - logarithm(uniform(work.random)) / total if total > 0 else np.inf
        if due >= until:
            state.time = until
            return True
        fire_at(plan, work, uniform(work.random) * total)
        work.status[0].events += 1
        _track(plan, work, state, due, 0.0)
    return False


def simulate(plan: Plan, work: Workspace, states: Buffer, trajectory: Ints, profile: Ints, stop: Ints) -> int:
    """Run from the counts in `work`, and leave the time reached and the outcomes in the one record of `states`."""
    state, status, output = states[0], work.status[0], 0
    _track(plan, work, state, 0.0, 0.0)
    longest, proposal, is_sparse, leaps_left = 0.0, plan.epoch_edges[-1], False, 0
    while not stop[0]:
        time, epoch = state.time, state.epoch
        if time >= plan.output_times[output]:
            _record(plan, work, trajectory, profile, output)
            output += 1
            if output == len(trajectory):
                return FINISHED
            continue
        if time >= plan.epoch_edges[epoch + 1] and epoch + 2 < len(plan.epoch_edges):
            state.epoch, leaps_left = epoch + 1, 0
            continue

        limit = plan.output_times[output]
        if epoch + 2 < len(plan.epoch_edges):
            limit = min(limit, plan.epoch_edges[epoch + 1])
        interval = limit - time
        if (
            leaps_left == 0
            or min(proposal, interval) > 1.5 * longest
            or has_drifted(plan, work)
            or (not is_sparse and nears_threshold(plan, work, time, even_step(interval, longest), epoch))
        ):
            longest, proposal, is_sparse, leaps_left = choose(plan, work, time, interval, epoch, proposal)
        length = even_step(interval, longest)
        until = limit if length == interval else time + length
        leaps_left -= 1

        if is_sparse:
            if not _take_events(plan, work, state, until):
                leaps_left = 0
        else:
            leap(plan, work, work.counts, time, length, epoch, np.bool_(True))
            if not _track(plan, work, state, until, length) < _MOST_COUNTED:
                return OVERFLOWING
        if status.has_invalid_rate and is_faulty(plan, work, time + length / 2, epoch):
            state.time = max(state.time, time + length / 2) if plan.is_smooth else state.time
            return FAULTY
        status.has_invalid_rate = False
    return STOPPED
