"""Tables as CSV. Arrow writes them, since pandas takes minutes for the millions of rows of a large scenario."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from pandas.api.types import infer_dtype

from patchmodel.arrays import Floats

_DIGITS = 12  # more would show only rounding error
_ROWS_AT_ONCE = 500_000
# A name that already starts with apostrophes is escaped too, so that unescaping always removes exactly one.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*(?:[=@＝＠＋－]|[-+](?![0-9]+\.?[0-9]*\Z)))")
_TEXT = ("text", "text or missing")
_TEXT_COLUMNS = ("patch", "state", "outcome")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    text_columns = [name for name, kind in column_types(frame).items() if kind in _TEXT]
    frame = frame.copy(deep=False)
    for name in text_columns:
        frame[name] = _as_text(frame[name])
    texts = {name: frame[name].dropna().unique() for name in text_columns}
    is_quoted = any(_NEEDS_QUOTES.search(text) for own in texts.values() for text in own)
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="needed" if is_quoted else "none")
    escapes = {name: {text: _escaped(text) for text in own if text != _escaped(text)} for name, own in texts.items()}
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(map(_escaped, frame.columns))
    with path.open("wb") as file:
        file.write(header.getvalue().encode())
        for first in range(0, len(frame), _ROWS_AT_ONCE):
            rows = frame.iloc[first : first + _ROWS_AT_ONCE]
            columns = {name: _cells(column, escapes.get(name)) for name, column in rows.items()}
            pyarrow.csv.write_csv(pa.table(columns), file, options)


def column_types(frame: pd.DataFrame) -> dict[str, str]:
    """What CSV does not keep: 3.0 is written as 3, and a patch may be called 007."""
    return {name: _type(column) for name, column in frame.items()}


def read_csv(path: Path, types: Mapping[str, str]) -> pd.DataFrame:
    """The inverse of `write_csv`. Without `types`, the columns that hold names are text and the others are guessed."""
    types = types or dict.fromkeys(_TEXT_COLUMNS, "text")
    aliases = {_escaped(name): "string" if kind in _TEXT else kind for name, kind in types.items()}
    options = pyarrow.csv.ConvertOptions(column_types=aliases, null_values=[""])
    parsing = pyarrow.csv.ParseOptions(newlines_in_values=True)
    frame = pyarrow.csv.read_csv(path, parse_options=parsing, convert_options=options).to_pandas()
    frame = frame.rename(columns=_unescaped)
    for name in frame.columns.intersection([name for name, kind in types.items() if kind in _TEXT]):
        if escaped := {text: _unescaped(text) for text in frame[name].unique() if text != _unescaped(text)}:
            frame[name] = frame[name].replace(escaped)
        if types[name] == "text or missing":
            frame[name] = frame[name].mask(frame[name] == "")
    return frame


def _type(column: pd.Series) -> str:
    if column.dtype.kind in "biuf":
        return str(column.dtype.name)
    if infer_dtype(column) == "boolean":
        return "bool"
    return "text or missing" if column.hasnans else "text"


def _as_text(column: pd.Series) -> pd.Series:
    """A user's own findings may mix text with numbers or lists."""
    return column if infer_dtype(column) in ("string", "categorical") else column.map(str, na_action="ignore")


def _unescaped(text: str) -> str:
    return text.removeprefix("'") if _FORMULA.match(text) else text


def _escaped(text: str) -> str:
    """A spreadsheet would run a patch called =A1 as a formula. An apostrophe in front keeps it text."""
    return f"'{text}" if _FORMULA.match(text) else text


def _cells(column: pd.Series, replacements: dict[str, str] | None) -> pa.Array:
    if column.dtype.kind == "b":
        return pa.array(np.where(column, "True", "False"))
    if column.dtype.kind == "f":
        return pa.array(_shortened(column.to_numpy()), from_pandas=True)
    return pa.array(column.replace(replacements) if replacements else column, from_pandas=True)


def _shortened(numbers: Floats) -> Floats:
    """To twelve digits, but keeping every digit of the integer part. Powers of ten are exact up to 1e22."""
    with np.errstate(all="ignore"):
        decimals = np.maximum(_DIGITS - 1 - np.floor(np.log10(np.abs(numbers))), 0)
        return np.where(decimals <= 22, np.rint(numbers * 10**decimals) / 10**decimals, numbers)
