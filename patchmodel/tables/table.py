"""From a file to a header and rows of text."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.schema import TableOptions
from patchmodel.sources import Sources
from patchmodel.tables.numbers import marks_that_fit, to_number

_DELIMITERS = "\t;,| "
_HEADER_WITHIN = 50  # rows
_NOTE = re.compile(r"[#*©]|(sources?|notes?)\b\s*:", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]
    after_gap: bool


def tidy(name: object) -> str:
    """A name in the one form in which names are compared."""
    return unicodedata.normalize("NFC", str(name)).strip()


def heading(name: object) -> str:
    return " ".join(tidy(name).casefold().replace("_", " ").split())


@dataclass(frozen=True)
class Table:
    file: str
    header: list[str]
    rows: list[Row]  # none is shorter than the header
    delimiter: str
    decimal: str | None

    def find(self, name: object) -> int | None:
        exact = [column for column, text in enumerate(self.header) if text == tidy(name)]
        columns = exact or [column for column, text in enumerate(self.header) if heading(text) == heading(name)]
        if len(columns) > 1:
            raise ScenarioError(f"{self.file} has {len(columns)} columns called {quoted(name)}; rename all but one")
        return columns[0] if columns else None

    def column(self, name: object, option: str) -> int:
        if (column := self.find(name)) is None:
            raise ScenarioError(
                f"{self.file} has no column {quoted(name)} (name the right one in {option}); "
                + suggestion(str(name), self.header)
            )
        return column

    def at(self, row: Row, column: int) -> str:
        return (
            f"{self.file}, row {row.line}, column {quoted(self.header[column]) if self.header[column] else column + 1}"
        )

    def names(self, column: int) -> list[str]:
        for row in self.rows:
            if not row.cells[column]:
                raise ScenarioError(f"{self.at(row, column)} is empty; fill in the patch's name")
        return [row.cells[column] for row in self.rows]

    def numbers(self, column: int, blank: float | None = None) -> Floats:
        mark = self._decimal_mark(column)
        values = [to_number(row.cells[column], mark) if row.cells[column] else blank for row in self.rows]
        if None in values:
            row = self.rows[values.index(None)]
            cell = row.cells[column]
            found = f"holds {quoted(cell)}, which is not a number with the decimal mark '{mark}'"
            raise ScenarioError(f"{self.at(row, column)} {found if cell else 'is empty'}; fill in a number")
        return np.array(values, dtype=float)

    def _decimal_mark(self, column: int) -> str:
        if self.decimal:
            return self.decimal
        marks = marks_that_fit(row.cells[column] for row in self.rows)
        if len(marks) == 1:
            return marks.pop()
        doubtful = (row for row in self.rows if to_number(row.cells[column], ".") != to_number(row.cells[column], ","))
        if not marks or self.delimiter == "," or (row := next(doubtful, None)) is None:
            return "."
        if len(self._marks_of_all_columns) == 1:
            return next(iter(self._marks_of_all_columns))
        if self.delimiter != ";" and "," not in row.cells[column]:
            return "."
        raise ScenarioError(
            f"{self.at(row, column)} holds {quoted(row.cells[column])}, which may be thousands or a fraction; "
            'add decimal = "." or decimal = "," beside `table`'
        )

    @cached_property
    def _marks_of_all_columns(self) -> set[str]:
        return marks_that_fit(cell for row in self.rows for cell in row.cells)


def read_table(sources: Sources, file: str, options: TableOptions, likeness: Callable[[Sequence[str]], int]) -> Table:
    """Read `file`. Its header is the first row with the greatest `likeness`, under any delimiter."""
    text = sources.read_text(file, options.encoding)
    try:
        delimiter, position = _find_header(text, likeness)
        rows = list(_split(text, delimiter, strict=True))
    except csv.Error as error:
        raise ScenarioError(f"{file} is not a readable table ({error}); look for an unclosed quote") from None
    if not rows:
        raise ScenarioError(f"{file} is empty; it needs a header and rows")
    header, body = rows[position].cells, rows[position + 1 :]
    notes = _trailing_notes(body, len(header))
    body = body[: len(body) - len(notes)]
    for row in rows[:position] + notes:
        sources.notice(f"{file}: row {row.line} was taken as a remark: {quoted(' '.join(row.cells).strip())}")
    if not body:
        raise ScenarioError(f"{file} has no rows below its header")
    if header[0] and all(len(row.cells) == len(header) + 1 and row.cells[-1] for row in body):
        header = _with_corner(header, body)
    for row in body:
        if any(row.cells[len(header) :]):
            raise ScenarioError(
                f"{file}, row {row.line} has {len(row.cells)} cells under a header of {len(header)}; "
                f"put quotes around cells that contain {quoted(delimiter)}"
            )
        row.cells.extend([""] * (len(header) - len(row.cells)))
    return Table(file, header, body, delimiter, options.decimal)


def _with_corner(header: list[str], body: list[Row]) -> list[str]:
    """R writes no heading above row labels. That is safe to assume only where they repeat the header."""
    return ["", *header] if sorted(row.cells[0] for row in body) == sorted(header) else header


def _split(text: str, delimiter: str, strict: bool = False) -> Iterator[Row]:
    lines = io.StringIO(text)
    reader = csv.reader(
        (line.strip() + "\n" for line in lines) if delimiter == " " else lines,
        delimiter=delimiter,
        skipinitialspace=True,
    )
    after_gap = False
    for cells in reader:
        cells = [tidy(cell) for cell in cells]
        if strict and cells and cells[-1].count("\n") > 1 and reader.line_num >= text.count("\n"):
            raise csv.Error("a quote runs to the end of the file")
        if any(cells):
            yield Row(reader.line_num, cells, after_gap)
        after_gap = not any(cells)


def _find_header(text: str, likeness: Callable[[Sequence[str]], int]) -> tuple[str, int]:
    best, found = (-1, False), (",", 0)
    for delimiter in _DELIMITERS:
        rows = list(islice(_split(text, delimiter), _HEADER_WITHIN))
        for position, row in enumerate(rows):
            below = rows[position + 1].cells if position + 1 < len(rows) else []
            fits = sum(map(bool, row.cells)) > 1 and 0 <= len(below) - len(row.cells) <= 1
            if (score := (likeness(row.cells), fits)) > best:
                best, found = score, (delimiter, position)
    return found


def _trailing_notes(body: list[Row], width: int) -> list[Row]:
    """Rows at the end that cannot be data. A row that merely lacks a value is left to be reported."""
    count = 0
    for row in reversed(body):
        lone_text = width > 1 and not any(row.cells[1:])
        if not (_NOTE.match(row.cells[0]) and not _looks_like_data(row, width)) and not (
            lone_text and (row.after_gap or (len(row.cells) == 1 and len(row.cells[0].split()) > 3))
        ):
            break
        count += 1
    return body[len(body) - count :]


def _looks_like_data(row: Row, width: int) -> bool:
    return len(row.cells) == width and ":" not in row.cells[0] and any(row.cells[1:])
