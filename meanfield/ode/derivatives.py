"""Exact sparse Jacobians of formulas, by automatic differentiation."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from meanfield.matrices import Matrix, scaled_columns, selection
from patchmodel.arrays import Floats, Ints, Values, multiply
from patchmodel.formulas.nodes import Apply, Constant, Count, Formula, Sum, Take, in_order
from patchmodel.formulas.operations import OPERATIONS, Smoothness

# For so few columns, sparse algebra is mostly overhead. With few subpopulations there may be more, as with stages.
_DENSE_UP_TO = 100
_DENSE_IN_ONE_SUBPOPULATION = 400


def is_linear(node: Formula) -> bool:
    """Whether it is a sum of counts with weights that never change."""
    match node:
        case Apply("multiply" | "divide", (inner, Constant())) | Apply("multiply", (Constant(), inner)):
            return is_linear(inner)
        case Take(inner) | Sum(inner):
            return is_linear(inner)
    return isinstance(node, Count)


class Differentiator:
    """Derivatives by some rows of the counts, at the point where the nodes have the given values.

    It works in reverse mode, but each gathered operand is differentiated on its own and joined
    afterwards. Otherwise every pair of a network would carry a copy of its place's whole row.
    """

    def __init__(
        self,
        values: Mapping[Formula, Values],
        rows: Sequence[int],
        subpopulations: int,
        nearby: Mapping[Formula, Values] | None = None,
    ) -> None:
        """At a kink such as min(I, 0), the derivative is one-sided, towards the values `nearby`."""
        self._values = values
        self._nearby = nearby or values
        self._first_column = {row: position * subpopulations for position, row in enumerate(rows)}
        self._width = len(rows) * subpopulations
        self._is_dense = self._width <= max(_DENSE_UP_TO, _DENSE_IN_ONE_SUBPOPULATION / subpopulations)
        self._sparse: dict[Formula, Matrix] = {}
        self._dense: dict[Formula, Floats] = {}

    def of(self, products: Sequence[tuple[Matrix, Formula]], outputs: int) -> Matrix:
        """The Jacobian of the sum of matrix @ formula."""
        pulled: dict[Formula, Matrix] = {}
        for weights, formula in products:
            if formula.state_dependent:
                _add(pulled, formula, weights)
        if self._is_dense:
            parts = (matrix @ self._forward(node) for node, matrix in pulled.items())
            return Matrix(sum(parts, np.zeros((outputs, self._width))))
        jacobian = Matrix((outputs, self._width))
        gathered: dict[Formula, Matrix] = {}
        for node in reversed(in_order(pulled)):
            if (matrix := pulled.pop(node, None)) is None or not matrix.nnz:
                continue
            match node:
                case Count():
                    jacobian += matrix @ self._of_count(node)
                case Apply():
                    for argument, partial in self._partials(node):
                        _add(pulled, argument, scaled_columns(matrix, partial))
                case Sum():
                    weights, operand = node.as_product
                    _add(gathered if weights.nnz > weights.shape[1] else pulled, operand, matrix @ weights)
                case Take(operand, index):
                    _add(gathered, operand, matrix @ selection(index, operand.size or 0))
        for operand, matrix in gathered.items():
            jacobian += matrix @ self.of_formula(operand)
        return jacobian

    def of_formula(self, formula: Formula) -> Matrix:
        """[item, column]."""
        if formula not in self._sparse:
            size = formula.size or 0
            self._sparse[formula] = self.of([(sparse.eye_array(size, format="csr"), formula)], size)
        return self._sparse[formula]

    def _forward(self, node: Formula) -> Floats:
        """[item, column]: a node's derivative, in forward mode."""
        if node not in self._dense:
            derivative = np.zeros((node.size or 0, self._width))
            match node:
                case Count():
                    np.put_along_axis(derivative, self._columns(node), 1.0, axis=1)
                case Apply():
                    for argument, partial in self._partials(node):
                        with np.errstate(all="ignore"):
                            derivative += multiply(np.asarray(partial)[..., None], self._forward(argument))
                case Sum():
                    weights, operand = node.as_product
                    derivative = weights @ self._forward(operand)
                case Take(operand, index):
                    derivative = self._forward(operand)[index]
            self._dense[node] = derivative
        return self._dense[node]

    def _columns(self, count: Count) -> Ints:
        """[subpopulation, row]: those that it adds up."""
        firsts = [self._first_column[row] for row in count.rows if row in self._first_column]
        return np.arange(count.subpopulations)[:, None] + np.array(firsts, np.int64)

    def _of_count(self, count: Count) -> Matrix:
        columns = self._columns(count)
        starts = np.arange(count.subpopulations + 1) * columns.shape[1]
        return Matrix((np.ones(columns.size), columns.ravel(), starts), shape=(count.subpopulations, self._width))

    def _partials(self, node: Apply) -> list[tuple[Formula, Values]]:
        """By each argument that depends on the counts."""
        operation = OPERATIONS[node.operation]
        if operation.smoothness is Smoothness.STEPS:
            return []
        values = self._nearby if operation.smoothness is Smoothness.KINKS else self._values
        with np.errstate(all="ignore"):
            partials = operation.partials(*(np.asarray(values[each]) for each in node.arguments))
        return [(each, partial) for each, partial in zip(node.arguments, partials, strict=True) if each.state_dependent]


def _add(matrices: dict[Formula, Matrix], node: Formula, matrix: Matrix) -> None:
    matrices[node] = Matrix(matrices[node] + matrix if node in matrices else matrix)
