"""The right-hand side of the ODE. On a lattice it is the PDE, by the method of lines."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from meanfield.matrices import Matrix, product_with
from meanfield.ode.derivatives import Differentiator, is_linear
from meanfield.ode.fluxes import Fluxes
from meanfield.ode.regularisation import CutoffFinder, NodeValues, Regime, softened
from meanfield.ode.terms import Term, terms_of
from patchmodel.arrays import Floats, Ints
from patchmodel.formulas.algebra import rewritten
from patchmodel.formulas.evaluation import Evaluation
from patchmodel.formulas.nodes import rows_read
from patchmodel.process.process import Flow, Process


class MeanField:
    """The state vector is the counts [row, subpopulation], flattened. Its entries are called *cells*."""

    def __init__(self, process: Process, flows: Sequence[Flow] | None = None) -> None:
        """With `flows`, the others are left out."""
        self.process = process
        self.shape = process.start.shape
        self.cells = process.start.size
        self.flows = process.flows if flows is None else flows
        terms, finder = terms_of(process, self.flows), CutoffFinder()
        new = rewritten([term.flux for term in terms], lambda node: softened(finder(node)))
        self.terms = [
            replace(term, flux=new[term.flux], quotient=term.quotient and new[term.quotient]) for term in terms
        ]
        self.cutoffs = finder.found
        self._effects = Matrix(sparse.hstack([Matrix((self.cells, 0)), *(term.effect for term in terms)]))
        self.net_effect = product_with(self._effects)
        sizes = [term.size for term in terms]
        self._is_event = np.repeat(np.array([not term.is_arrival for term in terms], dtype=bool), sizes)
        self.fluxes = Fluxes(self.terms, self.shape)

    @cached_property
    def active_rows(self) -> list[int]:
        """The rows that some rate depends on. Others, such as the dead, only accumulate."""
        return sorted(rows_read(term.flux for term in self.terms) - set(self.process.counters))

    @cached_property
    def active_compartments(self) -> list[int]:
        """The same among the scenario's compartments, each with its stages as one."""
        return np.flatnonzero(np.isin(self.process.first_rows, self.active_rows)).tolist()

    @cached_property
    def active_cells(self) -> Ints:
        return self.cells_of(self.active_rows)

    @cached_property
    def infected_cells(self) -> Ints:
        return self.cells_of(self.process.infected)

    def cells_of(self, rows: Sequence[int]) -> Ints:
        return (np.array(rows, dtype=np.int64)[:, None] * self.shape[1] + np.arange(self.shape[1])).ravel()

    def values(self, state: Floats, time: float, reference_time: float, given: NodeValues) -> NodeValues:
        return Evaluation(state.reshape(self.shape), time, reference_time, given)

    def regime(self, state: Floats, time: float, reference_time: float) -> Regime:
        """The cut-offs as they stand in this state."""
        regime = Regime(self.cutoffs)
        while self.cutoffs and regime.needs_switch(values := self.values(state, time, reference_time, regime.given)):
            regime.switch(values)
        return regime

    def values_at_start(self, state: Floats) -> NodeValues:
        """With the rates of t = 0."""
        reference_time = self.process.timeline.reference_times[0]
        return self.values(state, 0.0, reference_time, self.regime(state, 0.0, reference_time).given)

    def derivative(self, values: NodeValues) -> Floats:
        return self.net_effect(self.fluxes.of(values))

    def event_rate(self, fluxes: Floats) -> float:
        return float(fluxes[self._is_event].sum())

    def turnover(self, values: NodeValues) -> Floats:
        """Inflow plus outflow of each cell: the scale for its derivative."""
        return np.asarray(abs(self._effects) @ np.abs(self.fluxes.of(values)))

    def jacobian(self, values: NodeValues) -> Matrix:
        return self._linear_part + self._whole_jacobian(values, self.nonlinear_terms)

    def finite_jacobian(self, values: NodeValues) -> Matrix:
        """With 0 for undefined entries, as of sqrt(I) at 0. An inexact Jacobian only slows implicit steps."""
        jacobian = self.jacobian(values)
        jacobian.data = np.nan_to_num(jacobian.data, posinf=0, neginf=0)
        return jacobian

    @cached_property
    def nonlinear_terms(self) -> list[Term]:
        return [term for term in self.terms if not is_linear(term.flux)]

    @cached_property
    def _linear_part(self) -> Matrix:
        """It is constant, and with stages it has most of the terms."""
        linear = [term for term in self.terms if is_linear(term.flux)]
        return self._whole_jacobian(Evaluation(np.zeros(self.shape), 0.0), linear)

    def _whole_jacobian(self, values: NodeValues, terms: Sequence[Term]) -> Matrix:
        differentiator = Differentiator(values, range(self.shape[0]), self.shape[1])
        return differentiator.of([(term.effect, term.flux) for term in terms], self.cells)
