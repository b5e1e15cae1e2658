"""One item of a formula as straight-line Python, and the numbered arrays that it refers to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from patchmodel.arrays import Floats, Ints
from patchmodel.formulas.evaluation import step_at
from patchmodel.formulas.nodes import Apply, Clock, Constant, Count, Formula, Steps, Sum, Switch, Take
from patchmodel.formulas.operations import OPERATIONS
from patchmodel.process.timeline import Timeline


@dataclass(frozen=True)
class Scratch:
    """A range of a thread's own memory, which is zero when a run begins."""

    start: int
    size: int

    def part(self, start: int, size: int) -> "Scratch":
        return Scratch(self.start + start, size)

    def within(self, memory: Floats) -> Floats:
        return memory[self.start : self.start + self.size]


class Memory:
    def __init__(self) -> None:
        self._reals: list[Floats | Scratch] = []
        self._integers: list[Ints] = []
        self.scratch_size = 0

    def reserve(self, size: int) -> Scratch:
        self.scratch_size += size
        return Scratch(self.scratch_size - size, size)

    def real(self, values: Floats | Scratch) -> str:
        """The name under which generated code finds the array."""
        self._reals.append(values if isinstance(values, Scratch) else np.ascontiguousarray(values, np.float64))
        return f"real[{len(self._reals) - 1}]"

    def integer(self, values: Ints) -> str:
        self._integers.append(np.ascontiguousarray(values, np.int64))
        return f"integer[{len(self._integers) - 1}]"

    def addresses(self, scratch: Floats) -> tuple[Ints, Ints]:
        """The tables `real` and `integer`. They are valid while this object and `scratch` live."""
        reals = [
            scratch.ctypes.data + scratch.itemsize * array.start if isinstance(array, Scratch) else array.ctypes.data
            for array in self._reals
        ]
        return np.array(reals, np.int64), np.array([array.ctypes.data for array in self._integers], np.int64)


class LaneMemory(Memory):
    """For SIMD runs, whose scratch is an array [cell, lane]. Its parts are in a third table, of vectors."""

    def __init__(self) -> None:
        super().__init__()
        self._parts: list[Scratch] = []

    def real(self, values: Floats | Scratch) -> str:
        if not isinstance(values, Scratch):
            return super().real(values)
        self._parts.append(values)
        return f"lanes[{len(self._parts) - 1}]"

    def lane_addresses(self, scratch: Floats) -> Ints:
        return scratch.ctypes.data + scratch.strides[0] * np.array([part.start for part in self._parts], np.int64)


@dataclass(frozen=True)
class StoredSum:
    """Names in generated code. A smooth sum is kept as two bounds, and evaluated only on demand."""

    totals: str
    terms: str
    low: str = ""
    high: str = ""
    function: str = ""


@dataclass
class Context:
    memory: Memory
    timeline: Timeline
    counts: Scratch
    sums: Mapping[Sum, StoredSum]
    numbers: count = field(default_factory=count)


class Statements:
    """Each method adds the lines that it needs, and gives the name of the variable with the result."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.memory = context.memory
        self.lines: list[str] = []
        self._known: dict[tuple[object, ...], str] = {}

    def assign(self, text: str) -> str:
        name = f"v{next(self.context.numbers)}"
        self.lines.append(f"{name} = {text}")
        return name

    def upper_bound(self, node: Formula, item: str) -> str:
        """The value, or for a smooth formula its upper bound within the epoch."""
        return f"{self.bounds(node, item)}[1]" if node.smooth else self.value(node, item)

    def value(self, node: Formula, item: str, clock: str = "time") -> str:
        key = (node, item, clock if node.smooth else "")
        if key not in self._known:
            self._known[key] = self.assign(self._value_text(node, item, clock))
        return self._known[key]

    def bounds(self, node: Formula, item: str) -> str:
        key = (node, item)
        if key not in self._known:
            self._known[key] = self.assign(self._bounds_text(node, item))
        return self._known[key]

    def constant(self, text: str) -> str:
        """This and the next two give text, and are all that differs for SIMD."""
        return text

    def lookup(self, table: str, index: str) -> str:
        """An item that depends on the epoch."""
        return f"{table}[{index}]"

    def operation(self, name: str, arguments: list[str]) -> str:
        return OPERATIONS[name].source.format(*arguments)

    def _value_text(self, node: Formula, item: str, clock: str) -> str:
        if node.is_forcing and not node.smooth:
            return self.lookup(self.memory.real(self.context.timeline.bounds(node)[0]), "epoch")
        match node:
            case Constant(value):
                return self.constant(f"{self.memory.real(np.atleast_1d(value))}[{0 if node.size is None else item}]")
            case Clock():
                return clock
            case Steps(times, values):
                first = self.memory.integer(step_at(times, self.context.timeline.reference_times) * values.shape[1])
                return self.lookup(self.memory.real(values.ravel()), f"{self.lookup(first, 'epoch')} + {item}")
            case Switch(comparison):
                reference = self.assign(self.lookup(self.memory.real(self.context.timeline.reference_times), "epoch"))
                return self.value(comparison, item, reference)
            case Count(rows, subpopulations):
                counts = self.context.counts
                return " + ".join(
                    f"{self.memory.real(counts.part(row * subpopulations, subpopulations))}[{item}]" for row in rows
                )
            case Apply(operation, arguments):
                return self.operation(operation, [self.value(argument, item, clock) for argument in arguments])
            case Take(operand):
                return self.value(operand, self._index(node, item), clock)
            case Sum():
                stored = self.context.sums[node]
                if node.smooth:
                    return f"{stored.function}({item}, {clock}, epoch, real, integer)"
                return f"{stored.totals}[{item}]"
        raise TypeError(node)

    def _bounds_text(self, node: Formula, item: str) -> str:
        if not node.smooth:
            return "{0}, {0}".format(self.value(node, item))
        if node.is_forcing:
            return ", ".join(f"{self.memory.real(side)}[epoch]" for side in self.context.timeline.bounds(node))
        match node:
            case Apply(operation, arguments):
                return f"bounds_of_{operation}({', '.join(self.bounds(each, item) for each in arguments)})"
            case Take(operand):
                return self.bounds(operand, self._index(node, item))
            case Sum():
                return f"{self.context.sums[node].low}[{item}], {self.context.sums[node].high}[{item}]"
        raise TypeError(node)

    def _index(self, node: Take, item: str) -> str:
        return self.assign(f"{self.memory.integer(node.index)}[{item}]")
