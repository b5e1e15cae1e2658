"""Reducers, which accumulate what a command keeps of its runs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from abm.run import Run


class Reducer(ABC):
    """Its whole state is `count` and some arrays that it changes in place, so a checkpoint can save and restore it.

    The arrays' names are part of the checkpoint's format.
    """

    count = 0  # of the runs, once settled

    @abstractmethod
    def add(self, *runs: Run) -> None:
        """Add the next run of each ensemble."""

    def settle(self) -> None:  # noqa: B027 (only a reducer that buffers runs needs it)
        """Flush buffered runs into the arrays. No result may depend on when this is called."""

    @abstractmethod
    def by_run(self) -> Mapping[str, np.ndarray]:
        """Arrays whose row k is written once, for run k. They may have no rows for the later runs."""

    def sums(self) -> Mapping[str, np.ndarray]:
        """Arrays that any run may change."""
        return {}

    def records(self) -> Mapping[str, list[np.ndarray]]:
        """Lists that gain an array of any length with every run, or else stay empty."""
        return {}


class Rows(Reducer):
    """A few numbers of each run, as `values` [run, number]."""

    def __init__(self, runs: int, width: int, numbers_of: Callable[[Run], Sequence[float]]) -> None:
        self.values = np.empty((runs, width))
        self._numbers_of = numbers_of

    def add(self, *runs: Run) -> None:
        self.values[self.count] = self._numbers_of(*runs)
        self.count += 1

    def by_run(self) -> Mapping[str, np.ndarray]:
        return {"values": self.values}
