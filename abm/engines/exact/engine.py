"""The `exact` engine: ties the generated rates to the event loop."""

from collections.abc import Iterator
from concurrent.futures import CancelledError

import numpy as np

from abm.engines.base import Engine
from abm.engines.exact import loop
from abm.engines.exact.cache import compiled
from abm.engines.exact.randomness import STATE_WORDS, WAITS_PER_BLOCK
from abm.engines.exact.source import RateProgram
from abm.engines.exact.tables import Placement, Workspace, flatten
from abm.run import Run, Start, stream
from patchmodel.arrays import Floats
from patchmodel.faults import RateCheck
from patchmodel.process import Process

# The loop goes through the same cache as the rates, which needs it to be defined in a generated module.
_LOOP = """\
from numba import cfunc, njit

from abm.engines.exact import calls, loop, randomness
from abm.engines.exact.primitives import OPTIONS, inlined

body = inlined(loop.simulate)


@cfunc(calls.DRAW_WAITS, cache=CACHE, **OPTIONS)
def draw_waits(state, waits):
    randomness.draw_waits(state, waits)


@njit(loop.SIGNATURE, nogil=True, cache=CACHE, **OPTIONS)
def simulate(tables, work, path, profile, stop):
    return body(tables, work, path, profile, stop)
"""


class ExactEngine(Engine):
    releases_gil = True
    events_per_second = 1.2e7

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        channels = self.channels
        placement = Placement(channels)
        self._program = program = RateProgram(channels, placement)
        self._tables = flatten(channels, placement)
        self._rates = compiled(program.text)
        self._loop = compiled(_LOOP)
        self._start = Start(process)
        self._stop = np.zeros(1, dtype=np.int64)

    def runs(self, seed: int, numbers: range) -> Iterator[Run]:
        process = self.process
        scratch = np.empty(self._program.memory.scratch_size)
        work = self._workspace(scratch)
        path_shape = (len(process.times), *process.by_home(process.start).shape)
        profile_shape = (len(process.times), *process.by_place(process.start).shape)
        for number in numbers:
            randomness = stream(seed, number)
            scratch.fill(0)
            work.counts[:] = self._start.draw(randomness)
            work.random[:] = np.frombuffer(randomness, "<u8")
            path, profile = np.zeros(path_shape, np.int64), np.zeros(profile_shape, np.int64)
            status, time, span, *outcome = self._loop.simulate(self._tables, work, path, profile, self._stop)
            if status == loop.STOPPED:
                raise CancelledError
            if status == loop.FAULTY:
                raise RateCheck(process).explain(work.counts, time, span)
            yield Run(path, profile, *outcome)

    def stop(self) -> None:
        self._stop[0] = 1

    def _workspace(self, scratch: Floats) -> Workspace:
        program = self._program
        reals, wholes = program.memory.addresses(scratch)
        return Workspace(
            counts=program.counts.within(scratch).reshape(self.process.start.shape),
            rates=program.rates.within(scratch),
            tree=program.tree.within(scratch),
            weights=program.weights.within(scratch),
            totals=program.totals.within(scratch),
            cumulative=program.cumulative.within(scratch),
            random=np.empty(STATE_WORDS, np.uint64),
            waits=np.empty(WAITS_PER_BLOCK),
            reals=reals,
            wholes=wholes,
            update=self._rates.update.address,
            rate_now=self._rates.rate_now.address if hasattr(self._rates, "rate_now") else 0,
            draw_waits=self._loop.draw_waits.address,
        )
