"""Step-size control by step doubling on the mean. It precedes any draw, since rejecting a leap would bias the runs.

The error of a leap is its difference from two of half the length, for each row, in total and in each locality.
"""

from typing import NamedTuple

import numpy as np

from abm.engines.compiled.primitives import clear, copy, inlined, inlined_once, not_inlined
from abm.engines.tau_leap.interpreter import evaluate
from abm.engines.tau_leap.plan import Plan, Workspace
from abm.engines.tau_leap.steps import leap, total_rate
from patchmodel.arrays import Floats

_TURNOVER_WEIGHT = 0.5  # of departures, beside the net change: at a peak they are all there is to go by
_NOISE_SHARE = 0.03  # a locality may be off by this much of the leap's own standard deviation
_ABSOLUTE_ERROR = 1e-4  # people
_ROUNDING = 1e-13
# The means can be right while the variance is not, so departures and growth are bounded as shares of a count.
_MOST_CHANGE = 0.2
_MOST_LOCAL_CHANGE = 0.6
_MOST_CHANGE_AT_THRESHOLD = 0.003

FEW_EVENTS = 8  # a leap with fewer gives way to single events

_DRIFT = 0.4  # by which a count may change before the length is chosen anew
_MOST_GROWTH = 4.0
_LEAPS_PER_CHOICE = 16
_GRID_POINTS = 4  # per doubling

_BEFORE, _AFTER, _ERROR, _DEPARTURES, _TRAFFIC = range(5)


class StepSize(NamedTuple):
    longest: float
    proposal: float  # where the next choice starts
    is_sparse: bool  # whether to go by single events
    leaps: int  # for which it holds at most


@inlined
def _sum_by_locality(plan: Plan, cells: Floats, row: int, by_locality: Floats) -> float:
    subpopulations, total = len(plan.locality_of), 0.0
    clear(by_locality)
    for subpopulation in range(subpopulations):
        by_locality[plan.locality_of[subpopulation]] += cells[row * subpopulations + subpopulation]
        total += cells[row * subpopulations + subpopulation]
    return total


@not_inlined
def _crosses_threshold(plan: Plan, work: Workspace, time: float, epoch: int) -> bool:
    """Whether a comparison on counts comes out differently after the coarse trial."""
    crosses = False
    for counts in (work.counts, work.coarse):
        evaluate(plan, work, plan.threshold_program, counts, time, epoch)
        crosses, position = False, 0
        for each in plan.thresholds:
            for register in range(each.first, each.first + each.size):
                crosses |= work.sides[position] != work.registers[register]
                work.sides[position] = work.registers[register]
                position += 1
    return crosses


@inlined_once
def nears_threshold(plan: Plan, work: Workspace, time: float, length: float, epoch: int) -> bool:
    if len(plan.thresholds) == 0:
        return False
    copy(work.counts, work.coarse)
    leap(plan, work, work.coarse, time, length, epoch, np.bool_(False))
    return bool(_crosses_threshold(plan, work, time, epoch))


@inlined
def _row_factor(plan: Plan, work: Workspace, row: int, is_abrupt: bool) -> float:
    """Errors grow with the square of the length, and changes with the length. Each is a share of its bound."""
    table, is_compartment = work.by_locality, row < plan.compartments
    before = _sum_by_locality(plan, work.counts, row, table[_BEFORE])
    after = _sum_by_locality(plan, work.coarse, row, table[_AFTER])
    gap = _sum_by_locality(plan, work.fine, row, table[_ERROR])
    departures = _sum_by_locality(plan, work.departures, row, table[_DEPARTURES])
    _sum_by_locality(plan, work.traffic, row, table[_TRAFFIC])

    activity = abs(after - before) + _TURNOVER_WEIGHT * departures
    error = abs(gap) / (plan.tolerance * activity + _ABSOLUTE_ERROR + _ROUNDING * before)
    change = departures / (_MOST_CHANGE * (before + after) / 2 + _ABSOLUTE_ERROR)
    if is_compartment:
        change = max(change, (after - before) / (_MOST_CHANGE * (before + 2)))

    # One case matters anywhere, but a village may lose its susceptibles at once without slowing the cities.
    negligible = 0.05 if plan.is_infected[row] else 20 + 1e-4 * before
    for locality in range(table.shape[1]):
        before, after, departures = table[_BEFORE, locality], table[_AFTER, locality], table[_DEPARTURES, locality]
        activity = abs(after - before) + _TURNOVER_WEIGHT * departures
        variance = abs(after - before) + departures + table[_TRAFFIC, locality]
        allowed = plan.tolerance * activity + _NOISE_SHARE * min(np.sqrt(variance), variance)
        error = max(error, abs(table[_ERROR, locality]) / (allowed + 10 * _ABSOLUTE_ERROR + _ROUNDING * before))
        change = max(change, departures / (_MOST_LOCAL_CHANGE * (before + after) / 2 + negligible))
        if is_abrupt:
            change = max(change, abs(after - before) / (_MOST_CHANGE_AT_THRESHOLD * (before + after) + 2))
    return float(min(1 / np.sqrt(error), 1 / change))


@inlined_once
def _step_factor(plan: Plan, work: Workspace, time: float, length: float, epoch: int) -> float:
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
        least = min(least, _row_factor(plan, work, row, is_abrupt))
    return least


@inlined
def even_step(interval: float, longest: float) -> float:
    return float(interval / np.ceil(interval / longest * (1 - 1e-9)))


@inlined
def _on_grid(length: float) -> float:
    """Round down to a geometric grid, so that a rounding error in a rate does not make paired runs diverge."""
    return float(2 ** (np.floor(np.log2(length) * _GRID_POINTS) / _GRID_POINTS))


@not_inlined
def choose(plan: Plan, work: Workspace, time: float, interval: float, epoch: int, proposal: float) -> StepSize:
    """From the proposal down, among the lengths that divide the interval evenly."""
    for row in range(len(plan.is_infected)):
        _sum_by_locality(plan, work.counts, row, work.when_chosen[row])
    rate = total_rate(plan, work, time, epoch)
    while True:
        length = even_step(interval, proposal)
        is_steady, fastest = True, rate
        if plan.is_smooth:
            for moment in (time + length / 2, time + length):
                later = total_rate(plan, work, moment, epoch)
                is_steady, fastest = is_steady and later == rate, max(fastest, later)
        is_sparse = fastest * length < FEW_EVENTS
        limit = max(_MOST_GROWTH * length, proposal)  # a short interval says nothing against the proposal
        if is_sparse and is_steady:  # single events are then exact, whatever the length
            return StepSize(length, _on_grid(limit), True, 1)
        factor = _step_factor(plan, work, time, length, epoch)
        proposal = _on_grid(min(length * max(0.95 * factor, 0.05), limit))
        if factor >= 1 or length <= 1e-14 * time:
            return StepSize(length, proposal, is_sparse, _LEAPS_PER_CHOICE)


@inlined_once
def has_drifted(plan: Plan, work: Workspace) -> bool:
    """Whether the counts are far from those that the length was chosen for."""
    now = work.by_locality[0]
    for row in range(plan.compartments):
        total, total_then = _sum_by_locality(plan, work.counts, row, now), 0.0
        for locality in range(len(now)):
            then = work.when_chosen[row, locality]
            total_then += then
            if abs(now[locality] - then) > _DRIFT * then + 4 * np.sqrt(then) + 20:
                return True
        if abs(total - total_then) > _DRIFT * total_then + (3 if total_then else 0):
            return True
    return False
