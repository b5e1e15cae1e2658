"""Excel and OpenDocument workbooks, read with calamine.

calamine reads an error and a formula without a saved value as an empty cell, and the code that a sheet shows as 09001
as 9001. It also allocates every cell up to the farthest. So the XML is scanned first, for such cells and the extent.
"""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from xml.etree.ElementTree import Element, iterparse, parse
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from patchmodel.errors import ScenarioError, listed, quoted, suggestion
from patchmodel.tables.cells import Cell, Grid, HeaderScorer, SpecialCell, Tidied, heading, refuse_large_table, text

_Position = tuple[int, int]  # row and column, from 0

_REFERENCE = re.compile(r"([A-Z]+)(\d+)")
_PADDED = re.compile(r"0\d+")
_UNSAVED = SpecialCell(
    "=…", "a formula without a saved value", "open the workbook in a spreadsheet program and save it"
)


def read_workbook(file: str, data: bytes, sheet: object, scorer: HeaderScorer) -> Grid:
    """The given sheet, or else the only visible one with the header that is looked for."""
    book = _Workbook(file, data)
    if sheet is not None:
        return book.grid(book.named(sheet))
    scores, best = {}, Grid(file, {})
    for name in book.visible:
        if (grid := book.grid(name)).rows:
            scores[name] = grid.header(scorer)[0][0]
            best = grid if scores[name] == max(scores.values()) else best
    tied = [name for name, score in scores.items() if score == max(scores.values())]
    if len(tied) > 1:
        raise ScenarioError(
            f"{file} has the sheets {listed(tied)}; say which to read with sheet = {quoted(tied[0])} beside `table`"
        )
    if tied and (others := [name for name in scores if name != tied[0]]):
        best.notices.append(f"{file}: the sheet {quoted(tied[0])} was read and not {listed(others)}; see `sheet`")
    return best


class _Workbook:
    def __init__(self, file: str, data: bytes) -> None:
        self.file = file
        with self._damage_reported():
            archive = ZipFile(io.BytesIO(data))
            self.format = "ods" if "content.xml" in archive.namelist() else "xlsx"
            self._scan = (_scan_ods if self.format == "ods" else _scan_xlsx)(archive, self._label)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]

    def named(self, sheet: object) -> str:
        """A number is first tried as a name, since sheets are often called after years."""
        for matches in (str, heading):
            if found := [name for name in self.names if matches(name) == matches(sheet)]:
                return found[0]
        if type(sheet) is int and 1 <= sheet <= len(self.names):
            return self.names[sheet - 1]
        raise ScenarioError(f"{self.file} has no sheet {quoted(sheet)}; {suggestion(str(sheet), self.names)}")

    def grid(self, sheet: str) -> Grid:
        with self._damage_reported():
            scan = self._scan(sheet)
            values = self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        tidied = Tidied()
        rows = [[_cell(value, tidied) for value in row] + [""] * (scan.width - len(row)) for row in values]
        rows += [[""] * scan.width for _ in range(scan.height - len(rows))]
        for (row, column), cell in scan.cells.items():
            rows[row][column] = cell
        for (top, column), height in scan.merged:
            if top < len(rows) and column < len(rows[top]) and (name := text(rows[top][column])):
                for cells in (rows[row] for row in range(top + 1, min(top + height, len(rows)))):
                    if cells[column] != "" or set(cells) == {""}:  # pandas writes merges in .ods that reach too far
                        break
                    cells[column] = SpecialCell(name, "part of a merged cell", "unmerge it", may_name=True)
        grid = Grid(self._label(sheet), {"format": self.format, "sheet": sheet})
        for line, cells in enumerate(rows, start=1):
            grid.add(line, tuple(cells))
        if scan.hidden_rows:
            grid.notices.append(f"{grid.label}: hidden or filtered rows ({scan.hidden_rows:,}) were read too")
        if scan.results == {"0"}:  # as written by libraries that do not evaluate formulas
            grid.notices.append(f"{grid.label}: all formulas give 0; if they should not, recalculate and save the file")
        return grid

    def _label(self, sheet: str) -> str:
        return f"{self.file}, sheet {quoted(sheet)}"

    @contextmanager
    def _damage_reported(self) -> Iterator[None]:
        try:
            yield
        except (ScenarioError, MemoryError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in calamine's Rust is not an Exception
            cause = f"{self.file} is not a readable .xlsx or .ods workbook ({quoted(error, 100)})"
            raise ScenarioError(f"{cause}; save it again as one, or as CSV") from None


def _cell(value: object, tidied: Tidied) -> Cell:
    if isinstance(value, str):
        return tidied[value]
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return value
    fix = "spreadsheets make dates of entries such as 1-2 or 3.5, so format the column as text and enter it again"
    return SpecialCell(str(value), f"the date or time {value}", fix)


@dataclass
class _Scan:
    """What a sheet's XML shows and calamine does not."""

    label: str
    cells: dict[_Position, Cell] = field(default_factory=dict)  # that take the place of calamine's
    merged: list[tuple[_Position, int]] = field(default_factory=list)  # cells merged downwards, and over how many rows
    results: set[str] = field(default_factory=set)  # of formulas: the first two that differ
    hidden_rows: int = 0
    height: int = 0
    width: int = 0

    def reach(self, height: int, width: int) -> None:
        if height > self.height or width > self.width:
            self.height, self.width = max(height, self.height), max(width, self.width)
            refuse_large_table(f"{self.label} (up to its farthest cell)", self.height, self.width)


def _scan_xlsx(archive: ZipFile, label: Callable[[str], str]) -> Callable[[str], _Scan]:
    """A function that scans the sheet of a name. Sheets that are not read cost nothing."""
    links = {link.get("Id"): link.get("Target", "") for link in _root(archive, "xl/_rels/workbook.xml.rels")}
    parts = {
        sheet.get("name"): str(PurePosixPath("xl", links[_attributes(sheet)["id"]])).lstrip("/")
        for sheet in _root(archive, "xl/workbook.xml").iterfind("{*}sheets/{*}sheet")
    }
    digits = _padded_styles(archive)
    return lambda sheet: _xlsx_sheet(archive, parts[sheet], digits, _Scan(label(sheet)))


def _xlsx_sheet(archive: ZipFile, part: str, digits: dict[str, int], scan: _Scan) -> _Scan:
    row = -1
    for _, element in iterparse(archive.open(part)):
        if element.tag.endswith("}row"):
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                column = _position(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
                if len(cell):
                    scan.reach(row + 1, column + 1)
                    if (shown := _xlsx_cell(cell, digits)) is not None:
                        scan.cells[row, column] = shown
                    elif cell[0].tag.endswith("}f") and len(scan.results) < 2:
                        scan.results.add(cell[-1].text or "")
            scan.hidden_rows += element.get("hidden") in ("1", "true") and any(map(len, element))
            element.clear()
        elif element.tag.endswith("}mergeCell"):
            first, *_, last = map(_position, element.attrib["ref"].split(":") * 2)
            scan.merged.append((first, last[0] - first[0] + 1))
    return scan


def _xlsx_cell(cell: Element, digits: dict[str, int]) -> Cell | None:
    kind, value = cell.get("t", "n"), cell[-1].text or ""
    if kind == "e":
        return _error(value)
    if cell[0].tag.endswith("}f") and kind == "n" and (len(cell) == 1 or not value):
        return _UNSAVED
    if kind == "n" and (width := digits.get(cell.get("s", "0"))) and (code := value.removesuffix(".0")).isdigit():
        return code.zfill(width)
    return None


def _padded_styles(archive: ZipFile) -> dict[str, int]:
    """The digits of each style that has a number format such as 00000."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = _root(archive, "xl/styles.xml")
    codes = {form.get("numFmtId"): form.get("formatCode", "") for form in styles.iterfind("{*}numFmts/{*}numFmt")}
    used = [codes.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/{*}xf")]
    return {str(style): len(code) for style, code in enumerate(used) if re.fullmatch("00+", code)}


def _scan_ods(archive: ZipFile, label: Callable[[str], str]) -> Callable[[str], _Scan]:
    """As for xlsx, but all sheets are scanned at once, since calamine reads them all on opening."""
    scans, scan, row = {}, _Scan(""), 0
    for event, element in iterparse(archive.open("content.xml"), ("start", "end")):
        if event == "start" and element.tag.endswith("}table"):
            name = _attributes(element).get("name", "")
            scans[name], row = (scan := _Scan(label(name))), 0
        elif event == "end" and element.tag.endswith("}table-row"):
            rows = range(row, row := row + int(_attributes(element).get("number-rows-repeated", 1)))
            _ods_row(element, rows, scan)
            element.clear()
    return scans.__getitem__


def _ods_row(element: Element, rows: range, scan: _Scan) -> None:
    column, is_filled = 0, False
    for cell in element:
        attributes = _attributes(cell)
        columns = range(column, column := column + int(attributes.get("number-columns-repeated", 1)))
        if len(cell) or attributes.keys() & {"value-type", "value", "formula"}:
            is_filled = True
            scan.reach(rows.stop, columns.stop)
            if (shown := _ods_cell(cell, attributes)) is not None:
                scan.cells |= {(row, column): shown for row in rows for column in columns}
            if "number-rows-spanned" in attributes:
                scan.merged.append(((rows.start, columns.start), int(attributes["number-rows-spanned"])))
    if is_filled and _attributes(element).get("visibility", "visible") != "visible":
        scan.hidden_rows += len(rows)


def _ods_cell(cell: Element, attributes: dict[str, str]) -> Cell | None:
    shown = cell.findtext("{*}p", "")
    if attributes.get("value-type") == "error" or ("formula" in attributes and shown.startswith(("#", "Err:"))):
        return _error(shown)
    if "formula" in attributes and "value-type" not in attributes and not len(cell):
        return _UNSAVED
    if _PADDED.fullmatch(shown) and shown.lstrip("0") == attributes.get("value"):
        return shown
    return None


def _error(code: str) -> SpecialCell:
    return SpecialCell(code, f"the error {code[:20]}", "fix its formula")


def _root(archive: ZipFile, part: str) -> Element:
    return parse(archive.open(part)).getroot()


def _attributes(element: Element) -> dict[str, str]:
    """Without their namespaces, which differ between versions of a format."""
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}


def _position(reference: str) -> _Position:
    if not (match := _REFERENCE.fullmatch(reference)):
        raise ValueError(f"{reference[:20]!r} is not a cell")
    column = 0
    for letter in match[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(match[2]) - 1, column - 1
