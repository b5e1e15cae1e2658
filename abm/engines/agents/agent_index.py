"""Agents indexed by compartment and subpopulation, with uniform and weighted draws in constant time.

Weighted draws use composition-rejection: factors are binned by powers of two, a bin is drawn by its sum, and a
person within it by rejection. That takes under two tries on average, however many people there are and however
much they differ. Sums are fixed-point integers, so they do not drift and an empty one is exactly 0.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

from abm.engines.agents.factors import Factor
from abm.engines.agents.person import Person
from patchmodel.arrays import Floats
from patchmodel.process.process import NOWHERE

_ONE = 2.0**64  # a factor of 1, in fixed-point units


@dataclass(slots=True)
class _Bin:
    units: int = 0
    people: list[Person] = field(default_factory=list)


@dataclass(slots=True)
class _Cell:
    units: int = 0
    bins: defaultdict[int, _Bin] = field(default_factory=lambda: defaultdict(_Bin))  # by the bits of a factor's units


class Weights:
    def __init__(self, factor: Factor, rows: int, subpopulations: int) -> None:
        self.totals = [[0.0] * subpopulations for _ in range(rows)]  # [row][subpopulation]
        self._factor = int(factor)
        self._cells: defaultdict[tuple[int, int], _Cell] = defaultdict(_Cell)
        self._positions: dict[Person, int] = {}

    def add(self, person: Person) -> None:
        if units := int(person.factors[self._factor] * _ONE):
            people = self._adjust(person, units)
            self._positions[person] = len(people)
            people.append(person)

    def remove(self, person: Person) -> None:
        if units := int(person.factors[self._factor] * _ONE):
            people, position = self._adjust(person, -units), self._positions.pop(person)
            if (last := people.pop()) is not person:
                people[position], self._positions[last] = last, position

    def draw(self, compartment: int, subpopulation: int, uniform: Callable[[], float]) -> Person | None:
        cell = self._cells[compartment, subpopulation]
        variate = min(int(uniform() * cell.units), cell.units - 1)
        for bits, bin_ in cell.bins.items():
            if bin_.units and (variate := variate - bin_.units) < 0:
                while True:
                    person = bin_.people[int(uniform() * len(bin_.people))]
                    if uniform() * 2.0**bits < person.factors[self._factor] * _ONE:
                        return person
        return None

    def _adjust(self, person: Person, units: int) -> list[Person]:
        """Add `units` to the sums that include the person, and return the people of their bin."""
        cell = self._cells[person.abm_compartment, person.abm_subpopulation]
        bin_ = cell.bins[units.bit_length()]
        cell.units += units
        bin_.units += units
        self.totals[person.abm_compartment][person.abm_subpopulation] = cell.units / _ONE
        return bin_.people


class AgentIndex:
    """An index with constant-time add, removal and random draw. Leaving one of Mesa's cells takes linear time."""

    def __init__(self, counts: Floats, people: Collection[int]) -> None:
        """Only the rows in `people` have agents, who have yet to be inserted."""
        self._people = people
        self.counts: list[list[float]] = counts.tolist()  # [row][subpopulation], as in `Process`
        self.weights: dict[Factor, Weights] = {}  # only for the factors in which people differ
        self._members: list[list[list[Person]]] = [[[] for _ in row] for row in self.counts[: max(people) + 1]]

    @property
    def all_rows(self) -> list[list[float]]:
        """The counts and then the sums of each factor, as `WeightedTransitions` reads them. They stay up to date."""
        return self.counts + [
            self.weights[factor].totals[row] if factor in self.weights and row in self._people else counts
            for factor in Factor
            for row, counts in enumerate(self.counts)
        ]

    def insert(self, person: Person) -> None:
        members = self._members[person.abm_compartment][person.abm_subpopulation]
        person.abm_position = len(members)
        members.append(person)
        if self.weights:
            for weights in self.weights.values():
                weights.add(person)

    def move(self, person: Person, compartment: int | None, subpopulation: int) -> None:
        """With no compartment, remove the person. The last member of their old list fills the gap."""
        old_compartment, old_subpopulation = person.abm_compartment, person.abm_subpopulation
        members = self._members[old_compartment][old_subpopulation]
        if (last := members.pop()) is not person:
            last.abm_position = person.abm_position
            members[last.abm_position] = last
        self.counts[old_compartment][old_subpopulation] -= 1.0
        if self.weights:
            for weights in self.weights.values():
                weights.remove(person)
        if compartment is None:
            person.abm_position = NOWHERE
        else:
            person.abm_compartment, person.abm_subpopulation = compartment, subpopulation
            self.counts[compartment][subpopulation] += 1.0
            self.insert(person)

    def draw(
        self, compartment: int, subpopulation: int, factor: Factor | None, uniform: Callable[[], float]
    ) -> Person | None:
        """A member, drawn uniformly or in proportion to a factor."""
        if factor is not None and factor in self.weights:
            return self.weights[factor].draw(compartment, subpopulation, uniform)
        members = self._members[compartment][subpopulation]
        return members[int(uniform() * len(members))] if members else None

    def track(self, factor: Factor) -> None:
        """Keep the sums of this factor from now on."""
        self.weights[factor] = weights = Weights(factor, len(self.counts), len(self.counts[0]))
        for subpopulation in range(len(self.counts[0])):
            for person in self.in_subpopulation(subpopulation):
                weights.add(person)

    def in_subpopulation(self, subpopulation: int) -> Iterator[Person]:
        for by_subpopulation in self._members:
            yield from by_subpopulation[subpopulation]
