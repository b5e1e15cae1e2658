"""Sharing out the cores, so that work goes side by side and no core is asked for twice."""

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


def as_they_end(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[tuple[Item, Result]]:
    """Started in order, each in a process that keeps to its share of the cores. One share needs no new process."""
    count = min(core_count(), len(items))
    if count <= 1:
        yield from ((item, work(item)) for item in items)
        return
    shares = get_context().SimpleQueue()
    for first in range(count):
        shares.put(slice(first, None, count))
    processes = ProcessPoolExecutor(count, initializer=_keep_to_one_of, initargs=(shares,))
    try:
        pending = {processes.submit(work, item): item for item in items}
        yield from ((pending[future], future.result()) for future in as_completed(pending))
    except BaseException:
        processes.shutdown(kill_workers=True)
        raise
    processes.shutdown()


def side_by_side(work: Callable[[Item], Result], items: Sequence[Item]) -> dict[Item, Result]:
    """In the order of the items."""
    results = dict(as_they_end(work, items))
    return {item: results[item] for item in items}


def _keep_to_one_of(shares: SimpleQueue[slice]) -> None:
    """fadeout starts as many workers as it sees cores. Where the system cannot hide any, they take turns."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[shares.get()])
