"""Uniform and exponential variates by SplitMix64 (Steele, Lea and Flood), with a key for each run mixed in.

The generator is counter-based, so the exponentials for waiting times are made in blocks with SIMD. A call to the
C library's logarithm for each would be a fifth of an event's cost. The functions of a counter and a key also
take vectors, with a lane for each run.
"""

import math
from typing import Any

from numba import types, uint64
from numba.extending import intrinsic

from abm.engines.compiled.primitives import Buffer, inlined
from abm.engines.compiled.simd import VectorType

# The state: a counter and a key for the uniform numbers, then the same for the exponentials.
STATE_WORDS = 4
BLOCK_SIZE = 256

_STRIDE = 0x9E3779B97F4A7C15
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_LN_2 = math.log(2)


def _reinterpreter(dtype: Any) -> Any:
    @intrinsic
    def reinterpret(_: Any, value: Any) -> Any:
        target = VectorType(dtype) if isinstance(value, VectorType) else dtype

        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(value), generate

    return reinterpret


_bits_of, _float_of = _reinterpreter(types.int64), _reinterpreter(types.float64)


@inlined
def splitmix(counter: Any, key: Any) -> float:
    """Uniform on the 2^52 midpoints in (0, 1), so never 0 and never 1."""
    bits = ((counter ^ (counter >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)) ^ key
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    fraction = (bits ^ (bits >> uint64(31))) >> uint64(12)
    return _float_of(fraction | uint64(_bits_of(1.0))) - (1 - 2.0**-53)


@inlined
def logarithm(x: float) -> float:
    """To within a few units of the last place, for a normal x above 0. It has no branch and no call."""
    exponent = (_bits_of(x) - _SQRT_HALF_BITS) >> 52
    near_one = _float_of(_bits_of(x) - (exponent << 52))
    ratio = (near_one - 1) / (near_one + 1)  # below 0.172, and ln(near_one) = 2 · atanh(ratio)
    square = ratio * ratio
    series = square * (1 / 19) + 1 / 17
    for odd in range(15, 0, -2):
        series = series * square + 1 / odd
    return exponent * _LN_2 + 2 * ratio * series


@inlined
def next_counter(counter: Any) -> Any:
    return counter + uint64(_STRIDE)


@inlined
def exponential(counter: Any, key: Any) -> float:
    """An Exp(1) variate."""
    return 0.0 - logarithm(splitmix(counter, key))


@inlined
def uniform(state: Buffer) -> float:
    state[0] = next_counter(state[0])
    return splitmix(state[0], state[1])


@inlined
def draw_exponentials(state: Buffer, exponentials: Buffer) -> None:
    counter, key = state[2], state[3]
    for position in range(BLOCK_SIZE):
        exponentials[position] = exponential(counter + uint64(position) * uint64(_STRIDE), key)
    state[2] = counter + uint64(BLOCK_SIZE) * uint64(_STRIDE)
