"""One individual, and checks of a user's subclasses."""

import difflib
import inspect
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import mesa

from abm.engines.agents.event_queue import ScheduledEvent
from abm.engines.agents.factors import Factor
from patchmodel.process.process import NOWHERE, Trip

if TYPE_CHECKING:
    from abm.engines.agents.model import Epidemic


def check_subclass(subclass: type, base: type) -> None:
    hooks = [name for name in dir(base) if name.startswith("on_")]
    for name, value in vars(subclass).items():
        is_ours = not name.startswith("_") and inspect.isdatadescriptor(vars(base).get(name))
        if is_ours and not inspect.isdatadescriptor(value):
            raise TypeError(
                f"{subclass.__name__}.{name} hides {base.__name__}.{name}, and the model would never hear of it; "
                f"set self.{name} in __init__, or choose another name"
            )
        if name not in hooks and name.startswith("on_") and (close := difflib.get_close_matches(name, hooks, 1, 0.75)):
            warnings.warn(f"{subclass.__name__}.{name} is no hook; did you mean {close[0]}?", stacklevel=3)


_LARGEST_FACTOR = 1e100  # so that no sum of them overflows


class _Personal:
    """A factor of a person's own, which the model must hear of when it changes."""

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
    """Someone with a home, a current patch and site, a state, and rates of their own.

    Their rates are the scenario's for their state and place, times factors that stay with them until set again.
    A subclass may override the hooks, whose names begin with `on_`.
    """

    __slots__ = ("factors", "seat_number", "state_number", "subpopulation_number")  # one cache miss, not two
    model: "Epidemic"
    state_number: int  # a row of the counts
    subpopulation_number: int
    seat_number: int  # in their crowd, or NOWHERE once they are gone
    factors: tuple[float, ...]  # [Factor]

    infectiousness = _Personal(Factor.INFECTIOUSNESS)  # their weight in the flows that make cases
    travel_factor = _Personal(Factor.TRAVEL)  # on their rates of leaving for another patch
    return_factor = _Personal(Factor.RETURN)  # on their rate of going home

    def __init__(self, model: "Epidemic") -> None:
        super().__init__(model)
        model.population.admit(self)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        check_subclass(cls, Person)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.unique_id}: {self.state} in {self.patch!r}>"

    def on_infection(self, infector: "Person | None") -> None:
        """They have become a case, or are a seed. Seeds and imports have no infector."""

    def on_state_change(self, old: str, new: str) -> None:
        """A change of stage within a state is none."""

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
        return self.model.process.compartments[self.state_number]

    @state.setter
    def state(self, state: str) -> None:
        self.model.population.set_state(self, state)

    @property
    def is_infected(self) -> bool:
        return self.is_alive and self.state_number in self.model.process.infected

    @property
    def is_alive(self) -> bool:
        """Whether they are still in the model."""
        return self.seat_number != NOWHERE

    @property
    def home(self) -> str:
        process = self.model.process
        return process.patches[process.metapopulation.home_of[self.subpopulation_number]]

    @property
    def patch(self) -> str:
        """Where they are now: a node of `model.graph`."""
        process = self.model.process
        return process.patches[
            process.metapopulation.place_of[self.subpopulation_number] // process.metapopulation.space.sites
        ]

    @property
    def site(self) -> int:
        """Their site on the patch's lattice, from 0."""
        return self.subpopulation_number % self.model.process.metapopulation.space.sites

    @property
    def travel_rate(self) -> float:
        """The rate at which they leave for another patch. It is 0 while they are away from home."""
        return float(self.travel_factor * self.model.population.usual_rate(self, Trip.LEAVE))

    @travel_rate.setter
    def travel_rate(self, rate: float) -> None:
        self.travel_factor = self._factor_for(rate, Trip.LEAVE)

    @property
    def return_rate(self) -> float:
        """The rate at which they go home. It is 0 while they are there."""
        return float(self.return_factor * self.model.population.usual_rate(self, Trip.RETURN))

    @return_rate.setter
    def return_rate(self, rate: float) -> None:
        self.return_factor = self._factor_for(rate, Trip.RETURN)

    def infect(self, other: "Person", state: str) -> None:
        """Make the other a case in an infected state, with this person as their infector."""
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
        usual = self.model.population.usual_rate(self, trip)
        if not 0 <= rate < float("inf") or (rate > 0 and usual == 0):
            raise ValueError(f"the rate to {trip} must be finite, not negative, and 0 where no route is open")
        return rate / usual if rate else 0.0
