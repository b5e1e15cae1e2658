"""xoshiro256+ (Blackman and Vigna), whose state is four 64-bit words."""

import math

from numba import int64, uint64

from abm.engines.exact.primitives import Buffer, inlined


@inlined
def uniform(state: Buffer) -> float:
    """Evenly from the 2^52 midpoints in (0, 1), so never 0 and never 1."""
    a, b, c, d = state[0], state[1], state[2], state[3]
    state[0], state[1] = a ^ d ^ b, b ^ c ^ a
    state[2] = c ^ a ^ (b << uint64(17))
    state[3] = ((d ^ b) << uint64(45)) | ((d ^ b) >> uint64(19))
    return (int64((a + d) >> uint64(12)) + 0.5) * 2.0**-52


@inlined
def exponential(state: Buffer) -> float:
    return -math.log(uniform(state))
