"""Runners, which own the memory of runs and bind the generated rates to the scalar or the SIMD loop."""

from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from math import prod
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engines.compiled.randomness import BLOCK_SIZE, STATE_WORDS
from abm.engines.compiled.simd import ALIGNMENT, LANES
from abm.engines.exact import loop
from abm.engines.exact.codegen import RateProgram
from abm.engines.exact.simd_codegen import LaneProgram
from abm.engines.exact.simd_tables import IDLE, PROGRESS, RANDOM_STATE, RESULT, Batch, LaneWorkspace
from abm.engines.exact.tables import RunState, Tables, Workspace
from abm.run import Run, Start
from patchmodel.arrays import Ints
from patchmodel.process.faults import RateCheck

# The loops use the same cache as the rates, which needs them to be defined in generated modules.
SCALAR_LOOP = """\
from numba import cfunc, njit

from abm.engines.compiled import randomness
from abm.engines.compiled.primitives import OPTIONS, inlined_once
from abm.engines.exact import loop, tables

body = inlined_once(loop.simulate)


@cfunc(tables.DRAW_EXPONENTIALS, cache=CACHE, **OPTIONS)
def draw_exponentials(state, exponentials):
    randomness.draw_exponentials(state, exponentials)


@njit(loop.SIGNATURE, nogil=True, cache=CACHE, **OPTIONS)
def simulate(tables, work, state, trajectory, profile, stop):
    return body(tables, work, state, trajectory, profile, stop)
"""

SIMD_LOOP = """\
from numba import njit

from abm.engines.compiled.primitives import OPTIONS, inlined_once
from abm.engines.exact import simd_loop

body = inlined_once(simd_loop.simulate)


@njit(simd_loop.SIGNATURE, nogil=True, cache=CACHE, **OPTIONS)
def simulate(tables, work, lanes, batch, stop):
    body(tables, work, lanes, batch, stop)
"""

_START = RunState()


@dataclass(frozen=True)
class ScalarCode:
    """What all threads share."""

    program: RateProgram
    tables: Tables
    rates: ModuleType
    loop: ModuleType
    start: Start
    stop: Ints = field(default_factory=lambda: np.zeros(1, dtype=np.int64))

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return self.program.transitions.process.output_shapes

    @property
    def bytes_per_run(self) -> int:
        return 8 * sum(map(prod, self.shapes))


class ScalarRunner:
    """For one thread."""

    def __init__(self, code: ScalarCode) -> None:
        self.code = code
        program = code.program
        self.scratch = scratch = np.empty(program.memory.scratch_size)
        reals, integers = program.memory.addresses(scratch)
        self.work = Workspace(
            counts=program.counts.within(scratch).reshape(program.transitions.process.start.shape),
            rates=program.rates.within(scratch),
            tree=program.tree.within(scratch),
            weights=program.weights.within(scratch),
            totals=program.totals.within(scratch),
            cumulative=program.cumulative.within(scratch),
            random=np.empty(STATE_WORDS, np.uint64),
            exponentials=np.empty(BLOCK_SIZE),
            reals=reals,
            integers=integers,
            update=code.rates.update.address,
            rate_now=code.rates.rate_now.address if hasattr(code.rates, "rate_now") else 0,
            draw_exponentials=code.loop.draw_exponentials.address,
        )

    def run(self, randomness: bytes) -> Run:
        self.scratch.fill(0)
        self.work.counts[:] = self.code.start.draw(randomness)
        self.work.random[:] = np.frombuffer(randomness, "<u8")
        trajectory, profile = (np.zeros(shape, np.int64) for shape in self.code.shapes)
        return self.finish(_START, trajectory, profile)

    def finish(self, state: RunState, trajectory: Ints, profile: Ints) -> Run:
        """Continue from the scratch and the random state."""
        code = self.code
        status, time, epoch, *outcome = code.loop.simulate(
            code.tables, self.work, state, trajectory, profile, code.stop
        )
        if status == loop.STOPPED:
            raise CancelledError
        if status == loop.FAULTY:
            raise RateCheck(code.program.transitions.process).explain(self.work.counts, time, epoch)
        return Run(trajectory, profile, *outcome)


class SimdCode(NamedTuple):
    program: LaneProgram
    rates: ModuleType
    loop: ModuleType


class SimdRunner:
    """For one batch. The thread's scalar runner finishes the runs that are too few to fill the lanes."""

    def __init__(self, code: SimdCode, scalar: ScalarRunner) -> None:
        self._loop, self._scalar = code.loop, scalar
        program, transitions = scalar.code.program, scalar.code.tables.transitions
        scratch = _aligned_zeros(LANES * scalar.scratch.nbytes).view(np.float64).reshape(-1, LANES)
        progress = _aligned_zeros(PROGRESS.itemsize).view(PROGRESS)
        progress["run"] = IDLE
        _, firsts = np.unique(transitions["first_row"], return_index=True)
        reals, integers = code.program.memory.addresses(scratch)
        self._lanes = LaneWorkspace(
            scratch=scratch,
            counts=program.counts.within(scratch).reshape(*scalar.work.counts.shape, LANES),
            rates=program.rates.within(scratch),
            tree=program.tree.within(scratch),
            weights=program.weights.within(scratch),
            totals=program.totals.within(scratch),
            cumulative=program.cumulative.within(scratch),
            progress=progress,
            scalar=scalar.scratch,
            indirect=firsts[~transitions["is_direct"][firsts]].astype(np.uint32),
            units=program.transitions.units,
            vectors=code.program.memory.lane_addresses(scratch),
            reals=reals,
            integers=integers,
            update=code.rates.update_lanes.address,
        )

    def runs(self, streams: Sequence[bytes], fewest: int) -> Iterator[Run]:
        code, count = self._scalar.code, len(streams)
        trajectories, profiles = (np.zeros((count, *shape), np.int64) for shape in code.shapes)
        words = np.frombuffer(bytearray().join(streams), "<u8").reshape(count, -1)
        batch = Batch(code.start.draw_each(streams), words, trajectories, profiles, np.full(count, -1, RESULT), fewest)
        self._loop.simulate(code.tables, self._scalar.work, self._lanes, batch, code.stop)
        if code.stop[0]:
            raise CancelledError
        unfinished = {run: lane for lane, run in enumerate(self._lanes.progress[0]["run"].tolist())}
        for run, (peak, peak_time, extinct_at, events) in enumerate(batch.results.tolist()):
            if events >= 0:
                yield Run(trajectories[run], profiles[run], peak, peak_time, extinct_at, events, LANES)
            elif run in unfinished:
                state = self._hand_over(unfinished[run])
                yield replace(self._scalar.finish(state, trajectories[run], profiles[run]), best_batch=LANES)
            else:
                yield self._scalar.run(streams[run])  # meets the same bad rate, and explains it

    def _hand_over(self, lane: int) -> RunState:
        progress = self._lanes.progress[0]
        self._scalar.scratch[:] = self._lanes.scratch[:, lane]
        self._scalar.work.random[:] = [progress[word][lane] for word in RANDOM_STATE]
        return RunState(*(progress[name][lane].item() for name in RunState._fields))


def _aligned_zeros(size: int) -> NDArray[np.uint8]:
    memory = np.zeros(size + ALIGNMENT, np.uint8)
    return memory[-memory.ctypes.data % ALIGNMENT :][:size]
