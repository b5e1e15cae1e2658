"""The options of every function and command that simulates. Importing this must not load NumPy."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import wraps
from inspect import Parameter, Signature, signature
from os import PathLike
from typing import Annotated, Any, ParamSpec, TypedDict, TypeVar, get_args

_P = ParamSpec("_P")
_R = TypeVar("_R")


class JobOptions(TypedDict, total=False):
    """Each is `Annotated[type, default]`. `simulate` documents them, and `terminal.options` has their flags."""

    seed: Annotated[int | None, None]
    engine: Annotated[str, "auto"]
    workers: Annotated[int | None, None]
    scale: Annotated[float, 1]
    progress: Annotated[bool, False]
    scheduler: Annotated[str | Executor | Any | None, None]  # an address, an executor, or Dask's Client
    checkpoint: Annotated[str | PathLike[str] | None, None]
    resume: Annotated[bool, False]


_TYPES = {name: get_args(hint)[0] for name, hint in JobOptions.__annotations__.items()}
DEFAULTS: Any = {name: get_args(hint)[1] for name, hint in JobOptions.__annotations__.items()}


def job_keywords(**after: str) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Make `**options: Unpack[JobOptions]` act as if each keyword were written out, with its default.

    They come last in the signature, but `keep="scale"` puts the function's own `keep` right after `scale`.
    """

    def decorate(function: Callable[_P, _R]) -> Callable[_P, _R]:
        expanded = expanded_signature(function, _TYPES, after)

        @wraps(function)
        def with_defaults(*arguments: Any, **keywords: Any) -> _R:
            if unknown := [name for name in keywords if name not in expanded.parameters]:
                raise TypeError(f"{function.__name__}() got an unexpected keyword argument {unknown[0]!r}")
            return function(*arguments, **DEFAULTS | keywords)

        with_defaults.__signature__ = expanded  # type: ignore[attr-defined]
        with_defaults.__annotations__ = {name: each.annotation for name, each in expanded.parameters.items()}
        with_defaults.__annotations__["return"] = expanded.return_annotation
        return with_defaults

    return decorate


def expanded_signature(function: Callable[..., Any], types: Mapping[str, Any], after: Mapping[str, str]) -> Signature:
    """The function's signature with the job options in `types` in place of its `**` parameter."""
    *own, _ = signature(function).parameters.values()
    shared = [Parameter(name, Parameter.KEYWORD_ONLY, default=DEFAULTS[name], annotation=types[name]) for name in types]
    parameters: list[Parameter] = []
    placed = 0
    for parameter in own:
        end = list(types).index(after[parameter.name]) + 1 if parameter.name in after else placed
        parameters += [*shared[placed:end], parameter]
        placed = end
    return signature(function).replace(parameters=parameters + shared[placed:])
