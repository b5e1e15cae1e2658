"""People who fall ill, recover and travel, one event at a time in continuous time.

Everything that can happen has a Poisson clock: each flow in each place, and each person's own travel and
return. The first of them to ring does so after an exponential wait at their total rate, and is any one of
them in proportion to its rate. So the model keeps only the total, and an event costs the same however many
people there are.

Where a rate drifts in time, its clock runs at an upper bound, and a ring counts with the chance true rate / bound.
This *thinning* is exact. So is a change of rates at any moment, since such clocks have no memory.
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
from abm.engines.agents.person import Person, check_subclass
from abm.engines.agents.population import Population, number_of
from abm.engines.agents.recorder import EventRecorder, Hooks
from abm.run import stream
from patchmodel.arrays import Floats
from patchmodel.process.process import NOWHERE, Process


class Epidemic(Hooks, mesa.Model):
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
        self._uniform = Random(int.from_bytes(randomness, "little")).random
        self._tables = tables = tables_of(process)
        self.process, self.graph = process, tables.graph
        self.person_class = person or self.person_class
        self.now = self._horizon = 0.0
        self.events = self.epoch = 0
        self._edges = [*tables.listed(process.timeline.edges)[1:-1], inf]  # [span]: its end
        self._wound_at, self._hazard, self._total = 0.0, -log(1.0 - self._uniform()), 0.0
        self._agenda, self.witness = EventQueue(), EventRecorder(self, line_list)
        start = tables.start.draw(randomness)
        self._population = Population(self, start, self.witness, randomness)
        self._population.populate(start)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        check_subclass(cls, Epidemic)

    def step(self) -> None:
        """Go on to the next output time."""
        times = self.process.times
        self.advance_to(float(times[min(int(times.searchsorted(self.now, "right")), len(times) - 1)]))

    def advance_to(self, time: float) -> None:
        """Go on to any time up to the end. The path is the same wherever it pauses."""
        if not self.now <= time <= (end := float(self.process.times[-1])):
            raise ValueError(f"the time must lie between now ({self.now:g}) and the end ({end:g}), not at {time!r}")
        while True:
            self.witness.call_hooks()
            self._horizon = min(time, self._edges[self.epoch], self._agenda.next_time)
            self._ring_until_horizon()
            if self._edges[self.epoch] <= self.now:
                self.epoch += 1
                self._population.rates.enter_epoch(self.epoch)
            elif self._agenda.next_time <= self.now:
                self._agenda.keep_next()
            else:
                break
        if time == end:
            self.running = False

    def _ring_until_horizon(self) -> None:
        """An event is due when the total rate, integrated since the clock was wound, has used up `_hazard`."""
        population, uniform, witness = self._population, self._uniform, self.witness
        if population.rates.total != self._total:  # no number is drawn for this, so that paired runs stay paired
            self._hazard = max(self._hazard - self._total * (self.now - self._wound_at), 0.0)
            self._wound_at, self._total = self.now, population.rates.total
        while 0.0 < self._total < inf and (due := self._wound_at + self._hazard / self._total) < self._horizon:
            self.now = self._wound_at = due
            self._ring()
            self._hazard = -log(1.0 - uniform())
            if witness.is_needed:
                witness.call_hooks()
            self._total = population.rates.total
        if not self._total < inf:
            raise population.rates.fault(self.now)
        self.now = self._horizon

    def _ring(self) -> None:
        population, uniform = self._population, self._uniform
        if (candidate := population.rates.draw(uniform(), self.now)) is None:
            return
        way, unit, entry = candidate
        transition, cause = way.transition, None
        origin = target = way.origins[entry]
        if transition.is_case:
            infectors = population.infectors
            cause = (infectors.draw(transition.rate, unit, self.now) if infectors else None), way.places[unit]
        if transition.source is None:
            assert transition.target is not None
            population.bring_forth(transition.target, origin, cause)
        elif (person := population.agent_index.draw(transition.source, origin, way.factor, uniform)) is None:
            raise population.rates.fault(self.now)
        else:
            target = way.targets[entry]
            if landing := transition.choice.landing:
                target = self._tables.land(landing, target, uniform())
            population.relocate(person, transition.target, target, transition.trip, cause)
        self.events += 1
        population.rates.refresh(way.update_key + origin)
        if target != origin and target != NOWHERE:
            population.rates.refresh(way.update_key + target)

    def at(self, time: float, action: Callable[..., object], *arguments: Any) -> ScheduledEvent:
        """Call `action(*arguments)` at that time, unless the result is cancelled first."""
        if not callable(action):
            raise TypeError(f"expected a function to call later, not {action!r}; pass it without calling it")
        if not time >= self.now:
            raise ValueError(f"an event cannot be due at {time!r}, since the time is {self.now:g} already")
        self._agenda.add(event := ScheduledEvent(float(time), partial(action, *arguments)))
        self._horizon = min(self._horizon, event.time)
        return event

    def after(self, delay: float, action: Callable[..., object], *arguments: Any) -> ScheduledEvent:
        return self.at(self.now + delay, action, *arguments)

    def add_person(self, state: str, home: str, site: int = 0) -> Person:
        """A newcomer, at home. One who is infected counts as an imported case."""
        process, sites = self.process, self.process.metapopulation.space.sites
        if site not in range(sites):
            raise ValueError(f"expected a site from 0 to {sites - 1}, not {site!r}")
        row = number_of(state, process.compartments, "state")
        subpopulation = number_of(home, process.patches, "patch") * sites + int(site)
        person = self._population.bring_forth(row, subpopulation, self._population.cause_at(row, subpopulation))
        self._population.rates.refresh_subpopulation(subpopulation)
        return person

    def findings(self) -> Any:
        """What `simulate` is to keep of this run, at its end: a dict of numbers or text, or a DataFrame."""
        return None

    @property
    def population(self) -> Population:
        """Read-only, since a subclass may well want the name for a number."""
        return self._population

    @property
    def counts(self) -> Floats:
        """[row, group], as in `Process`."""
        return np.array(self._population.agent_index.counts)

    @property
    def infected(self) -> int:
        return self._population.infected

    def count(self, state: str, home: str | None = None) -> int:
        """The people in a state, or the "cases" so far: all of them, or the residents of one patch."""
        process, names = self.process, (*self.process.compartments, "cases")
        first = number_of(state, names, "state")
        people = np.sum(self._population.agent_index.counts[first : first + names.count(state)], axis=0)
        if home is not None:
            people = people[process.metapopulation.home_of == number_of(home, process.patches, "patch")]
        return int(people.sum())

    def people_in(self, patch: str) -> list[Person]:
        """Those who are now in a node of the graph."""
        metapopulation, agent_index = self.process.metapopulation, self._population.agent_index
        here = metapopulation.place_of // metapopulation.space.sites == number_of(patch, self.process.patches, "patch")
        return [
            person
            for subpopulation in np.flatnonzero(here).tolist()
            for person in agent_index.in_subpopulation(subpopulation)
        ]
