"""R0 as the spectral radius of the next-generation matrix F V⁻¹. F is `new_cases` and V is `leaving`."""

from contextlib import suppress

import numpy as np
from scipy import sparse

from meanfield.analysis.spectra import NoAnswer, perron_root
from meanfield.matrices import Matrix, factorised, reachable
from patchmodel.arrays import Ints

_SMALL_BLOCK = 30  # cells


def reproduction_number(new_cases: Matrix, leaving: Matrix) -> float:
    # Only cells on a path from one case to the next matter. Others, such as a final compartment that is listed as
    # infected, may make V singular.
    infects, is_entered = (np.flatnonzero(abs(new_cases).sum(axis=axis)) for axis in (0, 1))
    cells = np.flatnonzero(reachable(leaving, infects) & reachable(leaving.T, is_entered))
    if not len(cells):
        return 0.0
    new_cases, leaving = new_cases[cells][:, cells], leaving[cells][:, cells]
    exits = np.flatnonzero(leaving.sum(axis=0) > 1e-13 * leaving.diagonal())
    if not reachable(leaving, exits).all():
        raise NoAnswer("the infected never stop being infectious, so one case causes infinitely many")
    time_spent = factorised(leaving)
    born = np.flatnonzero(abs(new_cases).sum(axis=1))
    caused, placed = new_cases[born], sparse.eye_array(len(cells), format="csc")[:, born]
    return perron_root(lambda cases: caused @ time_spent(placed @ cases), len(born))


def reproduction_numbers(new_cases: Matrix, leaving: Matrix, blocks: Ints) -> list[float | None]:
    """For each row of `blocks`, of those cells on their own. None where the infected never stop infecting."""
    numbers = _of_regular_blocks(new_cases, leaving, blocks) if blocks.shape[1] <= _SMALL_BLOCK else {}
    for block, cells in enumerate(blocks):
        if block not in numbers:
            with suppress(NoAnswer):
                numbers[block] = reproduction_number(new_cases[cells][:, cells], leaving[cells][:, cells])
    return [numbers.get(block) for block in range(len(blocks))]


def _of_regular_blocks(new_cases: Matrix, leaving: Matrix, blocks: Ints) -> dict[int, float]:
    """R0 of the blocks that everyone eventually leaves, vectorised since there may be thousands."""
    rows, columns = np.broadcast_arrays(blocks[:, :, None], blocks[:, None, :])
    causes, exits = (matrix[rows.ravel(), columns.ravel()].reshape(rows.shape) for matrix in (new_cases, leaving))
    regular = np.flatnonzero(np.linalg.cond(exits) < 1e12)
    regular = regular[np.linalg.eigvals(exits[regular]).real.min(axis=1) > 0]
    radii = np.abs(np.linalg.eigvals(np.linalg.solve(exits[regular], causes[regular]))).max(axis=1)
    return dict(zip(regular.tolist(), radii.tolist(), strict=True))
