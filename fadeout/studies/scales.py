"""The factors on the number of people at which a study repeats its runs."""

import math
from collections.abc import Iterable
from itertools import pairwise

from patchmodel.errors import ScenarioError, quoted
from patchmodel.scenario.scenario import scale_factor

_MOST = 100
_SAME = 1e-9


def rising_scales(scales: object) -> list[float]:
    """Checked, and from the smallest up."""
    if isinstance(scales, str | bytes) or not isinstance(scales, Iterable) or getattr(scales, "ndim", 1) != 1:
        raise ScenarioError(f"expected a list of numbers, such as [1, 4, 16], not {quoted(scales)}", "scales")
    try:
        factors = sorted(map(scale_factor, scales))
    except ScenarioError as error:
        raise ScenarioError(error.cause, "scales") from None
    if not 1 <= len(factors) <= _MOST:
        raise ScenarioError(f"expected 1 to {_MOST} numbers, such as 1,4,16, not {len(factors):,}", "scales")
    for smaller, larger in pairwise(factors):
        if math.isclose(smaller, larger, rel_tol=_SAME):
            raise ScenarioError(f"{smaller:g} is given twice; give each once, and raise --runs for more runs", "scales")
    return factors
