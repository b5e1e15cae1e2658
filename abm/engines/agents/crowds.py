"""Who is in which state and group."""

from collections.abc import Iterator

from abm.engines.agents.person import Person


class Crowds:
    """An index with constant-time add, remove and random pick. Leaving one of Mesa's cells takes linear time."""

    def __init__(self, states: int, groups: int) -> None:
        self.counts = [[0.0] * groups for _ in range(states + 1)]  # [row][group], as in `Process`
        self._members: list[list[list[Person]]] = [[[] for _ in range(groups)] for _ in range(states)]

    def add(self, person: Person) -> None:
        crowd = self._members[person.state_number][person.group]
        person.seat = len(crowd)
        crowd.append(person)
        self.counts[person.state_number][person.group] += 1.0

    def remove(self, person: Person) -> None:
        crowd = self._members[person.state_number][person.group]
        last = crowd.pop()
        if last is not person:
            last.seat = person.seat
            crowd[last.seat] = last
        self.counts[person.state_number][person.group] -= 1.0

    def pick(self, state: int, group: int, uniform: float) -> Person | None:
        crowd = self._members[state][group]
        return crowd[int(uniform * len(crowd))] if crowd else None

    def in_group(self, group: int) -> Iterator[Person]:
        for by_group in self._members:
            yield from by_group[group]
