"""The matrices F and V of the infected cells at any state and time, and the spectral radius of F V⁻¹.

F holds the new infections per infected person, and V the per-capita rates at which the infected move on or leave
(van den Driessche and Watmough 2002). Where nobody is infected they are derivatives. Elsewhere they are secants, so
that the infected count in N and in saturating rates, and F V⁻¹ has the radius 1 at an endemic equilibrium.
"""

from collections.abc import Mapping, Set
from typing import NamedTuple

import numpy as np
from scipy import sparse

from meanfield.analysis.linearisation import OneSided, is_discontinuous
from meanfield.analysis.spectra import NoAnswer, certified, spectral_radii
from meanfield.matrices import Matrix, reachable, scaled_columns, selection, submatrix
from meanfield.ode.derivatives import Differentiator, is_linear
from meanfield.ode.regularisation import NodeValues, Regime
from meanfield.ode.system import MeanField
from meanfield.ode.terms import event_effects
from patchmodel.arrays import Bools, Floats, Ints, Values
from patchmodel.formulas.evaluation import Evaluation
from patchmodel.formulas.nodes import Apply, Count, Formula, Sum, Take, in_order, rows_read
from patchmodel.formulas.operations import OPERATIONS
from patchmodel.process.process import Flow
from patchmodel.process.structure import Structure

ENDLESS = "the infected never stop being infectious, so one case causes cases without end"
_NO_JACOBIAN = (
    "the ODE has no Jacobian without infection: a per-capita rate grows without bound as the infected vanish, as with "
    "a power of I below 1 or a constant times (I > 0)"
)
_FEW = 1e-4  # people; below it, a secant would lose its digits


class Rates(NamedTuple):
    """Indexed by infected cell."""

    infections: Matrix  # F
    transfers: Matrix  # V
    imports: Floats  # the infections that need nobody infected


class NextGeneration:
    def __init__(self, system: MeanField, structure: Structure) -> None:
        self.system, names = system, system.process.compartments
        self.rows = [row for row, name in enumerate(names) if name in structure.infected]
        self.cells = system.cells_of(self.rows)
        self.compartment_of = np.repeat([names[row] for row in self.rows], system.shape[1])  # [infected cell]
        effects = {term: effect[self.cells] for term, effect in event_effects(system.terms)}
        effects = {term: effect for term, effect in effects.items() if effect.nnz}
        self._infections = [
            (effect, term.flux)
            for term, effect in effects.items()
            if isinstance(term.owner, Flow) and term.owner.source not in self.rows
        ]
        exits = {term: effect for term, effect in effects.items() if (effect.data < 0).any()}
        linear = [(effect, term.flux) for term, effect in exits.items() if is_linear(term.flux)]
        slopes = Differentiator(Evaluation(np.zeros(system.shape), 0.0), self.rows, system.shape[1])
        self._constant_transfers = -slopes.of(linear, len(self.cells))
        self._varying = [
            (term.flux, effect, _sources(effect)) for term, effect in exits.items() if not is_linear(term.flux)
        ]
        self._terms = list(effects)
        susceptible = {row for row, name in enumerate(names) if name in structure.susceptible}
        self._head_counts = _head_counts([flux for _, flux in self._infections], susceptible)

    def at(self, state: Floats, time: float = 0.0, sliding: list[Floats] | None = None) -> Rates:
        """The arguments are those of a `Snapshot`."""
        system, rows, size = self.system, self.rows, len(self.cells)
        reference_time = system.process.timeline.reference_time_at(time)
        uninfected = state.copy()
        uninfected[self.cells] = 0
        if is_discontinuous(system, uninfected, self.cells, self._terms, time):
            raise NoAnswer(_NO_JACOBIAN)
        cutoffs = dict(zip(Regime(system.cutoffs).given, sliding, strict=True)) if sliding else None
        point = OneSided(system, state, self.cells, time, cutoffs)
        fixed = {node: point.values[node] for node in self._head_counts}
        without = system.values(uninfected, time, reference_time, point.given | fixed)
        secants = _Secants(point.values, rows, system.shape[1], point.nearby, without, fixed.keys())
        infections = secants.of(self._infections, size)
        transfers = self._constant_transfers
        slopes = Differentiator(point.values, rows, system.shape[1], point.nearby)
        for flux, effect, sources in self._varying:
            hazards = _hazards(flux, sources, state[self.cells], point.values, slopes)
            transfers = transfers - scaled_columns(effect, hazards) @ selection(sources, size)
        if not (np.isfinite(infections.data).all() and np.isfinite(transfers.data).all()):
            raise NoAnswer(_NO_JACOBIAN)
        infections.data.clip(0, out=infections.data)  # an import that the infected slow down is no negative case
        infections.eliminate_zeros()
        imports = sum(
            (effect @ np.broadcast_to(without[flux], effect.shape[1]) for effect, flux in self._infections),
            np.zeros(size),
        )
        return Rates(infections, transfers, np.nan_to_num(imports).clip(0))


def _hazards(flux: Formula, sources: Ints, counts: Floats, values: NodeValues, slopes: Differentiator) -> Floats:
    """[item]: the flux per person in its source, or its limit."""
    with np.errstate(all="ignore"):
        hazards: Floats = values[flux] / counts[sources]
    if (is_few := counts[sources] < _FEW).any():
        hazards[is_few] = slopes.of_formula(flux)[np.flatnonzero(is_few), sources[is_few]] if flux.size else 0.0
    return hazards


def _sources(effect: Matrix) -> Ints:
    """[item]: the infected cell that it takes someone from."""
    sources, entries = np.zeros(effect.shape[1], np.int64), sparse.coo_array(effect)
    sources[entries.col[entries.data < 0]] = entries.row[entries.data < 0]
    return sources


def _head_counts(rates: list[Formula], susceptible: Set[int]) -> list[Formula]:
    """Sums such as N or S + I + R. The infected in them are not there as a source of infection."""
    sums: set[Formula] = set()
    for node in in_order(rates):
        parts = [child for child in node.children if child.state_dependent]
        is_scaled = isinstance(node, Apply) and node.operation in ("multiply", "divide") and len(parts) == 1
        is_added = isinstance(node, Apply) and node.operation in ("add", "subtract") and len(parts) == 2
        if (is_scaled or is_added or isinstance(node, Count | Take | Sum)) and sums.issuperset(parts):
            sums.add(node)
    inner = {child for node in sums for child in node.children}
    used = {child for node in in_order(rates) if node not in sums for child in node.children}
    return [node for node in sums if (node in used or node not in inner) and susceptible & rows_read([node])]


class _Secants(Differentiator):
    """Splits each rate among the infected who cause it, as the agents do when they draw an infector."""

    def __init__(
        self,
        values: Mapping[Formula, Values],
        rows: list[int],
        subpopulations: int,
        nearby: Mapping[Formula, Values],
        without: Mapping[Formula, Values],
        fixed: Set[Formula],
    ) -> None:
        """`without` has the values with nobody infected, but for the `fixed` nodes."""
        super().__init__(values, rows, subpopulations, nearby)
        self._without, self._fixed = without, fixed

    def _partials(self, node: Apply) -> list[tuple[Formula, Values]]:
        if node in self._fixed:
            return []
        partials = [pair for pair in super()._partials(node) if pair[0] not in self._fixed]
        if node.operation in ("add", "subtract", "negative") or not partials:
            return partials
        with np.errstate(all="ignore"):
            if node.operation == "multiply" and len(partials) == 2:
                # In I * exp(-I) the second factor is only a coefficient; in I * I, each takes half.
                first, second = (self._share(factor) for factor in node.arguments)
                tie = np.where(first == 1, 0.5, 1.0)
                weights = np.where(first == second, tie, first > second), np.where(first == second, tie, second > first)
                return [(each, partial * weight) for (each, partial), weight in zip(partials, weights, strict=True)]
            if node.operation == "divide" and len(partials) == 2:
                dividend, (divisor, partial) = partials
                return [dividend, (divisor, np.where(self._share(dividend[0]) > 0, 0.0, partial))]
            if node.operation == "multiply" or (node.operation == "divide" and partials[0][0] is node.arguments[0]):
                return partials
            return [(each, self._secant(node, each, tangent)) for each, tangent in partials]

    def _share(self, node: Formula) -> Values:
        """The part of the node's value that the infected account for."""
        return np.where(self._without[node] == 0, self._nearby[node] != 0, 1 - self._without[node] / self._nearby[node])

    def _secant(self, node: Apply, argument: Formula, tangent: Values) -> Values:
        """Arguments go from `without` to their values one after the other, so that their parts add up."""
        position, function = node.arguments.index(argument), OPERATIONS[node.operation].numpy
        before, after = (
            function(*((self._values if at < stop else self._without)[each] for at, each in enumerate(node.arguments)))
            for stop in (position, position + 1)
        )
        secant = (after - before) / (self._values[argument] - self._without[argument])
        return np.where(np.isfinite(secant) & (abs(after - before) > 1e-7 * abs(after)), secant, tangent)


def on_a_path(infections: Matrix, transfers: Matrix) -> Bools:
    """The cells between an infection and the next. Others, such as the chronically ill, may have no way out."""
    infects, is_entered = (np.flatnonzero(infections.sum(axis=axis)) for axis in (0, 1))
    return reachable(transfers, infects) & reachable(transfers.T, is_entered)


def reproduction_numbers(
    infections: Matrix, transfers: Matrix, labels: Ints, count: int, krylov: bool = True
) -> Floats:
    """[label]: the spectral radius of F V⁻¹ on the cells of that label; inf if `ENDLESS`, and nan if uncertified."""
    kept = on_a_path(infections, transfers)
    used = submatrix(transfers, kept)
    exits = np.flatnonzero(used.sum(axis=0) > 1e-13 * used.diagonal())
    is_endless = np.bincount(labels[kept], ~reachable(used, exits), count) > 0
    kept &= ~is_endless[labels]
    radii = spectral_radii(submatrix(infections, kept), submatrix(transfers, kept), labels[kept], count, krylov)
    return np.where(is_endless, np.inf, radii)


def reproduction_number(
    infections: Matrix, transfers: Matrix, among: Bools | None = None, krylov: bool = True
) -> float:
    if among is not None:
        infections, transfers = submatrix(infections, among), submatrix(transfers, among)
    (number,) = reproduction_numbers(infections, transfers, np.zeros(infections.shape[0], int), 1, krylov)
    if np.isinf(number):
        raise NoAnswer(ENDLESS)
    return certified(number)
