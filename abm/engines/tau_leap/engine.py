"""The `leap` engine, which runs the compiled tau-leaping loop on a plan of the process."""

from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from abm.engines.base import Engine
from abm.engines.compiled.cache import compiled
from abm.engines.tau_leap import costs, loop
from abm.engines.tau_leap.plan import Workspace, plan_of
from abm.run import Run, Start, stream
from patchmodel.errors import ScenarioError
from patchmodel.process.faults import RateCheck
from patchmodel.process.process import Process

# It is the same for all scenarios. The cache needs it to be defined in a generated module.
_LOOP = """\
from numba import njit

from abm.engines.compiled.primitives import OPTIONS, inlined_once
from abm.engines.compiled.signatures import by_reference
from abm.engines.tau_leap import loop

body = inlined_once(loop.simulate)


@njit(loop.SIGNATURE, nogil=True, cache=CACHE, **OPTIONS)
def simulate(plan, work, states, trajectory, profile, stop):
    return body(by_reference(plan), by_reference(work), states, trajectory, profile, stop)
"""


class TauLeapEngine(Engine):
    releases_gil = True

    def __init__(self, process: Process, tolerance: float | None = None) -> None:
        super().__init__(process)
        self._plan, self._registers = plan_of(process, tolerance or costs.tolerance(process))
        self._simulate = compiled(_LOOP).simulate
        self._start, self._stop = Start(process), np.zeros(1, np.int64)

    @classmethod
    def paired(cls, processes: Sequence[Process]) -> tuple[list[Process], dict[str, Any]]:
        """Paired runs need the same leaps: one tolerance, and the epoch edges of all the processes."""
        edges = np.concatenate([process.timeline.edges for process in processes])
        cut = [replace(process, timeline=process.timeline.cut_at(edges)) for process in processes]
        return cut, {"tolerance": min(map(costs.tolerance, processes))}

    def seconds_per_run(self, events: float) -> float:
        return self._seconds

    def runs(self, seed: int, numbers: range) -> Iterator[Run]:
        work = Workspace.of(self._plan, self._registers)
        for number in numbers:
            yield self._run(work, stream(seed, number))

    def stop(self) -> None:
        self._stop[0] = 1

    @cached_property
    def _seconds(self) -> float:
        return costs.run_seconds(self.process)

    def _run(self, work: Workspace, randomness: bytes) -> Run:
        process = self.process
        work.counts[:] = self._start.draw(randomness).ravel()
        work.random[:] = np.frombuffer(randomness, "<u8")
        work.status.fill(0)
        work.exchanges.fill(0)
        states = np.zeros(1, loop.RUN_STATE)
        trajectory, profile = (np.zeros(shape, np.int64) for shape in process.output_shapes)
        status = self._simulate(self._plan, work, states, trajectory, profile, self._stop)
        time, infected, _, _, peak, peak_time, extinct_at, epoch = states[0].item()
        if status == loop.STOPPED:
            raise CancelledError
        if status == loop.FAULTY:
            raise RateCheck(process).explain(work.counts.reshape(process.start.shape), time, epoch)
        if status == loop.OVERFLOWING:
            cause = f"a count grows too large to be kept exactly at t = {time:.6g}; use fewer people or an earlier end"
            raise ScenarioError(cause, "flows", process.file)
        events = round(float(work.status[0]["events"]))
        return Run(trajectory, profile, int(peak), peak_time, np.nan if infected else extinct_at, events)
