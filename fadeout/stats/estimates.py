"""Estimates from runs and their confidence intervals: Student's for means, Wilson's for proportions."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from patchmodel.arrays import Floats


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval. None marks what cannot be estimated."""

    value: float | None
    low: float | None = None
    high: float | None = None

    def entries(self, name: str) -> dict[str, Any]:
        """As two keys of a summary."""
        has_interval = self.low is not None or self.high is not None
        return {name: self.value, f"{name}_interval": [self.low, self.high] if has_interval else None}


def with_nulls(table: pd.DataFrame) -> pd.DataFrame:
    """None in the place of nan, which JSON does not have."""
    return table.astype(object).where(table.notna(), None)


def t_quantile(freedom: float, level: float = 0.95) -> float:
    """The two-sided critical value of Student's t, or nan with no degrees of `freedom`."""
    return float(stdtrit(freedom, (1 + level) / 2))


def margin(variance: float | Floats, count: int) -> float | Floats:
    """Half the width of Student's 95% interval for a mean of `count` values. With fewer than two it is nan."""
    return t_quantile(count - 1) * np.sqrt(variance / count) if count > 1 else variance * math.nan


def mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else math.nan


def variance(values: np.ndarray) -> float:
    return float(values.var(ddof=1)) if len(values) > 1 else math.nan


class Moments:
    """The running mean and variance of arrays, by Welford's algorithm."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._count = np.zeros((), np.int64)
        self.mean = np.zeros(shape)
        self._squares = np.zeros(shape)

    @property
    def count(self) -> int:
        return int(self._count)

    def arrays(self) -> dict[str, np.ndarray]:
        return {"count": self._count, "mean": self.mean, "squares": self._squares}

    def add(self, values: Floats) -> None:
        self._count += 1
        step = values - self.mean
        self.mean += step / self.count
        self._squares += step * (values - self.mean)

    @property
    def variance(self) -> Floats:
        return self._squares / (self.count - 1 or math.nan)

    @property
    def standard_error(self) -> Floats:
        return np.sqrt(self.variance / self.count)


_Z = 1.959963984540054  # 95%


def wilson_interval(hits: int, trials: int) -> tuple[float, float]:
    """The 95% Wilson score interval of a binomial proportion."""
    centre = (hits + _Z**2 / 2) / (trials + _Z**2)
    half = _Z * math.sqrt(hits * (trials - hits) / trials + _Z**2 / 4) / (trials + _Z**2)
    return (centre - half if hits else 0.0), (centre + half if hits < trials else 1.0)
