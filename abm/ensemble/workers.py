"""Runs on several cores, returned in the order of their numbers."""

import os
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial

from abm.engines.base import Engine
from abm.run import Run

Pending = Callable[[], list[Run]]  # waits for a batch of runs
Submit = Callable[[range], Pending]

_BATCH_SECONDS = 0.1
_BATCH_BYTES = 2**24
_PROCESS_START_SECONDS = 4  # less work than this is done sooner by one thread than by new processes

_worker_engine: Engine


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def started(engine: Engine, seed: int, workers: int, expected_seconds: float) -> AbstractContextManager[Submit]:
    """Start threads or processes, whichever suits the engine, and give the function that submits a batch."""
    if engine.releases_gil:
        return _threads(engine, seed, workers)
    if workers == 1 or expected_seconds < _PROCESS_START_SECONDS:
        return nullcontext(lambda numbers: partial(engine.batch, seed, numbers))
    return _processes(engine, seed, workers)


@contextmanager
def _threads(engine: Engine, seed: int, workers: int) -> Iterator[Submit]:
    """Even one worker is a thread of its own, so that the main thread can handle Ctrl-C."""
    with ThreadPoolExecutor(workers) as threads:
        try:
            yield lambda numbers: threads.submit(engine.batch, seed, numbers).result
        except BaseException:
            engine.stop()
            threads.shutdown(cancel_futures=True)
            raise


@contextmanager
def _processes(engine: Engine, seed: int, workers: int) -> Iterator[Submit]:
    # Unlike multiprocessing's, loky's processes do not run the user's script again, so it needs no main guard.
    from loky import ProcessPoolExecutor

    processes = ProcessPoolExecutor(workers, initializer=_initialise_worker, initargs=(engine,))
    try:
        list(processes.map(abs, range(workers)))
        yield lambda numbers: processes.submit(_batch_in_process, seed, numbers).result
    except BaseException:
        processes.shutdown(kill_workers=True)
        raise
    processes.shutdown()


def in_order(submit: Submit, count: int, workers: int) -> Iterator[Run]:
    """Only a few batches are under way at a time, so memory does not grow with the number of runs."""
    pending: deque[Pending] = deque()
    submitted, done, size, began = 0, 0, 1, time.perf_counter()
    while done < count:
        while submitted < count and len(pending) < 3 * workers:
            numbers = range(submitted, min(submitted + size, count))
            pending.append(submit(numbers))
            submitted = numbers.stop
        batch = pending.popleft()()
        done += len(batch)
        by_time = _BATCH_SECONDS * done / (workers * (time.perf_counter() - began) + 1e-9)
        by_memory = _BATCH_BYTES / (batch[0].trajectory.nbytes + batch[0].profile.nbytes)
        size = int(min(2 * size, by_time, (count - submitted) / (3 * workers)))
        share = -(-count // workers) - 3  # of one worker, after its first three single runs
        step = max(1, min(batch[-1].best_batch, share))
        size = max(1, int(min(max(step, size - size % step), by_memory)))
        yield from batch


def _initialise_worker(engine: Engine) -> None:
    global _worker_engine
    _worker_engine = engine
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C, and ends its workers


def _batch_in_process(seed: int, numbers: range) -> list[Run]:
    return _worker_engine.batch(seed, numbers)
