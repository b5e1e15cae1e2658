"""Lowering of expressions, by patch and in the file's units, to formulas on places, pairs and presences."""

from collections.abc import Callable
from functools import cache, reduce

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats, Ints, entries_of, row_starts
from patchmodel.expressions import tree
from patchmodel.expressions.tree import Expression, Rank
from patchmodel.formulas.algebra import apply, can_be_nonzero, constant, sum_rows, take
from patchmodel.formulas.nodes import Clock, Constant, Count, Formula, Steps
from patchmodel.process.metapopulation import Metapopulation
from patchmodel.process.process import AtRisk
from patchmodel.values.sparsity import Sparsity, SparsityTrace, Supports, is_zero

Lower = Callable[[Expression], Formula]


class Lowering:
    """Results are memoised, so that subexpressions shared by rates are one node and are evaluated once."""

    def __init__(
        self,
        metapopulation: Metapopulation,
        compartment_count: int,
        scale: float,
        isolated: bool = False,
        trace: SparsityTrace | None = None,
        not_in_population: tuple[int, ...] = (),
    ) -> None:
        """Patches that are `isolated` mix only with themselves under `@`, and count only their own people in `sum`."""
        self._people = tuple(row for row in range(compartment_count) if row not in not_in_population)
        self._isolated = isolated
        self._trace = trace or SparsityTrace(Sparsity(is_scaled=scale != 1))
        self.metapopulation = metapopulation
        self.space = metapopulation.space
        self.compartment_count = compartment_count
        self.scale = scale
        self._supports = Supports()
        self._by_place = np.argsort(metapopulation.presence_place, kind="stable")
        self._place_starts = row_starts(metapopulation.presence_place, self.space.place_count)
        self.count = cache(self._count)
        self.in_presence = cache(self._in_presence)
        self.present = cache(self._present)
        self.on_places = cache(self._on_places)
        self._in_patch = cache(self._patch_total)

    def convert(self, operation: str, formula: Formula, places: Ints | slice = slice(None)) -> Formula:
        """Convert people to densities ("divide") or back ("multiply"), by each place's scale · volume."""
        if not self._trace.is_scaled and self.space.position is None:  # dividing by 1 costs a fifth of an event
            return formula
        return apply(operation, formula, constant(self.scale * self.space.volume[places]))

    def _count(self, row: int | None) -> Formula:
        return Count(self._people if row is None else (row,), self.metapopulation.subpopulation_count)

    def _in_presence(self, compartment: int | None) -> Formula:
        """The people of a compartment (or of the population) in each presence, weighted by their time share."""
        time_shares = self.metapopulation.time_shares
        if compartment is None and time_shares and len({time_shares[row] for row in self._people}) > 1:
            return _sum([self.in_presence(row) for row in self._people])
        people = take(self.count(compartment), self.metapopulation.presence_subpopulation)
        row = self._people[0] if compartment is None else compartment
        return apply("multiply", people, time_shares[row]) if time_shares else people

    def _present(self, compartment: int | None) -> AtRisk:
        total = sum_rows(take(self.in_presence(compartment), self._by_place), self._place_starts)
        return AtRisk(total, self._place_starts, self.metapopulation.presence_subpopulation[self._by_place])

    def _patch_total(self, compartment: int | None) -> Formula:
        starts = row_starts(self.space.patch, self.space.patch_count)
        return self._per_patch(sum_rows(self.present(compartment).total, starts))

    def _per_patch(self, people: Formula) -> Formula:
        return take(apply("divide", people, constant(self.scale)), self.space.patch)

    def _on_places(self, expression: Expression) -> Formula:
        match expression:
            case tree.Number(value):
                return constant(value)
            case tree.PerPatch(values):
                return constant(values[self.space.patch])
            case tree.Time():
                return Clock()
            case tree.Position():
                return constant(self.space.position)
            case tree.People(compartment):
                return self.convert("divide", self.present(compartment).total)
            case tree.Cases():
                home = self.metapopulation.home_of
                by_home = take(self.count(self.compartment_count), np.argsort(home, kind="stable"))
                return self._per_patch(sum_rows(by_home, row_starts(home, self.space.patch_count)))
            case tree.Mix():
                return self._mix(expression, self.on_places)
            case tree.Total():
                return self._total(expression)
        return _elementwise(expression, self.on_places)

    def _total(self, total: tree.Total) -> Formula:
        """Of head counts, even on a lattice. All places read one sum, so that its cost is linear in the patches."""
        space, operand = self.space, total.operand
        if self._isolated and total.couples_patches:
            return self.on_patches()(operand)
        if isinstance(operand, tree.People):  # wherever they are, so time shares drop out
            people = sum_rows(self.count(operand.compartment), np.array([0, self.metapopulation.subpopulation_count]))
            whole = apply("divide", people, constant(self.scale))
        else:
            terms = take(self.on_patches()(operand), np.arange(space.patch_count) * space.sites)
            if terms.size is None:
                return apply("multiply", terms, constant(space.patch_count))
            whole = sum_rows(terms, np.array([0, space.patch_count]))
        if isinstance(whole, Constant):
            return constant(np.sum(whole.value))
        return take(whole, np.zeros(space.place_count, np.int64))

    def on_patches(self) -> Lower:
        """Like `on_places`, but compartments are totals over the patch, as in rates of travel."""

        @cache
        def lower(expression: Expression) -> Formula:
            if self.space.position is None or not expression.contains(tree.People):
                return self.on_places(expression)
            match expression:
                case tree.People(compartment):
                    return self._in_patch(compartment)
                case tree.Mix():
                    return self._mix(expression, lower)
                case tree.Total():
                    return self.on_places(expression)
            return _elementwise(expression, lower)

        return lower

    def _mix(self, mix: tree.Mix, on_places: Lower) -> Formula:
        """On a lattice, a site mixes with the sites of the same number."""
        origin, destination = map(self.space.places_of, self.patch_pairs(mix.weights, with_diagonal=True))
        order = np.flatnonzero(origin == destination) if self._isolated else np.argsort(origin, kind="stable")
        origin, destination = origin[order], destination[order]
        weights = self.on_pairs(mix.weights, origin, destination, on_places)
        term = apply("multiply", weights, take(on_places(mix.operand), destination))
        return sum_rows(term, row_starts(origin, self.space.place_count))

    def patch_pairs(self, expression: Expression, with_diagonal: bool = False) -> tuple[Ints, Ints]:
        """The origins and destinations for which the expression is not always zero, sorted by both."""
        count, sites = self.space.patch_count, self.space.sites
        pairs = np.arange(0) if is_zero(expression) else self._supports.of(expression)
        size = sites * (count**2 if pairs is None else len(pairs))
        limits.enforce(size, limits.PAIRS, "pairs of places", "multiply the value by a sparse graph or table")
        origin, destination = np.divmod(np.arange(count**2) if pairs is None else pairs, count)
        formula = self.on_pairs(expression, self.space.places_of(origin), self.space.places_of(destination))
        used = can_be_nonzero(formula, size).reshape(-1, sites).any(axis=1)
        used &= with_diagonal | (origin != destination)
        return np.divmod(self._trace.kept(origin[used] * count + destination[used], count), count)

    def on_pairs(
        self,
        expression: Expression,
        origin: Ints,
        destination: Ints,
        on_places: Lower | None = None,
        destination_x: Floats | None = None,
    ) -> Formula:
        """The expression for each of the given pairs of places."""
        at_place = on_places or self.on_places
        from_patch, to_patch = origin // self.space.sites, destination // self.space.sites
        pairs = from_patch * self.space.patch_count + to_patch

        @cache
        def lower(node: Expression) -> Formula:
            if node.rank < Rank.PAIR:
                return take(at_place(node), origin)
            match node:
                case tree.PerPair():
                    return constant(node.at(pairs))
                case tree.Distance():
                    assert self.space.coordinates
                    return constant(self.space.coordinates.distance(from_patch, to_patch))
                case tree.Destination(tree.Position()) if destination_x is not None:
                    return constant(destination_x)
                case tree.Destination(operand):
                    return take(at_place(operand), destination)
                case tree.Call("divide", (_, divisor)) if (given := self._supports.of(divisor)) is not None:
                    return apply("multiply", constant(np.isin(pairs, given)), _elementwise(node, lower))
            return _elementwise(node, lower)

        return lower(expression)

    def on_presences(self, expression: Expression, source: int) -> Formula:
        """A flow with a three-index `@`, for each presence. Only the source compartment is the presence's own."""
        metapopulation = self.metapopulation
        presence, entry = entries_of(self._place_starts, metapopulation.presence_place)
        limits.enforce(len(presence), limits.PAIRS, "pairs of subpopulations", "use a value per pair instead")
        other = self._by_place[entry]
        home = metapopulation.home_of[metapopulation.presence_subpopulation]
        index = (home[presence], home[other], metapopulation.presence_place[presence] // self.space.sites)

        @cache
        def lower(node: Expression, in_operand: bool = False) -> Formula:
            match node:
                case tree.People(compartment) if compartment == source or (in_operand and compartment is not None):
                    return self.convert("divide", self.in_presence(compartment), metapopulation.presence_place)
                case tree.Mix(weights, operand) if weights.rank == Rank.TRIPLE:
                    term = apply("multiply", on_triples(weights), take(lower(operand, True), other))
                    return sum_rows(term, row_starts(presence, metapopulation.presence_count))
                case tree.Call() | tree.Schedule():
                    return _elementwise(node, lambda child: lower(child, in_operand))
            return take(self.on_places(node), metapopulation.presence_place)

        @cache
        def on_triples(node: Expression) -> Formula:
            if isinstance(node, tree.PerTriple):
                return constant(node.values[index])
            return _elementwise(node, on_triples) if node.rank == Rank.TRIPLE else take(lower(node), presence)

        return lower(expression)


def _sum(terms: list[Formula]) -> Formula:
    while len(terms) > 2:
        terms = [_sum(terms[first : first + 2]) for first in range(0, len(terms), 2)]
    return reduce(lambda a, b: apply("add", a, b), terms)


def _elementwise(expression: Expression, lower: Lower) -> Formula:
    children = [lower(child) for child in expression.children]
    if isinstance(expression, tree.Call):
        return apply(expression.operation, *children)
    assert isinstance(expression, tree.Schedule), expression
    fixed = [child.value for child in children if isinstance(child, Constant)]
    if len(fixed) == len(children):
        return Steps(expression.times, np.array(np.broadcast_arrays(*fixed)))
    is_step = np.eye(len(children))
    return _sum(
        [apply("multiply", Steps(expression.times, on), child) for on, child in zip(is_step, children, strict=True)]
    )
