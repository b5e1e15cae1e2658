"""Tables give the same numbers however they were saved, or a message that names the cell."""

import gzip

import pytest

import fadeout
from tests.support import refusal, scenario

PATCHES = "name,population,beta\nMalmö,12500,0.25\nLund,800,1.5\n"
PAIRS = "home,work,people\nMalmö,Lund,30\nLund,Malmö,5\n"
LONG = {"from": "home", "to": "work", "value": "people"}


@pytest.fixture
def described(tmp_path):
    def describe(patches=PATCHES, pairs=PAIRS, columns=LONG, **options):
        for name, content in {"patches.csv": patches, "pairs.csv": pairs}.items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        rate = {"table": tmp_path / "pairs.csv", **columns}
        model = scenario(mobility={"kind": "migrate", "rate": rate}, initial={"I": "beta"})
        return model | {"patches": {"table": tmp_path / "patches.csv", **options}}

    return describe


def assert_read_right(source):
    loaded = fadeout.load(source)
    assert loaded.patches == ("Malmö", "Lund")
    assert loaded.population.tolist() == [12_500, 800]
    assert loaded.process.start[1].tolist() == [0.25, 1.5]
    assert loaded.process.moves[0].rate.value.tolist() == [30, 5]
    return loaded


@pytest.mark.parametrize(
    "patches",
    [
        PATCHES,
        *(PATCHES.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "latin-1")),
        gzip.compress(PATCHES.encode(), mtime=0),
        PATCHES.replace("\n", "\r\n"),
        PATCHES.replace("\n", "\r"),
        PATCHES.replace(",", "\t"),
        PATCHES.replace(",", "   "),
        PATCHES.replace(",", " , "),
        PATCHES.replace("ö", "o\u0308"),
        PATCHES.replace("12500", '"12,500"'),
        PATCHES.replace("\n", ",,\n"),
        PATCHES.replace("name,population,beta", " Name ,POPULATION,Beta"),
        PATCHES.replace(",", ";").replace(".", ",").replace("12500", "12.500"),
        PATCHES.replace(",", ";").replace("12500", "12\u00a0500"),
        "Towns, by size\n\n" + PATCHES.replace("\nLund", "\n,,\nLund") + "\nSource: a census, 2020\n",
    ],
)
def test_a_patch_table_however_it_was_saved(described, patches):
    assert_read_right(described(patches))


@pytest.mark.parametrize(
    ("pairs", "columns"),
    [
        ("people,work,home\n5,Malmö,Lund\n10,Lund,Malmö\n20,Lund,Malmö\n99,Lund,Lund\n", LONG),
        (PAIRS + "Lund,Abroad,3\n", LONG | {"unknown": "drop"}),
        (",Lund,Malmö\nMalmö,30,0\nLund,,5\n", {}),
        ("Commuters\nhome \\ work;Malmö;Lund\nLund;5;0\nMalmö;0;30\n", {}),
        ("Malmö Lund\nMalmö 0 30\nLund 5 0\n", {}),
    ],
)
def test_a_pair_table_in_any_layout(described, pairs, columns):
    assert_read_right(described(pairs=pairs, columns=columns))


def test_what_is_assumed_or_dropped_is_said(described):
    source = described(("A title\n" + PATCHES).encode("latin-1"), PAIRS + "Lund,Abroad,3\n", LONG | {"unknown": "drop"})
    notices = " ".join(assert_read_right(source).notices)
    assert all(word in notices for word in ("Western European", "'A title'", "dropped 1", "'Abroad'"))


def test_another_code_page_can_be_named(described):
    source = described("name,population,beta\nМосква,1,1\n".encode("cp1251"), encoding="cp1251") | {"mobility": None}
    assert fadeout.load(source).patches == ("Москва",)


def test_a_blank_in_a_square_table_is_zero_with_a_notice(described):
    (notice,) = fadeout.load(described(pairs=",Lund,Malmö\nMalmö,,\nLund,,5\n", columns={})).notices
    assert "empty cells off the diagonal (1)" in notice


def test_columns_can_be_renamed_and_replaced_by_settings(described):
    source = described(PATCHES.replace("name,population", "town,2018"), columns=LONG)
    source["patches"]["columns"] = {"name": "town", "population": 2018}
    assert_read_right(source)
    assert fadeout.load(source, beta=3).process.start[1].tolist() == [3, 3]


def test_an_ambiguous_number_asks_for_the_option_that_settles_it(described):
    patches = "name;population;beta\nMalmö;12.500;1\nLund;800;1\n"
    assert all(part in refusal(described(patches)) for part in ("row 2", "'population'", "'12.500'", "decimal ="))
    assert fadeout.load(described(patches, decimal=",")).population[0] == 12_500


@pytest.mark.parametrize(
    ("files", "parts"),
    [
        ({"patches": ""}, ["is empty"]),
        ({"patches": "name,population\n"}, ["no rows"]),
        ({"patches": PATCHES.replace("population", "populaton")}, ["no column 'population'", "'populaton'?"]),
        ({"patches": PATCHES.replace("800", "n/a")}, ["row 3", "'population'", "'n/a'"]),
        ({"patches": PATCHES.replace("800", "")}, ["row 3", "is empty"]),
        ({"patches": PATCHES + "Ystad\n"}, ["row 4", "is empty"]),
        ({"patches": PATCHES.replace("800", "-800")}, ["'Lund'", "-800"]),
        ({"patches": PATCHES.replace("1.5", "?")}, ["initial.I", "row 3", "'beta'"]),
        ({"patches": PATCHES.replace("12500", "12,500")}, ["row 2 has 4 cells"]),
        ({"patches": PATCHES + "Lund,1,1\n"}, ["row 4", "repeats 'Lund'"]),
        ({"patches": PATCHES + "Total,13300,0\n"}, ["row 4", "total"]),
        ({"patches": PATCHES.replace("Malmö", "Москва").encode("cp1251")}, ["line 2", "encoding ="]),
        ({"patches": PATCHES.encode() + b"Yst\xe5d,1,1"}, ["line 4", "neither UTF-8"]),
        ({"patches": b"PK\x03\x04"}, ["save it as CSV"]),
        ({"pairs": PAIRS.replace("Lund,Malmö", "Lund,Malmo")}, ["row 3", "'work'", "did you mean 'Malmö'"]),
        ({"pairs": PAIRS.replace(",5", ",nan")}, ["row 3", "'nan'"]),
        ({"pairs": PAIRS.replace(",5", ",-5")}, ["mobility.rate", "negative from patch 'Lund' to 'Malmö'"]),
        ({"columns": {}}, ["not a square table", "`from`"]),
        ({"columns": {"from": "home"}}, ["all of `from`, `to` and `value`"]),
        ({"patches": "name,population,beta\n09001,1,1\n", "pairs": "home,work,people\n9001,9001,1\n"}, ["zeros"]),
    ],
)
def test_mistakes_name_their_place(described, files, parts):
    message = refusal(described(**files))
    assert all(part in message for part in parts), message
