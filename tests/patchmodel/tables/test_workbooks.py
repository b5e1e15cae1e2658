"""Workbooks give what their sheets show, or a message that names sheet and cell."""

import datetime
import gzip

import pytest

import fadeout
from tests.patchmodel.towns import LONG, PAIR_ROWS, PATCH_ROWS, assert_read_right, ods, parts_of, xlsx, zipped
from tests.support import refusal

CODES = [PATCH_ROWS[0], [9001, 12500, 0.25], [36061, 800, 1.5]]
CODED_PAIRS = "home,work,people\n09001,36061,30\n36061,09001,5\n"
NOTES = [["Compiled by the office"]]


def square(cell):
    return [["", "Malmö", "Lund"], ["Malmö", 0, cell], ["Lund", 5, 0]]


def ods_cell(attributes, shown=None):
    return f"<table:table-cell {attributes}>{'' if shown is None else f'<text:p>{shown}</text:p>'}</table:table-cell>"


@pytest.fixture(params=[xlsx, ods])
def saved(request):
    return request.param


def test_plain_sheets(described, saved):
    assert not assert_read_right(described(saved(PATCH_ROWS), saved(PAIR_ROWS))).notices
    assert not assert_read_right(described(gzip.compress(saved(PATCH_ROWS)), saved(square(30)), {})).notices
    assert_read_right(described(pairs=saved([[0, 30], [5, 0]]), columns={}))


def test_a_sheet_formatted_for_reading(described, saved):
    rows = [["Towns of Skåne"], [], *PATCH_ROWS, ["Total", 13300], [], ["Source: the census"]]
    (account, _) = fadeout.check(described(saved([[], *(["", *row] for row in rows)])))["tables_read"]
    assert (account["header_row"], [each["row"] for each in account["skipped_rows"]]) == (4, [2, 7, 9])
    assert account["totals"] == {"population": 13_300}


def test_numbers_stored_as_text_are_read_and_true_numbers_are_never_in_doubt(described, saved):
    assert_read_right(described(saved([PATCH_ROWS[0], ["Malmö", "12\u00a0500", "0,25"], ["Lund", 800, 1.5]])))
    rows = [PATCH_ROWS[0], ["Malmö", 12.625, "0,25"], ["Lund", 800, 1.5]]
    assert fadeout.load(described(saved(rows))).population[0] == 12.625
    assert "decimal =" in refusal(described(saved([PATCH_ROWS[0], ["Malmö", "12,500", 1], ["Lund", 800, 1]])))


def test_codes_stored_as_numbers(described, saved):
    loaded = assert_read_right(described(saved(CODES), CODED_PAIRS.replace("09", "9")), ("9001", "36061"))
    assert "'9001' are stored as numbers" in loaded.notices[0]
    assert "did you mean '9001'? Leading zeros" in refusal(described(saved(CODES), CODED_PAIRS))


def test_codes_keep_the_zeros_that_their_format_shows(described):
    def pad(sheet):
        sheet["A2"].number_format = sheet["A3"].number_format = "00000"

    padded = ods_cell('office:value-type="float" office:value="9001"', "09001")
    for patches in (xlsx(CODES, pad), ods([CODES[0], [padded, 12500, 0.25], CODES[2]])):
        assert_read_right(described(patches, CODED_PAIRS), ("09001", "36061"))


def test_the_sheet_is_found_by_its_header_or_named(described):
    book = xlsx(Notes=NOTES, Towns=PATCH_ROWS, Trips=PAIR_ROWS)
    assert "the sheet 'Towns' was read and not 'Notes', 'Trips'" in assert_read_right(described(book, book)).notices[0]
    years = xlsx(**{"2019": CODES, "2020": PATCH_ROWS})
    assert "sheet = '2019'" in refusal(described(years))
    for sheet in ("2020", 2020, 2):
        assert_read_right(described(years, sheet=sheet))
    assert "no sheet 'Twons'; did you mean 'Towns'?" in refusal(described(book, sheet="Twons"))


def test_a_hidden_sheet_is_passed_over_and_hidden_rows_are_not(described):
    assert_read_right(described(xlsx(New=PATCH_ROWS, Old=CODES, edit=lambda s: setattr(s, "sheet_state", "hidden"))))
    filtered = xlsx(PATCH_ROWS, lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True))
    assert "hidden or filtered rows (1) were read too" in assert_read_right(described(filtered)).notices[0]


def test_a_merged_name_holds_for_its_rows_but_a_merged_number_is_refused(described):
    rows = [["Trips"], PAIR_ROWS[0], ["Malmö", "Lund", 30], ["", "Malmö", 9], PAIR_ROWS[2]]

    def merged(*ranges):
        return described(pairs=xlsx(rows, lambda sheet: [sheet.merge_cells(cells) for cells in ranges]))

    assert_read_right(merged("A1:C1", "A3:A4"))
    assert "row 4, column 'people' holds part of a merged cell" in refusal(merged("A3:A4", "C3:C4"))
    rows[3][0] = "<table:covered-table-cell/>"
    for span in (2, 4):  # pandas writes the number of the last row
        rows[2][0] = ods_cell(f'office:value-type="string" table:number-rows-spanned="{span}"', "Malmö")
        assert_read_right(described(pairs=ods(rows)))


def test_a_formula_gives_its_saved_value(described):
    parts = parts_of(xlsx(square("=10*3")))
    sheet = parts["xl/worksheets/sheet1.xml"].replace(b"<v />", b"<v>30</v>").replace(b"<v></v>", b"<v>30</v>")
    formula = ods_cell('table:formula="of:=10*3" office:value-type="float" office:value="30"', 30)
    for pairs in (zipped(parts | {"xl/worksheets/sheet1.xml": sheet}), ods(square(formula))):
        assert not assert_read_right(described(pairs=pairs, columns={})).notices
    uncalculated = zipped(parts | {"xl/worksheets/sheet1.xml": sheet.replace(b"<v>30", b"<v>0")})
    assert "all formulas give 0" in fadeout.load(described(pairs=uncalculated, columns={})).notices[0]


@pytest.mark.parametrize(
    ("save", "cell", "found"),
    [
        (xlsx, "#DIV/0!", "the error #DIV/0!"),
        (xlsx, "=10*3", "a formula without a saved value"),
        (xlsx, datetime.date(2024, 5, 3), "the date or time 2024-05-03"),
        (xlsx, True, "'TRUE'"),
        (ods, ods_cell('table:formula="of:=1/0" office:value-type="float" office:value="0"', "#DIV/0!"), "the error"),
        (ods, ods_cell('table:formula="of:=10*3"'), "a formula without a saved value"),
        (ods, ods_cell('office:value-type="date" office:date-value="2024-05-03"'), "the date or time 2024-05-03"),
    ],
)
def test_a_cell_without_a_number_is_never_taken_as_zero(described, save, cell, found):
    message = refusal(described(pairs=save(square(cell)), columns={}))
    assert f"sheet 'Sheet1', row 2, column 'Lund' holds {found}" in message


def test_a_name_that_became_a_date_is_refused_but_a_column_of_dates_does_no_harm(described):
    day = datetime.date(2024, 1, 2)
    assert "row 2, column 'name' holds the date" in refusal(described(xlsx([PATCH_ROWS[0], [day, 1, 1]])))
    rows = [[*row, day if number else "counted"] for number, row in enumerate(PATCH_ROWS)]
    assert_read_right(described(xlsx(rows), columns=LONG))


def test_a_damaged_workbook(described):
    parts = parts_of(xlsx(PATCH_ROWS))
    for damage in ({"xl/workbook.xml": b"<a"}, {"xl/worksheets/sheet1.xml": b""}):
        assert "not a readable .xlsx or .ods workbook" in refusal(described(zipped(parts | damage)))
