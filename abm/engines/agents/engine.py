"""The `mesa` engine: builds a model for each run, with any classes of the user's, and steps it to the end."""

import gc
import inspect
import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.engines.agents.model import Epidemic
from abm.engines.agents.model_tables import tables_of
from abm.engines.agents.person import Person
from abm.engines.agents.population import check_agent_limit
from abm.engines.agents.user_code import PickledByValue, fingerprint, users_errors
from abm.engines.base import Engine
from abm.run import Run
from patchmodel.errors import ScenarioError, quoted
from patchmodel.process.process import Process
from patchmodel.scenario.scenario import Scenario

_EVENTS_PER_SECOND = 1.5e5  # where an event touches few places
_CONSTRUCTOR = (
    "write `def __init__(self, scenario, **options)`, and begin it with `super().__init__(scenario, **options)`"
)


class Classes(NamedTuple):
    model: type[Epidemic] | None
    person: type[Person] | None


class Extension:
    """What a job asks of the engine beyond counts: a user's classes, or a line list."""

    def __init__(self, scenario: Scenario, model: Any, person: Any, line_list: bool) -> None:
        self._scenario, self.line_list = scenario, line_list
        self._classes = PickledByValue(
            Classes(checked_class(model, Epidemic, "model"), checked_class(person, Person, "person"))
        )
        self._options: dict[str, Any] = {"line_list": True} if line_list else {}
        if model:
            try:
                inspect.signature(model).bind(scenario, seed=0, run=0, **self._options, **self._person_option)
            except TypeError as error:
                raise ScenarioError(f"{model.__name__} cannot be built ({error}); {_CONSTRUCTOR}", "model") from None

    @property
    def own_classes(self) -> dict[str, type]:
        """By the keyword of `simulate` that gave them."""
        return {key: given for key, given in self._classes.content._asdict().items() if given}

    @property
    def purpose(self) -> str:
        """Why the job needs agents."""
        return "a class of your own" if self.own_classes else "a line list"

    @property
    def identity(self) -> dict[str, Any]:
        """Its part of a checkpoint's identity."""
        return self._options | {f"code of the {key}": fingerprint(given) for key, given in self.own_classes.items()}

    @property
    def _person_option(self) -> dict[str, Any]:
        return {"person": person} if (person := self._classes.content.person) else {}

    def build(self, seed: int, number: int) -> Epidemic:
        options = self._options | self._person_option
        own: Any = self._classes.content.model
        if own is None:
            return Epidemic(self._scenario.process, seed, number, **options)
        model: Epidemic = own(self._scenario, seed=seed, run=number, **options)
        if not (
            hasattr(model, "population")
            and (model.process, model.seed, model.run) == (self._scenario.process, seed, number)
            and model.population.recorder.keeps_list >= self.line_list
            and model.person_class is options.get("person", model.person_class)
        ):
            raise ScenarioError(f"{own.__name__}.__init__ does not pass on all it is given; {_CONSTRUCTOR}", "model")
        return model

    def records(self, model: Epidemic) -> dict[str, np.ndarray]:
        """The `records` of its `Run`."""
        records = {"infections": model.population.recorder.infections} if self.line_list else {}
        if type(model).findings is not Epidemic.findings:
            records["findings"] = np.frombuffer(_as_json(model.findings()).encode(), np.uint8)
        return records


def checked_class(given: Any, base: type, key: str) -> Any:
    if given is None or (isinstance(given, type) and issubclass(given, base)):
        return given
    fix = "; pass the class itself, not an instance" if isinstance(given, base) else ""
    raise ScenarioError(f"expected a subclass of fadeout.{base.__name__}, not {quoted(given)}{fix}", key)


def _as_json(findings: Any) -> str:
    """A list of rows. Unlike a pickle, JSON cannot run code when a checkpoint is opened."""
    if isinstance(findings, pd.DataFrame):
        rows = findings.reset_index(drop=not any(findings.index.names)).to_dict("records")
    elif findings is None or isinstance(findings, Mapping):
        rows = [findings] if findings else []
    else:
        raise ScenarioError(f"findings() gave {quoted(findings)}; return a dict, a DataFrame or None", "model")
    return json.dumps([{str(name): _plain(str(name), value) for name, value in row.items()} for row in rows])


def _plain(name: str, value: Any) -> Any:
    if name == "run":
        raise ScenarioError("findings() gave a column 'run', which fadeout adds; leave it out or rename it", "model")
    value = value.item() if isinstance(value, np.generic) else None if value is pd.NA else value
    if not isinstance(value, int | float | str | None):
        cause = f"findings() gave a {type(value).__name__} for {quoted(name)}"
        raise ScenarioError(f"{cause}; give numbers or text, and for several rows a DataFrame", "model")
    return value


class MesaEngine(Engine):
    releases_gil = False

    def __init__(self, process: Process, extension: Extension | None = None) -> None:
        super().__init__(process)
        check_agent_limit(process.start[process.people].sum(), process.file)
        self._tables = tables_of(process)  # held, so that all its models share it
        self._extension = extension

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.process, self._extension)

    def seconds_per_run(self, events: float) -> float:
        return events * (1 + self.transitions.reach / 4) / _EVENTS_PER_SECOND

    def runs(self, seed: int, numbers: range) -> Iterator[Run]:
        extension = self._extension
        for number in numbers:
            if extension and extension.own_classes:  # which may make garbage, or keep their model
                with users_errors(f"This was in run {number} of seed {seed}."):
                    run = self._run(extension.build(seed, number))
            else:
                with _collector_paused():
                    model = (
                        extension.build(seed, number) if extension else Epidemic(self.transitions.process, seed, number)
                    )
                    run = self._run(model)
                    _dismantle(model)
            yield run

    def _run(self, model: Epidemic) -> Run:
        trajectory, profile = [], []
        for time in self.process.times.tolist():
            if time:
                model.step()
            if model.now != time:
                cause = f"{type(model).__name__} is at t = {model.now:g}, and should be at {time:g}"
                raise ScenarioError(f"{cause}; its step() must call super().step() once", "model")
            counts = model.counts
            trajectory.append(self.process.by_home(counts))
            profile.append(self.process.by_place(counts))
        model.population.recorder.call_hooks()  # for what a subclass's last step changed
        people = model.population
        outcome = (
            people.peak,
            people.peak_time,
            people.last_infected_at if people.is_extinct else math.nan,
            model.events,
        )
        records = self._extension.records(model) if self._extension else {}
        return Run(np.array(trajectory, np.int64), np.array(profile, np.int64), *outcome, records=records)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The cyclic garbage collector would rescan a growing population, at a third of a run's cost."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _dismantle(model: Epidemic) -> None:
    """Break the reference cycles of a model, so that it is freed without the garbage collector."""
    population = model.population  # freed last, or Mesa's weak sets would run a callback for each person
    model.__dict__.clear()
    population.__dict__.clear()
