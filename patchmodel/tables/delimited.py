"""Text tables, with any of the usual separators."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress

from patchmodel import limits
from patchmodel.errors import ScenarioError
from patchmodel.tables.cells import HEADER_WITHIN, Grid, HeaderScorer, Tidied, refuse_large_table

_SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
_DECLARED = re.compile(r'"?sep=(.)"?[,;]* *$', re.IGNORECASE | re.MULTILINE)  # a first line that Excel obeys
_HEAD_CHARACTERS = 2**22
_MAX_ROW = 2**23  # characters; a GIS export has a whole polygon in one cell
_UNCLOSED = "opens a quote that runs on over other rows; close it, or double a quote that is part of the text"


def read_delimited(file: str, text: str, encoding: str, scorer: HeaderScorer) -> Grid:
    refuse_large_table(file, text.count("\n"), 1)
    if (declared := _DECLARED.match(text)) and declared[1] in _SEPARATORS:
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _find_separator(file, text[:_HEAD_CHARACTERS].split("\n")[: 4 * HEADER_WITHIN], scorer)
    padding = text.count("  ") if separator == " " else 0
    refuse_large_table(file, 1, 1, cells=text.count("\n") + text.count(separator) - 2 * padding)

    called = _SEPARATORS[separator] if separator in text else None
    grid = Grid(file, {"format": "text", "encoding": encoding, "separator": called}, separator)
    lines = text.split("\n")
    if max(map(len, lines)) > _MAX_ROW:
        line = 1 + lines.index(max(lines, key=len))
        raise ScenarioError(f"{file}, row {line} is longer than the limit of {_MAX_ROW:,} characters; shorten it")
    last_of_width = {}
    for line, cells in _rows(file, lines, separator):
        if len(cells) > limits.TABLE_COLUMNS:
            refuse_large_table(file, 1, len(cells))
        grid.add(line, cells)
        if any(cells):
            last_of_width[len(cells)] = line
    if grid.rows:
        header = grid.header(scorer)[1]
        grid.is_rectangular = sum(line >= grid.lines[header] for line in last_of_width.values()) == 1
        grid.has_row_names = not grid.is_rectangular and _has_row_names(grid, lines, header)
    return grid


def _rows(file: str, lines: list[str], separator: str) -> Iterator[tuple[int, tuple[str, ...]]]:
    ended = (f"{line.strip() if separator == ' ' else line}\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    tidied, line = Tidied().__getitem__, 1
    usual_limit = csv.field_size_limit(_MAX_ROW)
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, separator, reader.line_num == len(lines)):
                raise ScenarioError(f"{file}, row {line} {_UNCLOSED}")
            yield line, tuple(map(tidied, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise ScenarioError(f"{file}, row {line} {_UNCLOSED}") from None
    finally:
        csv.field_size_limit(usual_limit)


def _swallows_rows(cells: list[str], separator: str, is_last: bool) -> bool:
    """Whether a quote seems unclosed: a cell may hold line breaks, but not lines that look like rows."""
    if is_last and cells[-1].endswith("\n") and cells[-1].strip().count("\n"):
        return True
    least = max(len(cells) - 1, 1)
    return separator != " " and any(
        cell.count(separator) >= least * cell.count("\n") > 0 and re.search(r"\d", cell) for cell in cells
    )


def _find_separator(file: str, lines: list[str], scorer: HeaderScorer) -> str:
    """The separator that gives the best header score."""

    def score(separator: str) -> tuple[int, bool, bool]:
        head = Grid(file, {})
        with suppress(ScenarioError):  # quotes may well seem unclosed under the wrong separator
            for line, cells in _rows(file, lines, separator):
                head.add(line, cells[: limits.TABLE_COLUMNS])
        best, header = head.header(scorer)
        return *best, bool(head.rows) and len(head.rows[header]) > 1

    text = "\n".join(lines)
    # Tab is always a candidate: it keeps a single column of names with spaces or commas whole.
    return max([separator for separator in _SEPARATORS if separator in text or separator == "\t"], key=score)


def _has_row_names(grid: Grid, lines: list[str], header: int) -> bool:
    """Whether each row starts with a name that has no heading, and has not merely been split once too often."""
    body = grid.rows[header + 1 :]
    if not body or any(len(row) != len(grid.rows[header]) + 1 for row in body):
        return False
    names = {row[0] for row in body}
    is_sure = grid.separator not in (",", " ") or lines[grid.lines[header + 1] - 1].startswith('"')
    return len(names) == len(body) and (is_sure or names == set(grid.rows[header]))
