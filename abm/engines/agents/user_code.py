"""A user's subclasses: checks, a fingerprint of their code for checkpoints, and pickling by value for workers."""

import copy
import difflib
import hashlib
import inspect
import io
import marshal
import pickle
import site
import sys
import sysconfig
import uuid
import warnings
from collections.abc import Iterator, Mapping, Set
from contextlib import contextmanager
from enum import Enum
from functools import cached_property, partial
from numbers import Number
from pathlib import Path, PurePath
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

import cloudpickle
import numpy as np
import pandas as pd

from patchmodel.errors import ScenarioError, quoted

_OURS = ("abm", "fadeout", "meanfield", "patchmodel")
_INSTALLED = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
_NOT_CODE = ("__doc__", "__module__", "__firstlineno__", "__static_attributes__", "__slotnames__", "__annotations__")

Content = TypeVar("Content")

_made_here: "WeakValueDictionary[str, PickledByValue[Any]]" = WeakValueDictionary()


def check_subclass(subclass: type, base: type) -> None:
    """Refuse a class attribute that hides one of the base's descriptors, and warn of a misspelt hook."""
    hooks = [name for name in dir(base) if name.startswith("on_")]
    for name, value in vars(subclass).items():
        is_ours = not name.startswith("_") and inspect.isdatadescriptor(vars(base).get(name))
        if is_ours and not inspect.isdatadescriptor(value):
            raise TypeError(
                f"{subclass.__name__}.{name} hides {base.__name__}.{name}, so the model would ignore it; "
                f"set self.{name} in __init__, or choose another name"
            )
        if name not in hooks and name.startswith("on_") and (close := difflib.get_close_matches(name, hooks, 1, 0.75)):
            warnings.warn(f"{subclass.__name__}.{name} is not a hook; did you mean {close[0]}?", stacklevel=3)


def _users_code_in(content: Any) -> Iterator[Any]:
    """The modules, classes and functions that are not installed."""
    for each in _reachable(content):
        if _is_users(each) if isinstance(each, ModuleType) else _is_users_code(each):
            yield each


def fingerprint(own: type) -> str:
    """A hash of a class's code and attributes, and of the user's functions and values that they name, less comments."""
    digest = hashlib.sha256()
    for each in _reachable(own):
        digest.update(_own_bytes(each))
    return digest.hexdigest()


def _own_bytes(value: Any) -> bytes:
    """The bytes that identify a value, apart from its `_parts`."""
    match value:
        case CodeType():
            return value.co_code + repr(value.co_names).encode()
        case np.ndarray() if not value.dtype.hasobject:
            return repr((value.shape, value.dtype)).encode() + value.tobytes()
        case pd.DataFrame() | pd.Series():
            return str(value.to_csv()).encode()
        case Number() | str() | bytes() | range() | PurePath() | Enum() | np.generic() | None:
            return repr(value).encode()
        case type() | FunctionType():
            return value.__qualname__.encode()
    return type(value).__name__.encode()


def _reachable(root: Any) -> Iterator[Any]:
    seen: dict[int, Any] = {}  # holding each value stops its id from being reused
    pending = [root]
    while pending:
        yield (value := pending.pop())
        if (
            isinstance(value, tuple | frozenset | CodeType) or id(value) not in seen
        ):  # whether equal ones are shared is arbitrary
            seen[id(value)] = value
            pending += _parts(value)


def _parts(value: Any) -> list[Any]:
    match value:
        case type() if _is_users_code(value):
            return [*value.__bases__, {name: part for name, part in vars(value).items() if name not in _NOT_CODE}]
        case FunctionType() if _is_users_code(value):
            names = _names(value.__code__)
            used = [value.__globals__[name] for name in names if name in value.__globals__]
            modules = [vars(each) for each in used if isinstance(each, ModuleType) and _is_users(each)]
            used += [module[name] for module in modules for name in names if name in module]
            cells = [cell.cell_contents for cell in value.__closure__ or () if cell != CellType()]
            return [value.__code__, value.__defaults__, value.__kwdefaults__, *cells, *used]
        case CodeType():
            return list(value.co_consts)
        case property():
            return [value.fget, value.fset]
        case cached_property():
            return [value.func]
        case partial():
            return [value.func, value.args, value.keywords]
        case Mapping():
            return [part for pair in value.items() for part in pair]
        case Set():
            return sorted(value, key=repr)
        case list() | tuple():
            return list(value)
    if _is_users_code(type(value)):
        return [type(value), getattr(value, "__dict__", None)]
    return [value.__wrapped__] if hasattr(value, "__wrapped__") else []  # a decorated function


def _names(code: CodeType) -> list[str]:
    return [
        *code.co_names,
        *(name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names(inner)),
    ]


def _is_users_code(value: Any) -> bool:
    return isinstance(value, type | FunctionType) and _is_users(sys.modules.get(value.__module__))


def _is_users(module: ModuleType | None) -> bool:
    """Whether it is not installed, so that a worker may lack it."""
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    is_installed = not file or any(map(Path(file).is_relative_to, _INSTALLED))
    return not is_installed and module.__name__.partition(".")[0] not in _OURS


class PickledByValue(Generic[Content]):
    """Pickles with the code of the user's classes, whether from a script, a notebook or a module beside them."""

    def __init__(self, content: Content) -> None:
        self.content, self._key = content, uuid.uuid4().hex
        _made_here[self._key] = self

    def __reduce__(self) -> tuple[Any, ...]:
        names = {
            each.__name__ if isinstance(each, ModuleType) else each.__module__ for each in _users_code_in(self.content)
        }
        names = (names & set(sys.modules)) - cloudpickle.list_registry_pickle_by_value()
        modules = [sys.modules[name] for name in names]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            _Pickler(pickled := io.BytesIO()).dump(self.content)
            return _unpacked, (self._key, pickled.getvalue())
        except (pickle.PicklingError, TypeError) as error:
            cause = f"your classes use something that cannot be sent to other processes ({quoted(error, 200)})"
            raise ScenarioError(f"{cause}; make it within their methods, or use workers=1", "workers") from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Code keeps the name of its file, which cloudpickle drops and a traceback needs."""
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def _unpacked(key: str, pickled: bytes) -> PickledByValue[Any]:
    """In the user's own process, unpickling would write over their classes' methods with copies."""
    return _made_here.get(key) or PickledByValue(pickle.loads(pickled))


@contextmanager
def users_errors(note: str) -> Iterator[None]:
    """Make an exception from a user's code picklable, and flag it so that it is not reported as a cluster's failure."""
    try:
        yield
    except ScenarioError:
        raise
    except Exception as error:
        error.args = tuple(each if _is_picklable(each) else repr(each) for each in error.args)  # a Person is not
        portable = error if _is_picklable(error) else RuntimeError(f"{type(error).__name__}: {error}")
        portable.add_note(note)
        vars(portable)["is_users"] = True
        if portable is error:
            raise
        raise portable from error


def _is_picklable(value: Any) -> bool:
    try:
        cloudpickle.dumps(copy.copy(value))
    except Exception:
        return False
    return True
