"""Generates the source code of a scenario's rates for the SIMD loop. Like `codegen`'s, it holds no text and no value.

Lanes differ in the dependents of their last event, so everything state-dependent is recomputed.
"""

from collections.abc import Iterator

import numpy as np

from abm.engines.exact.codegen import RateProgram, block, function
from abm.engines.exact.statements import Context, LaneMemory, Statements, StoredSum
from abm.transitions import Transitions
from patchmodel.formulas.nodes import Apply, Count, Formula, Sum, Take, in_order
from patchmodel.formulas.operations import OPERATIONS

_HEAD = """\
import numpy as np
from numba import cfunc

from abm.engines.exact.tables import UPDATE_LANES
from abm.engines.exact.simd_events import checked, divide, multiply, replace_term
from abm.engines.compiled.primitives import OPTIONS, inlined
from abm.engines.compiled.simd import gather, lane_by_lane, broadcast, where
"""

_UPDATE_KEY_BITS = 63


def is_integer_sum(node: Formula) -> bool:
    """Whether it only adds integer counts, which is exact in any order."""
    return all(isinstance(part, Count | Take | Sum) for part in in_order([node]))


def has_two_passes(transitions: Transitions) -> bool:
    """The scalar loop updates sums for a trip's origin and then its target, an order that shows in their rounding."""
    return bool(transitions.process.moves) and not all(
        is_integer_sum(total) for total in transitions.sums if total.state_dependent
    )


def suits_lanes(transitions: Transitions) -> bool:
    """Whether the SIMD loop can match the scalar one bit for bit."""
    if any(transition.is_thinned or transition.choice.landing for transition in transitions.all):
        return False  # an event would take more random numbers, or more work, in some lanes than in others
    return transitions.at_start <= _UPDATE_KEY_BITS or not has_two_passes(transitions)


class _LaneStatements(Statements):
    def constant(self, text: str) -> str:
        return f"broadcast({text})"

    def lookup(self, table: str, index: str) -> str:
        return f"gather({table}, {index})"

    def operation(self, name: str, arguments: list[str]) -> str:
        if simd := OPERATIONS[name].simd:
            return simd.format(*arguments)
        return f"lane_by_lane(scalar_{name}, ({', '.join(arguments)},))"


class LaneProgram:
    """`update_lanes` follows an event in every lane. A lane's scratch is laid out as that of a scalar run."""

    def __init__(self, scalar: RateProgram) -> None:
        self._scalar = scalar
        self.memory = memory = LaneMemory()
        transitions = scalar.transitions
        sums = {
            total: StoredSum(memory.real(store.totals), memory.real(store.terms))
            for total, store in scalar.stores.items()
        }
        self._context = Context(memory, transitions.process.timeline, scalar.counts, sums)
        state_dependent = [total for total in transitions.sums if total.state_dependent]
        body = ["epoch, update_key = epochs[0], update_keys[0]"]
        if has_two_passes(transitions):
            body += [line for total in state_dependent for line in self._replace_terms(total, only_at_origin=True)]
        for total in state_dependent:
            body += self._recompute_sum(total) if is_integer_sum(total) else self._replace_terms(total)
        body += block(f"for unit in range({self._number(transitions.units)}):", self._update_unit())
        head = "update_lanes(epochs, update_keys, lanes, real, integer)"
        update = function("@cfunc(UPDATE_LANES, cache=CACHE, **OPTIONS)", head, body)
        self.text = "\n\n".join([_HEAD, *self._scalar_operations(), update])

    def _number(self, number: int) -> str:
        return f"{self.memory.integer(np.array([number]))}[0]"

    def _scalar_operations(self) -> Iterator[str]:
        nodes = in_order(self._scalar.transitions.formulas)
        used = {node.operation: "ab"[: len(node.arguments)] for node in nodes if isinstance(node, Apply)}
        for name in sorted(name for name in used if not OPERATIONS[name].simd):
            head = f"scalar_{name}({', '.join(used[name])})"
            yield function("@inlined", head, [f"return {OPERATIONS[name].source.format(*used[name])}"])

    def _recompute_sum(self, total: Sum) -> list[str]:
        stored, code = self._context.sums[total], _LaneStatements(self._context)
        starts, term = self.memory.integer(total.starts), code.value(total.term, "entry")
        adding = [*code.lines, f"{stored.terms}[entry] = {term}", f"total += {term}"]
        row = ["total = broadcast(0.0)", *_each_entry(starts, adding), f"{stored.totals}[row] = total"]
        return block(f"for row in range({self._number(total.size)}):", row)

    def _replace_terms(self, total: Sum, only_at_origin: bool = False) -> list[str]:
        stored, code = self._context.sums[total], _LaneStatements(self._context)
        starts, term = self.memory.integer(total.starts), code.value(total.term, "entry")
        if only_at_origin:
            transitions = self._scalar.transitions
            dependents = transitions.dependent_terms(total)[: transitions.at_start]
            # [entry]: a bit for each update key
            bits = self.memory.integer((1 << np.arange(transitions.at_start)) @ dependents)
            term = f"where({bits}[entry] >> update_key & 1 != 0, {term}, {stored.terms}[entry])"
        arrays = f"{stored.terms}, {stored.totals}, {self.memory.real(self._scalar.stores[total].peaks)}, {starts}"
        row = _each_entry(starts, [*code.lines, f"replace_term({arrays}, row, entry, {term})"])
        return block(f"for row in range({self._number(total.size)}):", row)

    def _update_unit(self) -> Iterator[str]:
        yield "total = broadcast(0.0)"
        yield from self._scalar.unit_rates(self._context, _LaneStatements)


def _each_entry(starts: str, body: list[str]) -> list[str]:
    return block(f"for entry in range({starts}[row], {starts}[row + 1]):", body)
