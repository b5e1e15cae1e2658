"""A user's own events, in the order of their times."""

import heapq
import math
from collections.abc import Callable
from itertools import count


class ScheduledEvent:
    """A call that is to come at `time`."""

    def __init__(self, time: float, action: Callable[[], object]) -> None:
        self.time = time
        self._action: Callable[[], object] | None = action

    def cancel(self) -> None:
        """It does no harm if the time has passed."""
        self._action = None

    def keep(self) -> None:
        action, self._action = self._action, None
        if action is not None:
            action()


class EventQueue:
    def __init__(self) -> None:
        self._heap: list[tuple[float, int, ScheduledEvent]] = []
        self._numbers = count()  # those of one time come in the order in which they were made

    @property
    def next_time(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    def add(self, event: ScheduledEvent) -> None:
        heapq.heappush(self._heap, (event.time, next(self._numbers), event))

    def keep_next(self) -> None:
        heapq.heappop(self._heap)[-1].keep()
