"""The agent, and what it needs of its model."""

from collections.abc import Callable
from typing import Any, Protocol

import mesa

from abm.engines.agents.event_queue import ScheduledEvent
from abm.engines.agents.factors import Factor
from abm.engines.agents.user_code import check_subclass
from patchmodel.process.process import NOWHERE, Process, Trip

_LARGEST_FACTOR = 1e100  # so that no sum of them overflows


class Registry(Protocol):
    """The part of `Population` through which a person changes."""

    def register(self, person: "Person") -> None: ...
    def remove(self, person: "Person") -> None: ...
    def set_state(self, person: "Person", name: str, infector: "Person | None" = None) -> None: ...
    def set_factor(self, person: "Person", factor: Factor, value: float) -> None: ...
    def base_rate(self, person: "Person", trip: Trip) -> float: ...


class Model(Protocol):
    """The part of `Epidemic` that its people, population and recorder use."""

    now: float
    process: Process
    person_class: "type[Person]"

    @property
    def population(self) -> Registry: ...
    def after(self, delay: float, action: Callable[..., object], *arguments: Any) -> ScheduledEvent: ...
    def __getattr__(self, name: str) -> Any: ...  # a user's hooks may use the rest


class _FactorAttribute:
    """A personal factor as an attribute. Setting it updates the model's rates."""

    def __init__(self, factor: Factor) -> None:
        self._factor = factor

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, person: "Person | None", _: type) -> Any:
        return self if person is None else person.factors[self._factor]

    def __set__(self, person: "Person", value: float) -> None:
        if not 0 <= value <= _LARGEST_FACTOR:
            raise ValueError(f"{self._name} must be a number from 0 to {_LARGEST_FACTOR:g}, not {value!r}")
        person.model.population.set_factor(person, self._factor, float(value))


class Person(mesa.Agent):
    """Someone with a home, a current patch and site, a compartment, and rates of their own.

    Their rates are the scenario's for their compartment and place, times factors that stay with them until set again.
    A subclass may override the hooks, whose names begin with `on_`.
    """

    # Slots save a cache miss for each event. The prefix keeps them apart from a subclass's own attributes.
    __slots__ = ("abm_compartment", "abm_position", "abm_subpopulation", "factors")
    model: Model
    abm_compartment: int  # a row of the counts
    abm_subpopulation: int
    abm_position: int  # in the agent index, or NOWHERE once they have left the model
    factors: tuple[float, ...]  # [Factor]

    infectiousness = _FactorAttribute(Factor.INFECTIOUSNESS)  # their weight in the flows that make cases
    travel_factor = _FactorAttribute(Factor.TRAVEL)  # on their rates of leaving for another patch
    return_factor = _FactorAttribute(Factor.RETURN)  # on their rate of going home

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        model.population.register(self)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        check_subclass(cls, Person)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.unique_id}: {self.state} in {self.patch!r}>"

    def on_infection(self, infector: "Person | None") -> None:
        """They have become a case, or are a seed. Seeds and imports have no infector."""

    def on_state_change(self, old: str, new: str) -> None:
        """They have changed compartment. A change of stage does not count."""

    def on_departure(self, origin: str) -> None:
        """They have left this patch for another, for a visit or for good."""

    def on_return(self, origin: str) -> None:
        """They have come home from this patch."""

    def on_birth(self) -> None:
        """They have joined the model after its start."""

    def on_death(self) -> None:
        """They have left the model."""

    @property
    def state(self) -> str:
        return self.model.process.compartments[self.abm_compartment]

    @state.setter
    def state(self, state: str) -> None:
        self.model.population.set_state(self, state)

    @property
    def is_infected(self) -> bool:
        return self.is_alive and self.abm_compartment in self.model.process.infected

    @property
    def is_alive(self) -> bool:
        """Whether they are still in the model."""
        return self.abm_position != NOWHERE

    @property
    def home(self) -> str:
        process = self.model.process
        return process.patches[process.metapopulation.home_of[self.abm_subpopulation]]

    @property
    def patch(self) -> str:
        """Where they are now: a node of `model.graph`."""
        return patch_of(self.model.process, self.abm_subpopulation)

    @property
    def site(self) -> int:
        """Their site on the patch's lattice, from 0."""
        return self.abm_subpopulation % self.model.process.metapopulation.space.sites

    @property
    def travel_rate(self) -> float:
        """The rate at which they leave for another patch. It is 0 while they are away from home."""
        return float(self.travel_factor * self.model.population.base_rate(self, Trip.LEAVE))

    @travel_rate.setter
    def travel_rate(self, rate: float) -> None:
        self.travel_factor = self._factor_for(rate, Trip.LEAVE)

    @property
    def return_rate(self) -> float:
        """The rate at which they go home. It is 0 while they are there."""
        return float(self.return_factor * self.model.population.base_rate(self, Trip.RETURN))

    @return_rate.setter
    def return_rate(self, rate: float) -> None:
        self.return_factor = self._factor_for(rate, Trip.RETURN)

    def infect(self, other: "Person", state: str) -> None:
        """Make the other a case in an infected compartment, with this person as their infector."""
        if not self.is_infected or other.is_infected:
            raise ValueError(f"{self!r} cannot infect {other!r}: the first must be infected, and the second not")
        self.model.population.set_state(other, state, infector=self)

    def after(self, delay: float, action: Callable[..., object], *arguments: Any) -> ScheduledEvent:
        """Like the model's `after`, but nothing happens if this person is gone by then."""
        if not callable(action):
            return self.model.after(delay, action)  # which refuses it
        return self.model.after(delay, lambda: self.is_alive and action(*arguments))

    def remove(self) -> None:
        """Take them out of the model, as a death does."""
        self.model.population.remove(self)

    def _factor_for(self, rate: float, trip: Trip) -> float:
        base = self.model.population.base_rate(self, trip)
        if not 0 <= rate < float("inf") or (rate > 0 and base == 0):
            raise ValueError(f"the rate to {trip} must be finite, not negative, and 0 where no route is open")
        return rate / base if rate else 0.0


def patch_of(process: Process, subpopulation: int) -> str:
    metapopulation = process.metapopulation
    return process.patches[metapopulation.place_of[subpopulation] // metapopulation.space.sites]
