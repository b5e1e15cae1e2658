"""Parallel maps in which each process is pinned to its own cores."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from queue import SimpleQueue
from typing import TypeVar

from loky import ProcessPoolExecutor
from loky.backend import get_context

from abm.ensemble.workers import core_count

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_unordered(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[tuple[Item, Result]]:
    """Yield items with their results as they complete. They start in order; a single worker runs in this process."""
    count = min(core_count(), len(items))
    if count <= 1:
        yield from ((item, work(item)) for item in items)
        return
    shares = get_context().SimpleQueue()
    for first in range(count):
        shares.put(slice(first, None, count))
    processes = ProcessPoolExecutor(count, initializer=_pin_to_cores, initargs=(shares,))
    try:
        pending = {processes.submit(work, item): item for item in items}
        yield from ((pending[future], future.result()) for future in as_completed(pending))
    except BaseException:
        processes.shutdown(kill_workers=True)
        raise
    processes.shutdown()


def parallel_map(work: Callable[[Item], Result], items: Sequence[Item]) -> dict[Item, Result]:
    """In the order of the items."""
    results = dict(map_unordered(work, items))
    return {item: results[item] for item in items}


def _pin_to_cores(shares: SimpleQueue[slice]) -> None:
    """fadeout starts as many workers as it sees cores. Without CPU affinity, the processes share them all."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[shares.get()])
