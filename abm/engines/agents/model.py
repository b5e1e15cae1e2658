"""The agent-based model: Gillespie's direct method on individuals, in continuous time.

The waiting time to the next event is exponential in the total rate, and the event is drawn from a sum tree in
proportion to its rate. An event therefore costs the same however many people there are.

A rate that varies smoothly in time is sampled by thinning: candidates come at an upper bound, and are accepted with
probability rate / bound. This is exact, and so is a change of rates at any time, since waiting times are memoryless.
"""

import secrets
from collections.abc import Callable
from functools import partial
from math import inf, log
from random import Random
from typing import Any

import mesa
import numpy as np

from abm.engines.agents.event_queue import EventQueue, ScheduledEvent
from abm.engines.agents.model_tables import tables_of
from abm.engines.agents.person import Person
from abm.engines.agents.population import Population, index_of
from abm.engines.agents.recorder import EventRecorder, Hooks
from abm.engines.agents.user_code import check_subclass
from abm.run import stream
from patchmodel.arrays import Floats
from patchmodel.process.process import NOWHERE, Process


class Epidemic(Hooks, mesa.Model):
    """Subclasses set attributes of their own, so internal state is name-mangled or kept on `population`."""

    person_class: type[Person] = Person

    def __init__(
        self,
        process: Process,
        seed: int | None = None,
        run: int = 0,
        *,
        person: type[Person] | None = None,
        line_list: bool = False,
    ) -> None:
        self.seed, self.run = secrets.randbits(32) if seed is None else seed, run
        randomness = stream(self.seed, run)
        # Mesa's `random` and `rng` are the user's, whose draws thus leave the events alone. Given anything but an int,
        # Mesa seeds `random` with 31 bits only, and large ensembles would repeat runs.
        super().__init__(rng=int.from_bytes(randomness + b"user", "little"))
        self.__tables = tables = tables_of(process)
        self.process, self.graph = process, tables.graph
        self.person_class = person or self.person_class
        self.now = self.__horizon = 0.0
        self.events = 0
        self.__uniform = Random(int.from_bytes(randomness, "little")).random
        self.__epoch_ends = [*tables.listed(process.timeline.edges)[1:-1], inf]
        self.__since, self.__hazard, self.__total = 0.0, -log(1.0 - self.__uniform()), 0.0
        self.__queue = EventQueue()
        start = tables.start.draw(randomness)
        self.__population = Population(self, start, EventRecorder(self, line_list), randomness)
        self.__population.populate(start)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        check_subclass(cls, Epidemic)

    def step(self) -> None:
        """Advance to the next output time."""
        times = self.process.times
        self.advance_to(float(times[min(int(times.searchsorted(self.now, "right")), len(times) - 1)]))

    def advance_to(self, time: float) -> None:
        """Advance to any time up to the end. The trajectory does not depend on where it pauses."""
        if not self.now <= time <= (end := float(self.process.times[-1])):
            raise ValueError(f"the time must lie between now ({self.now:g}) and the end ({end:g}), not at {time!r}")
        population = self.__population
        while True:
            population.recorder.call_hooks()
            self.__horizon = min(time, self.__epoch_ends[population.epoch], self.__queue.next_time)
            self.__run_to_horizon()
            if self.__epoch_ends[population.epoch] <= self.now:
                population.epoch += 1
                population.rates.enter_epoch(population.epoch)
            elif self.__queue.next_time <= self.now:
                self.__queue.fire_next()
            else:
                break
        if time == end:
            self.running = False

    def __run_to_horizon(self) -> None:
        """An event fires when the total rate, integrated from `__since`, reaches `__hazard`, an Exp(1) draw."""
        population, uniform, recorder = self.__population, self.__uniform, self.__population.recorder
        if population.rates.total != self.__total:  # rescaled, not redrawn, so that paired runs stay paired
            self.__hazard = max(self.__hazard - self.__total * (self.now - self.__since), 0.0)
            self.__since, self.__total = self.now, population.rates.total
        while 0.0 < self.__total < inf and (due := self.__since + self.__hazard / self.__total) < self.__horizon:
            self.now = self.__since = due
            self.__fire()
            self.__hazard = -log(1.0 - uniform())
            if recorder.is_needed:
                recorder.call_hooks()
            self.__total = population.rates.total
        if not self.__total < inf:
            raise population.rates.fault(self.now)
        self.now = self.__horizon

    def __fire(self) -> None:
        population, uniform = self.__population, self.__uniform
        if (candidate := population.rates.draw(uniform(), self.now)) is None:
            return
        table, unit, entry = candidate
        transition, cause = table.transition, None
        origin, target, index = table.origins[entry], table.targets[entry], population.agent_index
        if transition.is_case:
            infectors = population.infectors
            cause = (infectors.draw(transition.rate, unit, self.now) if infectors else None), table.places[unit]
        person, source = None, table.agent_source
        if source is not None and (person := index.draw(source, origin, table.factor, uniform)) is None:
            raise population.rates.fault(self.now)
        if landing := transition.choice.landing:
            target = self.__tables.land(landing, target, uniform())
        if transition.increments:
            for row, delta in transition.increments:
                index.counts[row][origin] += delta
        if person is not None:
            population.relocate(person, transition.target, target, transition.trip, cause)
        else:
            population.fire_without_agent(transition, origin, target, cause)
        self.events += 1
        population.rates.refresh(table.update_key + origin)
        if target != origin and target != NOWHERE:
            population.rates.refresh(table.update_key + target)

    def at(self, time: float, action: Callable[..., object], *arguments: Any) -> ScheduledEvent:
        """Call `action(*arguments)` at that time, unless the result is cancelled first."""
        if not callable(action):
            raise TypeError(f"expected a function to call later, not {action!r}; pass it without calling it")
        if not time >= self.now:
            raise ValueError(f"an event cannot be due at {time!r}, since the time is {self.now:g} already")
        self.__queue.add(event := ScheduledEvent(float(time), partial(action, *arguments)))
        self.__horizon = min(self.__horizon, event.time)
        return event

    def after(self, delay: float, action: Callable[..., object], *arguments: Any) -> ScheduledEvent:
        return self.at(self.now + delay, action, *arguments)

    def add_person(self, state: str, home: str, site: int = 0) -> Person:
        """Add a person at home. One who is infected counts as an imported case."""
        process, sites = self.process, self.process.metapopulation.space.sites
        if site not in range(sites):
            raise ValueError(f"expected a site from 0 to {sites - 1}, not {site!r}")
        row = index_of(state, process.compartments, "compartment")
        subpopulation = index_of(home, process.patches, "patch") * sites + int(site)
        if not self.__population.has_agents[row]:
            raise ValueError(f"{state!r} is a count and holds no people; see disease.not_in_population")
        if cause := self.__population.cause_at(row, subpopulation):
            self.__population.count_case(subpopulation)
        person = self.__population.add(row, subpopulation, cause)
        self.__population.rates.refresh_subpopulation(subpopulation)
        return person

    def findings(self) -> Any:
        """What `simulate` is to keep of this run, at its end: a dict of numbers or text, or a DataFrame."""
        return None

    @property
    def population(self) -> Population:
        """Read-only, so that a subclass cannot overwrite it with a number by mistake."""
        return self.__population

    @property
    def counts(self) -> Floats:
        """[row, subpopulation], as in `Process`."""
        return np.array(self.__population.agent_index.counts)

    @property
    def infected(self) -> int:
        return self.__population.infected

    def count(self, state: str, home: str | None = None) -> int:
        """The count of a compartment, or the cumulative "cases": in total, or among the residents of one patch."""
        process, names = self.process, tuple(row.name for row in self.process.rows)
        first = index_of(state, names, "compartment")
        people = np.sum(self.__population.agent_index.counts[first : first + names.count(state)], axis=0)
        if home is not None:
            people = people[process.metapopulation.home_of == index_of(home, process.patches, "patch")]
        return int(people.sum())

    def people_in(self, patch: str) -> list[Person]:
        """The people who are now in a patch."""
        metapopulation, index = self.process.metapopulation, self.__population.agent_index
        here = metapopulation.place_of // metapopulation.space.sites == index_of(patch, self.process.patches, "patch")
        return [person for each in np.flatnonzero(here).tolist() for person in index.in_subpopulation(each)]
