"""The agents of one model, and all that changes with them: the agent index, the rates, the peak and the recorder."""

from random import Random

import mesa
import numpy as np

from abm.engines.agents.agent_index import AgentIndex
from abm.engines.agents.factors import Factor
from abm.engines.agents.infectors import Infectors
from abm.engines.agents.model_tables import tables_of
from abm.engines.agents.person import Model, Person
from abm.engines.agents.rates import Rates
from abm.engines.agents.recorder import EventRecorder
from abm.transitions import Transition
from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.process.process import NOWHERE, Trip

MOST_AGENTS = 5_000_000  # about 3 GB
_UNIT_FACTORS = (1.0,) * len(Factor)

Cause = tuple[Person | None, int]  # of a case: the infector and the place


class Population:
    def __init__(self, model: Model, start: Floats, recorder: EventRecorder, randomness: bytes) -> None:
        """The initial people are counted here, and created by `populate`."""
        self._model, self._process = model, (process := model.process)
        self._alive, self._last_id = int(start[process.people].sum()), 0
        check_agent_limit(self._alive, process.file)
        self.agent_index = AgentIndex(start, set(process.people))
        self.infected = self.peak = int(start[process.infected_people].sum())
        self.peak_time = self.last_infected_at = 0.0
        self.epoch = 0
        self.recorder, self._is_recorded = recorder, recorder.is_needed
        self._is_infected = [compartment in process.infected for compartment in range(len(process.compartments))]
        self.has_agents = [row not in process.not_in_population for row in range(len(process.compartments))]
        self._newcomer: tuple[int, int, bool, Cause | None] | None = None  # for `register`
        # Streams of their own, so that recording infectors or drawing traits changes no event.
        self._infector_rng = Random(randomness + b"infectors") if recorder.needs_infectors else None
        self._trait_rng = Random(randomness + b"traits") if process.traits else None
        self._shapes = (process.traits.infectiousness, process.traits.travel, None)  # [factor]
        for factor in Factor:
            if self._shapes[factor]:
                self.agent_index.track(factor)
        self._set_up_rates()

    def populate(self, start: Floats) -> None:
        for compartment, subpopulation in np.argwhere(start).tolist():
            if self.has_agents[compartment]:
                cause = self.cause_at(compartment, subpopulation)
                self._make(int(start[compartment, subpopulation]), compartment, subpopulation, False, cause)
        if self.agent_index.weights:
            self._set_up_rates()

    @property
    def is_extinct(self) -> bool:
        """Whether all infected compartments are empty, also those outside the population."""
        return not any(any(self.agent_index.counts[row]) for row in self._process.infected)

    def fire_without_agent(self, transition: Transition, origin: int, target: int, cause: Cause | None) -> None:
        """A birth, or an event whose source is not in the population."""
        if transition.source is not None:
            if self.agent_index.counts[transition.source][origin] < 1:
                raise self.rates.fault(self._model.now)
            self._adjust(transition.source, origin, -1)
        if transition.target is None or target == NOWHERE:
            return
        if self.has_agents[transition.target]:
            self.add(transition.target, target, cause)
        else:
            self._adjust(transition.target, target, 1)

    def _adjust(self, compartment: int, subpopulation: int, delta: int) -> None:
        """Change a compartment that is not in the population, and so is only a count."""
        self.agent_index.counts[compartment][subpopulation] += delta
        if self._is_infected[compartment]:
            self.last_infected_at = self._model.now

    def count_case(self, subpopulation: int) -> None:
        """For a case that no flow makes."""
        self.agent_index.counts[self._process.cases_row][subpopulation] += 1.0

    def add(self, compartment: int, subpopulation: int, cause: Cause | None) -> Person:
        self._alive += 1
        check_agent_limit(self._alive, self._process.file)
        self.agent_index.counts[compartment][subpopulation] += 1.0
        if self._is_infected[compartment]:
            self._count_infected()
        return self._make(1, compartment, subpopulation, True, cause)

    def register(self, person: Person) -> None:
        """Called from `Person.__init__`, so that the rest of a subclass's `__init__` sees a complete person."""
        if self._newcomer is None:
            mesa.Agent.remove(person)
            raise TypeError("the model makes its own people; ask for one with model.add_person(state, home)")
        (person.abm_compartment, person.abm_subpopulation, is_born, cause), self._newcomer = self._newcomer, None
        person.unique_id = self._last_id = self._last_id + 1
        if rng := self._trait_rng:
            person.factors = tuple([rng.gammavariate(shape, 1 / shape) if shape else 1.0 for shape in self._shapes])
        else:
            person.factors = _UNIT_FACTORS
        self.agent_index.insert(person)
        if self._is_recorded:
            if is_born:
                self.recorder.birth(person)
            if cause:
                self.recorder.infection(person, *cause)

    def relocate(
        self, person: Person, compartment: int | None, subpopulation: int, trip: Trip | None, cause: Cause | None
    ) -> None:
        """Move a person to a new compartment or subpopulation. Without one in the population, they leave the model."""
        old_compartment, old_subpopulation = person.abm_compartment, person.abm_subpopulation
        if self._is_infected[old_compartment]:
            self.infected -= 1
            self.last_infected_at = self._model.now
        if compartment is None or subpopulation == NOWHERE or not self.has_agents[compartment]:
            if compartment is not None and subpopulation != NOWHERE:
                self._adjust(compartment, subpopulation, 1)
            self.agent_index.move(person, None, NOWHERE)
            self._alive -= 1
            mesa.Agent.remove(person)
        else:
            self.agent_index.move(person, compartment, subpopulation)
            if self._is_infected[compartment]:
                self._count_infected()
        if self._is_recorded:
            self.recorder.change(person, old_compartment, old_subpopulation, trip)
            if cause:
                self.recorder.infection(person, *cause)

    def cause_at(self, compartment: int, subpopulation: int, infector: Person | None = None) -> Cause | None:
        """For a person who enters this compartment and subpopulation other than by a flow."""
        place = int(self._process.metapopulation.place_of[subpopulation])
        return (infector, place) if self._is_infected[compartment] and self.has_agents[compartment] else None

    def set_state(self, person: Person, name: str, infector: Person | None = None) -> None:
        compartment, subpopulation = index_of(name, self._process.compartments, "compartment"), person.abm_subpopulation
        if not person.is_alive:
            raise ValueError(f"{person!r} has left the model, and cannot change compartment; test is_alive first")
        if infector is not None and not self._is_infected[compartment]:
            raise ValueError(f"{quoted(name)} is not an infected compartment; see disease.infected")
        if infector is not None and not self.has_agents[compartment]:
            raise ValueError(f"{quoted(name)} holds no people, and so no cases; see disease.not_in_population")
        if name != person.state:
            cause = None if person.is_infected else self.cause_at(compartment, subpopulation, infector)
            if cause:
                self.count_case(subpopulation)
            self.relocate(person, compartment, subpopulation, None, cause)
            self.rates.refresh_subpopulation(subpopulation)

    def set_factor(self, person: Person, factor: Factor, value: float) -> None:
        if value == person.factors[factor]:
            return
        if factor not in self.agent_index.weights:
            self.agent_index.track(factor)
            self._set_up_rates()
        weights = self.agent_index.weights[factor]
        factors = (*person.factors[:factor], value, *person.factors[factor + 1 :])
        if not person.is_alive:
            person.factors = factors
            return
        weights.remove(person)
        person.factors = factors
        weights.add(person)
        self.rates.refresh_subpopulation(person.abm_subpopulation)

    def remove(self, person: Person) -> None:
        if person.is_alive:
            self.relocate(person, None, NOWHERE, None, None)
            self.rates.refresh_subpopulation(person.abm_subpopulation)

    def base_rate(self, person: Person, trip: Trip) -> float:
        return self.rates.per_person(trip, person.abm_compartment, person.abm_subpopulation, self._model.now)

    def _count_infected(self) -> None:
        self.infected += 1
        if self.infected > self.peak:
            self.peak, self.peak_time = self.infected, self._model.now

    def _make(self, number: int, compartment: int, subpopulation: int, is_born: bool, cause: Cause | None) -> Person:
        """Create that many people, and return the last."""
        model, person_class, newcomer = (
            self._model,
            self._model.person_class,
            (compartment, subpopulation, is_born, cause),
        )
        for _ in range(number):
            self._newcomer = newcomer
            person = person_class(model)
            if self._newcomer is not None:
                raise TypeError(f"{type(person).__name__}.__init__ must call super().__init__(model)")
        # Mesa 3.3 numbers agents in a table on their class, which would keep every model alive.
        getattr(mesa.Agent, "_ids", {}).pop(model, None)
        return person

    def _set_up_rates(self) -> None:
        """Rates read a factor only once people differ in it, so a model pays for no more than it uses."""
        factors = frozenset([*self.agent_index.weights, *([Factor.INFECTIOUSNESS] if self._infector_rng else [])])
        self.rates = Rates(tables_of(self._process).weighted(factors), self.agent_index.all_rows, self.epoch)
        rng = self._infector_rng
        self.infectors = Infectors(self.rates.functions, self.agent_index, rng.random) if rng else None


def index_of(name: str, names: tuple[str, ...], what: str) -> int:
    if name not in names:
        raise ValueError(f"there is no {what} {quoted(name)}; {suggestion(str(name), dict.fromkeys(names))}")
    return names.index(name)


def check_agent_limit(people: float, file: str | None) -> None:
    if people > MOST_AGENTS:
        raise ScenarioError(
            f"the mesa engine makes one agent for each person, and {people:,.0f} are more than its limit of "
            f"{MOST_AGENTS:,}; use --engine exact or leap if counts will do, or else a smaller --scale",
            file=file,
        )
