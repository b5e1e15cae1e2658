"""The interface of an engine."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

from abm.run import Run
from abm.transitions import Transitions
from patchmodel.process.process import Process


class Engine(ABC):
    """Building an engine does all the slow preparation, and refuses a process that it cannot run."""

    releases_gil: ClassVar[bool]  # if so it runs in threads; else it is pickled to other processes

    def __init__(self, process: Process) -> None:
        self.process = process

    @classmethod
    def paired(cls, processes: Sequence[Process]) -> tuple[list[Process], dict[str, Any]]:
        """Forms of the processes, and options, with which runs of one seed are identical until their rates differ."""
        return list(processes), {}

    @cached_property
    def transitions(self) -> Transitions:
        return Transitions(self.process)

    @abstractmethod
    def seconds_per_run(self, events: float) -> float:
        """A rough guess for one core, given the events that a run is expected to take."""

    def expect(self, runs: int, events: float) -> None:  # noqa: B027 (most engines have one way to run)
        """Announce this many runs of about `events` events each, so that the engine can prepare for them."""

    @abstractmethod
    def runs(self, seed: int, numbers: range) -> Iterator[Run]:
        """The runs with these numbers. Each depends on the seed and its own number alone."""

    def batch(self, seed: int, numbers: range) -> list[Run]:
        """`runs`, with the stages of each compartment summed."""
        runs, sum_stages = self.runs(seed, numbers), self.process.sum_stages
        if self.process.has_stages:
            runs = (
                replace(run, trajectory=sum_stages(run.trajectory), profile=sum_stages(run.profile)) for run in runs
            )
        return list(runs)

    def stop(self) -> None:  # noqa: B027 (only an engine that releases the GIL needs it)
        """Cancel the runs under way in other threads. The engine cannot be used afterwards."""
