"""R0 for periodic rates (Bacaër and Guernaoui 2006).

It is the λ at which x' = (F(t) / λ − V(t)) x has a positive periodic solution. Backward Euler steps around the cycle
make that a Perron root, which is certified, and Richardson extrapolation removes the error of the steps.
"""

import math

import numpy as np

from meanfield.analysis.course import Piece, pieces
from meanfield.analysis.invasion import Invasion
from meanfield.analysis.next_generation import reproduction_number
from meanfield.analysis.spectra import NoAnswer
from meanfield.matrices import Matrix
from meanfield.ode.integration import Integrator
from meanfield.ode.system import MeanField
from patchmodel.arrays import Floats

_FEWEST_STEPS = 24
_MOST_UNKNOWNS = 100_000  # cells times steps
_MOST_ENTRIES = 1_000_000
_SETTLED, _ACCEPTED = 1e-6, 1e-3  # the relative change by the last extrapolation
_MOST_CYCLES = 200
_MEMORY = 8  # cycles, for Anderson acceleration


def periodic_r0(invasion: Invasion) -> float:
    process, period = invasion.process, invasion.process.period
    if period is None:
        raise NoAnswer("the rates do not repeat with one period" if process.varies else "the rates are constant")
    matrices, uninfected = invasion.next_generation_until(period), None
    _refuse_large(len(matrices.cells), 4 * _FEWEST_STEPS)
    if any(term.flux.timed for term in invasion.disease_free.system.terms):
        uninfected = MeanField(process.until(period), invasion.disease_free.system.flows)
    start = (
        _periodic_orbit(uninfected, invasion.disease_free.start.ravel(), period) if uninfected else invasion.equilibrium
    )
    cycle = list(pieces(matrices, uninfected, start, np.linspace(0, period, 5)))
    exits = max(np.bincount(piece.columns, piece.transfers.mean(axis=0)).max() for piece in cycle)
    pace = max(_FEWEST_STEPS / period, exits / 2)
    steps = np.array([math.ceil(pace * (piece.stop - piece.start)) for piece in cycle])
    _refuse_large(len(matrices.cells), 4 * steps.sum())

    table: list[float] = []  # the last row of Richardson's tableau
    error = math.inf
    while error > _SETTLED and steps.sum() * len(matrices.cells) <= _MOST_UNKNOWNS:
        if steps @ [len(piece.rows) for piece in cycle] > _MOST_ENTRIES:
            break
        row = [reproduction_number(*_around_the_cycle(cycle, steps), krylov=False)]
        for order, coarser in enumerate(table, start=1):
            row.append(row[-1] + (row[-1] - coarser) / (2**order - 1))
        if len(row) > 2:
            error = abs(row[-1] - row[-2]) / (row[-1] or 1)
        table, steps = row, 2 * steps
    if error > _ACCEPTED:
        raise NoAnswer("the model is too large to be followed around the cycle in steps that are short enough")
    return float(f"{table[-1]:.{min(int(-math.log10(error or 1e-9)) + 1, 7)}g}")


def _refuse_large(cells: int, steps: int) -> None:
    if cells * steps > _MOST_UNKNOWNS:
        raise NoAnswer(f"{cells:,} infected counts over {steps:,} steps of the cycle are too many")


def _around_the_cycle(cycle: list[Piece], steps: np.ndarray) -> tuple[Matrix, Matrix]:
    """F and V of x[k] − x[k − 1] + h V x[k] = h F x[k] / λ, for all steps k at once."""
    size, first, parts = cycle[0].imports.shape[1], 0, []
    for piece, count in zip(cycle, steps.tolist(), strict=True):
        length = (piece.stop - piece.start) / count
        weights = length * piece.weights(piece.start + length * (np.arange(count) + 0.5))
        offsets, is_diagonal = size * (first + np.arange(count))[:, None], piece.rows == piece.columns
        transfers = weights @ piece.transfers
        transfers = np.where(is_diagonal, 1 + transfers.clip(0), np.minimum(transfers, 0))
        parts.append([offsets + piece.rows, offsets + piece.columns, (weights @ piece.infections).clip(0), transfers])
        first += count
    rows, columns, infections, transfers = (np.concatenate(each, axis=None) for each in zip(*parts, strict=True))
    cells, shape = np.arange(size * first), (size * first,) * 2
    from_before = Matrix((np.ones(len(cells)), (cells, np.roll(cells, size))), shape)
    return Matrix((infections, (rows, columns)), shape), Matrix((transfers, (rows, columns)), shape) - from_before


def _periodic_orbit(system: MeanField, start: Floats, period: float) -> Floats:
    """The state that a cycle leads back to, by Anderson acceleration, which keeps conserved totals."""
    active, state, images, residuals = system.active_cells, start, [], []
    people = start[active].mean() or 1.0
    for cycle in range(_MOST_CYCLES):
        integrator = Integrator(system, state, rough=True)
        integrator.advance(period)
        images.append(integrator.state)
        residuals.append((integrator.state - state)[active])
        if abs(residuals[-1]).max(initial=0) < 1e-9 * integrator.state[active].max(initial=1):
            return integrator.state
        state = integrator.state
        if cycle > 2:
            changes = np.diff(residuals[-_MEMORY:], axis=0).T
            mixed = state - np.linalg.lstsq(changes, residuals[-1])[0] @ np.diff(images[-_MEMORY:], axis=0)
            # A growing population would be led back to its unstable equilibrium at 0.
            if mixed.min() > -1e-6 * mixed.max() and (mixed - state)[active] @ residuals[-1] > 0:
                state = mixed.clip(0)
        if not 1e-6 < state[active].mean() / people < 1e6:
            break
    raise NoAnswer("without disease the population settles into no cycle")
