"""A scenario as a jump process on counts: all that an engine or a solver needs to know."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import TypeVar, cast

import networkx as nx
import numpy as np

from patchmodel.arrays import Floats, Ints, entry_rows
from patchmodel.formulas.nodes import Formula
from patchmodel.process.metapopulation import Metapopulation
from patchmodel.process.timeline import Timeline

NOWHERE = -1

Array = TypeVar("Array", bound=np.ndarray)


@dataclass(frozen=True, eq=False)
class AtRisk:
    """For each item of a flow, the groups from which the person that it happens to is drawn."""

    total: Formula  # [item]: people
    starts: Ints  # [item + 1]
    subpopulations: Ints  # [entry]

    @classmethod
    def of_single_subpopulations(cls, total: Formula, subpopulations: Ints) -> "AtRisk":
        return cls(total, np.arange(len(subpopulations) + 1), subpopulations)

    @property
    def is_shared(self) -> bool:
        return len(self.subpopulations) > len(self.starts) - 1


@dataclass(frozen=True, eq=False)
class Flow:
    """A change of state, a birth (no source) or a death (no target).

    Its items are the places, or the parties if it mixes by three indices.
    """

    key: str
    source: int | None
    target: int | None
    is_case: bool
    rate: Formula  # [item]: people per unit time
    at_risk: AtRisk
    # A rate per person within `rate`, which is 0 / 0 with nobody there. Theory then takes its limit.
    quotient: Formula | None = None

    @property
    def size(self) -> int:
        return len(self.at_risk.starts) - 1


@dataclass(frozen=True, eq=False)
class Landing:
    """Gates, each of which spreads those who arrive through it over some groups."""

    starts: Ints  # [gate + 1]
    subpopulations: Ints  # [entry]
    chances: Floats  # [entry]


class Trip(StrEnum):
    LEAVE = "leave"  # for another patch, whether for a visit or for good
    RETURN = "return"
    HOP = "hop"  # to a neighbouring site
    JUMP = "jump"  # to any site of the same patch


@dataclass(frozen=True, eq=False)
class Move:
    """Routes along which people of some states change their group, each at a rate per person."""

    key: str
    trip: Trip
    compartments: tuple[int, ...]
    rate: Formula  # [route]
    starts: Ints  # [group + 1]; it may stop early if the later groups have no routes
    targets: Ints  # [route]: a group, NOWHERE, or with a landing a gate
    landing: Landing | None = None

    @cached_property
    def origins(self) -> Ints:
        return entry_rows(self.starts)

    @property
    def some_arrival(self) -> Ints:
        """For each route, a group that it leads to. All of them lie in one patch."""
        return self.landing.subpopulations[self.landing.starts[self.targets]] if self.landing else self.targets


@dataclass(frozen=True)
class Traits:
    """The shapes of the gamma factors of mean 1 that each person draws once, for life. None where all are alike."""

    infectiousness: float | None = None  # on their weight in the infected states that flows of cases read, but not in N
    travel: float | None = None  # on their rates of `Trip.LEAVE`

    def __bool__(self) -> bool:
        return self.infectiousness is not None or self.travel is not None


@dataclass(frozen=True, eq=False)
class Process:
    """Counts are arrays [row, group], with one row per state and a last one for the cases so far.

    A state with stages has a row for each, in order, and all of them bear its name. To an engine or a solver they
    are states like any other; `folded` adds them up for the user. Everything is in people: the scale has been applied.
    """

    patches: tuple[str, ...]
    compartments: tuple[str, ...]  # [row]
    infected: tuple[int, ...]  # rows
    metapopulation: Metapopulation
    flows: tuple[Flow, ...]
    moves: tuple[Move, ...]
    start: Floats  # [row, group]: the expected counts at t = 0
    declared: Floats  # [row, group]: the declared populations, uninfected and with commuters settled
    background: Floats  # [row, group]: the start, with the seeds uninfected and commuters settled
    timeline: Timeline
    times: Floats  # of output
    file: str | None  # for messages
    traits: Traits

    @property
    def cases_row(self) -> int:
        return len(self.compartments)

    @property
    def has_lattice(self) -> bool:
        return self.metapopulation.space.position is not None

    @cached_property
    def first_rows(self) -> Ints:
        """Of each of the user's states, and last the row of the cases."""
        return np.array([*map(self.compartments.index, dict.fromkeys(self.compartments)), self.cases_row])

    @property
    def has_stages(self) -> bool:
        return len(self.first_rows) <= self.cases_row

    def sum_stages(self, values: Array) -> Array:
        """Values [..., row], with or without the cases, summed over the stages of each state."""
        if not self.has_stages:
            return values
        return cast(Array, np.add.reduceat(values, self.first_rows[self.first_rows < values.shape[-1]], axis=-1))

    def by_home(self, counts: Floats) -> Floats:
        """Counts as [patch, row]."""
        return np.stack([np.bincount(self.metapopulation.home_of, row, len(self.patches)) for row in counts], axis=1)

    def by_place(self, counts: Floats) -> Floats:
        """Counts as [place, state] on a lattice. Without one there are no profiles, and it is empty."""
        if not self.has_lattice:
            return np.empty((0, len(self.compartments)))
        return np.stack([np.bincount(self.metapopulation.place_of, row) for row in counts[:-1]], axis=1)

    @cached_property
    def output_shapes(self) -> list[tuple[int, ...]]:
        """Of a run's path and of its profile."""
        return [(len(self.times), *by(self.start).shape) for by in (self.by_home, self.by_place)]

    def describe_place(self, place: int) -> str:
        return self.metapopulation.space.describe(place, self.patches)

    def describe_route(self, move: Move, route: int) -> str:
        subpopulation = move.origins[route]
        start = self.describe_place(self.metapopulation.place_of[subpopulation])
        if move.trip in (Trip.HOP, Trip.JUMP):
            return f"in {start}"
        target = move.some_arrival[route]
        return (
            f"from {start} to {self.patches[self.metapopulation.place_of[target] // self.metapopulation.space.sites]!r}"
        )


def patch_graph(process: Process) -> nx.DiGraph:
    """An edge leads from a home to each patch that its residents can leave for or spend time in."""
    metapopulation = process.metapopulation
    patch = metapopulation.space.patch
    pairs = [
        np.stack([metapopulation.home_of[metapopulation.presence_subpopulation], patch[metapopulation.presence_place]])
    ]
    for move in process.moves:
        if move.trip is Trip.LEAVE:
            pairs.append(patch[metapopulation.place_of[np.stack([move.origins, move.some_arrival])]])
    graph = nx.DiGraph()
    graph.add_nodes_from((name, {"number": number}) for number, name in enumerate(process.patches))
    graph.add_edges_from(
        (process.patches[origin], process.patches[destination])
        for origin, destination in np.unique(np.concatenate(pairs, axis=1), axis=1).T.tolist()
        if origin != destination
    )
    return graph
