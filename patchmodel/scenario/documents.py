"""A scenario's raw keys: read from TOML or Python, changed by settings, and written as JSON."""

import json
import math
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from os import PathLike
from typing import Any

import networkx as nx

from patchmodel import limits
from patchmodel.errors import ScenarioError, located, quoted
from patchmodel.expressions.parser import NAME
from patchmodel.files.schema import FORMAT, Document, TableOptions
from patchmodel.files.writing import leaves_of
from patchmodel.tables.frames import from_python
from patchmodel.values.graphs import as_lists

_MAX_DEPTH = 20
_LONG_KEY = re.compile(r"(?:^|[\[{,])(?:[\w\"' \t-]++\.){200}", re.MULTILINE)
_FILE_KEYS = ("table", "graph")
_FILE_EXTENSION = re.compile(r"\.[A-Za-z]\w*$")  # which a graph such as "ring" lacks
_QUOTED = r"""\s*(?:"[^"]*"|'[^']*')\s*(?=[.=]|$)"""  # in quotes it may hold dots and equals signs, as in "St. Ives"
_SETTING = re.compile(rf"((?:(?>{_QUOTED}|[^.=]*)\.)*+(?>{_QUOTED}|[^.=]*))=(.*)", re.DOTALL)
_NAME_PART = re.compile(rf"(?:^|\.)({_QUOTED}|[^.]*)")
_TABLE_OPTIONS = ("columns", *TableOptions.model_fields)
_DISPLACED: dict[tuple[str, ...], tuple[str, ...]] = {  # a scenario lists its patches in one way only
    ("patches", "table"): ("names", "count"),
    ("patches", "names"): ("count", "table", *_TABLE_OPTIONS),
    ("patches", "count"): ("names", "table", *_TABLE_OPTIONS),
}


def parse_toml(text: str) -> dict[str, Any]:
    if _LONG_KEY.search(text):  # tomllib's time and memory are quadratic in a key's length
        raise ScenarioError("a key has too many parts; nest sections less deeply")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ScenarioError("brackets are nested too deeply") from None
    except ValueError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        fix = 'text, expressions and flows such as "S -> I" need straight quotes'
        if "overwrite" in str(error) or "twice" in str(error):
            fix = "give each key and section once"
        elif "\xa0" in line:
            fix = "replace the no-break spaces with plain ones"
        elif line.startswith("```"):
            fix = "delete the lines with ```"
        elif re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
            fix = "write numbers with a decimal point, and without commas"
        elif re.search(r"=\s*-?\.\d", line):
            fix = "write a 0 before the decimal point"
        elif line.endswith("="):
            fix = "give the key a value"
        elif "\\" in line:
            fix = "write paths with '/'"
        raise ScenarioError(f"not valid TOML: {error}{f' in {quoted(line)}' if line else ''}; {fix}") from None


def check_format(document: Mapping[str, Any]) -> None:
    version = document.get("format", FORMAT)
    if isinstance(version, int) and version != FORMAT:
        fix = "upgrade fadeout" if version > FORMAT else f"write format = {FORMAT}"
        raise ScenarioError(f"this version of fadeout reads format {FORMAT}, not {version}; {fix}", "format")


def plain(value: Any, key: str = "", depth: int = 0) -> Any:
    """A deep copy in TOML's types, so that a caller's later changes cannot reach the scenario."""
    if depth > _MAX_DEPTH:
        raise ScenarioError("lists and sections are nested too deeply")
    if isinstance(value, nx.Graph):
        return value.copy() if key == "graph" else {"graph": value.copy()}
    value = from_python(value, key)
    if isinstance(value, Mapping):
        return {str(inner): plain(entry, str(inner), depth + 1) for inner, entry in value.items()}
    if isinstance(value, list | tuple | range):
        limits.enforce(len(value), limits.PAIRS, "entries", "use a sparse table or graph")
        return list(value) if _is_flat(value) else [plain(entry, "", depth + 1) for entry in value]
    return str(value) if isinstance(value, PathLike) else value


def _is_flat(entries: Iterable[Any]) -> bool:
    """Whether all entries are scalars: a fast path for long columns."""
    return set(map(type, entries)) <= {int, float, str}


def vocabulary(value: Any) -> Iterator[str]:
    """The non-ASCII keys, which include names of patches and so help to identify a table's code page."""
    if isinstance(value, dict):
        for key, entry in value.items():
            yield from () if key.isascii() else [key]
            yield from vocabulary(entry)


def parse_setting(text: str, option: str = "--set") -> tuple[str, Any]:
    """NAME=VALUE from the command line. A value that is not TOML is an expression."""
    name, value = (part.strip() for part in match.groups()) if (match := _SETTING.match(text)) else ("", "")
    if not (name and value):
        raise ScenarioError(f"expected NAME=VALUE, such as beta=0.3, not {quoted(text)}", option)
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        if value.startswith(("[", "{")):
            cause = f"{quoted(value)} is not valid TOML; close all brackets, and put quotes around text"
            raise ScenarioError(cause, f"{option} {name}") from None
        return name, value


def setting_path(document: Mapping[str, Any], name: str) -> list[str]:
    """The keys that lead to what a setting of this name replaces."""
    path = [_unquoted(part.strip()) for part in _NAME_PART.findall(name)]
    if path == ["population"]:
        return ["patches", "population"]
    if len(path) == 1 and (name not in Document.model_fields or name in _parameters(document)):
        return ["parameters", name]
    if path[0] in _parameters(document) and path[0] not in Document.model_fields:
        return ["parameters", *path]
    return path


def _unquoted(key: str) -> str:
    return key[1:-1] if re.fullmatch(_QUOTED, key) else key


def apply_setting(document: dict[str, Any], name: str, value: Any, find: Callable[[str], str]) -> str | None:
    """Set a parameter, or any key or section by its path. Returns the name if it is a new parameter.

    The sections on the path are replaced by copies, since other documents may share them. Any file that the value
    names is looked for with `find`.
    """
    path, section = setting_path(document, name), document
    for depth, key in enumerate(path[:-1], start=1):
        if not isinstance(inner := section.get(key, {}), dict):
            raise ScenarioError(f"cannot set {quoted(name)}: {'.'.join(path[:depth])} has no keys; set it whole")
        section[key] = dict(inner)
        section = section[key]
    for displaced in _DISPLACED.get(tuple(path), ()):
        section.pop(displaced, None)
    key = path[-1]
    if "->" in key:  # spaces are insignificant in a flow's name, though not in a patch's
        key = next((flow for flow in section if "".join(flow.split()) == "".join(key.split())), key)
    is_new = key not in section
    with located(".".join(path)):
        section[key] = _with_files_found(key, plain(value, key), find)
    return key if is_new and path[:-1] == ["parameters"] else None


def replaced_words(before: Any, after: Any) -> Iterator[str]:
    """The names in the expressions that settings have replaced. Sections that they did not touch are shared."""
    if isinstance(before, dict) and isinstance(after, dict) and before is not after:
        for key, value in before.items():
            yield from replaced_words(value, after.get(key))
    elif before is not after:
        yield from (word for leaf in leaves_of(before) if isinstance(leaf, str) for word in NAME.findall(leaf))


def _with_files_found(key: str, value: Any, find: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {inner: _with_files_found(inner, entry, find) for inner, entry in value.items()}
    if isinstance(value, list) and not _is_flat(value):
        return [_with_files_found("", entry, find) for entry in value]
    return find(value) if key in _FILE_KEYS and isinstance(value, str) and _FILE_EXTENSION.search(value) else value


def _parameters(document: Mapping[str, Any]) -> Mapping[str, Any]:
    parameters = document.get("parameters")
    return parameters if isinstance(parameters, dict) else {}


def as_json(document: Mapping[str, Any]) -> str:
    def portable(value: Any) -> Any:
        if isinstance(value, nx.Graph):
            return as_lists(value)
        if isinstance(value, Mapping):
            return {key: portable(entry) for key, entry in value.items()}
        if isinstance(value, list) and not (_is_flat(value) and {math.inf, -math.inf}.isdisjoint(value)):
            return [portable(entry) for entry in value]
        if isinstance(value, float) and math.isinf(value):
            return "1 / 0" if value > 0 else "-1 / 0"  # JSON has no infinity, but expressions do
        return value

    return json.dumps(portable(document))
