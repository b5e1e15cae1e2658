"""Generates the source code of a scenario's rates.

It holds only fixed templates and array numbers: no text of the user's, and no value. So scenarios that differ in
their parameters or sizes share one compiled module, and so do all scales but 1.
"""

from collections.abc import Iterable, Iterator
from textwrap import indent
from typing import NamedTuple

import numpy as np
from scipy import sparse

from abm.engines.exact.statements import Context, Memory, Scratch, Statements, StoredSum
from abm.engines.exact.tables import Placement
from abm.transitions import Transitions
from patchmodel.formulas.nodes import Sum
from patchmodel.formulas.operations import OPERATIONS

_HEAD = """\
import numpy as np
from numba import cfunc

from abm.engines.exact.tables import RATE_NOW, UPDATE
from abm.engines.compiled.primitives import OPTIONS, checked, divide, inlined, multiply, replace_term
from patchmodel.formulas.operations import OPERATIONS

"""
_HEAD += "".join(f"bounds_of_{name} = OPERATIONS[{name!r}].bounds\n" for name in OPERATIONS)


class SumScratch(NamedTuple):
    totals: Scratch
    terms: Scratch
    peaks: Scratch


class RateProgram:
    """`update` recomputes the dependents of an update key; `rate_now` gives the true rate of a thinned transition."""

    def __init__(self, transitions: Transitions, placement: Placement) -> None:
        self.transitions = transitions
        self.placement = placement
        self.memory = memory = Memory()
        self.counts = memory.reserve(transitions.process.start.size)
        self.rates = memory.reserve(transitions.units * len(transitions.all))
        self.tree = memory.reserve(2 * 2 ** (transitions.units - 1).bit_length())
        self.weights = memory.reserve(placement.entries)
        self.totals = memory.reserve(placement.rows)
        self.cumulative = memory.reserve(placement.entries)

        self.stores = {total: self._reserve(total) for total in transitions.sums}
        self._sums = {total: self._named(total, number) for number, total in enumerate(transitions.sums)}
        self._context = Context(memory, transitions.process.timeline, self.counts, self._sums)
        functions = [self._sum_now(total) for total in transitions.sums if total.smooth]
        self.text = "\n\n".join([_HEAD, *functions, self._update(), *self._rate_now()])

    def _reserve(self, total: Sum) -> SumScratch:
        memory, entries = self.memory, len(total.rows)
        if total in self.placement.first_row:  # the event loop draws from these terms
            totals = self.totals.part(self.placement.first_row[total], total.size)
            terms = self.weights.part(self.placement.first_entry[total], entries)
        else:
            totals, terms = memory.reserve(total.size), memory.reserve(entries)
        return SumScratch(totals, terms, memory.reserve(total.size))

    def _named(self, total: Sum, number: int) -> StoredSum:
        memory, (totals, terms, _) = self.memory, self.stores[total]
        if not total.smooth:
            return StoredSum(memory.real(totals), memory.real(terms))
        low, high = (memory.real(memory.reserve(total.size)) for _ in range(2))
        return StoredSum(memory.real(totals), memory.real(terms), low, high, f"sum_{number}")

    def _update(self) -> str:
        body = [line for total in self.transitions.sums for line in self._update_sum(total)]
        unit = ["total = 0.0", *self.unit_rates(self._context, Statements)]
        body += self._each_dependent("unit", self.transitions.dependent_units, unit)
        return function("@cfunc(UPDATE, cache=CACHE, **OPTIONS)", "update(update_key, epoch, real, integer)", body)

    def _each_dependent(self, item: str, dependents: sparse.csr_array, body: Iterable[str]) -> list[str]:
        starts, items = self.memory.integer(dependents.indptr), self.memory.integer(dependents.indices)
        head = f"for position in range({starts}[update_key], {starts}[update_key + 1]):"
        return block(head, [f"{item} = {items}[position]", *body])

    def _update_sum(self, total: Sum) -> list[str]:
        memory, stored, code = self.memory, self._sums[total], Statements(self._context)
        starts, row = memory.integer(total.starts), code.assign(f"{memory.integer(total.rows)}[entry]")
        if total.smooth:
            bounds = code.bounds(total.term, "entry")
            sides = [
                (memory.real(memory.reserve(len(total.rows))), totals, f"{bounds}[{side}]")
                for side, totals in enumerate((stored.low, stored.high))
            ]
        else:
            sides = [(stored.terms, stored.totals, code.value(total.term, "entry"))]
        for terms, totals, term in sides:
            peaks = memory.real(memory.reserve(total.size) if total.smooth else self.stores[total].peaks)
            code.lines.append(f"replace_term({terms}, {totals}, {peaks}, {starts}, {row}, entry, {term})")
        return self._each_dependent("entry", self.transitions.dependent_terms(total), code.lines)

    def unit_rates(self, context: Context, statements: type[Statements]) -> Iterator[str]:
        """Lines that store the rates of `unit`, add them to `total`, and make that its leaf of the tree."""
        transitions, rates = self.transitions.all, context.memory.real(self.rates)
        sizes = context.memory.integer(np.array([transition.size for transition in transitions]))
        for number, transition in enumerate(transitions):
            code = statements(context)
            rate = code.assign(f"checked({code.upper_bound(transition.rate, 'unit')})")
            store = [f"{rates}[unit * {len(transitions)} + {number}] = {rate}", f"total += {rate}"]
            yield from block(f"if unit < {sizes}[{number}]:", code.lines + store)
        leaves = self.tree.size // 2
        yield f"{context.memory.real(self.tree.part(leaves, leaves))}[unit] = total"

    def _sum_now(self, total: Sum) -> str:
        stored, code, starts = self._sums[total], Statements(self._context), self.memory.integer(total.starts)
        term = code.value(total.term, "entry")
        loop = block(
            f"for entry in range({starts}[row], {starts}[row + 1]):",
            [*code.lines, f"{stored.terms}[entry] = {term}", f"total += {term}"],
        )
        body = ["total = 0.0", *loop, f"{stored.totals}[row] = total", "return total"]
        return function("@inlined", f"{stored.function}(row, time, epoch, real, integer)", body)

    def _rate_now(self) -> list[str]:
        body = []
        for number, transition in enumerate(self.transitions.all):
            if transition.is_thinned:
                code = Statements(self._context)
                if transition.choice.weights:  # leaves the weights of this moment for the event loop to draw from
                    code.value(transition.choice.weights, "unit")
                rate = code.value(transition.rate, "unit")
                body += block(f"if transition == {number}:", [*code.lines, f"return {rate}"])
        head = "rate_now(transition, unit, time, epoch, real, integer)"
        return [function("@cfunc(RATE_NOW, cache=CACHE, **OPTIONS)", head, [*body, "return np.nan"])] if body else []


def block(head: str, body: Iterable[str]) -> list[str]:
    return [head, *(indent(line, "    ") for line in body)]


def function(decorator: str, head: str, body: Iterable[str]) -> str:
    return "\n".join([decorator, *block(f"def {head}:", body), ""])
