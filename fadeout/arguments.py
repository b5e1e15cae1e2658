"""Validation of the public functions' arguments."""

import math
from collections.abc import Iterable
from itertools import pairwise
from numbers import Integral

from patchmodel.errors import ScenarioError, quoted
from patchmodel.scenario.scenario import scale_factor


def whole_number(name: str, value: object, least: int, most: float = float("inf")) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        wanted = f"of {least} or more" if most == float("inf") else f"from {least} to {most:,}"
        raise ScenarioError(f"expected a whole number {wanted}, not {quoted(value)}", name)
    return int(value)


_MOST_SCALES = 100


def rising_scales(scales: object) -> list[float]:
    """The factors on the population at which a study repeats its runs, validated and sorted."""
    if isinstance(scales, str | bytes) or not isinstance(scales, Iterable) or getattr(scales, "ndim", 1) != 1:
        raise ScenarioError(f"expected a list of numbers, such as [1, 4, 16], not {quoted(scales)}", "scales")
    try:
        factors = sorted(map(scale_factor, scales))
    except ScenarioError as error:
        raise ScenarioError(error.cause, "scales") from None
    if not 1 <= len(factors) <= _MOST_SCALES:
        raise ScenarioError(f"expected 1 to {_MOST_SCALES} numbers, such as 1,4,16, not {len(factors):,}", "scales")
    for smaller, larger in pairwise(factors):
        if math.isclose(smaller, larger, rel_tol=1e-9):
            raise ScenarioError(f"{smaller:g} is given twice; give each once, and raise --runs for more runs", "scales")
    return factors
