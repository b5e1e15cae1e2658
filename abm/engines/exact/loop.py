"""Gillespie's direct method, with thinning for rates that vary smoothly in time.

`abm.engines.agents.model` is the same algorithm on individuals, and the easier one to read first.
"""

import numpy as np

from abm.engines.compiled.primitives import Buffer, inlined, nonnegative, unlikely
from abm.engines.compiled.randomness import BLOCK_SIZE, uniform
from abm.engines.compiled.signatures import STOP_FLAG, TRAJECTORY, Counts, type_of
from abm.engines.exact.sampling import descend, rebuild_tree, scan, search, update_ancestors
from abm.engines.exact.tables import RunState, Tables, Workspace, call_draw_exponentials, call_rate_now, call_update
from patchmodel.arrays import Ints
from patchmodel.process.process import NOWHERE

FINISHED, FAULTY, STOPPED = range(3)
_REJECTED, _FAULT = -1, -2  # in place of a transition

SIGNATURE = (*map(type_of, (Tables, Workspace, RunState)), TRAJECTORY, TRAJECTORY, STOP_FLAG)


@inlined
def address(array: Buffer) -> int:
    return int(np.int64(array.ctypes.data))


@inlined
def refill_exponentials(work: Workspace) -> None:
    call_draw_exponentials(work.draw_exponentials, (address(work.random), address(work.exponentials)))


@inlined
def refresh(tables: Tables, work: Workspace, update_key: int, epoch: int) -> None:
    call_update(work.update, (update_key, epoch, address(work.reals), address(work.integers)))
    if len(work.tree) == 2:
        return
    first, stop = np.int64(tables.dependent_starts[update_key]), np.int64(tables.dependent_starts[update_key + 1])
    if stop - first > 4 and 12 * (stop - first) > len(work.tree):
        rebuild_tree(work.tree)
    else:
        for position in range(first, stop):
            update_ancestors(work.tree, tables.dependent_units[position])


@inlined
def enter_epoch(tables: Tables, work: Workspace, epoch: int) -> None:
    update_keys = len(tables.dependent_starts) - 1
    refresh(tables, work, update_keys - 2 if epoch == 0 else update_keys - 1, epoch)
    for transition in tables.transitions:
        if transition.is_steady and (epoch == 0 or transition.is_timed):
            for row in range(transition.first_row, transition.first_row + transition.row_count):
                running = 0.0
                for entry in range(tables.row_starts[row], tables.row_starts[row + 1]):
                    running += work.weights[entry]
                    work.cumulative[entry] = running


@inlined
def draw_subpopulations(tables: Tables, work: Workspace, number: int, unit: int, fraction: float) -> tuple[int, int]:
    """The origin and target of an event of this transition and unit."""
    transition = tables.transitions[number]
    row = transition.first_row + unit
    entry, stop = np.int64(tables.row_starts[row]), np.int64(tables.row_starts[row + 1])
    if stop - entry > 1:
        if transition.is_steady:
            entry = search(work.cumulative, entry, stop, fraction)
        else:
            entry, _ = scan(work.weights, entry, stop, fraction * work.totals[row])
    target = tables.targets[entry]
    if transition.first_gate > NOWHERE:
        gate = transition.first_gate + target
        first, stop = np.int64(tables.gate_starts[gate]), np.int64(tables.gate_starts[gate + 1])
        target = np.int64(tables.gate_subpopulations[search(tables.gate_cumulative, first, stop, uniform(work.random))])
    return int(np.int64(tables.origins[entry])), target


@inlined
def draw_event(tables: Tables, work: Workspace, time: float, epoch: int) -> tuple[int, int, int]:
    """The transition, origin and target of the event at `time`."""
    unit, variate = descend(work.tree, uniform(work.random) * work.tree[1])
    first = unit * len(tables.transitions)
    slot, variate = scan(work.rates, first, first + len(tables.transitions), variate)
    number, rate = nonnegative(slot - first), work.rates[nonnegative(slot)]
    transition = tables.transitions[number]
    if transition.is_thinned:
        rate = call_rate_now(work.rate_now, (number, unit, time, epoch, address(work.reals), address(work.integers)))
        if not rate >= 0:
            return _FAULT, unit, unit
        if variate >= rate:
            return _REJECTED, unit, unit
    origin = target = unit
    if not transition.is_direct:
        origin, target = draw_subpopulations(tables, work, number, unit, variate / rate)
    if transition.source > NOWHERE and work.counts[transition.source, nonnegative(origin)] < 1:
        return _FAULT, unit, unit
    return number, origin, target


@inlined
def fire(tables: Tables, work: Workspace, number: int, origin: int, target: int, epoch: int) -> int:
    """Apply the event, and return the change in the number of infected people."""
    transition, origin = tables.transitions[nonnegative(number)], nonnegative(origin)
    old, new, infected = transition.source, transition.target, 0
    if old > NOWHERE:
        work.counts[old, origin] -= 1
        infected -= tables.is_infected_person[old]
    if new > NOWHERE and target > NOWHERE:
        work.counts[new, target] += 1
        infected += tables.is_infected_person[new]
    counter = tables.increments.shape[1]
    while counter:  # counts down, since the set-up of an unrolled loop would cost more than its one or two turns
        counter -= 1
        row = nonnegative(len(tables.is_infected) + counter)
        work.counts[row, origin] += tables.increments[nonnegative(number), nonnegative(counter)]
    refresh(tables, work, transition.first_update_key + origin, epoch)
    if target != origin and target > NOWHERE:
        refresh(tables, work, transition.first_update_key + target, epoch)
    return infected


@inlined
def record(tables: Tables, counts: Counts, trajectory: Ints, profile: Ints, output: int) -> None:
    rows, subpopulations = counts.shape
    for row in range(rows):
        for subpopulation in range(subpopulations):
            trajectory[output, tables.home_of[subpopulation], row] += np.int64(counts[row, subpopulation])
    if profile.shape[1]:
        for row in range(profile.shape[2]):
            for subpopulation in range(subpopulations):
                profile[output, tables.place_of[subpopulation], row] += np.int64(counts[row, subpopulation])


@inlined
def count(is_counted: Ints, counts: Counts) -> int:
    total = 0
    for compartment in range(len(is_counted)):
        for subpopulation in range(counts.shape[1]):
            total += is_counted[compartment] * np.int64(counts[compartment, subpopulation])
    return total


@inlined
def remaining_hazard(hazard: float, total: float, elapsed: float) -> float:
    """What remains of the Exp(1) draw that the integrated total rate must reach for the next event."""
    return max(hazard - total * elapsed, 1e-300)


def simulate(
    tables: Tables, work: Workspace, state: RunState, trajectory: Ints, profile: Ints, stop: Ints
) -> tuple[int, float, int, int, float, float, int]:
    """Finish a run from the counts in `work`: status, time, epoch, peak, its time, time of extinction, events."""
    time, hazard, peak_time, extinct_at, epoch, output, peak, events = state
    infected = count(tables.is_infected_person, work.counts)
    status = FAULTY  # unless the loop says otherwise
    refill_exponentials(work)
    if epoch < 0:
        epoch, peak, hazard = 0, infected, work.exponentials[0]
        enter_epoch(tables, work, epoch)
    used, total, edge = 1, work.tree[1], tables.epoch_edges[epoch + 1]
    pause = 0.0  # the next output or the end of the epoch, whichever comes first
    while total < np.inf:
        due = time + hazard / total
        if unlikely(not due < pause):
            while output < len(trajectory) and tables.output_times[output] < min(due, edge):
                record(tables, work.counts, trajectory, profile, output)
                output += 1
            if due < edge:
                pause = min(tables.output_times[output], edge)
            elif epoch + 2 < len(tables.epoch_edges):
                epoch += 1
                enter_epoch(tables, work, epoch)
                if work.tree[1] != total:  # else leave all as it is, so that an unchanged rate changes no bit
                    hazard = remaining_hazard(hazard, total, edge - time)
                    time, total = edge, work.tree[1]
                edge = tables.epoch_edges[epoch + 1]
                continue
            else:
                record(tables, work.counts, trajectory, profile, output)
                status = FINISHED
                break

        time = due
        number, origin, target = draw_event(tables, work, time, epoch)
        if number >= 0:
            infected += fire(tables, work, number, origin, target, epoch)
            events += 1
            if unlikely(infected > peak):
                peak, peak_time = infected, time
            if unlikely(infected == 0) and tables.transitions[nonnegative(number)].leaves_infected:
                extinct_at = time  # the last such event also empties any reservoir
        elif number == _FAULT:
            break

        if unlikely(used == BLOCK_SIZE):
            if stop[0]:
                status = STOPPED
                break
            refill_exponentials(work)
            used = 0
        hazard, used, total = work.exponentials[nonnegative(used)], used + 1, work.tree[1]
    extinct_at = np.nan if count(tables.is_infected, work.counts) else extinct_at
    return status, time, epoch, peak, peak_time, extinct_at, events
