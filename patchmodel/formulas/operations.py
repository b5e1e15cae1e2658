"""The table of operators and functions, from which the parser and every back end take them.

A new function is one row. Zero is absorbing in all back ends: 0 · x and 0 / x are 0, whatever x is.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, fields
from enum import Enum, auto

import numpy as np

from patchmodel.arrays import Values, divide, multiply
from patchmodel.formulas import intervals
from patchmodel.formulas.intervals import Interval


class Smoothness(Enum):
    SMOOTH = auto()
    KINKS = auto()  # continuous, with one-sided derivatives
    STEPS = auto()  # piecewise constant


@dataclass(frozen=True)
class Operation:
    """Only `simd` may be left out: SIMD lanes then go through `source` one by one."""

    name: str
    syntax: str  # as a user writes it, or "" if they cannot; with "..." it is folded over any number of arguments
    arity: int
    numpy: Callable[..., Values]
    scalar: Callable[..., float]  # on Python floats, for the agents; where it raises, `numpy` gives the inf or nan
    source: str  # for numba, with {} for each argument
    bounds: Callable[..., Interval]  # interval arithmetic, for thinning; numba compiles it too
    partials: Callable[..., tuple[Values, ...]]  # the derivative by each argument
    smoothness: Smoothness
    simd: str | None = None

    def __post_init__(self) -> None:
        """Refuse at import a row that some back end could not run."""
        if gaps := [each.name for each in fields(self) if each.name != "simd" and getattr(self, each.name) is None]:
            raise TypeError(f"the operation {self.name!r} lacks {', '.join(gaps)}")
        if self.arity not in (1, 2):
            raise TypeError(f"the back ends take one or two arguments, and {self.name!r} has {self.arity}")
        point = [1.0] * self.arity
        self.numpy(*point), self.scalar(*point), self.bounds(*[(1.0, 1.0)] * self.arity)
        counts = len(self.partials(*point)), self.source.count("{}"), (self.simd or self.source).count("{}")
        if set(counts) != {self.arity}:
            raise TypeError(f"partials, source and simd of {self.name!r} must each cover {self.arity} arguments")


SMOOTH, KINKS, STEPS = Smoothness


def _comparison(name: str, symbol: str, test: Callable[..., bool], bounds: Callable[..., Interval]) -> Operation:
    return Operation(
        name,
        syntax=f"a {symbol} b",
        arity=2,
        numpy=lambda a, b: getattr(np, name)(a, b) * 1.0,
        scalar=lambda a, b: float(test(a, b)),
        source=f"np.float64({{}} {symbol} {{}})",
        bounds=bounds,
        partials=lambda a, b: (0.0, 0.0),
        smoothness=STEPS,
        simd=f"where({{}} {symbol} {{}}, 1.0, 0.0)",
    )


def _quotient_partials(a: Values, b: Values) -> tuple[Values, Values]:
    is_empty = (a == 0) & (b == 0)  # the value is 0 there by convention
    return np.where(is_empty, 0.0, np.divide(1, b)), -divide(divide(a, b), b)


def _power_partials(a: Values, b: Values) -> tuple[Values, Values]:
    return multiply(b, np.power(a, b - 1)), multiply(np.power(a, b), np.log(a))


_COMPARISONS = (
    _comparison("less", "<", operator.lt, intervals.less),
    _comparison("less_equal", "<=", operator.le, intervals.less_equal),
    _comparison("greater", ">", operator.gt, intervals.greater),
    _comparison("greater_equal", ">=", operator.ge, intervals.greater_equal),
    _comparison("equal", "==", operator.eq, intervals.equal),
    _comparison("not_equal", "!=", operator.ne, intervals.not_equal),
)
# fmt: off
_TABLE = (
    #         name, syntax, arity, numpy, scalar, source,
    #         bounds, partials, smoothness, simd
    Operation("add", "a + b", 2, np.add, operator.add, "{} + {}",
              intervals.add, lambda a, b: (1.0, 1.0), SMOOTH, "{} + {}"),
    Operation("subtract", "a - b", 2, np.subtract, operator.sub, "{} - {}",
              intervals.subtract, lambda a, b: (1.0, -1.0), SMOOTH, "{} - {}"),
    Operation("multiply", "a * b", 2, multiply, lambda a, b: a * b if a and b else 0.0, "multiply({}, {})",
              intervals.product, lambda a, b: (b, a), SMOOTH, "multiply({}, {})"),
    Operation("divide", "a / b", 2, divide, lambda a, b: a / b if a else 0.0, "divide({}, {})",
              intervals.quotient, _quotient_partials, SMOOTH, "divide({}, {})"),
    Operation("remainder", "a % b", 2, np.remainder, operator.mod, "{} % {}",
              intervals.remainder, lambda a, b: (1.0, -np.floor(np.divide(a, b))), SMOOTH),
    Operation("power", "a ^ b", 2, np.power, math.pow, "{} ** {}",
              intervals.power, _power_partials, SMOOTH),
    Operation("negative", "-a", 1, np.negative, operator.neg, "-{}",
              lambda a: (-a[1], -a[0]), lambda a: (-1.0,), SMOOTH, "-1.0 * {}"),
    Operation("exp", "exp(a)", 1, np.exp, math.exp, "np.exp({})",
              intervals.increasing(np.exp), lambda a: (np.exp(a),), SMOOTH),
    Operation("log", "log(a)", 1, np.log, math.log, "np.log({})",
              intervals.increasing(np.log, least=0.0), lambda a: (np.divide(1, a),), SMOOTH),
    Operation("log10", "log10(a)", 1, np.log10, math.log10, "np.log10({})",
              intervals.increasing(np.log10, least=0.0), lambda a: (np.divide(1 / np.log(10), a),), SMOOTH),
    Operation("tanh", "tanh(a)", 1, np.tanh, math.tanh, "np.tanh({})",
              intervals.increasing(np.tanh), lambda a: (np.cosh(a) ** -2.0,), SMOOTH),
    Operation("sqrt", "sqrt(a)", 1, np.sqrt, math.sqrt, "np.sqrt({})",
              intervals.increasing(np.sqrt, least=0.0), lambda a: (0.5 / np.sqrt(a),), SMOOTH),
    Operation("sin", "sin(a)", 1, np.sin, math.sin, "np.sin({})",
              intervals.sinusoid(np.sin, crest=np.pi / 2), lambda a: (np.cos(a),), SMOOTH),
    Operation("cos", "cos(a)", 1, np.cos, math.cos, "np.cos({})",
              intervals.sinusoid(np.cos, crest=0.0), lambda a: (-np.sin(a),), SMOOTH),
    Operation("abs", "abs(a)", 1, np.abs, abs, "abs({})",
              intervals.absolute, lambda a: (np.sign(a),), KINKS),
    Operation("min", "min(a, b, ...)", 2, np.minimum, lambda a, b: a if a < b or a != a else b, "np.minimum({}, {})",
              intervals.minimum, lambda a, b: ((a <= b) * 1.0, (a > b) * 1.0), KINKS),
    Operation("max", "max(a, b, ...)", 2, np.maximum, lambda a, b: a if a > b or a != a else b, "np.maximum({}, {})",
              intervals.maximum, lambda a, b: ((a >= b) * 1.0, (a < b) * 1.0), KINKS),
    Operation("floor", "floor(a)", 1, np.floor, lambda a: float(math.floor(a)), "np.floor({})",
              intervals.increasing(np.floor), lambda a: (0.0,), STEPS),
    Operation("ceil", "ceil(a)", 1, np.ceil, lambda a: float(math.ceil(a)), "np.ceil({})",
              intervals.increasing(np.ceil), lambda a: (0.0,), STEPS),
    # Halves go up, so that all steps are alike.
    Operation("round", "round(a)", 1, lambda a: np.floor(a + 0.5), lambda a: float(math.floor(a + 0.5)),
              "np.floor({} + 0.5)", lambda a: (np.floor(a[0] + 0.5), np.floor(a[1] + 0.5)), lambda a: (0.0,), STEPS),
    # A negative rate becomes nan, so that it cannot hide in a positive sum.
    Operation("checked", "", 1, lambda a: np.where(a >= 0, a, np.nan), lambda a: a if a >= 0 else math.nan,
              "checked({})", intervals.checked, lambda a: (1.0,), SMOOTH, "checked({})"),
    *_COMPARISONS,
)
# fmt: on

OPERATIONS = {operation.name: operation for operation in _TABLE}
COMPARISONS = tuple(operation.name for operation in _COMPARISONS)
STEPWISE = tuple(operation.name for operation in _TABLE if operation.smoothness is STEPS)  # and the roundings

# Functions that the parser rewrites, so that no back end sees them. An argument called `condition` becomes 1 or 0.
DEFINITIONS = {
    "pow(a, b)": "a ^ b",
    "ifelse(condition, a, b)": "condition * a + (1 - condition) * b",
}
