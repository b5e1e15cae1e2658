"""The grid of cells that every format is read into, before its header is located."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from patchmodel import limits

HEADER_WITHIN = 50  # rows

# Special spaces become plain ones, and invisible marks are deleted.
_PLAIN = str.maketrans("\u00a0\u2007\u2009\u200a\u202f", "     ", "\u200b\u200e\u200f\u2060\ufeff")
_TOTAL = re.compile(r"\W*((grand|sub)\W?)?(total\w{0,2}|totaal|(ins)?gesamt|yhteensä|razem|итого|всего|合計|合计)\W*")
_MAYBE_TOTAL = re.compile(r"(total\w{0,2}|sum\w{0,2}|all)\b.*|.*\btotal\W*")


class SpecialCell(NamedTuple):
    """A spreadsheet cell that is neither text nor a number: a date, an error, a formula without a saved value."""

    text: str
    what: str
    fix: str
    may_name: bool = False


Cell: TypeAlias = str | int | float | SpecialCell  # an empty one is ""
Row: TypeAlias = Sequence[Cell]
HeaderScorer: TypeAlias = Callable[[list[str]], int]  # how well a row matches the expected header


@dataclass
class Grid:
    """The rows that are not empty. None ends in an empty cell."""

    label: str  # what messages call it
    facts: dict[str, object]  # for the table's account
    separator: str | None = None
    has_header_first: bool = False  # as a DataFrame has
    is_rectangular: bool = True  # else a row that is longer than the header may have had a cell split
    has_row_names: bool = False  # R writes no heading above them
    notices: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)  # the rows' numbers, as the user sees them

    def add(self, line: int, cells: tuple[Cell, ...]) -> None:
        end = len(cells)
        while end and cells[end - 1] == "":
            end -= 1
        if end:
            self.rows.append(cells[:end])
            self.lines.append(line)

    def header(self, scorer: HeaderScorer) -> tuple[tuple[int, bool], int]:
        """The score and position of the first row that is most like a header."""
        best, found = (-1, False), 0
        for position, row in enumerate(self.rows[: 1 if self.has_header_first else HEADER_WITHIN]):
            texts, below = [text(cell) for cell in row], self.rows[position + 1 : position + 4]
            fits = sum(map(bool, texts)) > 1 and bool(below) and max(map(len, below)) <= len(row) + 1
            if (score := (scorer(texts), fits)) > best:
                best, found = score, position
        return best, found


class Tidied(dict[str, str]):
    """A cache of `tidy`, which also interns the texts of a long table."""

    def __missing__(self, raw: str) -> str:
        self[raw] = tidied = tidy(raw[2:-1] if raw.startswith('="') and raw.endswith('"') else raw)  # ="09001"
        return tidied


def tidy(name: object) -> str:
    """The normal form in which names are compared."""
    raw = str(name)
    return (raw if raw.isascii() else unicodedata.normalize("NFC", raw.translate(_PLAIN))).strip()


def heading(name: object) -> str:
    """Headings match in any case, and with '_' or R's '.' for a space."""
    return " ".join(tidy(name).casefold().replace("_", " ").replace(".", " ").split())


def text(cell: Cell) -> str:
    """As a spreadsheet shows it, where every number is a float: 9001 and not 9001.0."""
    if isinstance(cell, SpecialCell):
        return cell.text
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def says_total(name: str) -> bool:
    return bool(_TOTAL.fullmatch(name.casefold()))


def may_say_total(name: str) -> bool:
    """Like `says_total`, but also true of possible place names: 'Sum', 'All Saints'."""
    return says_total(name) or bool(_MAYBE_TOTAL.fullmatch(name.casefold()))


def counts_up(labels: Iterable[str]) -> bool:
    """Whether the labels only number their rows or columns, as pandas (0, 1, …) and R (1, 2, … or V1, V2, …) do."""
    numbers = [label.lstrip("VX") for label in labels]
    return any(numbers == [str(first + step) for step in range(len(numbers))] for first in (0, 1))


def refuse_large_table(label: str, rows: int, columns: int, cells: int | None = None) -> None:
    fewer = "use a long table with only the columns needed, and leave out the pairs that are 0"
    limits.enforce(rows, limits.TABLE_ROWS, f"rows in {label}", "sum repeated pairs, and leave out those that are 0")
    limits.enforce(columns, limits.TABLE_COLUMNS, f"columns in {label}", fewer)
    limits.enforce(rows * columns if cells is None else cells, limits.TABLE_CELLS, f"cells in {label}", fewer)
