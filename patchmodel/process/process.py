"""A scenario as a Markov jump process on counts, and its graph of patches."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple, TypeVar, cast

import networkx as nx
import numpy as np

from patchmodel.arrays import Floats, Ints, entry_rows
from patchmodel.formulas.nodes import Formula
from patchmodel.formulas.periodicity import common_period
from patchmodel.process.metapopulation import Metapopulation
from patchmodel.process.timeline import Timeline

NOWHERE = -1

Array = TypeVar("Array", bound=np.ndarray)
Change = tuple[tuple[int, int], ...]  # (row, delta)


class RowKind(StrEnum):
    COMPARTMENT = "compartment"
    COUNTER = "counter"  # a cumulative count of events, from 0


class Row(NamedTuple):
    name: str
    kind: RowKind


CASES = Row("cases", RowKind.COUNTER)


@dataclass(frozen=True, eq=False)
class AtRisk:
    """For each item of a flow, the subpopulations from which the affected person is drawn."""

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
    """A transition between compartments, a birth (no source) or a death (no target).

    Its items are the places, or the presences if its mixing has three indices.
    """

    key: str
    source: int | None
    target: int | None
    is_case: bool  # whether a member of the population becomes infected
    rate: Formula  # [item]: people per unit time
    at_risk: AtRisk
    # A per-capita factor of `rate` that is 0 / 0 in an empty compartment, where theory takes its limit.
    quotient: Formula | None = None
    increments: Change = ()  # of the counters

    @property
    def change(self) -> Change:
        """What one event does to the counts of its subpopulation."""
        ends = ((self.source, -1), (self.target, 1))
        return (*((row, delta) for row, delta in ends if row is not None), *self.increments)

    @property
    def size(self) -> int:
        return len(self.at_risk.starts) - 1


@dataclass(frozen=True, eq=False)
class Landing:
    """Distributions of arriving travellers over subpopulations, as the rows of a sparse matrix."""

    starts: Ints  # [distribution + 1]
    subpopulations: Ints  # [entry]
    probabilities: Floats  # [entry]


class Trip(StrEnum):
    LEAVE = "leave"  # for another patch, as a visitor or a migrant
    RETURN = "return"
    HOP = "hop"  # to a neighbouring site
    JUMP = "jump"  # to any site of the same patch


@dataclass(frozen=True, eq=False)
class Move:
    """Routes between subpopulations for the people of some compartments, each with a per-capita rate."""

    key: str
    trip: Trip
    compartments: tuple[int, ...]
    rate: Formula  # [route]
    starts: Ints  # [subpopulation + 1]; may end early if the later ones have no routes
    targets: Ints  # [route]: a subpopulation, NOWHERE, or a distribution of `landing`
    landing: Landing | None = None

    @cached_property
    def origins(self) -> Ints:
        return entry_rows(self.starts)

    @property
    def some_arrival(self) -> Ints:
        """For each route, one of the subpopulations that it leads to. All of them lie in one patch."""
        return self.landing.subpopulations[self.landing.starts[self.targets]] if self.landing else self.targets


@dataclass(frozen=True)
class Traits:
    """Shapes of the gamma-distributed lifelong factors, of mean 1, that each person draws. None if all are alike."""

    infectiousness: float | None = None  # scales their weight in the infected counts that incidence reads, not in N
    travel: float | None = None  # scales their rates of `Trip.LEAVE`

    def __bool__(self) -> bool:
        return self.infectiousness is not None or self.travel is not None


@dataclass(frozen=True, eq=False)
class Process:
    """Counts are arrays [row, subpopulation], with a row per compartment and then one per counter, such as the cases.

    A compartment with stages has consecutive rows, all under its name. Engines and solvers treat them as ordinary
    compartments, and `sum_stages` adds them up for output. Counts and rates are in people: the scale is applied.
    """

    patches: tuple[str, ...]
    rows: tuple[Row, ...]
    infected: tuple[int, ...]  # rows
    not_in_population: tuple[int, ...]  # rows
    metapopulation: Metapopulation
    flows: tuple[Flow, ...]
    moves: tuple[Move, ...]
    start: Floats  # [row, subpopulation]: the expected counts at t = 0
    residents: Floats  # [row, subpopulation]: the same with everyone at home
    odds_away: Floats | None  # [compartment row, visit]: leave / return of commuters at t = 0
    population: Floats  # [place]: as declared
    remainder: str | None  # the compartment that takes the rest of the population at the start
    timeline: Timeline
    times: Floats  # of output
    file: str | None  # for messages
    traits: Traits

    @cached_property
    def compartments(self) -> tuple[str, ...]:
        """[row]."""
        return tuple(row.name for row in self.rows if row.kind is RowKind.COMPARTMENT)

    @property
    def counters(self) -> range:
        """Their rows."""
        return range(len(self.compartments), len(self.rows))

    @cached_property
    def cases_row(self) -> int:
        return self.rows.index(CASES)

    @cached_property
    def output_rows(self) -> tuple[Row, ...]:
        """The rows once the stages are summed."""
        return tuple(dict.fromkeys(self.rows))

    @property
    def has_lattice(self) -> bool:
        return self.metapopulation.space.position is not None

    @property
    def people(self) -> list[int]:
        """The rows in the population."""
        return [row for row in range(len(self.compartments)) if row not in self.not_in_population]

    @property
    def infected_people(self) -> list[int]:
        """The rows that count for prevalence and the final size."""
        return [row for row in self.infected if row not in self.not_in_population]

    @property
    def seeds(self) -> float:
        """The people who start infected."""
        return float(self.start[self.infected_people].sum())

    def infects(self, flow: Flow) -> bool:
        """Whether it is incidence: it makes cases, or infects vectors or a reservoir."""
        return flow.is_case or (flow.target in self.infected and flow.source not in self.infected)

    @property
    def varies(self) -> bool:
        """Whether any rate changes with time before the end."""
        return len(self.timeline) > 1

    @cached_property
    def period(self) -> float | None:
        """With which all rates repeat, if they vary and do."""
        return common_period(self._rates) if self.varies else None

    @property
    def _rates(self) -> list[Formula]:
        return [
            *(flow.rate for flow in self.flows),
            *(move.rate for move in self.moves),
            *(self.metapopulation.time_shares or ()),
        ]

    def until(self, end: float) -> "Process":
        """With a timeline that reaches at least this time."""
        if end <= self.times[-1]:
            return self
        return replace(self, timeline=Timeline.of(self._rates, end), times=np.append(self.times, end))

    def settled(self, residents: Floats) -> Floats:
        """Counts with everyone at home, with the commuters spread as they are in the long run."""
        return residents if self.odds_away is None else self.metapopulation.settled(residents, self.odds_away)

    @cached_property
    def first_rows(self) -> Ints:
        """The first row of each of the user's compartments, and then the rows of the counters."""
        return np.array([*map(self.rows.index, self.output_rows)])

    @property
    def has_stages(self) -> bool:
        return len(self.output_rows) < len(self.rows)

    def sum_stages(self, values: Array) -> Array:
        """Values [..., row], with or without the counters, summed over the stages of each compartment."""
        if not self.has_stages:
            return values
        return cast(Array, np.add.reduceat(values, self.first_rows[self.first_rows < values.shape[-1]], axis=-1))

    def by_home(self, counts: Floats) -> Floats:
        """Counts as [patch, row]."""
        return np.stack([np.bincount(self.metapopulation.home_of, row, len(self.patches)) for row in counts], axis=1)

    def by_place(self, counts: Floats) -> Floats:
        """Counts as [place, row] on a lattice. Without one there are no profiles, and it is empty."""
        if not self.has_lattice:
            return np.empty((0, len(self.compartments)))
        place_of = self.metapopulation.place_of
        return np.stack([np.bincount(place_of, row) for row in counts[: len(self.compartments)]], axis=1)

    @cached_property
    def output_shapes(self) -> list[tuple[int, ...]]:
        """Of a run's trajectory and of its profile."""
        return [(len(self.times), *by(self.start).shape) for by in (self.by_home, self.by_place)]

    def describe_place(self, place: int) -> str:
        return self.metapopulation.space.describe(place, self.patches)

    def describe_route(self, move: Move, route: int) -> str:
        place_of, sites = self.metapopulation.place_of, self.metapopulation.space.sites
        start = self.describe_place(place_of[move.origins[route]])
        if move.trip in (Trip.HOP, Trip.JUMP):
            return f"in {start}"
        return f"from {start} to {self.patches[place_of[move.some_arrival[route]] // sites]!r}"


def patch_graph(process: Process) -> nx.DiGraph:
    """An edge leads from a home to each patch that its residents can leave for or spend time in."""
    metapopulation = process.metapopulation
    patch, home = metapopulation.space.patch, metapopulation.home_of[metapopulation.presence_subpopulation]
    pairs = [np.stack([home, patch[metapopulation.presence_place]])]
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
