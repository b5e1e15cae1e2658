"""The fluxes of all terms as one vector, evaluated from a flat list of NumPy calls."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from itertools import accumulate, pairwise
from operator import itemgetter

import numpy as np
from scipy import sparse

from meanfield.matrices import LinearMap, Matrix, product_with
from meanfield.ode.derivatives import Differentiator, is_linear
from meanfield.ode.regularisation import NodeValues
from meanfield.ode.terms import Term
from patchmodel.arrays import Floats, Values
from patchmodel.formulas.evaluation import Evaluation
from patchmodel.formulas.nodes import Apply, Clock, Count, Formula, Sum, Take
from patchmodel.formulas.operations import OPERATIONS
from patchmodel.process.process import Flow

_UFUNCS = {name: each.numpy for name, each in OPERATIONS.items()} | {"multiply": np.multiply, "divide": np.divide}
_COUNTS, _TIME = range(2)  # the first slots
_MANY_TERMS = 20


class Tape:
    """Formulas as a list of NumPy calls. For speed, zero is not absorbing: a result is right unless it holds nan."""

    def __init__(self, roots: Sequence[Formula], reference_time: float, given: Mapping[Formula, Values]) -> None:
        self._fixed = Evaluation(np.empty(0), reference_time, given=given)
        self._slots: list[Values] = [None, None]
        self._slot_of: dict[Formula, int] = {}
        self._calls: list[tuple[int, Callable[..., Values], int, int | None]] = []
        self._results = [self._record(root) for root in roots]

    def __call__(self, counts: Floats, time: float) -> list[Values]:
        slots = self._slots
        slots[_COUNTS], slots[_TIME] = counts, time
        with np.errstate(all="ignore"):
            for result, function, first, second in self._calls:
                slots[result] = function(slots[first]) if second is None else function(slots[first], slots[second])
        return [slots[result] for result in self._results]

    def _record(self, node: Formula) -> int:
        if isinstance(node, Clock):
            return _TIME
        if node not in self._slot_of:
            is_fixed = not (node.state_dependent or node.smooth)
            call = None if is_fixed else self._call(node)
            self._slot_of[node] = len(self._slots)
            self._slots.append(self._fixed[node] if is_fixed else None)
            if call:
                function, first, *second = call
                self._calls.append((self._slot_of[node], function, first, second[0] if second else None))
        return self._slot_of[node]

    def _call(self, node: Formula) -> tuple[Callable[..., Values], int, *tuple[int, ...]]:
        match node:
            case Apply(operation, (first, *rest)):
                return _UFUNCS[operation], self._record(first), *map(self._record, rest)
            case Count((row,)):
                return itemgetter(row), _COUNTS
            case Count(rows):
                return (lambda counts: np.add.reduce(counts.take(rows, axis=0))), _COUNTS
            case Take(operand, index):
                return itemgetter(index), self._record(operand)
            case Sum(term, starts) if term.size is None:
                return partial(np.multiply, np.diff(starts)), self._record(term)
            case Sum():
                matrix, operand = node.as_product
                return product_with(matrix), self._record(operand)
        raise TypeError(node)


class Fluxes:
    def __init__(self, terms: Sequence[Term], shape: tuple[int, ...]) -> None:
        self._shape = shape
        starts = [0, *accumulate(term.size for term in terms)]
        self._size = starts[-1]
        self._items = {term: slice(*ends) for term, ends in zip(terms, pairwise(starts), strict=True)}
        # Stages give hundreds of small linear flows, which one product evaluates far faster than a call for each.
        linear = {term for term in terms if isinstance(term.owner, Flow) and is_linear(term.flux)}
        self._in_product = linear if len(linear) > _MANY_TERMS else set()

    def of(self, values: NodeValues) -> Floats:
        fluxes = np.empty(self._size)
        for term, items in self._items.items():
            fluxes[items] = values[term.flux]
        return fluxes

    def function(self, reference_time: float, given: NodeValues) -> Callable[[Floats, float], Floats]:
        """The fluxes as a fast function of state and time, valid while no step or cut-off changes."""
        taped = {term: items for term, items in self._items.items() if term not in self._in_product}
        tape = Tape([term.flux for term in taped], reference_time, given)

        def fluxes(state: Floats, time: float) -> Floats:
            counts = state.reshape(self._shape)
            quick = self._product(state) if self._in_product else np.empty(self._size)
            for items, flux in zip(taped.values(), tape(counts, time), strict=True):
                quick[items] = flux
            return self.of(Evaluation(counts, time, reference_time, given)) if np.isnan(quick).any() else quick

        return fluxes

    @cached_property
    def _product(self) -> LinearMap:
        """From the state to the fluxes, with 0 for the terms that it leaves out."""
        rows, subpopulations = self._shape
        slopes = Differentiator(Evaluation(np.ones(self._shape), 0.0), range(rows), subpopulations)
        blocks = [
            slopes.of_formula(term.flux) if term in self._in_product else Matrix((term.size, rows * subpopulations))
            for term in self._items
        ]
        return product_with(Matrix(sparse.vstack(blocks)))
