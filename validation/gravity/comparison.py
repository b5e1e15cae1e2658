"""Comparing fadeout's results with the paper's equations."""

from typing import Any

import numpy as np
from scipy.spatial.distance import pdist, squareform

import fadeout
from meanfield.papers.gravity import Gravity
from patchmodel.arrays import Floats

TOTAL = 100_000
SOLVER_ERROR = 1e-7 * TOTAL  # people: the solver keeps 1e-9 of each value in a step, and errors add up
_TOWNS = [(0, 0), (10, 0), (4, 12), (30, 10), (38, 4), (70, 20)]
_PARAMETERS: dict[str, dict[str, Any]] = {
    "gravity": {},
    "gravity-towns": {
        "beta": [0.3, 0.25, 0.25, 0.22, 0.22, 0.2],
        "w0": 5e-6,
        "tau1": 1,
        "d": squareform(pdist(_TOWNS)),
    },
}


def both_forms(example: str, others: dict[str, Any] | None = None, **changes: Any) -> tuple[fadeout.Scenario, Gravity]:
    """An example with changes to its parameters, and the paper's model with the same numbers."""
    return fadeout.load(example, **changes, **(others or {})), Gravity(**_PARAMETERS[example] | changes)


def counts(solution: fadeout.Solution) -> Floats:
    """[time, compartment, patch]."""
    return solution.curves.trajectory[:, :, :3].transpose(0, 2, 1)


def largest_gap(solution: fadeout.Solution, paper: Gravity) -> float:
    """Between the two solutions from the same start, over all times, compartments and patches."""
    ours = counts(solution)
    return float(np.abs(ours - paper.solve(ours[0], solution.scenario.times)).max())
