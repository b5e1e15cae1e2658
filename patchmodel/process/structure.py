"""The epidemiological role of each compartment, inferred from the flows.

`disease.infected` only says which infection is meant. Which compartments are latent, infectious or susceptible is
found by evaluating each rate with some compartments empty, so neither their order nor that list decides a threshold.
"""

from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from math import isclose
from typing import TypeVar
from weakref import WeakKeyDictionary

import networkx as nx
import numpy as np

from patchmodel.arrays import Floats, Values
from patchmodel.errors import quoted
from patchmodel.formulas.algebra import can_be_nonzero
from patchmodel.formulas.evaluation import BatchEvaluation
from patchmodel.formulas.nodes import Count, Formula, in_order
from patchmodel.process.process import Flow, Process

_Node = TypeVar("_Node")


@dataclass(frozen=True)
class Structure:
    """Sets of compartments, by name."""

    infected: frozenset[str]  # those listed, and all on a path from infection to infectiousness past no susceptibles
    transmitting: frozenset[str]  # the infected who are, or may become, infectious
    infectious: frozenset[str]
    susceptible: frozenset[str]
    groups: frozenset[str]  # the susceptibles who exist without disease, unlike the partly immune
    # For each compartment that is empty without disease, the groups from which its people may have come.
    origins: Mapping[str, frozenset[str]]
    ambiguity: str | None  # why the flows do not settle who is infected


_KNOWN: WeakKeyDictionary[Process, Structure] = WeakKeyDictionary()


def structure_of(process: Process) -> Structure:
    if process not in _KNOWN:
        _KNOWN[process] = _infer(process)
    return _KNOWN[process]


def _infer(process: Process) -> Structure:
    graph = _FlowGraph(process)
    infected, ambiguity = graph.infected()
    susceptible = {each.source for each in graph.arrows if each.source and graph.is_infection(each, infected)}
    infectious = {name for each in graph.arrows if graph.is_infection(each, infected) for name in each.drivers}
    infectious &= infected
    groups = graph.groups(susceptible, infected)
    return Structure(
        infected=frozenset(infected),
        transmitting=frozenset(reach(graph.moves.subgraph(infected).reverse(), infectious)),
        infectious=frozenset(infectious),
        susceptible=frozenset(susceptible),
        groups=frozenset(groups),
        origins=dict(graph.origins(groups, infected)),
        ambiguity=ambiguity,
    )


@dataclass(frozen=True)
class _Arrow:
    """A flow between the user's compartments that can happen."""

    source: str | None
    target: str | None
    drivers: frozenset[str]  # the other compartments that set it off
    is_spontaneous: bool  # whether it also happens without them
    # Its rate with one person in each compartment, and the part of that which needs no driver.
    rate: float
    spontaneous_rate: float


class _FlowGraph:
    def __init__(self, process: Process) -> None:
        names = process.compartments
        self.listed = {names[row] for row in process.infected}
        self.outside = {names[row] for row in process.not_in_population}
        probe = _Probe(process)
        flows = {flow.key: flow for flow in process.flows}  # of a flow with stages, the part that leaves the last
        self.arrows = [arrow for flow in flows.values() if (arrow := probe.arrow(flow))]
        self._nodes = list(dict.fromkeys(names))
        self.moves = self._graph((each.source, each.target) for each in self.arrows)
        driving = [(driver, each.target) for each in self.arrows for driver in each.drivers]
        # An infection may also keep itself going upstream of the listed one, as in an animal host.
        contagious = {
            name
            for each in self.arrows
            if each.source and each.target and each.drivers
            for name in each.drivers & self._after({each.target}, past={each.source})
        }
        self._downstream = reach(self._graph([*self.moves.edges, *driving]), self.listed | contagious)
        spontaneous = [(each.source, each.target) for each in self.arrows if each.is_spontaneous]
        upstream = reach(self._graph([*spontaneous, *driving]).reverse(), self.listed)
        self._exposures = [each for each in self.arrows if self.is_infection(each, upstream, upstream)]

    def _graph(self, edges: Iterable[tuple[str | None, str | None]]) -> nx.DiGraph:
        graph = nx.empty_graph(self._nodes, nx.DiGraph)
        graph.add_edges_from(edge for edge in edges if None not in edge)
        return graph

    def is_infection(self, arrow: _Arrow, infected: Set[str], sources: Set[str] = frozenset()) -> bool:
        """Whether the infected drive it from outside their own compartments, or from one of `sources`, into them."""
        is_driven = bool(arrow.drivers & infected & self._downstream)
        return is_driven and arrow.target in infected and (arrow.source not in infected or arrow.source in sources)

    def _susceptibility(self, name: str) -> float:
        rate = sum(each.rate - each.spontaneous_rate for each in self._exposures if each.source == name)
        return float(f"{rate:.9g}")  # so that equal ones tie

    def infected(self) -> tuple[set[str], str | None]:
        """Go back from the listed compartments, along spontaneous flows and to the drivers of infections."""
        infected, ambiguity = set(self.listed), None
        exposed = {each.source for each in self._exposures if each.source} - self.listed
        naive = self._naive(exposed)
        imports = [each for each in self._exposures if each.source in naive and each.is_spontaneous]
        has_imports = any(
            each.source in naive
            and each.is_spontaneous
            and each.target not in naive | {None}
            and each.target in self.listed
            for each in self.arrows
        ) or bool(imports)
        size = 0
        while self._exposures and size < len(infected):
            size = len(infected)
            for arrow in self.arrows:
                source = arrow.source
                if arrow.target not in infected or source in infected:
                    continue
                if not arrow.drivers & naive:  # else they are a head count, as in S + I + R
                    infected |= arrow.drivers & self._downstream
                if source is None or not arrow.is_spontaneous or source not in self._downstream:
                    continue
                # Is this progression or relapse, or an import among susceptibles?
                if source in naive:
                    is_doubtful = source not in exposed and source in self._after(infected, past=exposed)
                elif any(_share_force_of_infection(arrow, other) for other in imports):
                    is_doubtful = False
                else:
                    is_latent = any(each.target == source for each in self._exposures)
                    is_doubtful = has_imports and source in exposed and not is_latent
                    infected.add(source)
                if is_doubtful:
                    ambiguity = (
                        f"people go from {quoted(source)} to {quoted(arrow.target)} without any contact, which may "
                        f"be a relapse or an import; for a relapse, list {quoted(source)} under disease.infected"
                    )
        return infected, ambiguity

    def _naive(self, exposed: Set[str]) -> set[str]:
        """Compartments that are surely uninfected: each host's main susceptibles, and all that they lead to."""
        candidates = exposed - {each.target for each in self._exposures}
        born = {each.target for each in self.arrows if each.source is None}
        roots = {name for name in candidates if name not in self._downstream or name in born}

        def rank(name: str) -> tuple[float, float]:
            spontaneous = sum(each.spontaneous_rate for each in self._exposures if each.source == name)
            return self._susceptibility(name), -spontaneous

        for host in nx.weakly_connected_components(self.moves):
            if (own := host & candidates) and not host & roots:
                best = max(map(rank, own))
                roots |= {name for name in own if rank(name) == best}
        healthy = [each for each in self.arrows if each not in self._exposures and each.target not in self.listed]
        return reach(self._graph((each.source, each.target) for each in healthy), roots)

    def _after(self, sources: Set[str], past: Set[str]) -> set[str]:
        """Where people can go from the sources. A path may end in, but not go `past`, the others."""
        return reach(self._graph(edge for edge in self.moves.edges if edge[0] not in past - sources), sources)

    def groups(self, susceptible: Set[str], infected: Set[str]) -> set[str]:
        """Without the partly immune: those less susceptible than a group that can be regained only through them."""
        partly_immune = set()
        for name in susceptible:
            own = self._after({name}, past=susceptible) & infected
            for other in self._after(own, past=susceptible) & susceptible - {name}:
                if self._susceptibility(other) < self._susceptibility(name) and name not in self._after(own, {other}):
                    partly_immune.add(other)
        return set(susceptible - partly_immune)

    def origins(self, groups: Set[str], infected: Set[str]) -> Iterator[tuple[str, frozenset[str]]]:
        after_infection = self._after(infected, past=groups)
        # Larvae, juveniles and other species lead to susceptibles, are born, or set a flow off.
        lasting = reach(self.moves.reverse(), groups) | {each.target for each in self.arrows if each.source is None}
        lasting |= {name for each in self.arrows if each.source for name in each.drivers}
        reached = {group: self._after({group}, past=groups) for group in groups}
        for name in self._nodes:
            if name in groups or (name in lasting and name not in after_infection):
                continue
            alike = {group for group in groups if (group in self.outside) == (name in self.outside)}
            own = frozenset(group for group in alike if name in reached[group])
            if own or name in infected:
                yield name, own
            elif name not in self.outside and alike:  # as those who were vaccinated before the start
                yield name, frozenset(alike)


def _share_force_of_infection(one: _Arrow, other: _Arrow) -> bool:
    return isclose(one.spontaneous_rate * other.rate, other.spontaneous_rate * one.rate, rel_tol=1e-6)


def reach(graph: nx.DiGraph, sources: Iterable[_Node]) -> set[_Node]:
    return {node for layer in nx.bfs_layers(graph, list(sources)) for node in layer}


class _Probe:
    """Evaluates rates at trial counts, which are arrays [trial, compartment] and the same in every subpopulation."""

    def __init__(self, process: Process) -> None:
        self._process = process
        self._names = list(dict.fromkeys(process.compartments))
        self._of_row = np.array([self._names.index(name) for name in process.compartments])
        self._is_listed = np.isin(np.arange(len(self._names)), self._of_row[list(process.infected)])
        self._sizes = np.array([1, max(process.start.max(), 10)])[:, None, None]  # past any threshold on counts

    def arrow(self, flow: Flow) -> _Arrow | None:
        names, unit = self._names, np.eye(len(self._names))
        source = np.zeros(len(names)) if flow.source is None else unit[self._of_row[flow.source]]
        read = {own.pop() for node in in_order([flow.rate]) if len(own := self._read_by(node)) == 1}
        others = sorted(each for each in read if not source[each])
        added = unit[others]
        # A driver raises the rate when it joins the source alone, or when it joins all who are not listed.
        alone, among = source * np.ones_like(added), np.maximum(source, ~self._is_listed) * (1 - added)
        base = np.stack([alone, among])[:, None] * self._sizes
        joined = base + added * self._sizes
        before, in_total_only, after = self._rates(
            flow, np.stack([base, base, joined]), np.stack([base, joined, joined])
        )
        rises = after > (1 + 1e-9) * np.maximum(before, in_total_only)
        rises[1] &= (before[1] == 0) | self._is_listed[others, None]
        is_driver = added[rises.any(axis=(0, 1, 3))].any(axis=0)

        trials = np.stack([np.ones(len(names)), ~is_driver, source])[None] * self._sizes
        everyone, undriven, source_only = np.moveaxis(self._rates(flow, trials, trials).clip(0).mean(axis=-1), 1, 0)
        is_spontaneous = bool(undriven.any() or source_only.any())
        if not (is_spontaneous or is_driver.any() or everyone.any()):
            return None
        ends = (None if row is None else self._process.compartments[row] for row in (flow.source, flow.target))
        drivers = frozenset(names[each] for each in np.flatnonzero(is_driver))
        return _Arrow(next(ends), next(ends), drivers, is_spontaneous or not drivers, everyone[0], undriven[0])

    def _read_by(self, node: Formula) -> set[int]:
        rows = node.rows if isinstance(node, Count) else ()
        return {int(self._of_row[row]) for row in rows if row < len(self._of_row)}

    def _rates(self, flow: Flow, counts: Floats, totals: Floats) -> Floats:
        """[…, item]. Sums over several compartments, such as N, read `totals`. Every function of time is 1/2 or 0."""
        given: dict[Formula, Values] = {}
        shape, width = counts.shape[:-1], counts.shape[-1]
        for node in in_order([flow.rate]):
            if isinstance(node, Count):
                read = list(self._read_by(node))
                people = (counts if len(read) == 1 else totals).reshape(-1, width)[:, read].sum(axis=1, keepdims=True)
                given[node] = np.broadcast_to(people if read else 1.0, (len(people), node.subpopulations))
            elif node.plain and node.timed:
                given[node] = 0.5 * can_be_nonzero(node, node.size or 1)[0 if node.size is None else slice(None)]
        rates = BatchEvaluation(np.empty(0), 0.0, given=given)[flow.rate]
        rates = np.broadcast_to(rates, (int(np.prod(shape)), flow.size))
        return np.nan_to_num(rates, posinf=1e100, neginf=0).reshape(*shape, flow.size)
