"""A square table of pairs, with the patches' names on both sides, on one or on none."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from patchmodel.arrays import Ints
from patchmodel.errors import ScenarioError, listed, quoted, retyped_code
from patchmodel.tables.cells import counts_up, text
from patchmodel.tables.labels import Entries, Labels
from patchmodel.tables.table import Table, is_number

_BLANKS = {"", "-", "–", "—", ".", "..", "x", "X", "NA", "NaN", "nan", "n/a"}  # as people fill the diagonal
_OR_LONG = "for a table with one row per pair, name its columns in `from`, `to` and `value`"

_Sides = tuple[Ints, Ints, list[int]]  # each row's patch, and the patch and position of each column of values


def square_header_score(cells: list[str], labels: Labels) -> int:
    """1 for a row that can be the first of a square table."""
    patches, cells = labels.patches, labels.in_proper_case(cells)
    has_labels = sum(cell in patches for cell in cells) >= min(2, len(patches))
    has_values = len(cells) >= len(patches) - 1 and _are_values(cells[cells[0] in patches :])
    is_numbered = len(cells) >= len(patches) and (counts_up(cells) or counts_up(cells[1:]))
    is_title = not any(cells[1:]) and len(patches) > 2
    return int((has_labels or has_values or is_numbered) and not is_title)


def read_square(table: Table, labels: Labels) -> Entries:
    if (proper := labels.in_proper_case(table.header[1:])) != table.header[1:]:
        table.header[1:] = proper
        table.notice("the labels above were matched to the patches regardless of case")
    origin, destination, columns = _sides(table, labels)
    _empty_diagonal(table, origin, dict(zip(destination.tolist(), columns, strict=True)))
    values = table.numbers(columns, blank=0.0)
    if blanks := sum(table.columns[column].count("") for column in columns):
        table.notice(f"empty cells off the diagonal ({blanks:,}) were taken as 0")
    for side, present in (("row", set(origin.tolist())), ("column", set(destination.tolist()))):
        if absent := [name for name, patch in labels.patches.items() if patch not in present]:
            table.notice(f"there is no {side} for {listed(absent, 3)}, whose values were taken as 0")
    table.account |= {"layout": "square", "columns": {}, "unused_columns": []}
    column, row = np.nonzero((values != 0) | (destination[:, None] == origin))
    return origin[row], destination[column], values[column, row]


def _sides(table: Table, labels: Labels) -> _Sides:
    """Where only one side has labels, the other is in the same order. Where none has, both are in the patches'."""
    patches, header, left = labels.patches, table.header, table.texts(0)
    has_left = len(header) > 1 and all(name in patches for name in left)
    if _is_unlabelled(table, patches):
        _drop_header(table, len(header))
        order, assumed = np.arange(len(patches)), "there are no labels, so rows and columns"
    elif len(header) - len(left) in (0, 1) and _are_numbered(header[-len(left) :], patches):
        if len(header) > len(left) and not counts_up(left):
            order, assumed = _of_rows(table, labels), "the labels above only count up, so the columns"
        elif len(left) == len(patches):
            order, assumed = np.arange(len(patches)), "the labels only count up, so rows and columns"
        else:
            return _labelled(table, labels)
    elif len(left) == len(header) and all(name in patches for name in header) and _are_values(left):
        order = _once_each(table, labels.of_header(table, list(range(len(header)))), header)
        assumed = "there are no labels on the left, so the rows"
    elif len(left) + 2 == len(header) and has_left and header[0] in patches and _are_values(header[1:]):
        _drop_header(table, len(header) - 1)
        order, assumed = _of_rows(table, labels), "there are no labels above, so the columns"
    else:
        return _labelled(table, labels)
    whose = "the patches' order" if "rows and columns" in assumed else "the order of the other side"
    table.notice(f"{assumed} were taken in {whose}")
    return order, order, list(range(len(header) - len(order), len(header)))


def _drop_header(table: Table, count: int) -> None:
    """The header is the first row of values, unless the row above it holds labels that match no patch."""
    if len(above := [text(cell) for cell in table.above if cell != ""]) in (count, count + 1) and above[0][0] != "#":
        raise ScenarioError(
            f"{table.label}, row {table.account['header_row'] - 1} seems to hold labels ({listed(above, 4)}), "
            "but they are not the patches' names; correct them, or delete the row"
        )
    table.header_as_row()


def _of_rows(table: Table, labels: Labels, column: int = 0) -> Ints:
    return _once_each(table, labels.of_column(table, column), table.texts(column))


def _labelled(table: Table, labels: Labels) -> _Sides:
    header, patches = table.header, labels.patches
    first = int(not header[0] and len(header) > 2 and _is_index(table, patches))
    columns = [column for column in range(first + 1, len(header)) if header[column] or any(table.columns[column])]
    above = [header[column] for column in columns]
    if header[first] in patches or not (any(name in patches for name in above) or retyped_code(above, patches)):
        if _are_values(header):
            shape = f"{len(table.lines) + 1:,} rows of {len(header):,} numbers"
            raise ScenarioError(f"{table.label} has {shape}, but there are {len(patches):,} patches; {_OR_LONG}")
        cause = f"{table.label} is not a square table with the patches' names above and to the left"
        raise ScenarioError(f"{cause} (it starts with {listed(map(text, table.above or header), 4)}); {_OR_LONG}")
    if totals := [column for column in columns if labels.is_total(header[column])]:
        table.notice(f"the column {listed(header[column] for column in totals)} was skipped as a total")
        columns = [column for column in columns if column not in totals]
    left = table.texts(first)
    rows = [row for row, name in enumerate(left) if labels.is_total(name)]
    table.skip(rows, "a total", listed(left[row] for row in rows))
    destination = _once_each(table, labels.of_header(table, columns), [header[column] for column in columns])
    return _of_rows(table, labels, first), destination, columns


def _is_unlabelled(table: Table, patches: Mapping[str, int]) -> bool:
    """Whether there are no labels. As names may be numbers, a corner without a number can mark labels."""
    header, left = table.header, table.texts(0)
    if not (len(left) + 1 == len(patches) == len(header) and _are_values(header)):
        return False
    if is_number(header[0]):
        return True
    has_diagonal = any(table.columns[row][row - 1] not in _BLANKS for row in range(1, len(header)))
    is_mirrored = has_diagonal and set(header[1:]) == set(left)
    return not (is_mirrored or all(name in patches for name in (*header[1:], *left)))


def _are_numbered(labels: list[str], patches: Mapping[str, int]) -> bool:
    """Whether they are pandas' 0, 1, … or R's V1, V2, …, and not names or codes that lost their zeros."""
    unknown = [label for label in labels if label not in patches]
    return counts_up(labels) and labels[0] in unknown and not retyped_code(unknown, patches)


def _is_index(table: Table, patches: Mapping[str, int]) -> bool:
    """Whether the first column only counts the rows, before a column of names."""
    return table.header[1] not in patches and counts_up(table.texts(0)) and str(table.columns[1][0]) in patches


def _are_values(cells: list[str]) -> bool:
    """Whether most cells are numbers, so that a single bad cell is later reported as such."""
    filled = [cell for cell in cells if cell not in _BLANKS]
    return 2 * sum(map(is_number, filled)) > len(filled)


def _once_each(table: Table, patches: Ints, names: list[str]) -> Ints:
    for name, times in Counter(names).items():
        if times > 1:
            raise ScenarioError(f"{table.label} has the label {quoted(name)} twice on one side; keep one")
    return patches


def _empty_diagonal(table: Table, origin: Ints, column_of: Mapping[int, int]) -> None:
    marks = set()
    for row, patch in enumerate(origin.tolist()):
        if patch >= 0 and patch in column_of and (cells := table.columns[column_of[patch]])[row] in _BLANKS:
            marks.add(str(cells[row]))
            table.columns[column_of[patch]] = [*cells[:row], 0, *cells[row + 1 :]]
    if marks := marks - {""}:
        table.notice(f"{listed(sorted(marks))} on the diagonal was taken as 0")
