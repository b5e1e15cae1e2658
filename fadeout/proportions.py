"""The uncertainty of a share of runs."""

import math

_Z = 1.959963984540054  # 95%


def wilson_interval(hits: int, trials: int) -> tuple[float, float]:
    centre = (hits + _Z**2 / 2) / (trials + _Z**2)
    half = _Z * math.sqrt(hits * (trials - hits) / trials + _Z**2 / 4) / (trials + _Z**2)
    return (centre - half if hits else 0.0), (centre + half if hits < trials else 1.0)
