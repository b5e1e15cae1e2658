import numpy as np
import pandas as pd
import pytest

from fadeout.output.csv_table import column_types, read_csv, write_csv


def written(frame, folder):
    write_csv(frame, folder / "table.csv")
    return (folder / "table.csv").read_text("utf-8")


def test_numbers_have_twelve_digits_and_gaps_are_empty(tmp_path):
    frame = pd.DataFrame(
        {"patch": ["007", None], "x": [0.1 + 0.2, np.nan], "n": [3, 10**14 + 1], "major": [True, False]}
    )
    assert written(frame, tmp_path) == "patch,x,n,major\n007,0.3,3,True\n,,100000000000001,False\n"
    assert written(frame[:0], tmp_path) == "patch,x,n,major\n"


def test_numbers_of_every_size_survive(tmp_path):
    numbers = [0, -1 / 3, 1e-300, 5e-324, 1234567890123456.0, 1e300, np.inf]
    written(pd.DataFrame({"x": numbers}), tmp_path)
    assert pd.read_csv(tmp_path / "table.csv").x.tolist() == pytest.approx(numbers, rel=1e-11, abs=0)


def test_names_stay_text_in_cells_and_headings(tmp_path):
    written(pd.DataFrame({"patch": ['a, "b"', "=A1", "-5", "Ö\nx"], "@x,y": 1}), tmp_path)
    assert pd.read_csv(tmp_path / "table.csv").to_dict("list") == {
        "patch": ['a, "b"', "'=A1", "-5", "Ö\nx"],
        "'@x,y": [1] * 4,
    }


def test_no_formula_is_left_and_every_name_is_restored(tmp_path):
    formulas = ["=1", "+A1", "-1+1", "-1.2.3", "@x", "\t=1", " =1", "＝1", "-", "'=1", "''=1"]
    plain = ["-5", "+44", "'s-Hertogenbosch", "'", "a=b", ""]
    frame = pd.DataFrame({"=name": formulas + plain, "x": 1.0})
    cells = [line.removesuffix(",1") for line in written(frame, tmp_path).split("\n")[1:-1]]
    assert cells == [f"'{text}" for text in formulas] + plain
    pd.testing.assert_frame_equal(read_csv(tmp_path / "table.csv", column_types(frame)), frame)


def test_columns_with_gaps_or_of_mixed_kinds_come_back(tmp_path):
    frame = pd.DataFrame({"name": ["NA", np.nan], "yes": [True, None], "mixed": ["=a", 1], "self": ["a", "b"]})
    written(frame, tmp_path)
    expected = frame.assign(mixed=["=a", "1"])
    pd.testing.assert_frame_equal(read_csv(tmp_path / "table.csv", column_types(frame)), expected)
