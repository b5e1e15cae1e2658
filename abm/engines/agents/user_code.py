"""A user's classes: a fingerprint of their code, and pickling them by value for workers."""

import copy
import hashlib
import io
import marshal
import pickle
import site
import sys
import sysconfig
import uuid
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


def users_code_in(content: Any) -> Iterator[Any]:
    """The modules, classes and functions that are not installed."""
    for each in _reached(content):
        if _is_users(each) if isinstance(each, ModuleType) else _is_users_code(each):
            yield each


def fingerprint(own: type) -> str:
    """Of its code and attributes, and of the user's functions and values that these name. Comments do not count."""
    digest = hashlib.sha256()
    for each in _reached(own):
        digest.update(_essence(each))
    return digest.hexdigest()


def _essence(value: Any) -> bytes:
    """Without its parts."""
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


def _reached(root: Any) -> Iterator[Any]:
    seen: dict[int, Any] = {}  # holding each keeps its id its own
    waiting = [root]
    while waiting:
        yield (value := waiting.pop())
        if isinstance(value, tuple | frozenset | CodeType) or id(value) not in seen:  # Python shares those at whim
            seen[id(value)] = value
            waiting += _parts(value)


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


Content = TypeVar("Content")

_made_here: "WeakValueDictionary[str, Shipment[Any]]" = WeakValueDictionary()


class Shipment(Generic[Content]):
    """Pickles with the code of the user's classes, whether from a script, a notebook or a module beside them."""

    def __init__(self, content: Content) -> None:
        self.content, self._key = content, uuid.uuid4().hex
        _made_here[self._key] = self

    def __reduce__(self) -> tuple[Any, ...]:
        names = {
            each.__name__ if isinstance(each, ModuleType) else each.__module__ for each in users_code_in(self.content)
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


def _unpacked(key: str, pickled: bytes) -> Shipment[Any]:
    """In the user's own process, unpickling would write over their classes' methods with copies."""
    return _made_here.get(key) or Shipment(pickle.loads(pickled))


@contextmanager
def users_errors(note: str) -> Iterator[None]:
    """Fit an exception for the way back from a worker, and mark it so that no cluster takes the blame for it."""
    try:
        yield
    except ScenarioError:
        raise
    except Exception as error:
        error.args = tuple(each if _can_travel(each) else repr(each) for each in error.args)  # a person cannot
        fit = error if _can_travel(error) else RuntimeError(f"{type(error).__name__}: {error}")
        fit.add_note(note)
        vars(fit)["is_users"] = True
        if fit is error:
            raise
        raise fit from error


def _can_travel(value: Any) -> bool:
    try:
        cloudpickle.dumps(copy.copy(value))
    except Exception:
        return False
    return True
