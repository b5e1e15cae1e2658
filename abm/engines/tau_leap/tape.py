"""Formulas as instructions on whole arrays, so that one compiled interpreter serves every scenario."""

from collections.abc import Iterable
from typing import Annotated, NamedTuple

import numpy as np

from abm.engines.compiled.signatures import Indices
from patchmodel.arrays import Floats, Ints
from patchmodel.formulas.algebra import constant
from patchmodel.formulas.evaluation import step_at
from patchmodel.formulas.nodes import Apply, Clock, Constant, Count, Formula, Steps, Sum, Switch, Take
from patchmodel.formulas.operations import OPERATIONS
from patchmodel.process.timeline import Timeline

CODES = {
    name: code for code, name in enumerate(["copy", "row", "add_row", "clock", "step", "take", "sum", *OPERATIONS])
}

# `out`, `a` and `b` are offsets among the registers, unless `interpreter.py` says otherwise for a code.
# An operand with a stride of 0 is one number that stands for all items.
INSTRUCTION = np.dtype([(name, np.int64) for name in ("code", "size", "out", "a", "a_stride", "b", "b_stride")])


Program = tuple[int, int]  # the first instruction, and the one after the last


class Tape(NamedTuple):
    instructions: Annotated[np.ndarray, INSTRUCTION]
    indices: Indices
    weights: Floats  # beside the indices of sums, and the reference time of each epoch


class _Operand(NamedTuple):
    offset: int
    stride: int


class Assembler:
    """A node has the same registers in every program, so a result stays until it is recomputed."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._instructions: list[tuple[int, ...]] = []
        self._registers: list[Floats] = [np.empty(0)]
        self._indices: list[Ints] = [np.zeros(len(timeline), np.int64)]
        self._weights: list[Floats] = [timeline.reference_times]
        self._register_count, self._index_count = 0, len(timeline)
        self._assembled: dict[tuple[Formula, bool], tuple[_Operand, list[tuple[int, ...]]]] = {}
        self._results: dict[tuple[Formula, int], tuple[int, list[tuple[int, ...]]]] = {}
        self.zero = self._allocate(np.zeros(1))

    def result(self, formula: Formula, size: int) -> int:
        """Where a program leaves the items of this formula."""
        if (formula, size) not in self._results:
            operand, code = self._assemble(formula, False)
            offset = operand.offset
            if isinstance(formula, Constant) and formula.size is None:
                offset = self._allocate(np.full(size, formula.value))
            elif formula.size is None:
                offset = self._allocate(np.zeros(size))
                code = [*code, (CODES["copy"], size, offset, *operand, 0, 0)]
            self._results[formula, size] = offset, code
        return self._results[formula, size][0]

    def program(self, formulas: Iterable[tuple[Formula, int]]) -> Program:
        first, code = len(self._instructions), []
        for formula, size in formulas:
            self.result(formula, size)
            code += self._results[formula, size][1]
        self._instructions += dict.fromkeys(code)
        return first, len(self._instructions)

    def tape(self) -> Tape:
        indices = np.concatenate(self._indices).astype(np.uint32)
        return Tape(np.array(self._instructions, INSTRUCTION), indices, np.concatenate(self._weights))

    def registers(self) -> Floats:
        """With the constants in their places."""
        return np.concatenate(self._registers)

    def _allocate(self, values: Floats) -> int:
        self._registers.append(values)
        self._register_count += len(values)
        return self._register_count - len(values)

    def _list(self, indices: Ints, weights: Floats | None = None) -> int:
        self._indices.append(indices)
        self._weights.append(np.zeros(len(indices)) if weights is None else weights)
        self._index_count += len(indices)
        return self._index_count - len(indices)

    def _assemble(self, node: Formula, at_reference: bool) -> tuple[_Operand, list[tuple[int, ...]]]:
        """A node's registers, and the instructions that fill them. Switches read the epoch's reference time."""
        key = node, at_reference and node.smooth
        if key not in self._assembled:
            self._assembled[key] = self._assemble_anew(*key)
        return self._assembled[key]

    def _assemble_anew(self, node: Formula, at_reference: bool) -> tuple[_Operand, list[tuple[int, ...]]]:
        size, stride = (1, 0) if node.size is None else (node.size, 1)
        if isinstance(node, Constant):
            return _Operand(self._allocate(np.atleast_1d(node.value)), stride), []
        if isinstance(node, Switch):
            return self._assemble(node.comparison, True)
        if isinstance(node, Sum) and node.term.size is None:
            return self._assemble(Apply("multiply", (node.term, constant(np.diff(node.starts)))), at_reference)

        code: list[tuple[int, ...]] = []
        out = self._allocate(np.zeros(size))

        def operand(child: Formula) -> _Operand:
            place, steps = self._assemble(child, at_reference)
            code.extend(steps)
            return place

        def emit(name: str, a: int, a_stride: int = 0, b: int = 0, b_stride: int = 0) -> None:
            code.append((CODES[name], size, out, a, a_stride, b, b_stride))

        match node:
            case Count(rows, subpopulations):
                for position, row in enumerate(rows):
                    emit("add_row" if position else "row", row * subpopulations)
            case Clock():
                emit("clock", at_reference)
            case Steps(times, values):
                emit(
                    "step", self._allocate(values.ravel()), b=self._list(step_at(times, self._timeline.reference_times))
                )
            case Take(inner, index):
                emit("take", *operand(inner), self._list(index))
            case Sum():
                matrix, inner = node.as_product
                emit("sum", operand(inner).offset, self._list(matrix.indptr), self._list(matrix.indices, matrix.data))
            case Apply(operation, arguments):
                emit(operation, *operand(arguments[0]), *operand(arguments[-1]))
            case _:
                raise TypeError(node)
        return _Operand(out, stride), list(dict.fromkeys(code))
