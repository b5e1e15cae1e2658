"""The `exact` engine: compiles a scenario, and takes its runs in the scalar or the SIMD loop."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from threading import Lock

from abm.engines.base import Engine
from abm.engines.compiled.cache import compiled, is_compiled
from abm.engines.compiled.simd import LANES
from abm.engines.exact.codegen import RateProgram
from abm.engines.exact.costs import Costs
from abm.engines.exact.runners import SCALAR_LOOP, SIMD_LOOP, ScalarCode, ScalarRunner, SimdCode, SimdRunner
from abm.engines.exact.simd_codegen import LaneProgram
from abm.engines.exact.tables import Placement, flatten
from abm.run import Run, Start, stream
from patchmodel.process.process import Process

_WORTH_COMPILING = 1.0  # seconds of work in scalar runs
_WORTH_LOADING = 0.01  # the same, where the machine code is at hand
_BATCH_BYTES = 2**24

# By the text of the rates, so that the points of a sweep count together.
_seconds_of_work: defaultdict[str, float] = defaultdict(float)
_compiling = Lock()


class ExactEngine(Engine):
    """The scalar and the SIMD loop give the same runs, bit for bit."""

    releases_gil = True

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        placement = Placement(self.transitions)
        program = RateProgram(self.transitions, placement)
        tables = flatten(self.transitions, placement)
        self._code = ScalarCode(program, tables, compiled(program.text), compiled(SCALAR_LOOP), Start(process))
        self._simd_code: SimdCode | None = None
        self._costs = Costs(self.transitions)
        self._fewest = self._costs.fewest_lanes
        self._most = _BATCH_BYTES // self._code.bytes_per_run
        self._lanes_pay = self._fewest <= min(LANES, self._most)

    def seconds_per_run(self, events: float, runs: int = LANES) -> float:
        """When a worker takes `runs` at once. `Costs` gives the same before anything is compiled."""
        return self._costs.run_seconds(events, min(runs, self._most))

    def expect(self, runs: int, events: float) -> None:
        if self._lanes_pay and runs >= self._fewest:
            self._prepare_lanes(self._add_work(runs * events))

    def runs(self, seed: int, numbers: range) -> Iterator[Run]:
        scalar = ScalarRunner(self._code)
        while numbers:
            if self._lanes_pay and len(numbers) >= self._fewest:
                self._prepare_lanes(self._add_work(0))
                if self._simd_code:
                    streams = [stream(seed, number) for number in numbers[: self._most]]
                    yield from SimdRunner(self._simd_code, scalar).runs(streams, self._fewest)
                    numbers = numbers[self._most :]
                    continue
            run, numbers = scalar.run(stream(seed, numbers[0])), numbers[1:]
            if self._lanes_pay and (self._simd_code or self._are_lanes_worthwhile(self._add_work(run.events))):
                run = replace(run, best_batch=LANES)
            yield run

    def stop(self) -> None:
        self._code.stop[0] = 1

    def _add_work(self, events: float) -> float:
        """Gives the seconds that scalar runs of this form have taken so far, or are about to."""
        _seconds_of_work[self._code.program.text] += events * self._costs.event_seconds
        return _seconds_of_work[self._code.program.text]

    def _are_lanes_worthwhile(self, seconds: float) -> bool:
        return seconds >= _WORTH_COMPILING or (seconds >= _WORTH_LOADING and self._are_lanes_compiled)

    def _prepare_lanes(self, seconds: float) -> None:
        if not self._simd_code and self._are_lanes_worthwhile(seconds):
            with _compiling:
                program = self._lane_program
                self._simd_code = SimdCode(program, compiled(program.text), compiled(SIMD_LOOP))

    @cached_property
    def _are_lanes_compiled(self) -> bool:
        return is_compiled(SIMD_LOOP) and is_compiled(self._lane_program.text)

    @cached_property
    def _lane_program(self) -> LaneProgram:
        return LaneProgram(self._code.program)
