"""Ties the generated rates to the loop for runs abreast."""

from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engines.compiled.simd import ALIGNMENT, LANES
from abm.engines.exact import runner
from abm.engines.exact.simd_codegen import LaneProgram
from abm.engines.exact.simd_tables import IDLE, PROGRESS, RANDOM_STATE, RESULT, Batch, LaneWorkspace
from abm.engines.exact.tables import Moment
from abm.run import Run

LOOP = """\
from numba import njit

from abm.engines.compiled.primitives import OPTIONS, merged
from abm.engines.exact import simd_loop

body = merged(simd_loop.simulate)


@njit(simd_loop.SIGNATURE, nogil=True, cache=CACHE, **OPTIONS)
def simulate(tables, work, lanes, batch, stop):
    body(tables, work, lanes, batch, stop)
"""


class Code(NamedTuple):
    program: LaneProgram
    rates: ModuleType
    loop: ModuleType


class Runner:
    """For one batch. The thread's runner of single runs takes over what is not worth doing in lanes."""

    def __init__(self, code: Code, alone: runner.Runner) -> None:
        self._loop, self._alone = code.loop, alone
        program, transitions = alone.code.program, alone.code.tables.transitions
        scratch = _aligned_zeros(LANES * alone.scratch.nbytes).view(np.float64).reshape(-1, LANES)
        progress = _aligned_zeros(PROGRESS.itemsize).view(PROGRESS)
        progress["run"] = IDLE
        _, firsts = np.unique(transitions["first_row"], return_index=True)
        reals, wholes = code.program.memory.addresses(scratch)
        self._lanes = LaneWorkspace(
            scratch=scratch,
            counts=program.counts.within(scratch).reshape(*alone.work.counts.shape, LANES),
            rates=program.rates.within(scratch),
            tree=program.tree.within(scratch),
            weights=program.weights.within(scratch),
            totals=program.totals.within(scratch),
            cumulative=program.cumulative.within(scratch),
            progress=progress,
            single=alone.scratch,
            choosers=firsts[~transitions["is_direct"][firsts]].astype(np.uint32),
            units=program.transitions.units,
            vectors=code.program.memory.lane_addresses(scratch),
            reals=reals,
            wholes=wholes,
            update=code.rates.update_lanes.address,
        )

    def runs(self, streams: Sequence[bytes], fewest: int) -> Iterator[Run]:
        code, count = self._alone.code, len(streams)
        trajectories, profiles = (np.zeros((count, *shape), np.int64) for shape in code.shapes)
        words = np.frombuffer(bytearray().join(streams), "<u8").reshape(count, -1)
        batch = Batch(code.start.draw_each(streams), words, trajectories, profiles, np.full(count, -1, RESULT), fewest)
        self._loop.simulate(code.tables, self._alone.work, self._lanes, batch, code.stop)
        if code.stop[0]:
            raise CancelledError
        unfinished = {run: lane for lane, run in enumerate(self._lanes.progress[0]["run"].tolist())}
        for run, (peak, peak_time, extinct_at, events) in enumerate(batch.results.tolist()):
            if events >= 0:
                yield Run(trajectories[run], profiles[run], peak, peak_time, extinct_at, events, LANES)
            elif run in unfinished:
                moment = self._hand_over(unfinished[run])
                yield replace(self._alone.finish(moment, trajectories[run], profiles[run]), best_batch=LANES)
            else:
                yield self._alone.run(streams[run])  # meets the same bad rate, and explains it

    def _hand_over(self, lane: int) -> Moment:
        progress = self._lanes.progress[0]
        self._alone.scratch[:] = self._lanes.scratch[:, lane]
        self._alone.work.random[:] = [progress[word][lane] for word in RANDOM_STATE]
        return Moment(*(progress[name][lane].item() for name in Moment._fields))


def _aligned_zeros(size: int) -> NDArray[np.uint8]:
    memory = np.zeros(size + ALIGNMENT, np.uint8)
    return memory[-memory.ctypes.data % ALIGNMENT :][:size]
