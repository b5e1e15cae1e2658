"""One individual."""

from typing import TYPE_CHECKING

import mesa

from patchmodel.process import Trip

if TYPE_CHECKING:
    from abm.engines.agents.model import Epidemic


class Person(mesa.Agent):
    """Someone with a home, a current patch and site, a state, and rates of travel and return of their own.

    Those rates start as the scenario's for the person's state and home. Setting one scales it for this
    person alone, and the factor stays with them as the scenario's rates change.
    """

    __slots__ = ("group", "return_factor", "state_number", "travel_factor")  # one cache miss, not two
    model: "Epidemic"

    def __init__(self, model: "Epidemic", state_number: int, group: int) -> None:
        super().__init__(model)
        self.state_number = state_number
        self.group = group
        self.travel_factor = 1.0
        self.return_factor = 1.0

    @property
    def state(self) -> str:
        return self.model.process.states[self.state_number]

    @property
    def home(self) -> str:
        process = self.model.process
        return process.patches[process.layout.group_home[self.group]]

    @property
    def patch(self) -> str:
        """Where they are now: a node of `model.graph`."""
        process = self.model.process
        return process.patches[process.layout.group_place[self.group] // process.layout.space.sites]

    @property
    def site(self) -> int:
        """Their site on the patch's lattice, from 0."""
        return self.group % self.model.process.layout.space.sites

    @property
    def travel_rate(self) -> float:
        """The rate at which they leave for another patch. It is 0 while they are away from home."""
        return self.travel_factor * self.model.usual_rate(self, Trip.LEAVE)

    @travel_rate.setter
    def travel_rate(self, rate: float) -> None:
        self.travel_factor = self._factor_for(rate, Trip.LEAVE)

    @property
    def return_rate(self) -> float:
        """The rate at which they go home. It is 0 while they are there."""
        return self.return_factor * self.model.usual_rate(self, Trip.RETURN)

    @return_rate.setter
    def return_rate(self, rate: float) -> None:
        self.return_factor = self._factor_for(rate, Trip.RETURN)

    def _factor_for(self, rate: float, trip: Trip) -> float:
        usual = self.model.usual_rate(self, trip)
        if not 0 <= rate < float("inf") or (rate > 0 and usual == 0):
            raise ValueError(f"the rate to {trip} must be finite, not negative, and 0 where no route is open")
        factor = rate / usual if rate else 0.0
        self.model.allow_factor(trip, factor)
        return factor
