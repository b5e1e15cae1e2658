"""Agents indexed by compartment and subpopulation, with uniform and weighted draws in constant time.

A crowd is kept in bins, within each of which factors differ by less than two. A draw takes a bin by its sum and then
people of that bin evenly, until one passes a test of their factor. That takes under two tries on average, however
many people there are and however much they differ. Sums are of whole numbers, so they neither drift nor miss 0.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from abm.engines.agents.factors import Factor
from abm.engines.agents.person import Person
from patchmodel.arrays import Floats
from patchmodel.process.process import NOWHERE

_ONE = 2.0**64  # a factor of 1, in the whole units that are summed


@dataclass(slots=True)
class _Bin:
    units: int = 0
    people: list[Person] = field(default_factory=list)


@dataclass(slots=True)
class _Crowd:
    units: int = 0
    bins: defaultdict[int, _Bin] = field(default_factory=lambda: defaultdict(_Bin))  # by the bits of a factor's units


class Weights:
    def __init__(self, factor: Factor, rows: int, subpopulations: int) -> None:
        self.totals = [[0.0] * subpopulations for _ in range(rows)]  # [row][group]
        self._factor = int(factor)
        self._crowds: defaultdict[tuple[int, int], _Crowd] = defaultdict(_Crowd)
        self._seats: dict[Person, int] = {}

    def add(self, person: Person) -> None:
        if units := int(person.factors[self._factor] * _ONE):
            people = self._book(person, units)
            self._seats[person] = len(people)
            people.append(person)

    def remove(self, person: Person) -> None:
        if units := int(person.factors[self._factor] * _ONE):
            people, seat = self._book(person, -units), self._seats.pop(person)
            if (last := people.pop()) is not person:
                people[seat], self._seats[last] = last, seat

    def draw(self, state: int, subpopulation: int, uniform: Callable[[], float]) -> Person | None:
        crowd = self._crowds[state, subpopulation]
        mark = min(int(uniform() * crowd.units), crowd.units - 1)
        for bits, alike in crowd.bins.items():
            if alike.units and (mark := mark - alike.units) < 0:
                while True:
                    person = alike.people[int(uniform() * len(alike.people))]
                    if uniform() * 2.0**bits < person.factors[self._factor] * _ONE:
                        return person
        return None

    def _book(self, person: Person, units: int) -> list[Person]:
        """Change the sums that the person is part of, and give the people of their bin."""
        crowd = self._crowds[person.state_number, person.subpopulation_number]
        alike = crowd.bins[units.bit_length()]
        crowd.units += units
        alike.units += units
        self.totals[person.state_number][person.subpopulation_number] = crowd.units / _ONE
        return alike.people


class AgentIndex:
    """An index with constant-time add, removal and random draw. Leaving one of Mesa's cells takes linear time."""

    def __init__(self, counts: Floats) -> None:
        """Those who are counted here already are yet to be seated."""
        self.counts: list[list[float]] = counts.tolist()  # [row][group], as in `Process`
        self.weights: dict[Factor, Weights] = {}  # only for the factors in which people differ
        self._members: list[list[list[Person]]] = [[[] for _ in row] for row in self.counts[:-1]]

    @property
    def all_rows(self) -> list[list[float]]:
        """The counts and then the sums of each factor, as `WeightedChannels` read them. They stay up to date."""
        blocks = (self.weights[factor].totals if factor in self.weights else self.counts for factor in Factor)
        return [row for block in (self.counts, *blocks) for row in block]

    def seat(self, person: Person) -> None:
        crowd = self._members[person.state_number][person.subpopulation_number]
        person.seat_number = len(crowd)
        crowd.append(person)
        if self.weights:
            for weights in self.weights.values():
                weights.add(person)

    def move(self, person: Person, state: int | None, subpopulation: int) -> None:
        """To another crowd, or with no state to none. The last of the old crowd fills the gap."""
        old_state, old_subpopulation = person.state_number, person.subpopulation_number
        crowd = self._members[old_state][old_subpopulation]
        if (last := crowd.pop()) is not person:
            last.seat_number = person.seat_number
            crowd[last.seat_number] = last
        self.counts[old_state][old_subpopulation] -= 1.0
        if self.weights:
            for weights in self.weights.values():
                weights.remove(person)
        if state is None:
            person.seat_number = NOWHERE
        else:
            person.state_number, person.subpopulation_number = state, subpopulation
            self.counts[state][subpopulation] += 1.0
            self.seat(person)

    def draw(
        self, state: int, subpopulation: int, factor: Factor | None, uniform: Callable[[], float]
    ) -> Person | None:
        """One of the crowd: evenly, or in proportion to a factor."""
        if factor is not None and factor in self.weights:
            return self.weights[factor].draw(state, subpopulation, uniform)
        crowd = self._members[state][subpopulation]
        return crowd[int(uniform() * len(crowd))] if crowd else None

    def weigh(self, factor: Factor) -> None:
        """Keep the sums of this factor from now on."""
        self.weights[factor] = weights = Weights(factor, len(self.counts), len(self.counts[0]))
        for subpopulation in range(len(self.counts[0])):
            for person in self.in_subpopulation(subpopulation):
                weights.add(person)

    def in_subpopulation(self, subpopulation: int) -> Iterator[Person]:
        for by_subpopulation in self._members:
            yield from by_subpopulation[subpopulation]
