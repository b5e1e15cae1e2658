"""The transitions of the Markov jump process behind the ODE's fluxes."""

import numpy as np
from scipy import sparse

from meanfield.matrices import Matrix, scaled_columns
from meanfield.ode.system import MeanField
from patchmodel.arrays import Floats, entries_of
from patchmodel.process.process import Move


class Transitions:
    """Each has a stoichiometric vector, and a propensity that is a share of one item's flux.

    The ODE takes a trip with a landing as two terms, a departure and arrivals. Here they are one event again.
    """

    def __init__(self, system: MeanField) -> None:
        changes, items, shares = [Matrix((system.cells, 0))], [np.arange(0)], [np.ones(0)]
        first = 0
        for position, term in enumerate(system.terms):
            move = term.owner
            if not (isinstance(move, Move) and move.landing):
                changes.append(term.effect)
                items.append(first + np.arange(term.size))
                shares.append(np.ones(term.size))
            elif not term.is_arrival:
                arrival = system.terms[position + 1]
                route, entry = entries_of(move.landing.starts, move.targets)
                changes.append(term.effect[:, route] + arrival.effect[:, entry])
                items.append(first + route)
                shares.append(move.landing.probabilities[entry])
            first += term.size
        self.changes = Matrix(sparse.hstack(changes))  # [cell, transition]
        self.items = np.concatenate(items)  # [transition]: its place among the fluxes
        self.shares = np.concatenate(shares)  # [transition]
        self._transposed = Matrix(self.changes.T)

    def diffusion_matrix(self, fluxes: Floats) -> Matrix:
        """[cell, cell]: the covariance that events add per unit time, the sum of rate · change · changeᵀ."""
        rates = np.maximum(fluxes, 0)[self.items] * self.shares
        return Matrix(scaled_columns(self.changes, rates) @ self._transposed)
