"""The flow diagram as written, and which of its compartments seem not to hold members of the population.

No rate is evaluated here, so it is cheap enough for every scenario.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Set
from functools import cache, cached_property
from typing import NamedTuple

import networkx as nx

from patchmodel.expressions.tree import Call, Expression, People
from patchmodel.formulas.algebra import can_be_nonzero
from patchmodel.process.process import Process
from patchmodel.scenario.disease import Disease

DEAD, TALLY, RESERVOIR, VECTOR = "the dead", "a cumulative count", "a reservoir", "vectors or animals"

_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_DEAD = re.compile(r"dead|death|died|deceased|fatalit|funeral|buried|burial|corpse|carcass|killed|morts?$|muert")
_DIAGNOSED = re.compile(r"x$|diag|det")
_VECTOR = re.compile(r"vec|mos[qz]?$|mosquito|anoph|aedes|midge|tsetse|snail|(tick|flea|bug)s?$|(sand)?fl(y|ies)$")
_ANIMAL = re.compile(r"animal|rodent|livestock|cattle|wildlife|poultry|(bird|rat|bat|dog|pig|cow|camel)s?$")
_FEMALE = re.compile(r"[fw]$|fem|wom")


class Link(NamedTuple):
    """A flow that can happen."""

    source: str | None
    target: str | None
    reads: frozenset[str]  # the compartments in its rate, other than its source and those in a divisor
    text: str


class Diagram:
    def __init__(self, disease: Disease, process: Process, rates: Iterable[Expression]) -> None:
        self.names = names = disease.compartments
        self.listed = {names[row] for row in disease.infected}
        self.outside = {names[row] for row in disease.not_in_population}
        self.start = dict(zip(names, process.sum_stages(process.by_home(process.start)).T, strict=False))  # by patch
        self.declared = process.population.reshape(len(process.patches), -1).sum(axis=1)
        self._read, self._left_out = cache(self._read_by), cache(self._left_out_of_totals)
        self.totals = {each for rate in rates for each in self._left_out(rate)}  # for each N, what is taken from it
        possible = {flow.key for flow in process.flows if can_be_nonzero(flow.rate, flow.size).any()}
        self.links = []
        for flow in (flow for flow in disease.definitions if flow.rate.key in possible):
            source, target = (None if end is None else names[end] for end in (flow.source, flow.target))
            text = "".join((flow.rate.text or flow.rate.key).split())
            self.links.append(Link(source, target, self._read(flow.rate.expression) - {source}, text))
        self.moves = nx.empty_graph(names, nx.DiGraph)
        self.moves.add_edges_from(link[:2] for link in self.links if link.source and link.target)
        self._removed = {link.source for link in self.links if link.target is None}
        self._infections = [
            link
            for link in self.links
            if link.source and link.source not in self.listed and link.target
            if link.reads or link.target in self.listed
        ]
        self.exposed = {link.source for link in self._infections if link.source}

    def in_order(self, names: Set[str]) -> list[str]:
        return [name for name in self.names if name in names]

    def in_total(self, name: str) -> bool:
        """Whether some rate reads N without subtracting this compartment."""
        return any(name not in left_out for left_out in self.totals)

    def _read_by(self, node: Expression) -> frozenset[str]:
        if isinstance(node, People) and node.compartment is not None:
            return frozenset([self.names[node.compartment]])
        is_quotient = isinstance(node, Call) and node.operation == "divide"
        return frozenset().union(*map(self._read, node.children[:1] if is_quotient else node.children))

    def _left_out_of_totals(self, node: Expression) -> frozenset[frozenset[str]]:
        if isinstance(node, People) and node.compartment is None:
            return frozenset([frozenset()])
        if isinstance(node, Call) and node.operation == "subtract":
            whole, part = node.arguments
            return self._left_out(part) | {each | self._read(part) for each in self._left_out(whole)}
        return frozenset().union(*map(self._left_out, node.children))

    @cached_property
    def outsiders(self) -> dict[str, str]:
        """What each compartment holds, for those that look as if they belong under `not_in_population`."""
        found = dict.fromkeys(self._dead(), DEAD)
        parts = list(nx.weakly_connected_components(self.moves.subgraph(set(self.names) - set(found))))
        hosts = [part for part in parts if part & self.exposed]
        for part in parts if hosts else ():
            if kind := self._kind_of_host(part, hosts) if part in hosts else self._kind_of_store(part):
                found |= dict.fromkeys(part, kind)
        found = {name: found[name] for name in self.in_order(found.keys() - self.outside)}
        return found if self.exposed - found.keys() - self.outside else {}

    def _dead(self) -> Iterator[str]:
        """The dead and the recovered are alike in structure, so the name decides, unless there is a way back."""
        entered = {link.target for link in self.links}
        suffixes = Counter(name[1:] for name in self.names)
        drivers = {name for link in self._infections for name in link.reads}

        def is_final(name: str) -> bool:
            return not self.moves.out_degree(name) and name not in self._removed

        def has_initial(name: str, letter: str) -> bool:
            """As in D, D2, Dh, D_old, Dold beside Sold, and old_D."""
            if name[0].upper() == letter:
                suffix = name[1:]
                is_suffix = len(suffix) < 2 or not suffix[0].isalpha() or not suffix[1].isalpha()
                return (is_suffix or suffixes[suffix] > 1) and not _DIAGNOSED.match(suffix.strip("_").lower())
            first, *others = _WORD.findall(name) or [""]
            return len(first) > 1 and letter in others

        for name in self.in_order({name for name in entered if name} - self.exposed):
            exits, entries = list(self.moves.successors(name)), set(self.moves.predecessors(name))
            if not all(map(is_final, exits)):
                continue
            is_buried = [has_initial(each, "B") or _has_word(each, _DEAD) for each in exits]
            if _has_word(name, _DEAD):
                is_dead = True
            elif is_final(name):
                is_dead = name not in self.listed and (has_initial(name, "D") or has_initial(name, "F"))
            else:  # bodies that transmit until their burial
                # The diagnosed would have a way to recover, if the undiagnosed have one.
                recoveries = {each for entry in entries for each in self.moves[entry]} - self.listed - {name}
                is_gone = any(is_buried) if exits else bool(recoveries)
                is_body = has_initial(name, "F") or (has_initial(name, "D") and is_gone)
                is_body &= len(exits) + (name in self._removed) == 1
                is_dead = is_body and name in drivers and bool(entries) and entries <= self.listed | drivers
            if is_dead:
                yield name
                yield from (each for each in exits if has_initial(each, "B"))

    def _kind_of_store(self, part: Set[str]) -> str | None:
        """Of compartments that no susceptible ever reaches."""
        births = [link for link in self.links if link.source is None and link.target in part]
        deaths = {link.text for link in self.links if link.target is None and link.source not in part}
        if births and any(link.reads & part for link in self._infections):
            return RESERVOIR
        # A death with a birth at the same rate is a move of people, written in two halves.
        sources = {name for link in births if link.text not in deaths for name in link.reads}
        if not sources - part:
            return None
        if not part & self._removed:
            return None if sources & part else TALLY
        if sources & self.exposed:  # the births of an immune class, unless they copy a flow
            copied = {link.text for link in self.links if link.source and link.target}
            return TALLY if any(link.text in copied for link in births) else None
        return RESERVOIR if sources & self.listed else None

    def _kind_of_host(self, part: Set[str], hosts: list[set[str]]) -> str | None:
        """Men and women who infect each other have the structure of hosts and vectors, so it takes more than that."""
        others = {name for host in hosts if host != part for name in host} - self.outside
        if not others:
            return None
        has_people = not all(_has_word(name, _VECTOR) or _has_word(name, _ANIMAL) for name in others & self.exposed)
        if all(_has_word(name, _VECTOR) or (has_people and _has_word(name, _ANIMAL)) for name in part & self.exposed):
            return VECTOR
        own = {name for link in self._infections if link.source in part for name in link.reads}
        infects_others = any(link.reads & part for link in self._infections if link.source in others)
        if not (own & others and infects_others) or own & part:
            return None
        if part & self.outside & (self.exposed | self.listed):  # only some of them are listed there
            return VECTOR
        is_sexual = any(_FEMALE.match(_suffix(name)) for name in (others | part) & self.exposed)
        if all(_suffix(name) in ("v", "m") for name in part & self.exposed) and not is_sexual:
            return VECTOR
        # Vectors are born, and are infected for life, whereas their hosts recover.
        is_born = any(link.source is None and link.target in part for link in self.links)
        recovering = {
            source for source, target in self.moves.edges if source in self.listed and target not in self.listed
        }
        if is_born and part & self.listed and not part & recovering and others & recovering and not is_sexual:
            return VECTOR
        people = sum(self.start[name].sum() for name in others)
        is_extra = abs(people - self.declared.sum()) < 0.5 < sum(self.start[name].sum() for name in part)
        is_alike = abs(sum(self.start[name].sum() for name in part) - people) < 0.5
        return VECTOR if is_extra and not is_alike and not is_sexual else None


def _has_word(name: str, pattern: re.Pattern[str]) -> bool:
    return any(pattern.match(word.lower()) for word in (*_WORD.findall(name), _suffix(name)))


def _suffix(name: str) -> str:
    """What follows a compartment's letter: v of Sv, S_V and Sv2."""
    return name[1:].strip("_0123456789").lower()
