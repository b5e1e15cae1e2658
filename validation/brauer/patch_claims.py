"""Two claims that are made of every patch model: the solver and the runs both follow the printed equations."""

import numpy as np
from scipy import stats

import fadeout
from patchmodel.arrays import Floats
from validation.harness import Claim

# The solver keeps nine digits a step or more, and the errors of up to a thousand steps may add up.
SOLVER_ERROR = 1e-6


def solver_follows(equations: str, solution: fadeout.Solution, printed: Floats) -> Claim:
    """`printed` is [time, (S, I, R), patch]. Each compartment's error is a share of its largest count."""
    solved = solution.curves.trajectory[:, :, :3].transpose(0, 2, 1)
    error = np.abs(solved - printed).max(axis=(0, 2)) / printed.max(axis=(0, 2))
    return Claim.below(f"The solver follows {equations}: largest relative error", SOLVER_ERROR, error.max())


def mean_of_runs(text: str, expected: float, values: Floats) -> Claim:
    """Within four standard errors, widened by Student's t because the runs are few."""
    margin = stats.t.isf(stats.norm.sf(4), len(values) - 1) * stats.sem(values)
    return Claim.near(f"{text}, mean of {len(values)} runs", expected, float(values.mean()), absolute=margin)


def at_the_end(ensemble: fadeout.Ensemble, patch: str, state: str) -> Floats:
    """[run]: the count among the patch's residents."""
    rows = ensemble.trajectories
    return rows[(rows.time == rows.time.max()) & (rows.patch == patch)][state].to_numpy(float)
