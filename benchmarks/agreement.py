"""Whether two samples of runs come from one process, whose compartments are S, I and R."""

import numpy as np
from scipy import stats

from patchmodel.arrays import Floats

LEVEL = 0.001  # the probability, at most, that samples of one process are called different
FINAL_SIZE, PEAK, MEAN_TIME = range(3)  # the first outcomes


def outcomes(trajectories: Floats) -> Floats:
    """[run, outcome]: the final size, and the height and mean time of the epidemic in all patches and in the last."""
    columns = [trajectories[:, -1, :, 2].sum(axis=1)]
    for infected in trajectories[..., 1].sum(axis=2), trajectories[:, :, -1, 1]:
        mean_time = infected @ np.arange(infected.shape[1]) / np.maximum(infected.sum(axis=1), 1)
        columns += [infected.max(axis=1), mean_time]
    return np.stack(columns, axis=1)


def p_value(one: Floats, other: Floats) -> float:
    """The least p of the outcomes' two-sample Kolmogorov–Smirnov tests, times their number (Bonferroni)."""
    least = min(stats.ks_2samp(*pair).pvalue for pair in zip(one.T, other.T, strict=True))
    return float(min(1, least * one.shape[1]))
