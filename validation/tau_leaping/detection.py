"""Detecting from the output alone whether runs took leaps or single events."""

from collections.abc import Iterable

import numpy as np

from abm.run import Run


def leaping_share(runs: Iterable[Run]) -> float:
    """Of the runs that peak after their start, those that do so at the very same moment as another.

    A peak is read at the end of a leap, and leaps end on common fractions of the output times. Events never coincide.
    """
    moments = np.unique([run.peak_time for run in runs if run.peak_time > 0], return_counts=True)[1]
    return float(moments[moments > 1].sum() / moments.sum())
