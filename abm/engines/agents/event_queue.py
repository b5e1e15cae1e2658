"""The queue of events that a user schedules, ordered by time."""

import heapq
import math
from collections.abc import Callable
from itertools import count


class ScheduledEvent:
    """A call scheduled for `time`."""

    def __init__(self, time: float, action: Callable[[], object]) -> None:
        self.time = time
        self._action: Callable[[], object] | None = action

    def cancel(self) -> None:
        """This has no effect once the event has fired."""
        self._action = None

    def fire(self) -> None:
        action, self._action = self._action, None
        if action is not None:
            action()


class EventQueue:
    def __init__(self) -> None:
        self._heap: list[tuple[float, int, ScheduledEvent]] = []
        self._numbers = count()  # ties fire in the order in which they were scheduled

    @property
    def next_time(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    def add(self, event: ScheduledEvent) -> None:
        heapq.heappush(self._heap, (event.time, next(self._numbers), event))

    def fire_next(self) -> None:
        heapq.heappop(self._heap)[-1].fire()
