"""The event recorder, which calls a user's hooks and writes the line list."""

from array import array
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.recfunctions import unstructured_to_structured

from abm.engines.agents.person import Model, Person, patch_of
from abm.run import INFECTION, NO_INFECTOR, refuse_long_list
from patchmodel.process.process import Trip

_WIDTH, _ENDED = len(INFECTION.names or ()), 1
_ON_TRIP = {Trip.LEAVE: "on_departure", Trip.RETURN: "on_return"}


class Hooks:
    """The model's hooks. Each is that of `Person` with the person in front, and is called after theirs."""

    def on_infection(self, person: Person, infector: Person | None) -> None: ...
    def on_state_change(self, person: Person, old: str, new: str) -> None: ...
    def on_departure(self, person: Person, origin: str) -> None: ...
    def on_return(self, person: Person, origin: str) -> None: ...
    def on_birth(self, person: Person) -> None: ...
    def on_death(self, person: Person) -> None: ...


class EventRecorder:
    """Hooks are queued until the event is complete, so they see a consistent model and never nest."""

    def __init__(self, model: Model, keeps_list: bool) -> None:
        self._model, self._process, self.keeps_list = model, model.process, keeps_list
        self._person_hooks, self._model_hooks = _overridden(model.person_class, Person), _overridden(type(model), Hooks)
        self.needs_infectors = keeps_list or "on_infection" in self._person_hooks | self._model_hooks
        self.is_needed = bool(keeps_list or self._person_hooks or self._model_hooks)
        self._calls: deque[tuple[Callable[..., None], tuple[Any, ...]]] = deque()
        self._list = array("d")  # the fields of INFECTION, row after row
        self._open_rows: dict[Person, int] = {}  # of those who are infected now

    @property
    def infections(self) -> np.ndarray:
        return unstructured_to_structured(np.array(self._list).reshape(-1, _WIDTH), INFECTION)

    def call_hooks(self) -> None:
        while self._calls:
            hook, arguments = self._calls.popleft()
            hook(*arguments)

    def infection(self, person: Person, infector: Person | None, place: int) -> None:
        if self.keeps_list:
            self._open_rows[person] = row = len(self._list) // _WIDTH
            refuse_long_list(row + 1)
            cause = NO_INFECTOR if infector is None else self._open_rows[infector]
            home = self._process.metapopulation.home_of[person.abm_subpopulation]
            self._list.extend((self._model.now, np.nan, person.unique_id, cause, home, place))
        self._queue_hook("on_infection", person, infector)

    def birth(self, person: Person) -> None:
        self._queue_hook("on_birth", person)

    def change(self, person: Person, old_compartment: int, old_subpopulation: int, trip: Trip | None) -> None:
        process = self._process
        if person in self._open_rows and not person.is_infected:
            self._list[self._open_rows.pop(person) * _WIDTH + _ENDED] = self._model.now
        if not person.is_alive:
            self._queue_hook("on_death", person)
        elif trip in _ON_TRIP:
            self._queue_hook(_ON_TRIP[trip], person, patch_of(process, old_subpopulation))
        elif (old := process.compartments[old_compartment]) != (new := process.compartments[person.abm_compartment]):
            self._queue_hook("on_state_change", person, old, new)

    def _queue_hook(self, hook: str, person: Person, *arguments: Any) -> None:
        if hook in self._person_hooks:
            self._calls.append((getattr(person, hook), arguments))
        if hook in self._model_hooks:
            self._calls.append((getattr(self._model, hook), (person, *arguments)))


def _overridden(subclass: type, base: type) -> set[str]:
    return {name for name in vars(Hooks) if name.startswith("on_") and getattr(subclass, name) is not vars(base)[name]}
