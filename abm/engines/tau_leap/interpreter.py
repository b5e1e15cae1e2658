"""Runs the instructions of a tape."""

import numpy as np
from numba import uint64

from abm.engines.compiled.primitives import checked, divide, inlined, multiply
from abm.engines.tau_leap.plan import Plan, Workspace
from abm.engines.tau_leap.samplers import compiled_apart
from abm.engines.tau_leap.tape import CODES, Program
from patchmodel.arrays import Floats

_COPY, _ROW, _ADD_ROW, _CLOCK, _STEP, _TAKE, _SUM = (
    CODES[name] for name in ("copy", "row", "add_row", "clock", "step", "take", "sum")
)
_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _REMAINDER, _POWER, _NEGATIVE = (
    CODES[name] for name in ("add", "subtract", "multiply", "divide", "remainder", "power", "negative")
)
_EXP, _LOG, _SQRT, _SIN, _COS, _ABS, _MIN, _MAX = (
    CODES[name] for name in ("exp", "log", "sqrt", "sin", "cos", "abs", "min", "max")
)
_LESS, _LESS_EQUAL, _GREATER, _GREATER_EQUAL, _EQUAL, _NOT_EQUAL, _CHECKED = (
    CODES[name] for name in ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal", "checked")
)


@inlined
def _rarer_operation(code: int, a: float, b: float) -> float:
    if code == _COPY:
        return a
    if code == _SUBTRACT:
        return a - b
    if code == _REMAINDER:
        return a % b
    if code == _POWER:
        return float(a**b)
    if code == _NEGATIVE:
        return -a
    if code == _EXP:
        return float(np.exp(a))
    if code == _LOG:
        return float(np.log(a))
    if code == _SQRT:
        return float(np.sqrt(a))
    if code == _SIN:
        return float(np.sin(a))
    if code == _COS:
        return float(np.cos(a))
    if code == _ABS:
        return abs(a)
    if code == _MIN:
        return float(np.minimum(a, b))
    if code == _MAX:
        return float(np.maximum(a, b))
    if code == _CHECKED:
        return float(checked(a))
    if code in (_LESS, _GREATER_EQUAL):
        return 1.0 * (a < b if code == _LESS else a >= b)
    if code in (_GREATER, _LESS_EQUAL):
        return 1.0 * (a > b if code == _GREATER else a <= b)
    return 1.0 * (a == b if code == _EQUAL else a != b)


@compiled_apart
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
        elif code == _CLOCK:  # a: whether it is held
            registers[out] = weights[epoch] if a else time
        elif code == _STEP:  # a: the values of all steps; b: the step of each span
            for item in range(size):
                registers[out + item] = registers[a + indices[b + uint64(epoch)] * size + item]
        else:
            for item in range(size):
                left, right = registers[a + item * a_stride], registers[b + item * b_stride]
                registers[out + item] = _rarer_operation(code, left, right)
