"""Three examples as reaction networks, by mass action wherever that is possible, since it is quickest.

Sizes, starts and times come from the loaded example. The reactions are written from its equations, and owe nothing
to the way in which our engines read them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from patchmodel.arrays import Floats
from patchmodel.scenario.scenario import Scenario

COMPARTMENTS = "SIR"


class Reaction(NamedTuple):
    constant: float
    reactants: list[str]
    products: list[str]
    share: tuple[list[str], list[str]] | None = None  # a further factor of the rate: one sum of species over another


@dataclass(frozen=True)
class Network:
    start: dict[str, int]  # of every species, in the order of home, compartment and place
    reactions: list[Reaction]
    times: Floats
    patches: int

    def by_home(self, counts: Floats) -> Floats:
        """[run, time, patch, compartment] from [run, time, species]."""
        counts = counts.reshape(*counts.shape[:2], self.patches, len(COMPARTMENTS), -1)
        return counts[..., 0] if counts.shape[-1] == 1 else counts.sum(axis=-1)


def ring(scenario: Scenario, beta: float = 0.5, gamma: float = 0.25, migration: float = 0.01) -> Network:
    """`sir` is the ring of one town, whose size never changes."""
    count, reactions = len(scenario.patches), []
    for town, population in enumerate(scenario.population.tolist()):
        S, I, R = (f"{state}_{town}" for state in COMPARTMENTS)
        reactions += [Reaction(beta / population, [S, I], [I, I]), Reaction(gamma, [I], [R])]
        for state, neighbour in product(COMPARTMENTS, sorted({(town - 1) % count, (town + 1) % count} - {town})):
            reactions.append(Reaction(migration, [f"{state}_{town}"], [f"{state}_{neighbour}"]))
    start = {f"{state}_{town}": _residents(scenario, state, town) for town in range(count) for state in COMPARTMENTS}
    return Network(start, reactions, scenario.times, count)


def commuter(
    scenario: Scenario,
    beta: Sequence[float] = (0.075, 0.05, 0.025),
    gamma: float = 1 / 25,
    mu: float = 1 / (75 * 365),
    trips: Sequence[float] = (0.01, 0.02, 0.03),
    back: float = 0.05,
) -> Network:
    """Species are named by compartment, home and place."""
    towns = range(len(scenario.patches))
    reactions = []
    for home, place in product(towns, towns):
        S, I, R = (f"{state}_{home}_{place}" for state in COMPARTMENTS)
        infected = [f"I_{other}_{place}" for other in towns]
        present = [f"{state}_{other}_{place}" for state in COMPARTMENTS for other in towns]
        reactions += [Reaction(beta[place], [S], [I], (infected, present)), Reaction(gamma, [I], [R])]
        reactions += [Reaction(mu, [species], []) for species in (S, I, R)]
        if place == home:
            reactions.append(Reaction(mu * float(scenario.population[home]), [], [S]))
            continue
        for state in COMPARTMENTS:
            at_home, away = [f"{state}_{home}_{home}"], [f"{state}_{home}_{place}"]
            reactions += [Reaction(trips[home] / (len(towns) - 1), at_home, away), Reaction(back, away, at_home)]
    start = {
        f"{state}_{home}_{place}": _residents(scenario, state, home) * (place == home)
        for home, state, place in product(towns, COMPARTMENTS, towns)
    }
    return Network(start, reactions, scenario.times, len(towns))


def _residents(scenario: Scenario, state: str, town: int) -> int:
    return round(scenario.process.by_home(scenario.process.start)[town, COMPARTMENTS.index(state)])
