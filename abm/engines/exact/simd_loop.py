"""The SIMD form of `loop.simulate`, with one run in each lane.

All lanes take their events together. What is rare is done for one lane at a time: an output, a new epoch, the end
of a run and the start of the next. Every run equals its scalar run bit for bit.
"""

from typing import Any

import numpy as np
from numba import from_dtype, types

from abm.engines.compiled.primitives import inlined, inlined_once
from abm.engines.compiled.randomness import exponential, next_counter, splitmix
from abm.engines.compiled.signatures import STOP_FLAG, type_of
from abm.engines.compiled.simd import LANES, Mask, Vector, as_bits, count_lanes, first_lane, vectors, where
from abm.engines.exact import loop
from abm.engines.exact.loop import address, count, record
from abm.engines.exact.simd_events import draw_and_fire_in_one_subpopulation, draw_event, fire, rebuild_tree
from abm.engines.exact.simd_tables import (
    IDLE,
    PROGRESS,
    RESULT,
    Batch,
    Blocks,
    LaneWorkspace,
    Progress,
    Results,
    Rows,
    Streams,
    Trajectories,
)
from abm.engines.exact.tables import Tables, Workspace, call_update_lanes
from patchmodel.arrays import Ints

_RUNNING, _FINISHED, _FAULTY = range(3)

_TYPES: dict[Any, Any] = {
    Rows: types.float64[:, ::1],
    Blocks: types.float64[:, :, ::1],
    Trajectories: types.int64[:, :, :, ::1],
    Streams: types.uint64[:, ::1],
    Progress: from_dtype(PROGRESS)[::1],
    Results: from_dtype(RESULT)[::1],
}
SIGNATURE = (*(type_of(kind, _TYPES) for kind in (Tables, Workspace, LaneWorkspace, Batch)), STOP_FLAG)


@inlined
def load(field: Any) -> Vector:
    return vectors(field)[0]


@inlined
def store(field: Any, values: Vector) -> None:
    vectors(field)[0] = values


@inlined_once
def enter_epoch(tables: Tables, work: Workspace, lanes: LaneWorkspace, lane: int, epoch: int) -> None:
    """By the scalar code, on a copy of the lane."""
    for cell in range(len(lanes.scalar)):
        lanes.scalar[cell] = lanes.scratch[cell, lane]
    loop.enter_epoch(tables, work, epoch)
    for cell in range(len(lanes.scalar)):
        lanes.scratch[cell, lane] = lanes.scalar[cell]


@inlined
def begin(tables: Tables, lanes: LaneWorkspace, batch: Batch, lane: int, run: int) -> None:
    """Put the run in the lane, just before its first epoch."""
    for cell in range(len(lanes.scratch)):
        lanes.scratch[cell, lane] = 0
    for row in range(lanes.counts.shape[0]):
        for subpopulation in range(lanes.counts.shape[1]):
            lanes.counts[row, subpopulation, lane] = batch.starts[run, row, subpopulation]
    now, stream = lanes.progress[0], batch.streams[run]
    now.run[lane], now.epoch[lane] = run, -1
    now.time[lane] = now.pause[lane] = now.peak_time[lane] = now.extinct_at[lane] = 0.0
    now.output[lane] = now.events[lane] = 0
    now.infected[lane] = now.peak[lane] = count(tables.is_infected_person, batch.starts[run])
    now.uniform_counter[lane], now.uniform_key[lane] = stream[0], stream[1]
    now.exp_counter[lane], now.exp_key[lane] = stream[2], stream[3]
    now.hazard[lane] = exponential(stream[2], stream[3])


@inlined_once
def catch_up(tables: Tables, work: Workspace, lanes: LaneWorkspace, batch: Batch, lane: int) -> int:
    """Write the outputs and enter the epochs that come before the lane's next event."""
    now, last = lanes.progress[0], len(tables.output_times) - 1
    run, epoch_is_over = now.run[lane], now.epoch[lane] < 0
    while True:
        if epoch_is_over:
            before, epoch = lanes.tree[1, lane], now.epoch[lane] + 1
            enter_epoch(tables, work, lanes, lane, epoch)
            now.epoch[lane], edge = epoch, tables.epoch_edges[epoch]
            if lanes.tree[1, lane] != before:
                now.hazard[lane] = loop.remaining_hazard(now.hazard[lane], before, edge - now.time[lane])
                now.time[lane] = edge
        total, edge = lanes.tree[1, lane], tables.epoch_edges[now.epoch[lane] + 1]
        if not total < np.inf:
            return _FAULTY
        due = now.time[lane] + now.hazard[lane] / total
        epoch_is_over = not due < edge
        is_finished = epoch_is_over and now.epoch[lane] + 2 == len(tables.epoch_edges)
        while now.output[lane] <= last and (is_finished or tables.output_times[now.output[lane]] < min(due, edge)):
            record(tables, lanes.counts[:, :, lane], batch.trajectories[run], batch.profiles[run], now.output[lane])
            now.output[lane] += 1
        if is_finished:
            return _FINISHED
        if not epoch_is_over:
            now.due[lane], now.pause[lane] = due, min(tables.output_times[now.output[lane]], edge)
            return _RUNNING


@inlined
def finish(tables: Tables, lanes: LaneWorkspace, batch: Batch, lane: int) -> None:
    now = lanes.progress[0]
    result = batch.results[now.run[lane]]
    result.peak, result.peak_time, result.events = now.peak[lane], now.peak_time[lane], now.events[lane]
    result.extinct_at = np.nan if count(tables.is_infected, lanes.counts[:, :, lane]) else now.extinct_at[lane]


@inlined_once
def prepare_lane(tables: Tables, work: Workspace, lanes: LaneWorkspace, batch: Batch, lane: int, begun: int) -> int:
    """Get the lane ready for an event, with the next run if need be. Gives the number of runs now begun."""
    now = lanes.progress[0]
    while True:
        if now.run[lane] == IDLE:
            if begun == len(batch.starts):
                return begun
            begin(tables, lanes, batch, lane, begun)
            begun += 1
        status = catch_up(tables, work, lanes, batch, lane)
        if status == _RUNNING:
            return begun
        if status == _FINISHED:
            finish(tables, lanes, batch, lane)
        else:
            begun = len(batch.starts)  # nobody will ask for the runs after an error
            for other in range(LANES):
                if now.run[other] > now.run[lane]:
                    now.run[other] = IDLE
        now.run[lane] = IDLE


@inlined_once
def take_events(tables: Tables, lanes: LaneWorkspace, is_busy: Mask) -> None:
    now, tree = lanes.progress[0], vectors(lanes.tree)
    store(now.exp_counter, next_counter(load(now.exp_counter)))
    store(now.hazard, exponential(load(now.exp_counter), load(now.exp_key)))
    store(now.uniform_counter, next_counter(load(now.uniform_counter)))
    uniform = splitmix(load(now.uniform_counter), load(now.uniform_key))
    if lanes.counts.shape[1] == 1 and len(lanes.indirect) == 0:
        change, leaves_infected, is_faulty = draw_and_fire_in_one_subpopulation(tables, lanes, uniform, is_busy)
    else:
        event = draw_event(tables, lanes, uniform, is_busy)
        change, leaves_infected, is_faulty = fire(tables, lanes, event)
        store(now.update_key, event.update_key)
    tables_of_addresses = address(lanes.vectors), address(lanes.reals), address(lanes.integers)
    call_update_lanes(lanes.update, (address(now.epoch), address(now.update_key), *tables_of_addresses))
    rebuild_tree(tree, len(lanes.tree) // 2, lanes.units)
    tree[1] = where(is_faulty, np.nan, tree[1])

    time, infected, peak = load(now.due), load(now.infected) + change, load(now.peak)
    store(now.time, time)
    store(now.infected, infected)
    store(now.events, load(now.events) + 1)
    store(now.peak, where(infected > peak, infected, peak))
    store(now.peak_time, where(infected > peak, time, load(now.peak_time)))
    store(now.extinct_at, where((infected == 0) & leaves_infected, time, load(now.extinct_at)))


def simulate(tables: Tables, work: Workspace, lanes: LaneWorkspace, batch: Batch, stop: Ints) -> None:
    """The runs of the batch, up to the first with a bad rate. The last few are left in their lanes, unfinished."""
    now, begun = lanes.progress[0], 0
    waiting = (1 << LANES) - 1
    while not stop[0]:
        while waiting:
            begun = prepare_lane(tables, work, lanes, batch, first_lane(waiting), begun)
            waiting &= waiting - 1
        is_busy = load(now.run) != IDLE
        if count_lanes(as_bits(is_busy)) < batch.fewest:
            break
        take_events(tables, lanes, is_busy)
        total = vectors(lanes.tree)[1]
        store(now.due, load(now.time) + load(now.hazard) / total)
        is_ready = (load(now.due) < load(now.pause)) & (total < np.inf)
        waiting = as_bits(is_busy & ~is_ready)
