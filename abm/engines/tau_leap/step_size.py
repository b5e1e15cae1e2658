"""Step-size control by step doubling on the mean. It precedes any draw, since rejecting a leap would bias the runs.

The difference is its error. It is measured for each row, in total and in each locality.
"""

from typing import NamedTuple

import numpy as np

from abm.engines.compiled.primitives import inlined, merged
from abm.engines.tau_leap.interpreter import evaluate
from abm.engines.tau_leap.plan import Plan, Workspace
from abm.engines.tau_leap.samplers import clear, compiled_apart, copy
from abm.engines.tau_leap.steps import leap, total_rate
from patchmodel.arrays import Floats

_TURNOVER_WEIGHT = 0.5  # of departures, beside the net change: at a peak they are all there is to go by
_NOISE_SHARE = 0.03  # a locality may be off by this much of the leap's own standard deviation
_TRACE = 1e-4  # people
_ROUNDING = 1e-13
# The means can be right while the spread is not, so departures and growth are bounded as shares of a count.
_MOST_CHANGE = 0.2
_MOST_LOCAL_CHANGE = 0.6
_MOST_CHANGE_AT_THRESHOLD = 0.003

_BEFORE, _AFTER, _ERROR, _DEPARTURES, _TRAFFIC = range(5)


@inlined
def gather(plan: Plan, cells: Floats, row: int, by_locality: Floats) -> float:
    subpopulations, total = len(plan.locality_of), 0.0
    clear(by_locality)
    for subpopulation in range(subpopulations):
        by_locality[plan.locality_of[subpopulation]] += cells[row * subpopulations + subpopulation]
        total += cells[row * subpopulations + subpopulation]
    return total


@compiled_apart
def _crosses_threshold(plan: Plan, work: Workspace, time: float, epoch: int) -> bool:
    """Whether a comparison on counts comes out differently after the coarse trial."""
    crosses = False
    for counts in (work.counts, work.coarse):
        evaluate(plan, work, plan.threshold_program, counts, time, epoch)
        crosses, position = False, 0
        for stretch in plan.thresholds:
            for register in range(stretch.first, stretch.first + stretch.size):
                crosses |= work.sides[position] != work.registers[register]
                work.sides[position] = work.registers[register]
                position += 1
    return crosses


@merged
def nears_threshold(plan: Plan, work: Workspace, time: float, length: float, epoch: int) -> bool:
    if len(plan.thresholds) == 0:
        return False
    copy(work.counts, work.coarse)
    leap(plan, work, work.coarse, time, length, epoch, np.bool_(False))
    return bool(_crosses_threshold(plan, work, time, epoch))


@inlined
def _room_in_row(plan: Plan, work: Workspace, row: int, is_abrupt: bool) -> float:
    """Errors grow with the square of the length, and changes with the length. Each is a share of its bound."""
    table, is_state = work.by_locality, row + 1 < len(plan.is_infected)
    before = gather(plan, work.counts, row, table[_BEFORE])
    after = gather(plan, work.coarse, row, table[_AFTER])
    gap = gather(plan, work.fine, row, table[_ERROR])
    departures = gather(plan, work.departures, row, table[_DEPARTURES])
    gather(plan, work.traffic, row, table[_TRAFFIC])

    activity = abs(after - before) + _TURNOVER_WEIGHT * departures
    error = abs(gap) / (plan.tolerance * activity + _TRACE + _ROUNDING * before)
    change = departures / (_MOST_CHANGE * (before + after) / 2 + _TRACE)
    if is_state:
        change = max(change, (after - before) / (_MOST_CHANGE * (before + 2)))

    # One case matters anywhere, but a village may lose its susceptibles at once without slowing the cities.
    negligible = 0.05 if plan.is_infected[row] else 20 + 1e-4 * before
    for locality in range(table.shape[1]):
        before, after, departures = table[_BEFORE, locality], table[_AFTER, locality], table[_DEPARTURES, locality]
        activity = abs(after - before) + _TURNOVER_WEIGHT * departures
        variance = abs(after - before) + departures + table[_TRAFFIC, locality]
        allowed = plan.tolerance * activity + _NOISE_SHARE * min(np.sqrt(variance), variance)
        error = max(error, abs(table[_ERROR, locality]) / (allowed + 10 * _TRACE + _ROUNDING * before))
        change = max(change, departures / (_MOST_LOCAL_CHANGE * (before + after) / 2 + negligible))
        if is_abrupt:
            change = max(change, abs(after - before) / (_MOST_CHANGE_AT_THRESHOLD * (before + after) + 2))
    return float(min(1 / np.sqrt(error), 1 / change))


@merged
def room(plan: Plan, work: Workspace, time: float, length: float, epoch: int) -> float:
    """By what factor the length could be multiplied before it breaks a bound."""
    copy(work.counts, work.fine)
    for start in (time, time + length / 2):
        leap(plan, work, work.fine, start, length / 2, epoch, np.bool_(False))
    copy(work.counts, work.coarse)
    clear(work.departures)
    clear(work.traffic)
    leap(plan, work, work.coarse, time, length, epoch, np.bool_(False))
    is_abrupt = len(plan.thresholds) > 0 and _crosses_threshold(plan, work, time, epoch)
    for cell in range(len(work.fine)):  # from here on it holds the error
        work.fine[cell] -= work.coarse[cell]
    least = np.inf
    for row in range(len(plan.is_infected)):
        least = min(least, _room_in_row(plan, work, row, is_abrupt))
    return least


FEW_EVENTS = 8  # a leap with fewer gives way to single events

_DRIFT = 0.4  # by which a count may change before the length is chosen anew
_MOST_GROWTH = 4.0
_LEAPS_PER_CHOICE = 16
_RUNGS = 4  # per doubling


class Choice(NamedTuple):
    longest: float
    proposal: float  # where the next choice starts
    is_sparse: bool  # whether to go by single events
    leaps: int  # for which it holds at most


@inlined
def even_part(stretch: float, longest: float) -> float:
    return float(stretch / np.ceil(stretch / longest * (1 - 1e-9)))


@inlined
def _rung_below(length: float) -> float:
    """Lengths come from a ladder, so that a last digit of a rate does not part two paired runs."""
    return float(2 ** (np.floor(np.log2(length) * _RUNGS) / _RUNGS))


@compiled_apart
def choose(plan: Plan, work: Workspace, time: float, stretch: float, epoch: int, proposal: float) -> Choice:
    """From the proposal down, among the lengths that divide the stretch evenly."""
    for row in range(len(plan.is_infected)):
        gather(plan, work.counts, row, work.when_chosen[row])
    rate = total_rate(plan, work, time, epoch)
    while True:
        length = even_part(stretch, proposal)
        is_steady, fastest = True, rate
        if plan.is_smooth:
            for moment in (time + length / 2, time + length):
                later = total_rate(plan, work, moment, epoch)
                is_steady, fastest = is_steady and later == rate, max(fastest, later)
        is_sparse = fastest * length < FEW_EVENTS
        bolder = max(_MOST_GROWTH * length, proposal)  # a short stretch says nothing against the proposal
        if is_sparse and is_steady:  # single events are then exact, whatever the length
            return Choice(length, _rung_below(bolder), True, 1)
        factor = room(plan, work, time, length, epoch)
        proposal = _rung_below(min(length * max(0.95 * factor, 0.05), bolder))
        if factor >= 1 or length <= 1e-14 * time:
            return Choice(length, proposal, is_sparse, _LEAPS_PER_CHOICE)


@merged
def has_drifted(plan: Plan, work: Workspace) -> bool:
    """Whether the counts are far from those that the length was chosen for."""
    now = work.by_locality[0]
    for row in range(len(plan.is_infected) - 1):
        total, total_then = gather(plan, work.counts, row, now), 0.0
        for locality in range(len(now)):
            then = work.when_chosen[row, locality]
            total_then += then
            if abs(now[locality] - then) > _DRIFT * then + 4 * np.sqrt(then) + 20:
                return True
        if abs(total - total_then) > _DRIFT * total_then + (3 if total_then else 0):
            return True
    return False
