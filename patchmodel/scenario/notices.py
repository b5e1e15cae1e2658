"""Notices of likely slips in the model as a whole, each with its fix. A correct scenario gets none."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from patchmodel.arrays import Floats, first_true
from patchmodel.errors import listed, quoted
from patchmodel.expressions.tree import People
from patchmodel.files.writing import inline
from patchmodel.process.process import Process
from patchmodel.process.structure import reach, structure_of
from patchmodel.scenario.diagram import Diagram
from patchmodel.values.names import Quantity

_ROUNDING = 0.005  # of the population: counts typed to three digits, or a few seeds on top of S = population
_MANY_SEEDS = 100
_SOME_SEEDS, _LARGE_SHARE = 20, 0.02  # or so many, if they are this share of the population
_LONGEST_LIST = 20
_MOST_LINES = 4


def unused_notices(set_in_vain: Sequence[str], unused: Sequence[str]) -> Iterator[str]:
    if names := set_in_vain:
        verb, them = ("is", "it") if len(names) == 1 else ("are", "them")
        yield (
            f"{listed(names)} {verb} set, but nothing uses {them}, so that changes nothing; "
            f"write {them} in the rate that is meant, under [flows] or [mobility]"
        )
    if names := unused:
        noun, them = ("parameter", "it") if len(names) == 1 else ("parameters", "them")
        yield f"nothing uses the {noun} {listed(names)}; write {them} in the rate that is meant, or remove {them}"


@dataclass(frozen=True)
class Review:
    """Counts in the notices are in the file's units.

    `structure_of` takes a second for hundreds of compartments, so it is asked only where the diagram leaves doubt.
    """

    diagram: Diagram
    process: Process
    initial: Mapping[str, Quantity]
    scale: float
    own_scale: float  # the file's, without any factor from a command or a study
    chose_seed_stages: bool

    def notices(self) -> Iterator[str]:
        yield from self._total()
        yield from self._remainder()
        unlisted = self._unlisted()
        yield from self._outsiders(unlisted)
        yield from self._unlisted_notices(unlisted)
        yield from self._first_stages()

    def _counts(self, names: Collection[str]) -> Floats:
        """[patch], at the start."""
        return sum((self.diagram.start[name] for name in names), np.zeros(len(self.process.patches))) / self.scale

    def _total(self) -> Iterator[str]:
        diagram, declared = self.diagram, self.diagram.declared / self.scale
        inside = [name for name in diagram.names if name not in diagram.outside]
        people = [name for name in inside if name not in diagram.outsiders]
        given = [name for name in people if name in self.initial]
        total = self._counts(people)
        is_off = np.minimum(abs(total - declared), abs(self._counts(inside) - declared)) > _ROUNDING * declared
        if self.process.remainder or (patch := first_true(is_off)) is None:
            yield from self._fractions(given)
            return
        is_percent = abs(total[patch] - 100) <= 100 * _ROUNDING and declared[patch] > 100
        if is_percent and not any(map(_is_derived, map(self.initial.__getitem__, given))):
            fix = f"if these are percentages, write {self._as_shares(given, ' / 100')}"
        elif total[patch] < declared[patch] and 0 < total[patch] <= 1 + _ROUNDING:
            fix = f"if these are shares, write {self._as_shares(given)}"
        elif self._omits_immune() and (total <= declared * (1 + _ROUNDING)).all():
            yield from self._fractions(given)
            return
        elif (self._counts(inside[1:]) > declared).any():
            fix = "change patches.population to match"
        else:
            fix = (
                f"correct the counts or patches.population, or leave out {quoted(inside[0])}, which then takes the rest"
            )
        others = int(is_off.sum()) - 1
        where = f" in patch {quoted(self.process.patches[patch])}" if len(total) > 1 else ""
        more = f" (nor does it match in {others:,} more)" if others else ""
        yield (
            f"[initial] adds up to {_number(total[patch])}{where}, not to the population of "
            f"{_number(declared[patch])}{more}, and the model holds only what [initial] gives; {fix}"
        )

    def _omits_immune(self) -> bool:
        """Whether the infected leave the model, and no rate counts heads, so that the immune need no compartment."""
        diagram = self.diagram
        exits = {link.target for link in diagram.links if link.source in diagram.listed} - diagram.listed
        return None in exits and exits <= {None, *diagram.outside, *diagram.outsiders} and not diagram.totals

    def _fractions(self, given: Sequence[str]) -> Iterator[str]:
        """Counts that are typed as less than one person in every patch."""
        if self.diagram.declared.max() / self.scale <= 1:  # the whole model is in shares
            return
        for name in given:
            most = self._counts([name]).max()
            if 0 < most * self.own_scale < 1 and not _is_derived(self.initial[name]):
                yield (
                    f"initial.{name} is a count, and gives {_number(most)} of one person; "
                    f"for a share of the population, write {self._as_shares([name])}"
                )

    def _as_shares(self, names: Sequence[str], divisor: str = "") -> str:
        whole, lines = "N" if self.process.has_lattice else "population", []
        for name in names[:_MOST_LINES]:
            text = self.initial[name].text or "…"
            factor = text if text.replace(".", "").isalnum() else f"({text})"
            lines.append(f"{name} = {inline(f'{factor}{divisor} * {whole}')}")
        return _joined(lines + ["so on"] * (len(names) > _MOST_LINES))

    def _remainder(self) -> Iterator[str]:
        diagram, first = self.diagram, self.process.remainder
        if first is None or (first in diagram.exposed and first[0] in "Ss" and first not in diagram.outsiders):
            return
        rest, not_people = self._counts([first]).sum(), diagram.outside | diagram.outsiders.keys()
        groups = diagram.in_order((structure_of(self.process).groups or diagram.exposed) - not_people)
        if not groups or first in groups or rest <= 1e-9 * diagram.declared.sum() / self.scale:
            return
        susceptible = self._counts(groups).sum()
        is_infected = first in structure_of(self.process).infected
        # Beside a given S, the rest may well be meant as the seeds, or as the immune.
        is_seed = rest < susceptible and not diagram.listed & self.initial.keys()
        if susceptible and first not in not_people and (is_seed or not is_infected):
            return
        meant = next((name for name in groups if name not in self.initial), groups[0])
        order = [meant, *(name for name in diagram.names if name != meant)]
        fix = f"write states = {inline(order)}" if len(order) <= _LONGEST_LIST else f"put {quoted(meant)} first"
        if meant in self.initial:
            fix += f" and take {quoted(meant)} out of [initial]"
        state = " as infected" if is_infected else ""
        yield (
            f"{quoted(first)} comes first in disease.states, so the rest of the population ({_number(rest)}) starts "
            f"there{state}{'' if susceptible else ', and nobody is susceptible'}; {fix}, "
            f"or else give {quoted(first)} under [initial]"
        )

    def _outsiders(self, unlisted: Collection[str]) -> Iterator[str]:
        diagram, found = self.diagram, self.diagram.outsiders
        starts = any(diagram.start[name].any() for name in found)
        effects = {
            "in N": any(map(diagram.in_total, found)),
            "in cases and peak": bool(found.keys() & diagram.listed),
            "in the people at the start": starts,
        }
        if not (any(effects.values()) or found.keys() & unlisted):
            return
        kinds = [
            f"{listed(name for name in found if found[name] == kind)} ({kind})"
            for kind in dict.fromkeys(found.values())
        ]
        places = [place for place, applies in effects.items() if applies]
        verb, them = ("counts", "it") if len(found) == 1 else ("count", "them")
        fix = f"not_in_population = {inline(diagram.in_order(diagram.outside | found.keys()))} under [disease]"
        if subtracted := [name for name in found if any(name in left_out for left_out in diagram.totals)]:
            fix += f", and no longer subtract {listed(subtracted)} from N"
        if starts:
            fix += ", and let patches.population count only the others"
        yield (
            f"{_joined(kinds)} {verb} as part of the population{f' ({_joined(places)})' if places else ''}; "
            f"to leave {them} out, write {fix}"
        )

    def _may_hide_infection(self) -> bool:
        """False if all who enter the listed compartments are infected there and then, by those listed."""
        diagram = self.diagram
        after_contact = {link.target for link in diagram.links if link.reads & diagram.listed and link.source}
        return any(
            link.reads - diagram.listed
            or (link.source not in diagram.listed and (not link.reads or link.source in after_contact))
            for link in diagram.links
            if link.target in diagram.listed
        )

    def _unlisted(self) -> list[str]:
        """Those that transmit or are latent. Those who relapse have been infectious, and may count as recovered."""
        if not self._may_hide_infection():
            return []
        structure, moves = structure_of(self.process), self.diagram.moves
        silent = structure.infected - structure.infectious
        entries = {target for source, target in moves.edges if source not in structure.infected and target in silent}
        entries |= {name for name in silent if not moves.in_degree(name)}
        latent = reach(moves.subgraph(silent), entries)
        latent -= {target for source, target in moves.edges if source in structure.infectious} - entries
        return self.diagram.in_order((structure.infectious | latent) - self.diagram.listed)

    def _unlisted_notices(self, unlisted: Sequence[str]) -> Iterator[str]:
        if not self._may_hide_infection():
            return
        diagram, structure = self.diagram, structure_of(self.process)
        if structure.ambiguity:
            yield f"R0 cannot be given: {structure.ambiguity}"
        if not unlisted:
            return
        people = set(unlisted) - diagram.outside - diagram.outsiders.keys()
        roles = [
            f"{listed(names)} {verbs[len(names) > 1]}"
            for verbs, is_infectious in ((("transmits", "transmit"), True), (("is latent", "are latent"), False))
            if (names := [name for name in unlisted if (name in structure.infectious) == is_infectious])
        ]
        them = "it" if len(unlisted) == 1 else "them"
        effects = [f"a run counts as extinct with infection left in {them}"]
        if people:
            effects.insert(0, f"`peak` leaves {them} out")
            if any(source not in structure.infected and target in people for source, target in diagram.moves.edges):
                effects.insert(0, "`cases` counts only those who reach a listed compartment")
            elif any(source in people and target in diagram.listed for source, target in diagram.moves.edges):
                effects.insert(0, f"`cases` counts again those who return from {them}")
        line = f"infected = {inline(diagram.in_order(diagram.listed | set(unlisted)))}"
        same = "" if effects[0].startswith("`cases`") else ", though `cases` is right"
        yield f"{_joined(roles)}, but disease.infected does not list {them}, so {_joined(effects)}{same}; write {line}"

    def _first_stages(self) -> Iterator[str]:
        if self.chose_seed_stages or not self.diagram.exposed:  # without infection, it follows one cohort
            return
        many = min(
            _MANY_SEEDS, max(_SOME_SEEDS, _LARGE_SHARE * self.diagram.declared.sum() / self.scale * self.own_scale)
        )
        stages = {name: self.process.compartments.count(name) for name in self.initial}
        seeds = {name: self._counts([name]).sum() for name in stages if stages[name] > 1}
        if names := [name for name in seeds if round(seeds[name] * self.own_scale, 6) > many]:
            who = [
                f"all {_number(seeds[name])} of {quoted(name)} start in the first of {stages[name]} stages"
                for name in names
            ]
            yield (
                f"{_joined(who[:3])}, so they move on together, as a wave; to spread them "
                'as in a steady state, write seed_stages = "even" under [disease], or "first" to keep this'
            )


def _is_derived(quantity: Quantity) -> bool:
    """Whether it follows from the population, or from any other value of the patches."""
    seen, queue = set(), [quantity]
    while queue:
        if (each := queue.pop()) not in seen:
            seen.add(each)
            queue += each.uses
    return quantity.expression.contains(People) or any(each.key.startswith("patches.") for each in seen)


def _number(count: float) -> str:
    return f"{count:,.0f}" if count >= 1000 else f"{count:.4g}"


def _joined(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
