"""Reading a `Table` from any format: format detection, and the separation of header, body and remarks."""

import hashlib
import json
import re
from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager
from itertools import zip_longest

from patchmodel import limits
from patchmodel.errors import ScenarioError, listed, quoted
from patchmodel.files.compression import ZIP
from patchmodel.files.decoding import decode
from patchmodel.files.schema import PatchesSection, TableValue
from patchmodel.files.sources import Sources
from patchmodel.tables.cells import Grid, HeaderScorer, Row, refuse_large_table, text
from patchmodel.tables.delimited import read_delimited
from patchmodel.tables.frames import IN_MEMORY, read_in_memory, read_parquet
from patchmodel.tables.table import Table, is_number

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_NOTE = re.compile(r"[#*©]|```|(sources?|notes?|quelle|källa|fuente|fonte|bron)\s*:", re.IGNORECASE)


def request(spec: PatchesSection | TableValue) -> Hashable:
    """The cache key of a table and its options."""
    options = spec.model_dump(include={"encoding", "decimal", "sheet", "columns", "origin", "to", "value", "unknown"})
    return spec.table if isinstance(spec.table, str) else _sha256(spec.table), repr(options)


@contextmanager
def opened_table(
    sources: Sources, spec: PatchesSection | TableValue, key: str, scorer: HeaderScorer, expected: Collection[str]
) -> Iterator[Table]:
    """Yield the table, with the first row of highest score as header. Its notices and account go to `sources`."""
    columns = spec.columns.values() if isinstance(spec, PatchesSection) else (spec.origin, spec.to, spec.value)
    for given in (spec.sheet, *columns):
        if not (given is None or type(given) in (str, int)):
            raise ScenarioError(f"expected the name of a sheet or column in quotes, not {quoted(given)}")
    if isinstance(spec.table, str):
        name, grid = spec.table, _read_file(sources, spec, scorer, [*expected, *sources.vocabulary])
    else:
        grid, digest = read_in_memory(spec.table), _sha256(spec.table)
        sources.hashes[name := f"{IN_MEMORY} {digest[:8]}"] = digest
    for option, fact in (("encoding", "text tables"), ("sheet", "workbooks")):
        if getattr(spec, option) is not None and option not in grid.facts:
            grid.notices.append(f"{grid.label}: `{option}` has no effect, since it is for {fact}")
    table = _to_table(grid, scorer, spec.decimal)
    yield table
    sources.accounts.append({"key": key, "table": name, **table.account, "rows": len(table.lines)})
    for notice in table.notices:
        sources.notice(notice)


def _sha256(table: object) -> str:
    return hashlib.sha256(json.dumps(table, default=str).encode()).hexdigest()


def _read_file(
    sources: Sources, spec: PatchesSection | TableValue, scorer: HeaderScorer, expected: Collection[str]
) -> Grid:
    """Detect the format from the content, since extensions are unreliable."""
    file, data = spec.table, sources.read_bytes(spec.table, limits.FILE_BYTES)
    if data.startswith(ZIP):
        from patchmodel.tables.workbook import read_workbook

        return read_workbook(file, data, spec.sheet, scorer)
    if data.startswith(b"PAR1") and b"\0" in data[:4096]:
        return read_parquet(file, data)
    if data.startswith(_OLD_EXCEL):
        raise ScenarioError(f"{file} is an old .xls workbook or has a password; save it as plain .xlsx or as CSV")
    decoded = decode(file, data, expected, spec.encoding, is_table=True)
    if re.match(r"\s*<(!doctype|html|\?xml|table)", decoded.text, re.IGNORECASE):
        raise ScenarioError(f"{file} is a web page or XML; download the table itself, or save it as .xlsx or CSV")
    grid = read_delimited(file, decoded.text, decoded.encoding, scorer)
    grid.notices += filter(None, [decoded.notice])
    return grid


def _to_table(grid: Grid, scorer: HeaderScorer, decimal: str | None) -> Table:
    if not grid.rows:
        raise ScenarioError(f"{grid.label} is empty; it needs a header and rows")
    margin = 0 if grid.has_header_first else _empty_left_columns(grid.rows)
    grid.rows = [row[margin:] for row in grid.rows] if margin else grid.rows
    top = grid.header(scorer)[1]
    heads = grid.rows[top]
    skipped = {} if grid.has_header_first else _not_data(grid, top)
    body = [row for row in range(top + 1, len(grid.rows)) if row not in skipped]
    rows, lines = [grid.rows[row] for row in body], [grid.lines[row] for row in body]
    if not rows:
        raise ScenarioError(f"{grid.label} has no rows below its header {_shown([heads])}; add them")

    header = ["", *heads] if grid.has_row_names else list(heads)
    width = max(map(len, rows))
    if width > len(header) and not grid.is_rectangular:
        row = next(row for row, cells in enumerate(rows) if len(cells) > len(header))
        raise ScenarioError(
            f"{grid.label}, row {lines[row]} has {len(rows[row])} cells under a header of {len(header)}; "
            f"put quotes around cells that contain {quoted(grid.separator)}, or give every column a heading"
        )
    header += [""] * (width - len(header))
    refuse_large_table(grid.label, len(rows), len(header))
    columns = [*zip_longest(*rows, fillvalue=""), *[("",) * len(rows)] * (len(header) - width)]

    account = {**grid.facts, "decimal": [], "header_row": grid.lines[top], "skipped_rows": []}
    table = Table(grid.label, header, list(columns), lines, grid.separator, decimal, account, grid.notices)
    if top and grid.lines[top - 1] == grid.lines[top] - 1:
        table.above = grid.rows[top - 1]
    for why in dict.fromkeys(skipped.values()):
        alike = [row for row in skipped if skipped[row] == why]
        table.note_skipped([grid.lines[row] for row in alike], why, _shown([grid.rows[row] for row in alike]))
    if grid.has_row_names:
        table.notice("the header is one cell short, so each row's first cell was taken as its name, as R writes them")
    return table


def _empty_left_columns(rows: list[Row]) -> int:
    margin = 0
    while all(row[margin] == "" for row in rows):
        margin += 1
    return margin


def _not_data(grid: Grid, top: int) -> dict[int, str]:
    """Rows that cannot be data, each with the reason. A row that merely lacks a value is left to be reported."""
    rows, header = grid.rows, grid.rows[top]
    end = len(rows)
    for row in range(len(rows) - 1, top, -1):
        if _is_note(grid, row, len(header)):
            end = row
        elif any(map(is_number, rows[row][1:])) or len(header) == 1:
            break
    why = dict.fromkeys([*range(top), *range(end, len(rows))], "a remark")
    has_words = not any(map(is_number, header[:2]))
    for row in range(top + 1, end):
        cells = rows[row]
        if cells == header and has_words:
            why[row] = "a repeat of the header"
        elif len(cells) != len(header) and text(cells[0]).startswith("# "):
            why[row] = "a remark"
    return dict(sorted(why.items()))


def _is_note(grid: Grid, row: int, width: int) -> bool:
    cells = grid.rows[row]
    first, has_numbers = text(cells[0]), any(map(is_number, cells[1:]))
    if mark := _NOTE.match(first):
        return ":" in mark[0] or first[1:2] == " " or len(cells) > width or (width > 1 and not has_numbers)
    if width == 1 or is_number(cells[0]):
        return False
    if grid.separator == " ":
        return len(cells) > max(width, 3) and not is_number(cells[width - 1])
    if grid.lines[row] > grid.lines[row - 1] + 1 and len(cells) == 1:  # set off by an empty row
        return True
    words = first.split()
    is_sentence = len(words) > 3 and (":" in first or sum(word[0].islower() for word in words) > 1)
    return is_sentence and not has_numbers


def _shown(rows: list[Row]) -> str:
    return listed((" ".join(map(text, row)).strip() for row in rows), 2)
