"""The people of one model, and all that must stay in step with them: crowds, rates, the peak and the witness."""

from random import Random
from typing import TYPE_CHECKING

import mesa
import numpy as np

from abm.engines.agents.agent_index import AgentIndex
from abm.engines.agents.factors import Factor
from abm.engines.agents.infectors import Infectors
from abm.engines.agents.model_tables import tables_of
from abm.engines.agents.person import Person
from abm.engines.agents.rates import Rates
from abm.engines.agents.recorder import EventRecorder
from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.process.process import NOWHERE, Trip

if TYPE_CHECKING:
    from abm.engines.agents.model import Epidemic

MOST_AGENTS = 5_000_000  # about 3 GB
_ORDINARY = (1.0,) * len(Factor)

Cause = tuple[Person | None, int]  # of a case: the infector and the place


class Population:
    def __init__(self, model: "Epidemic", start: Floats, witness: EventRecorder, randomness: bytes) -> None:
        """It counts the people of the start already, and `populate` makes them."""
        self._model, self._process = model, (process := model.process)
        refuse_crowd(start.sum(), process.file)
        self.agent_index = AgentIndex(start)
        self.infected = self.peak = int(start[list(process.infected)].sum())
        self.peak_time = self.last_infected_at = 0.0
        self._witness = witness if witness.is_needed else None
        self._is_infected = [state in process.infected for state in range(len(process.compartments))]
        self._alive, self._ever_lived = int(start.sum()), 0
        self._newcomer: tuple[int, int, bool, Cause | None] | None = None  # state, group, whether born, cause
        # Streams of their own, so that asking who infected whom changes nothing else.
        self._blame = Random(randomness + b"infectors") if witness.needs_infectors else None
        self._lottery = Random(randomness + b"traits") if process.traits else None
        self._shapes = (process.traits.infectiousness, process.traits.travel, None)  # [factor]
        for factor in Factor:
            if self._shapes[factor]:
                self.agent_index.weigh(factor)
        self._set_up_rates()

    def populate(self, start: Floats) -> None:
        for state, subpopulation in np.argwhere(start).tolist():
            cause = self.cause_at(state, subpopulation)
            self._make(int(start[state, subpopulation]), state, subpopulation, False, cause)
        if self.agent_index.weights:
            self._set_up_rates()

    def bring_forth(self, state: int, subpopulation: int, cause: Cause | None) -> Person:
        self._alive += 1
        refuse_crowd(self._alive, self._process.file)
        self.agent_index.counts[state][subpopulation] += 1.0
        if self._is_infected[state]:
            self._count_infected(subpopulation, cause)
        return self._make(1, state, subpopulation, True, cause)

    def admit(self, person: Person) -> None:
        """Called as a person is made, so that the rest of a subclass's `__init__` can treat them like any other."""
        if self._newcomer is None:
            mesa.Agent.remove(person)
            raise TypeError("the model makes its own people; ask for one with model.add_person(state, home)")
        (person.state_number, person.subpopulation_number, is_born, cause), self._newcomer = self._newcomer, None
        person.unique_id = self._ever_lived = self._ever_lived + 1
        if lottery := self._lottery:
            person.factors = tuple([lottery.gammavariate(shape, 1 / shape) if shape else 1.0 for shape in self._shapes])
        else:
            person.factors = _ORDINARY
        self.agent_index.seat(person)
        if self._witness:
            if is_born:
                self._witness.birth(person)
            if cause:
                self._witness.infection(person, *cause)

    def relocate(
        self, person: Person, state: int | None, subpopulation: int, trip: Trip | None, cause: Cause | None
    ) -> None:
        """Put someone in a new state or group. With none, they leave the model."""
        old_state, old_subpopulation = person.state_number, person.subpopulation_number
        if self._is_infected[old_state]:
            self.infected -= 1
            self.last_infected_at = self._model.now
        if state is None or subpopulation == NOWHERE:
            self.agent_index.move(person, None, NOWHERE)
            self._alive -= 1
            mesa.Agent.remove(person)
        else:
            self.agent_index.move(person, state, subpopulation)
            if self._is_infected[state]:
                self._count_infected(subpopulation, cause)
        if self._witness:
            self._witness.change(person, old_state, old_subpopulation, trip)
            if cause:
                self._witness.infection(person, *cause)

    def cause_at(self, state: int, subpopulation: int, infector: Person | None = None) -> Cause | None:
        """For someone who enters this state and group other than by a flow."""
        return (
            (infector, int(self._process.metapopulation.place_of[subpopulation])) if self._is_infected[state] else None
        )

    def set_state(self, person: Person, name: str, infector: Person | None = None) -> None:
        state, subpopulation = number_of(name, self._process.compartments, "state"), person.subpopulation_number
        if not person.is_alive:
            raise ValueError(f"{person!r} has left the model, and can have no new state; test is_alive first")
        if infector is not None and not self._is_infected[state]:
            raise ValueError(f"{quoted(name)} is not an infected state; see disease.infected")
        if name != person.state:
            cause = None if person.is_infected else self.cause_at(state, subpopulation, infector)
            self.relocate(person, state, subpopulation, None, cause)
            self.rates.refresh_subpopulation(subpopulation)

    def set_factor(self, person: Person, factor: Factor, value: float) -> None:
        if value == person.factors[factor]:
            return
        if factor not in self.agent_index.weights:
            self.agent_index.weigh(factor)
            self._set_up_rates()
        weights, factors = (
            self.agent_index.weights[factor],
            (*person.factors[:factor], value, *person.factors[factor + 1 :]),
        )
        if not person.is_alive:
            person.factors = factors
            return
        weights.remove(person)
        person.factors = factors
        weights.add(person)
        self.rates.refresh_subpopulation(person.subpopulation_number)

    def remove(self, person: Person) -> None:
        if person.is_alive:
            self.relocate(person, None, NOWHERE, None, None)
            self.rates.refresh_subpopulation(person.subpopulation_number)

    def usual_rate(self, person: Person, trip: Trip) -> float:
        return self.rates.per_person(trip, person.state_number, person.subpopulation_number, self._model.now)

    def _count_infected(self, subpopulation: int, cause: Cause | None) -> None:
        self.infected += 1
        if cause:
            self.agent_index.counts[-1][subpopulation] += 1.0
        if self.infected > self.peak:
            self.peak, self.peak_time = self.infected, self._model.now

    def _make(self, number: int, state: int, subpopulation: int, is_born: bool, cause: Cause | None) -> Person:
        """That many people, of whom it gives the last."""
        model, person_class, newcomer = self._model, self._model.person_class, (state, subpopulation, is_born, cause)
        for _ in range(number):
            self._newcomer = newcomer
            person = person_class(model)
            if self._newcomer is not None:
                raise TypeError(f"{type(person).__name__}.__init__ must call super().__init__(model)")
        # Mesa 3.3 numbers agents in a table on their class, which would keep every model alive for good.
        getattr(mesa.Agent, "_ids", {}).pop(model, None)
        return person

    def _set_up_rates(self) -> None:
        """Rates read a factor only once people differ in it, so a model pays for no more than it uses."""
        factors = frozenset([*self.agent_index.weights, *([Factor.INFECTIOUSNESS] if self._blame else [])])
        self.rates = Rates(tables_of(self._process).weighted(factors), self.agent_index.all_rows, self._model.epoch)
        self.infectors = Infectors(self.rates.functions, self.agent_index, self._blame.random) if self._blame else None


def number_of(name: str, names: tuple[str, ...], what: str) -> int:
    if name not in names:
        raise ValueError(f"there is no {what} {quoted(name)}; {suggestion(str(name), dict.fromkeys(names))}")
    return names.index(name)


def refuse_crowd(people: float, file: str | None) -> None:
    if people > MOST_AGENTS:
        raise ScenarioError(
            f"the mesa engine makes one agent for each person, and {people:,.0f} are more than its limit of "
            f"{MOST_AGENTS:,}; use --engine exact or leap if counts will do, or else a smaller --scale",
            file=file,
        )
