"""Runs on other machines: a Dask cluster, or any executor of `concurrent.futures`.

Workers get the process itself, so they need fadeout but none of the user's files.
"""

import gc
import pickle
import threading
import uuid
import zlib
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib.metadata import version
from typing import Any, TypeAlias

from abm import engines
from abm.engines.base import Engine
from abm.ensemble.workers import Pending, Submit, core_count
from abm.run import Run
from patchmodel.errors import ScenarioError, quoted
from patchmodel.process.process import Process

Scheduler: TypeAlias = str | Executor | Any  # an address, an executor, or Dask's Client

_CONNECT_SECONDS = 10
_SMALL_PAYLOAD = 50_000  # bytes; a process this small goes with every batch
_ENGINES_KEPT = 2  # by each worker, since `compare` alternates between two

_thread_local = threading.local()
_building = threading.Lock()


class Cluster:
    def __init__(self, submit: Callable[..., Any], count_workers: Callable[[], int]) -> None:
        """`submit` gives a future. `count_workers` waits until there is one."""
        self._submit = submit
        self.count_workers = count_workers

    @contextmanager
    def started(
        self, engine: str, process: Process, seed: int, workers: int, options: Mapping[str, Any]
    ) -> Iterator[Submit]:
        """A large process goes with the first batches only, and later to whichever worker asks for it."""
        task = partial(_batch, _version(), engine, uuid.uuid4().hex, seed)
        payload = zlib.compress(pickle.dumps((process, options), pickle.HIGHEST_PROTOCOL), 1)
        futures: dict[range, Any] = {}
        sent = 0

        def submit(numbers: range) -> Pending:
            nonlocal sent
            sent += 1
            with _as_scenario_error():
                is_attached = len(payload) <= _SMALL_PAYLOAD or sent <= 2 * workers
                futures[numbers] = self._submit(task, numbers, payload if is_attached else None)
            return partial(collect, numbers)

        def collect(numbers: range) -> list[Run]:
            with _as_scenario_error():
                while (runs := futures[numbers].result()) is None:
                    futures[numbers] = self._submit(task, numbers, payload)
            del futures[numbers]
            return list(runs)

        try:
            yield submit
        finally:
            for future in futures.values():
                future.cancel()


@contextmanager
def connected(scheduler: Scheduler, on_waiting: Callable[[], None]) -> Iterator[Cluster]:
    """An executor or client that the user gave stays open afterwards."""
    if isinstance(scheduler, Executor):
        yield Cluster(scheduler.submit, core_count)
    elif isinstance(scheduler, str):
        with _client(scheduler) as client:
            yield _on_dask(client, on_waiting)
    elif hasattr(scheduler, "wait_for_workers") and hasattr(scheduler, "submit"):
        yield _on_dask(scheduler, on_waiting)
    else:
        cause = f"expected a Dask scheduler's address, a Dask client or an Executor, not {quoted(scheduler)}"
        raise ScenarioError(cause, "scheduler")


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ScenarioError("this needs Dask; install fadeout with its extra: '.[cluster]'", "scheduler") from None
    if address.strip():  # without one, Dask would start a cluster of its own
        with suppress(OSError, ValueError, RuntimeError):
            return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        gc.collect()  # the half-built client deadlocks the next one, if it is collected while that starts
    cause = f"no Dask scheduler answers at {quoted(address)}; give the address that `dask scheduler` prints"
    raise ScenarioError(cause, "scheduler")


def _on_dask(client: Any, on_waiting: Callable[[], None]) -> Cluster:
    def count_workers() -> int:
        with _as_scenario_error():
            if not client.nthreads():
                on_waiting()
                client.wait_for_workers(1)
            return max(1, int(sum(client.nthreads().values())))

    return Cluster(partial(client.submit, pure=False), count_workers)


@contextmanager
def _as_scenario_error() -> Iterator[None]:
    try:
        yield
    except ScenarioError:
        raise
    except (Exception, CancelledError) as error:
        if getattr(error, "is_users", False):  # from a hook, whose own traceback is what helps
            raise
        cause = f"the cluster failed with {type(error).__name__}: {quoted(error, 300)}"
        fix = "check that it is up, with this version of fadeout on every machine, and go on with --resume"
        raise ScenarioError(f"{cause}; {fix}", "scheduler") from error


@cache
def _version() -> str:
    return version("fadeout")


def _batch(wanted: str, name: str, key: str, seed: int, numbers: range, payload: bytes | None) -> list[Run] | None:
    """Run a batch on a worker. None means that the worker needs the payload, the pickled process."""
    if wanted != _version():
        cause = f"a worker has fadeout {_version()}, and this is {wanted}; install the same version everywhere"
        raise ScenarioError(cause, "scheduler")
    known: dict[str, Engine] = vars(_thread_local).setdefault("engines", {})
    if key not in known:
        if payload is None:
            return None
        for oldest in list(known)[: 1 - _ENGINES_KEPT]:
            del known[oldest]
        with _building:
            process, options = pickle.loads(zlib.decompress(payload))
            known[key] = engines.create(name, process, **options)
    return known[key].batch(seed, numbers)
