"""Ties the generated rates to the loop for a single run."""

from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from math import prod
from types import ModuleType

import numpy as np

from abm.engines.compiled.randomness import STATE_WORDS, WAITS_PER_BLOCK
from abm.engines.exact import loop
from abm.engines.exact.codegen import RateProgram
from abm.engines.exact.tables import Moment, Tables, Workspace
from abm.run import Run, Start
from patchmodel.arrays import Ints
from patchmodel.process.faults import RateCheck

# The loop goes through the same cache as the rates, which needs it to be defined in a generated module.
LOOP = """\
from numba import cfunc, njit

from abm.engines.compiled import randomness
from abm.engines.compiled.primitives import OPTIONS, merged
from abm.engines.exact import loop
from abm.engines.exact import tables

body = merged(loop.simulate)


@cfunc(tables.DRAW_WAITS, cache=CACHE, **OPTIONS)
def draw_waits(state, waits):
    randomness.draw_waits(state, waits)


@njit(loop.SIGNATURE, nogil=True, cache=CACHE, **OPTIONS)
def simulate(tables, work, moment, trajectory, profile, stop):
    return body(tables, work, moment, trajectory, profile, stop)
"""

_START = Moment()


@dataclass(frozen=True)
class Code:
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


class Runner:
    """For one thread."""

    def __init__(self, code: Code) -> None:
        self.code = code
        program = code.program
        self.scratch = scratch = np.empty(program.memory.scratch_size)
        reals, wholes = program.memory.addresses(scratch)
        self.work = Workspace(
            counts=program.counts.within(scratch).reshape(program.transitions.process.start.shape),
            rates=program.rates.within(scratch),
            tree=program.tree.within(scratch),
            weights=program.weights.within(scratch),
            totals=program.totals.within(scratch),
            cumulative=program.cumulative.within(scratch),
            random=np.empty(STATE_WORDS, np.uint64),
            waits=np.empty(WAITS_PER_BLOCK),
            reals=reals,
            wholes=wholes,
            update=code.rates.update.address,
            rate_now=code.rates.rate_now.address if hasattr(code.rates, "rate_now") else 0,
            draw_waits=code.loop.draw_waits.address,
        )

    def run(self, randomness: bytes) -> Run:
        self.scratch.fill(0)
        self.work.counts[:] = self.code.start.draw(randomness)
        self.work.random[:] = np.frombuffer(randomness, "<u8")
        trajectory, profile = (np.zeros(shape, np.int64) for shape in self.code.shapes)
        return self.finish(_START, trajectory, profile)

    def finish(self, moment: Moment, trajectory: Ints, profile: Ints) -> Run:
        """Go on from what is in the scratch and the random state."""
        code = self.code
        status, time, epoch, *outcome = code.loop.simulate(
            code.tables, self.work, moment, trajectory, profile, code.stop
        )
        if status == loop.STOPPED:
            raise CancelledError
        if status == loop.FAULTY:
            raise RateCheck(code.program.transitions.process).explain(self.work.counts, time, epoch)
        return Run(trajectory, profile, *outcome)
