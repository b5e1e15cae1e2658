"""A SIMD vector type for numba, with one lane for each of several runs.

Its operators are the scalar ones, lane by lane and with the same rounding. LLVM splits a vector to the width of
the machine's registers, so nothing depends on its auto-vectoriser.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 32
ALIGNMENT = 8 * LANES  # bytes; LLVM counts on it wherever a pointer leads to vectors

Vector: TypeAlias = Any
Mask: TypeAlias = Any  # a vector of truth values

_LANE_NUMBER = ir.IntType(32)


class VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES))


REALS, INTEGERS, MASK = VectorType(types.float64), VectorType(types.int64), VectorType(types.boolean)


def _common(*kinds: Any) -> VectorType:
    """Reals if any operand is real, and else the type of the first vector."""
    if any(getattr(kind, "dtype", kind) == types.float64 for kind in kinds):
        return REALS
    return next((kind for kind in kinds if isinstance(kind, VectorType)), INTEGERS)


def _assembled(builder: Any, numbers: list[Any]) -> Any:
    vector = ir.VectorType(numbers[0].type, LANES)(ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, _LANE_NUMBER(lane))
    return vector


def _lanes(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, _LANE_NUMBER(lane)) for lane in range(LANES)]


def _converted(context: Any, builder: Any, value: Any, kind: Any, wanted: VectorType) -> Any:
    if isinstance(kind, VectorType):
        return builder.sitofp(value, context.get_value_type(REALS)) if wanted == REALS != kind else value
    first = _assembled(builder, [context.cast(builder, value, kind, wanted.dtype)])
    return builder.shuffle_vector(first, first, ir.VectorType(_LANE_NUMBER, LANES)(None))


def _define(function: Any, emit: Callable[..., Any], result: VectorType | None = None) -> None:
    """Let an operator take two vectors, or a vector and a number."""

    @type_callable(function)
    def _(_: Any) -> Any:
        def typed(a: Any, b: Any) -> Any:
            return (result or _common(a, b)) if VectorType in (type(a), type(b)) else None

        return typed

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _common(*signature.args)
        operands = (_converted(context, builder, *pair, kind) for pair in zip(values, signature.args, strict=True))
        return emit(builder, kind, *operands)

    for operands in (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType):
        lower_builtin(function, *operands)(generate)


def _arithmetic(real: str, signed: str, unsigned: str = "") -> Callable[..., Any]:
    def emit(builder: Any, kind: VectorType, a: Any, b: Any) -> Any:
        return getattr(builder, real if kind == REALS else signed if kind == INTEGERS else unsigned or signed)(a, b)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, kind: VectorType, a: Any, b: Any) -> Any:
        of_reals = builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered  # only != holds for nan
        return (of_reals if kind == REALS else builder.icmp_signed)(symbol, a, b)

    return emit


def _define_operators() -> None:
    instructions = {
        "add": ("fadd", "add"),
        "sub": ("fsub", "sub"),
        "mul": ("fmul", "mul"),
        "truediv": ("fdiv", ""),
        "and": ("", "and_"),
        "or": ("", "or_"),
        "xor": ("", "xor"),
        "lshift": ("", "shl"),
        "rshift": ("", "ashr", "lshr"),
    }
    for name, choices in instructions.items():
        for form in f"__{name}__", f"__i{name}__":
            _define(getattr(operator, form), _arithmetic(*choices))
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
        _define(getattr(operator, name), _comparison(symbol), MASK)
    type_callable(operator.invert)(lambda _: lambda mask: MASK if mask == MASK else None)
    lower_builtin(operator.invert, VectorType)(lambda _, builder, __, values: builder.not_(values[0]))


_define_operators()


@intrinsic
def broadcast(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    kind = MASK if isinstance(number, types.Boolean) else _common(number)
    return kind(number), lambda context, builder, _, values: _converted(context, builder, values[0], number, kind)


@intrinsic
def where(_: Any, mask: Any, then: Any, otherwise: Any) -> Any:
    kind = _common(then, otherwise)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        sides = zip(values[1:], (then, otherwise), strict=True)
        return builder.select(values[0], *(_converted(context, builder, *side, kind) for side in sides))

    return kind(MASK, then, otherwise), generate


@intrinsic
def as_bits(_: Any, mask: Any) -> Any:
    """An integer whose bit k is lane k, so that it is true if any lane is."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(MASK), generate


@intrinsic
def first_lane(_: Any, bits: Any) -> Any:
    """The lowest bit that is set."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], ir.IntType(1)(0))


@intrinsic
def count_lanes(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


@intrinsic
def vectors(_: Any, array: Any) -> Any:
    """A pointer to the rows of an aligned array whose last axis is the lane."""
    pointer = types.CPointer(VectorType(array.dtype))

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.bitcast(data, context.get_value_type(pointer))

    return pointer(array), generate


@intrinsic
def gather(_: Any, table: Any, index: Any) -> Any:
    """For each lane its own item, from a pointer to single numbers."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        items = [builder.load(builder.gep(values[0], [item])) for item in _lanes(builder, values[1])]
        return _assembled(builder, items)

    return VectorType(table.dtype)(table, INTEGERS), generate


@intrinsic
def lane_by_lane(typing: Any, function: Any, arguments: Any) -> Any:
    """Apply a compiled function of single reals to a tuple of vectors."""
    single = function.get_call_type(typing, (types.float64,) * len(arguments), {})

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        call = context.get_function(function, single)
        operands = [_lanes(builder, builder.extract_value(values[1], place)) for place in range(len(arguments))]
        return _assembled(builder, [call(builder, numbers) for numbers in zip(*operands, strict=True)])

    return REALS(function, arguments), generate
