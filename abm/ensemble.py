"""Many runs of one process."""

import time
from collections.abc import Callable

from abm.engines.base import Engine
from abm.tally import Tally
from abm.workers import in_order, started


def run_ensemble(
    engine: Engine,
    tally: Tally,
    seed: int,
    workers: int,
    expected_seconds: float,
    on_run: Callable[[], None],
) -> float:
    """Fill the tally. Gives the seconds that it took, not counting the workers' start."""
    runs = len(tally.outcomes)
    workers = min(workers, runs)
    with started(engine, seed, workers, expected_seconds) as submit:
        began = time.perf_counter()
        for run in in_order(submit, runs, workers):
            tally.add(run)
            on_run()
        return time.perf_counter() - began
