"""Powers below 1, whose slope at 0 is infinite and would bring an implicit solver to a halt."""

import numpy as np

from patchmodel.formulas.algebra import apply, constant
from patchmodel.formulas.nodes import Apply, Constant, Formula

# Below about this value a root runs straight to 0. It is 0, and so changes nothing, unless an evaluation gives it.
SOFTENING = Constant(0.0)


def softened(node: Formula) -> Formula:
    """A rule for `rewritten`: x^p becomes x · (x + ε)^(p − 1) for 0 < p < 1, and (x + ε)^p for p < 0."""
    match node:
        case Apply("sqrt", (base,)):
            exponent = np.asarray(0.5)
        case Apply("power", (base, Constant(value))) if np.any(np.less(value, 1)):
            exponent = np.asarray(value)
        case _:
            return node
    shifted = apply("add", base, Apply("multiply", (SOFTENING, constant(exponent < 1))))
    is_root = (exponent > 0) & (exponent < 1)
    return apply(
        "multiply", apply("power", base, constant(is_root)), apply("power", shifted, constant(exponent - is_root))
    )
