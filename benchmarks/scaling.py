"""How time and memory grow with patches, people, runs and workers."""

import json
import tempfile
from collections.abc import Iterator

import numpy as np

import fadeout
from abm.ensemble.workers import core_count
from benchmarks import commands
from benchmarks.rounds import expected_events, ours, take_turns
from benchmarks.table import Table, figure, mebibytes

_RINGS = {10: 200, 100: 24, 1000: 2}  # the runs in a round, by patches
_MOST_GROWTH = 20  # of the time of a run, from a ring of 100 patches to one of 1,000

# The runs in a round, by people and engine.
_TOWNS = {
    10**3: {"mesa": 20, "exact": 4000, "leap": 500},
    10**5: {"mesa": 1, "exact": 320, "leap": 500},
    10**7: {"exact": 1, "leap": 500},
    10**9: {"leap": 500},
}

_RUNS = 1000, 25_000, 100_000  # the sample for the quantiles of `sir` is full before the second
_MOST_BYTES_A_RUN = 500  # from then on: ample for a row of outcomes, and a tenth of a run's counts

_JOBS = ("ring", "exact", 24), ("sir", "mesa", 50), ("air-travel", "leap", 250)  # and the runs for each core


def with_patches() -> Iterator[Table]:
    rings = {
        patches: ours(fadeout.load("ring", **{"patches.count": patches}), "exact", runs)
        for patches, runs in _RINGS.items()
    }
    take_turns(list(rings.values()))
    columns = "Patches", "Seconds a run", "Events a run", "Nanoseconds an event", "Times that for 100", "Target"
    table = Table("Growth with patches", columns)
    for patches, ring in rings.items():
        seconds, events = ring.seconds_per_run, ring.events_per_run
        ratio = float(np.median(ring.times_as_long_as(rings[100])))
        target = table.judge("1,000", f"at most {_MOST_GROWTH}", ratio <= _MOST_GROWTH) if patches == 1000 else ""
        table.add(f"{patches:,}", *map(figure, (seconds, events, 1e9 * seconds / events, ratio)), target)
    yield table


def with_people() -> Iterator[Table]:
    engines = "mesa", "exact", "leap"
    table = Table("Growth with people", ["People", "Events a run", *(f"`{name}`, seconds a run" for name in engines)])
    for people, runs in _TOWNS.items():
        scenario = fadeout.load("sir", **{"patches.population": people})
        simulators = {engine: ours(scenario, engine, count) for engine, count in runs.items()}
        take_turns(list(simulators.values()), rounds=3)
        seconds = [figure(simulators[engine].seconds_per_run) if engine in runs else "" for engine in engines]
        table.add(f"{people:,}", figure(expected_events(scenario)), *seconds)
    yield table


def with_runs() -> Iterator[Table]:
    columns = "Runs", "Seconds", "Peak memory", "Runs in the quantiles", "Bytes for each further run", "Target"
    table = Table("Growth with runs", columns)
    peaks: dict[int, int] = {}
    fadeout.simulate("sir", 4000, engine="exact")  # fills the cache
    for runs in _RUNS:
        with tempfile.TemporaryDirectory() as folder:
            options = "--engine", "exact", "--workers", 1, "--seed", 1, "--json", "--out", folder
            cost = commands.fadeout("run", "sir", "--runs", runs, *options)
        further = [(cost.peak_bytes - peak) / (runs - fewer) for fewer, peak in peaks.items()][-1:]
        cells = [f"{size:,.0f}" for size in further]
        if runs == _RUNS[-1]:
            cells.append(table.judge("memory", f"at most {_MOST_BYTES_A_RUN}", further[0] <= _MOST_BYTES_A_RUN))
        sampled = json.loads(cost.output)["quantile_runs"]
        table.add(f"{runs:,}", figure(cost.seconds), mebibytes(cost.peak_bytes), f"{sampled:,}", *cells)
        peaks[runs] = cost.peak_bytes
    yield table


def with_workers() -> Iterator[Table]:
    cores = core_count()
    counts = sorted({1, 2, max(cores // 2, 1), cores})
    table = Table("Growth with workers", ["Job", "Workers", "Seconds", "Speed-up", "Target"])
    for example, engine, runs_per_core in _JOBS:
        runs = runs_per_core * min(cores, 8)
        job = f"`{example}`, {runs:,} runs of `{engine}`"
        ensembles = [fadeout.simulate(example, runs, seed=1, engine=engine, workers=workers) for workers in counts]
        alone, *_ = seconds = [ensemble.summary["simulation_seconds"] for ensemble in ensembles]
        table.add(job, "1", figure(alone))
        for workers, ensemble, taken in zip(counts[1:], ensembles[1:], seconds[1:], strict=True):
            is_same = ensemble.outcomes.equals(ensembles[0].outcomes)
            is_same &= ensemble.statistics.equals(ensembles[0].statistics)
            table.add("", str(workers), figure(taken), figure(alone / taken), table.judge(job, "same tables", is_same))
    yield table
