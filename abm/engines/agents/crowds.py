"""Who is in which state and group."""

from collections.abc import Iterator

from abm.engines.agents.person import Person


class Crowds:
    """An index with constant-time add and random removal. Leaving one of Mesa's cells takes linear time."""

    def __init__(self, states: int, groups: int) -> None:
        self.counts = [[0.0] * groups for _ in range(states + 1)]  # [row][group], as in `Process`
        self._members: list[list[list[Person]]] = [[[] for _ in range(groups)] for _ in range(states)]

    def add(self, person: Person) -> None:
        state, group = person.state_number, person.group
        self._members[state][group].append(person)
        self.counts[state][group] += 1.0

    def take(self, state: int, group: int, uniform: float) -> Person | None:
        """Remove one of the crowd, drawn evenly. The last fills the gap."""
        if not (crowd := self._members[state][group]):
            return None
        seat = int(uniform * len(crowd))
        person, crowd[seat] = crowd[seat], crowd[-1]
        del crowd[-1]
        self.counts[state][group] -= 1.0
        return person

    def in_group(self, group: int) -> Iterator[Person]:
        for by_group in self._members:
            yield from by_group[group]
