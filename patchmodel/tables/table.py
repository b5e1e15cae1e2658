"""A header and the rows below it, whose columns can be parsed as names or as numbers in any locale."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.files.sources import Account
from patchmodel.tables.cells import Cell, Row, SpecialCell, heading, text, tidy

_MARKS = frozenset(".,")
_SPACES = " '’"  # a cell's no-break and thin spaces are plain ones by now
_GROUPING = {".": "," + _SPACES, ",": "." + _SPACES}
_UNNAMED = re.compile(r"Unnamed: \d+|\.\.\.\d+")  # what pandas and readr call a column without a heading


def _pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{_GROUPING[mark]}]\d{{3}})+"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    return re.compile(rf"[-+−]?(?:(?:\d+|{grouped}{lakhs})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+−]?\d+)?(?:\s?%)?")


_PATTERNS = {mark: _pattern(mark) for mark in _MARKS}
_TO_PLAIN = {mark: str.maketrans({**dict.fromkeys(_GROUPING[mark] + "%"), mark: ".", "−": "-"}) for mark in _MARKS}


def _to_number(cell: Cell, mark: str) -> float | None:
    if isinstance(cell, str):
        cell = cell.replace("．", ".")  # among full-width digits
        if not _PATTERNS[mark].fullmatch(cell):
            return None
        number = float(cell.translate(_TO_PLAIN[mark])) / (100 if cell.endswith("%") else 1)
    elif isinstance(cell, int | float) and abs(cell) < 1e308:
        number = float(cell)
    else:
        return None
    return number if math.isfinite(number) else None


def is_number(cell: Cell) -> bool:
    return any(_to_number(cell, mark) is not None for mark in _MARKS)


def _is_ambiguous(cell: Cell) -> bool:
    """Whether it parses under both decimal marks, to different numbers."""
    if not isinstance(cell, str) or cell.isdigit():
        return False
    readings = {_to_number(cell, mark) for mark in _MARKS}
    return len(readings) > 1 and None not in readings


def _marks_that_fit(cells: Iterable[Cell]) -> frozenset[str]:
    """The decimal marks under which all the numeric cells parse."""
    marks = _MARKS
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks &= {mark for mark in _MARKS if _PATTERNS[mark].fullmatch(cell)} or marks
    return marks


def total(values: Floats) -> float:
    """Their sum, kept finite so that it can be recorded."""
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.nan_to_num(values.sum()))


@dataclass
class Table:
    label: str  # what messages call it
    heads: list[Cell]
    columns: list[Sequence[Cell]]
    lines: list[int]  # the rows' numbers, as the user sees them
    separator: str | None
    decimal: str | None  # as the user gave it
    account: Account
    notices: list[str] = field(default_factory=list)
    above: Row = ()  # what stands right above the header
    name_columns: set[int] = field(default_factory=set)  # ignored when the decimal mark is inferred
    header: list[str] = field(init=False)

    def __post_init__(self) -> None:
        self.header = ["" if _UNNAMED.fullmatch(name) else name for name in map(text, self.heads)]

    def find(self, name: object) -> int | None:
        alike = self._by_heading.get(heading(name), [])
        columns = [column for column in alike if self.header[column] == tidy(name)] or alike
        if len(columns) > 1:
            raise ScenarioError(f"{self.label} has {len(columns)} columns called {quoted(name)}; rename all but one")
        return columns[0] if columns else None

    def column(self, name: object, option: str) -> int:
        if (column := self.find(name)) is None:
            raise ScenarioError(
                f"{self.label} has no column {quoted(name)} (name the right one in {option}); "
                + suggestion(str(name), filter(None, self.header))
            )
        return column

    def other_headings(self, used: Collection[int]) -> list[str]:
        """The headings of the unused columns that are not empty."""
        others = sorted(set(range(len(self.header))).difference(used))
        return [self.header[column] for column in others if set(self.columns[column]) != {""}]

    def at(self, row: int, column: int) -> str:
        name = quoted(self.header[column]) if self.header[column] else column + 1
        return f"{self.label}, row {self.lines[row]}, column {name}"

    def notice(self, what: str) -> None:
        self.notices.append(f"{self.label}: {what}")

    def note_skipped(self, lines: Sequence[int], why: str, shown: str) -> None:
        self.account["skipped_rows"] += [{"row": line, "why": why} for line in lines]
        self.account["skipped_rows"].sort(key=lambda skipped: skipped["row"])
        numbers = ", ".join(map(str, lines[:5])) + (f" and {len(lines) - 5:,} more" if len(lines) > 5 else "")
        rows = f"row {numbers} was" if len(lines) == 1 else f"rows {numbers} were each"
        self.notice(f"{rows} skipped as {why}: {shown}")

    def skip(self, rows: Collection[int], why: str, shown: str) -> None:
        if rows:
            self.note_skipped([self.lines[row] for row in sorted(rows)], why, shown)
            kept = sorted(set(range(len(self.lines))).difference(rows))
            self.columns = [[cells[row] for row in kept] for cells in self.columns]
            self.lines = [self.lines[row] for row in kept]

    def texts(self, column: int) -> list[str]:
        return [cell if type(cell) is str else text(cell) for cell in self.columns[column]]

    def header_as_row(self) -> None:
        self.columns = [[head, *cells] for head, cells in zip(self.heads, self.columns, strict=True)]
        self.lines = [self.account["header_row"], *self.lines]
        self.header, self.account["header_row"] = [""] * len(self.header), None

    def names(self, column: int) -> list[str]:
        self.name_columns.add(column)
        for cell in dict.fromkeys(self.columns[column]):
            if cell == "" or (isinstance(cell, SpecialCell) and not cell.may_name):
                raise self._mistake(self.columns[column].index(cell), column, "fill in the patch's name")
        return self.texts(column)

    def numbers(self, columns: Sequence[int], blank: float | None = None) -> Floats:
        """Parse the columns as [column, row], with one decimal mark for all."""
        distinct = dict.fromkeys(chain.from_iterable(self.columns[column] for column in columns))
        mark = self._decimal_mark(columns, distinct)
        values = {cell: blank if cell == "" else _to_number(cell, mark) for cell in distinct}
        for cell in (cell for cell, value in values.items() if value is None):
            row, column = self._first(cell, columns)
            fix = f"write plain numbers with the decimal mark '{mark}'" if cell else "fill in a number"
            raise self._mistake(row, column, fix)
        written = [cell for cell in distinct if isinstance(cell, str)]
        if mark not in self.account["decimal"] and any("." in cell or "," in cell for cell in written):
            self.account["decimal"].append(mark)
        if share := next((cell for cell in written if cell.endswith("%")), None):
            self.notice(f"percentages were taken as fractions, such as {quoted(share)} as {values[share]:g}")
        return np.array([np.fromiter(map(values.__getitem__, self.columns[column]), float) for column in columns])

    def _mistake(self, row: int, column: int, fix: str) -> ScenarioError:
        cell = self.columns[column][row]
        if isinstance(cell, SpecialCell):
            return ScenarioError(f"{self.at(row, column)} holds {cell.what}; {cell.fix}")
        if row == 0 and len(self.lines) > 1 and not any(is_number(cells[0]) for cells in self.columns):
            fix += ", or delete the row if it only gives units"
        found = f"holds {quoted(cell)}, which is not a number" if cell else "is empty"
        return ScenarioError(f"{self.at(row, column)} {found}; {fix}")

    def _first(self, cell: Cell, columns: Iterable[int]) -> tuple[int, int]:
        return min((self.columns[column].index(cell), column) for column in columns if cell in self.columns[column])

    def _decimal_mark(self, columns: Sequence[int], cells: Collection[Cell]) -> str:
        """The decimal mark, inferred from these cells, or else from the separator or the other columns."""
        if self.decimal:
            return self.decimal
        if len(marks := _marks_that_fit(cells)) == 1:
            return min(marks)
        if not marks or not (ambiguous := [str(cell) for cell in cells if _is_ambiguous(cell)]):
            return "."
        elsewhere = self._marks_of_all_columns
        if self.separator != "," and len(elsewhere) == 1:
            return min(elsewhere)
        if self.separator == "," and elsewhere != {","}:
            return "."
        cell = next((cell for cell in ambiguous if "," in cell), ambiguous[0])
        where = self.at(*self._first(cell, columns))
        if self.separator == "," or (self.separator != ";" and "," not in cell):
            read = f"{_to_number(cell, '.'):g}"
            self.notices.append(f'{where}: {quoted(cell)} was read as {read}; if that is wrong, add decimal = ","')
            return "."
        raise ScenarioError(
            f"{where} holds {quoted(cell)}, which may be thousands or a fraction; "
            'add decimal = "." or decimal = "," beside `table`'
        )

    @cached_property
    def _marks_of_all_columns(self) -> frozenset[str]:
        others = (cells for column, cells in enumerate(self.columns) if column not in self.name_columns)
        return _MARKS.intersection(*(_marks_that_fit(set(cells)) or _MARKS for cells in others))

    @cached_property
    def _by_heading(self) -> dict[str, list[int]]:
        columns: dict[str, list[int]] = {}
        for column, name in enumerate(self.header):
            columns.setdefault(heading(name), []).append(column)
        return columns
