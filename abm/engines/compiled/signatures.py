"""Calling conventions of the compiled loops: numba types of named tuples, passing by reference, calling by address.

numba passes a tuple of arrays as seven words for each array. With dozens of arrays, that doubles the time to compile.
"""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias, get_args, get_origin

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model
from numpy.typing import NDArray

from patchmodel.arrays import Floats, Ints

Counts: TypeAlias = Annotated[Floats, "row, subpopulation"]
Indices: TypeAlias = NDArray[np.uint32]  # unsigned, which spares a test for a negative index at each use
RandomState: TypeAlias = NDArray[np.uint64]

TRAJECTORY = types.int64[:, :, ::1]
STOP_FLAG = types.int64[::1]

_TYPES: dict[Any, Any] = {
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    Ints: types.int64[::1],
    Indices: types.uint32[::1],
    Floats: types.float64[::1],
    Counts: types.float64[:, ::1],
    RandomState: types.uint64[::1],
}


def type_of(kind: Any, further: Mapping[Any, Any] = _TYPES) -> Any:
    """An array of records is annotated with their dtype. `further` gives the types of a caller's own aliases."""
    if kind in further or kind in _TYPES:
        return further[kind] if kind in further else _TYPES[kind]
    if get_origin(kind) is Annotated:
        return from_dtype(get_args(kind)[1])[::1]
    if get_origin(kind) is tuple:
        return types.Tuple([type_of(part, further) for part in get_args(kind)])
    return types.NamedTuple([type_of(field, further) for field in kind.__annotations__.values()], kind)


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return kind.target[kind.target.fields.index(name)] if name in kind.target.fields else None


@lower_getattr_generic(Reference)
def _load_field(_: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name)))


@intrinsic
def by_reference(_: Any, value: Any) -> Any:
    """It reads like the tuple itself, for as long as the calling function runs."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return Reference(value)(value), generate


def caller(signature: Any) -> Any:
    """A compiled `call(address, arguments)`, in which pointers are passed as integers."""

    @intrinsic
    def call(_: Any, address: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            parameters = [builder.extract_value(values[1], position) for position in range(len(arguments))]
            wanted = [context.get_value_type(kind) for kind in signature.args]
            parameters = [
                builder.inttoptr(value, kind) if isinstance(kind, ir.PointerType) else value
                for value, kind in zip(parameters, wanted, strict=True)
            ]
            function = ir.FunctionType(context.get_value_type(signature.return_type), wanted)
            return builder.call(builder.inttoptr(values[0], function.as_pointer()), parameters)

        return signature.return_type(types.int64, arguments), generate

    return call
