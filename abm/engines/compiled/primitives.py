"""numba decorators, and the small compiled functions that the loops and the generated rates share."""

from collections.abc import Callable
from inspect import isfunction
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic, overload, register_jitable

from patchmodel import arrays
from patchmodel.formulas import intervals
from patchmodel.formulas.operations import OPERATIONS

Buffer: TypeAlias = Any  # a flat array, or a pointer to one

# Nothing here allocates, so numba's reference counting (its "NRT") would be pure cost on each call.
OPTIONS = {"error_model": "numpy", "_nrt": False}
inlined = njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)
# For a large function with one caller. It is then optimised once, and not again at each level of calls.
inlined_once = njit(inline="always", **OPTIONS)
# For a large function with several callers.
not_inlined = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)

CANCELLATION = 2.0**-16  # a running sum below this share of its peak is recomputed


@intrinsic
def unlikely(_: Any, condition: Any) -> Any:
    """Tell LLVM to branch on the condition. A select would make each event wait for the test."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bit = ir.IntType(1)
        expect = builder.module.declare_intrinsic("llvm.expect", [bit], ir.FunctionType(bit, [bit, bit]))
        return builder.call(expect, [arguments[0], bit(0)])

    return types.boolean(types.boolean), generate


@intrinsic
def select(_: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    """Tell LLVM not to branch on the condition, which is unpredictable."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        choice = builder.select(*arguments)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return then(types.boolean, then, then), generate


@inlined
def nonnegative(index: Any) -> Any:
    """An index that is known not to be negative, which spares numba's test for counting from the end."""
    return np.int64(np.uint32(index))


@inlined
def copy(source: Buffer, target: Buffer) -> None:
    for position in range(len(source)):
        target[position] = source[position]


@inlined
def clear(values: Buffer) -> None:
    for position in range(len(values)):
        values[position] = 0.0


@inlined
def multiply(a: float, b: float) -> float:
    product = a * b
    if unlikely(product != product) and (a == 0 or b == 0):
        return 0.0
    return product


@inlined
def divide(a: float, b: float) -> float:
    if unlikely(not abs(b) > 0) and a == 0:
        return 0.0
    return a / b


@inlined
def checked(rate: float) -> float:
    """A negative rate becomes nan, which spreads to the total and stops the run."""
    if unlikely(rate < 0):
        return np.nan
    return rate


@inlined
def replace_term(
    terms: Buffer, totals: Buffer, peaks: Buffer, starts: Buffer, row: int, entry: int, term: float
) -> None:
    """Keep a row's total up to date at constant cost.

    Rounding errors are tiny beside the largest total so far. Once the total has fallen far below that, it is
    recomputed. So it never drifts, and an empty row is exactly 0.
    """
    total = totals[row] + (term - terms[entry])
    terms[entry] = term
    if abs(total) >= CANCELLATION * peaks[row]:
        peaks[row] = max(peaks[row], abs(total))
    else:
        total = 0.0
        for each in range(starts[row], starts[row + 1]):
            total += terms[each]
        peaks[row] = abs(total)
    totals[row] = total


def _compile_interval_arithmetic() -> None:
    """Let compiled code call `patchmodel.formulas.intervals`, with single numbers in place of arrays."""

    def use(function: Callable[..., Any], scalar_version: Callable[..., Any]) -> None:
        overload(function, jit_options=OPTIONS, strict=False)(lambda *_: scalar_version)

    use(arrays.multiply, multiply.py_func)
    use(arrays.divide, divide.py_func)
    use(intervals.either, lambda condition, then, otherwise: then if condition else otherwise)
    helpers = {each for each in vars(intervals).values() if isfunction(each) and each.__module__ == intervals.__name__}
    for name, operation in OPERATIONS.items():
        if operation.bounds not in helpers:  # lambdas share one symbol, which could clash between cached modules
            operation.bounds.__name__ = operation.bounds.__qualname__ = f"bounds_of_{name}"
    for function in (helpers | {operation.bounds for operation in OPERATIONS.values()}) - {intervals.either}:
        register_jitable(**OPTIONS)(function)


_compile_interval_arithmetic()
