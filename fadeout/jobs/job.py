"""The ensembles of one command, which share a seed, an engine, workers, a progress bar and a checkpoint."""

import secrets
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self, Unpack

from abm import engines
from abm.engines import automatic
from abm.engines.base import Engine
from abm.ensemble import cluster
from abm.ensemble.reducer import Reducer
from abm.ensemble.workers import Submit, core_count, in_order, started
from abm.run import Run
from fadeout.arguments import whole_number
from fadeout.jobs.checkpoint import Checkpoint, Effort, saved_engine, scenario_identity
from fadeout.jobs.options import DEFAULTS, JobOptions
from fadeout.jobs.progress import Progress
from patchmodel.errors import ScenarioError, quoted
from patchmodel.process.process import Process
from patchmodel.scenario.scenario import Scenario

if TYPE_CHECKING:
    from abm.engines.agents.engine import Extension

_MOST_RUNS = 100_000_000
_MOST_WORKERS = 1024
_FAMILY_SPACING = 2**128  # between the seeds of independent ensembles, far above any that a user would type


class EnsembleSpec(NamedTuple):
    """An ensemble to run. Those of one `family` use common random numbers, run by run; others are independent.

    Family 0 has the runs of `simulate` with the same seed.
    """

    scenario: Scenario
    events: float  # that a run is expected to take
    family: int = 0


class Job:
    """Within `with job.identified_by(...)`: `prepare` the largest scenario, `announce` all ensembles, `fill` each."""

    def __init__(self, runs: int, **given: Unpack[JobOptions]) -> None:
        """The option `scale` is left to the caller, who loads the scenarios."""
        options: JobOptions = DEFAULTS | given
        seed, workers, checkpoint, resume = (
            options["seed"],
            options["workers"],
            options["checkpoint"],
            options["resume"],
        )
        self.runs = whole_number("runs", runs, 1, _MOST_RUNS)
        self._chosen_seed = None if seed is None else whole_number("seed", seed, 0)
        self.seed = secrets.randbits(32) if self._chosen_seed is None else self._chosen_seed
        self.engine = engines.checked(options["engine"])
        self._workers = None if workers is None else whole_number("workers", workers, 1, _MOST_WORKERS)
        if not isinstance(checkpoint, str | PathLike) and (resume or checkpoint is not None):
            raise ScenarioError(f"expected the path of the job's file, not {quoted(checkpoint)}", "checkpoint")
        self._engine_options: Mapping[str, Any] = {}
        self._scheduler, self._path, self._resume = options["scheduler"], checkpoint, resume
        self._display = Progress(options["progress"])
        self._advance: Callable[[int], None] = lambda _: None
        self._resources = ExitStack()
        self._cluster: cluster.Cluster | None = None
        self._checkpoint: Checkpoint | None = None
        self._prepared: Engine | None = None
        self._largest: Process
        self._identity: dict[str, Any] = {}
        self._effort, self._parts = Effort(), 0

    def extend(self, extension: "Extension") -> None:
        """Run with a line list or a user's own classes, which only agents can do."""
        self.engine = engines.with_individuals(self.engine, extension.purpose)
        self._engine_options = {"extension": extension}

    def identified_by(self, command: str, scenarios: Sequence[Scenario], **options: Any) -> Self:
        """Record all else that determines the results, so that only the same job resumes from a checkpoint."""
        for scenario in scenarios:
            self.engine = engines.permitted(self.engine, scenario.process)
        if self._path is not None:
            self._identity = {"command": command, "runs": self.runs, **options, **scenario_identity(scenarios)}
            if self._resume and self.engine == "auto":  # which may choose otherwise in another release
                self.engine = saved_engine(Path(self._path)) or "auto"
        return self

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            waiting = "Waiting for a worker to join the cluster."
            connection = cluster.connected(self._scheduler, lambda: self._display.tell(waiting))
            self._cluster = self._resources.enter_context(connection)
        self._resources.enter_context(self._display)
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._prepared = None
        self._resources.close()
        if self._checkpoint and self._checkpoint.is_ours and not failure:  # writing the results may yet fail
            self._checkpoint.save(is_finished=True)

    def stage(self, description: str) -> None:
        self._display.stage(description)

    def prepare(self, scenario: Scenario) -> None:
        """Build the engine, which may refuse the scenario. `auto` is resolved later, from the expected events."""
        self._largest = scenario.process
        if self.engine != "auto":
            self.stage(f"Preparing the {self.engine} engine")
            self.engine_for(scenario.process)

    def engine_for(self, process: Process) -> Engine:
        if self._prepared is None or self._prepared.process is not process:
            self._prepared = engines.create(self.engine, process, **self._engine_options)
        return self._prepared

    def seconds_per_round(self, events: Sequence[float]) -> float:
        """The expected time for one run of each ensemble, given their expected events. This resolves `auto`."""
        if self.engine == "auto":
            self.engine = automatic.choice(self._largest, max(events))
            self.stage(f"Preparing the {self.engine} engine")
        return sum(map(self.engine_for(self._largest).seconds_per_run, events))

    def announce(self, events: Sequence[float]) -> None:
        """Open the checkpoint, and report the number of runs and the expected time."""
        seconds = self.runs * self.seconds_per_round(events)
        if self._path is not None:
            self._open_checkpoint(Path(self._path))
        cores = self._worker_count() if self._cluster else min(self._worker_count(), core_count())
        runs = self.runs * len(events)
        if self._checkpoint:
            seconds *= 1 - self._checkpoint.runs_saved / runs
        self._display.announce(runs, self.engine, self.seed, max(events), seconds / cores)
        self._advance = self._display.count(runs, "runs")

    def fill(self, reducer: Reducer, *specs: EnsembleSpec) -> None:
        """Give a fresh reducer the runs in order, one of each ensemble at a time."""
        checkpoint, self._parts = self._checkpoint, self._parts + 1
        if checkpoint:
            checkpoint.restore(self._parts, reducer)
            self._advance(reducer.count * len(specs))
        if reducer.count == self.runs:
            return
        with ExitStack() as running:
            processes = [spec.scenario.process for spec in specs]
            if len(specs) > 1:
                processes, options = engines.class_of(self.engine).paired(processes)
                self._engine_options = {**self._engine_options, **options}
            streams = [self._runs(*each, reducer.count, running) for each in zip(specs, processes, strict=True)]
            began = time.perf_counter()
            for _ in range(reducer.count, self.runs):
                try:
                    runs = [next(stream) for stream in streams]
                except KeyboardInterrupt:  # here the reducer is consistent, as it may not be within `add`
                    if checkpoint and (checkpoint.is_ours or checkpoint.is_due):
                        checkpoint.save()
                    raise
                reducer.add(*runs)
                self._advance(len(runs))
                now = time.perf_counter()
                self._effort.add(sum(run.events for run in runs), now - began)
                began = now
                if checkpoint and checkpoint.is_due:
                    checkpoint.save()
            reducer.settle()

    def sample(self, scenario: Scenario, events: float, family: int = 0) -> Iterator[Run]:
        """The runs themselves, for a caller that needs no checkpoint and no record."""
        with ExitStack() as running:
            yield from self._runs(EnsembleSpec(scenario, events, family), scenario.process, 0, running)

    def record(self) -> dict[str, Any]:
        """The job's part of a summary. The seconds leave out compiling and the start of local workers."""
        return {
            "seed": self.seed,
            "engine": self.engine,
            "runs": self.runs,
            "events": self._effort.events,
            "simulation_seconds": self._effort.seconds,
        }

    def _open_checkpoint(self, path: Path) -> None:
        identity = self._identity | {"engine": self.engine}
        self._checkpoint = checkpoint = Checkpoint(path, identity, self._chosen_seed, self._resume)
        self.seed = checkpoint.seed = self.seed if checkpoint.seed is None else checkpoint.seed
        self._effort = checkpoint.effort
        if checkpoint.is_ours:
            self._display.tell(f"Resuming from {checkpoint.runs_saved:,} saved runs.")
        elif self._resume:
            self._display.tell("There is no checkpoint to resume from, so the job starts afresh.")
        elif checkpoint.path.exists():
            self._display.tell("An unfinished job is here. --resume would continue it; this one may replace it.")

    def _worker_count(self) -> int:
        available = self._cluster.count_workers() if self._cluster else core_count()
        return min(self._workers or available, self.runs)

    def _runs(self, spec: EnsembleSpec, process: Process, first: int, running: ExitStack) -> Iterator[Run]:
        """From number `first` on. The workers stop when `running` closes."""
        seed, workers, count = self.seed + spec.family * _FAMILY_SPACING, self._worker_count(), self.runs - first
        submit: Submit
        if self._cluster:
            submit = running.enter_context(
                self._cluster.started(self.engine, process, seed, workers, self._engine_options)
            )
        else:
            engine = self.engine_for(process)
            engine.expect(count, spec.events)
            submit = running.enter_context(started(engine, seed, workers, count * engine.seconds_per_run(spec.events)))
        return in_order(lambda numbers: submit(range(first + numbers.start, first + numbers.stop)), count, workers)
