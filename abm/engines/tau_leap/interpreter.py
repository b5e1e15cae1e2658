"""The compiled interpreter of a tape."""

from typing import Any

import numpy as np
from numba import uint64

from abm.engines.compiled.primitives import Buffer, checked, divide, inlined, multiply, not_inlined
from abm.engines.tau_leap.plan import Plan, Workspace
from abm.engines.tau_leap.tape import CODES, Program
from patchmodel.arrays import Floats
from patchmodel.formulas.operations import OPERATIONS

_COPY, _ROW, _ADD_ROW, _CLOCK, _STEP, _TAKE, _SUM = (
    CODES[name] for name in ("copy", "row", "add_row", "clock", "step", "take", "sum")
)
_ADD, _MULTIPLY, _DIVIDE = (CODES[name] for name in ("add", "multiply", "divide"))


def _compile_operations() -> Any:
    """A compiled `operate(code, a, b)`, with a branch for each row of the table of operations."""
    lines = ["def operate(code, a, b):", f"    if code == {_COPY}: return a"]
    lines += [
        f"    if code == {CODES[name]}: return {each.source.format('a', 'b')}" for name, each in OPERATIONS.items()
    ]
    namespace = {"__name__": __name__, "np": np, "checked": checked, "divide": divide, "multiply": multiply}
    exec("\n".join([*lines, "    return np.nan"]), namespace)
    return inlined(namespace["operate"])


_operate = _compile_operations()


@not_inlined
def evaluate(plan: Plan, work: Workspace, program: Program, counts: Floats, time: float, epoch: int) -> None:
    """Offsets are unsigned, which spares numba's test for counting from the end."""
    instructions, indices, weights = plan.tape
    registers = work.registers
    for position in range(*program):
        step = instructions[position]
        code, size, out = step.code, uint64(step.size), uint64(step.out)
        a, a_stride, b, b_stride = uint64(step.a), uint64(step.a_stride), uint64(step.b), uint64(step.b_stride)
        if code == _MULTIPLY:
            for item in range(size):
                registers[out + item] = multiply(registers[a + item * a_stride], registers[b + item * b_stride])
        elif code == _DIVIDE:
            for item in range(size):
                registers[out + item] = divide(registers[a + item * a_stride], registers[b + item * b_stride])
        elif code == _ADD:
            for item in range(size):
                registers[out + item] = registers[a + item * a_stride] + registers[b + item * b_stride]
        elif code == _ROW:  # a: the first cell
            for item in range(size):
                registers[out + item] = counts[a + item]
        elif code == _ADD_ROW:
            for item in range(size):
                registers[out + item] += counts[a + item]
        elif code == _TAKE:  # b: the indices
            for item in range(size):
                registers[out + item] = registers[a + indices[b + item]]
        elif code == _SUM:  # a_stride: where each row starts; b: the columns and weights
            for item in range(size):
                total = 0.0
                for entry in range(b + indices[a_stride + item], b + indices[a_stride + item + uint64(1)]):
                    total += weights[entry] * registers[a + indices[entry]]
                registers[out + item] = total
        elif code == _CLOCK:  # a: whether it reads the epoch's reference time
            registers[out] = weights[epoch] if a else time
        elif code == _STEP:  # a: the values of all steps; b: the step of each epoch
            for item in range(size):
                registers[out + item] = registers[a + indices[b + uint64(epoch)] * size + item]
        else:
            for item in range(size):
                left, right = registers[a + item * a_stride], registers[b + item * b_stride]
                registers[out + item] = _operate(code, left, right)


@inlined
def valid_or_zero(status: Buffer, rate: float) -> float:
    """Flag a bad rate. Fractional counts can give one that integers never would, so `steps.is_faulty` decides."""
    if 0 <= rate < np.inf:
        return rate
    status[0].has_invalid_rate = True
    return 0.0
