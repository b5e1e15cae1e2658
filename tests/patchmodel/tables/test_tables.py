"""Tables give the same numbers however they were saved, or a message that names the cell."""

import bz2
import gzip
import json
import lzma

import networkx as nx
import pytest

import fadeout
from fadeout.cli.check import show_description
from tests.patchmodel.towns import LONG, PAIRS, PATCHES, assert_read_right, zipped
from tests.support import refusal, scenario

SEMICOLONS = PATCHES.replace(",", ";").replace(".", ",")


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
        bz2.compress(PATCHES.encode()),
        lzma.compress(PATCHES.encode()),
        zipped({"data/towns.csv": PATCHES, "__MACOSX/._towns.csv": "x"}),
        "sep=;\n" + SEMICOLONS,
        '"sep=;"\r\n' + SEMICOLONS,
        *(SEMICOLONS.replace("12500", f"12{space}500") for space in "\u202f\u2009 '’"),
        PATCHES.replace("0.25", "25%").replace("800", "８００．０"),
        PATCHES.replace("Lund", "\u200bLund\u00a0").replace("Malmö", '="Malmö"'),
        PATCHES + "Total,13300,\n",
        PATCHES + ",13300,1.75\n",
        PATCHES.replace("Malmö", "All towns,13301,1\nMalmö"),
        PATCHES.replace("Lund", "# the second file\nname,population,beta\nLund"),
        PATCHES + "\nContact:\nThe office\n\nUnits:\npeople\n",
        "```csv\n" + PATCHES + "```\n",
        "name,population,beta,\nMalmö,12500,0.25,a remark\nLund,800,1.5,\n",
        'name,population,beta,note\nMalmö,12500,0.25,"by the sea,\nin the south"\nLund,800,1.5,\n',
        ",name,population,beta\n0,Malmö,12500,0.25\n1,Lund,800,1.5\n",  # pandas
        "Unnamed: 0,population,beta\nMalmö,12500,0.25\nLund,800,1.5\n",
        '"","population","beta"\n"Malmö",12500,0.25\n"Lund",800,1.5\n',  # R
        '"name" "population" "beta"\n"4" "Malmö" 12500 0.25\n"7" "Lund" 800 1.5\n',
        "population\tbeta\nMalmö\t1.25e4\t0.25\nLund\t800\t1.5\n",
        pytest.param(PATCHES.replace("beta", "beta,WKT").replace("1.5", f'1.5,"{"1 2," * 50_000}"'), id="outline"),
        "name;code;population;beta\nMalmö;a;12.500;0,25\nLund;b;800;1,5\n",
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
        ("From,To,Value\nMalmö,Lund,30\nLund,Malmö,5\n", {}),
        (PAIRS + "Malmö,Total,30\nTotal,,35\n", LONG),
        (PAIRS + ",,35\n", LONG),
        ('"home","work","people"\n"1","Malmö","Lund",30\n"2","Lund","Malmö",5\n', LONG),
        *((PAIRS.encode(page), LONG) for page in ("cp850", "mac_roman")),
        (",Malmö,Lund,All\nMalmö,-,30,30\nLund,5,NA,5\nAll,5,30,35\n", {}),
        ("TOWN,LUND,MALMÖ\nMalmö,30,0\nLund,0,5\n", {}),
        ("0,0;30,0\n5,0;0,0\n", {}),
        (",town,Malmö,Lund\n0,Malmö,0,30\n1,Lund,5,0\n", {}),
    ],
)
def test_a_pair_table_in_any_layout(described, pairs, columns):
    assert_read_right(described(pairs=pairs, columns=columns))


@pytest.mark.parametrize(
    ("pairs", "notice"),
    [
        ("0,30\n5,0\n", "no labels, so rows and columns were taken in the patches' order"),
        (",30\n5,\n", "no labels, so"),
        ("Commuters\n\n0.0e+00 3.0e+01\n5.0e+00 0.0e+00\n", "no labels, so"),
        (",0,1\n0,0,30\n1,5,0\n", "only count up"),
        ('"V1","V2"\n0,30\n5,0\n', "only count up"),
        ('"","V1","V2"\n"1",0,30\n"2",5,0\n', "only count up"),
        ("Lund,Malmö\n0,5\n30,0\n", "no labels on the left"),
        ("Lund,0,5\nMalmö,30,0\n", "no labels above"),
    ],
)
def test_a_square_without_labels_is_read_in_order_with_a_notice(described, pairs, notice):
    assert notice in " ".join(assert_read_right(described(pairs=pairs, columns={})).notices)


@pytest.mark.parametrize(
    "pairs",
    [
        "0,2,3\n1,0,0\n0,4,0\n",
        ",2,3\n1,,0\n0,4,\n",
        ",3,2,1\n3,0,4,0\n2,0,0,1\n1,3,2,0\n",
        "1,2,3\n0,2,3\n1,0,0\n0,4,0\n",
        "1,0,2,3\n2,1,0,0\n3,0,4,0\n",
        ",0,1,2\n0,0,2,3\n1,1,0,0\n2,0,4,0\n",
    ],
)
def test_labels_are_distinguished_from_values_where_patches_are_numbers(described, pairs):
    source = described("name,population,beta\n1,9,0\n2,9,0\n3,9,0\n", pairs, {})
    assert fadeout.load(source).process.moves[0].rate.value.tolist() == [2, 3, 1, 4]


def test_names_that_look_like_something_else(described):
    alone = described("name\nNew York\nLund, east\n", population=5) | {"mobility": None, "initial": {}}
    assert fadeout.load(alone).patches == ("New York", "Lund, east")
    names = ("NA", "All Saints", "Sum", "Isle of the Dead", "#1")
    table = "name,population,beta,note\n" + "".join(f"{name},5,0,\n" for name in names)
    loaded = fadeout.load(described(table) | {"mobility": None})
    assert (loaded.patches, loaded.notices) == (names, ())


def test_typing_mistakes_get_a_hint():
    assert "write { table = 'flows.csv' }" in refusal(scenario(parameters={"commuters": "flows.csv"}))
    assert "did you mean 'end'?" in refusal(scenario(), **{"time.edn": 1})
    assert refusal(scenario(initial={"I": {"Z": 1}})).endswith("choose from 'A'")


def test_a_square_has_one_decimal_mark(described):
    source = described(pairs=',Malmö,Lund\nMalmö,"0,5","30,000"\nLund,5,0\n', columns={})
    assert_read_right(source)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1251", ("Новосибирск", "Нижний Новгород", "Екатеринбург", "Красноярск")),
        ("cp1253", ("Θεσσαλονίκη", "Ηράκλειο", "Λάρισα", "Ιωάννινα")),
        ("cp932", ("東京都", "大阪府", "北海道")),
        ("gb18030", ("北京市", "上海市", "广东省", "河北省", "辽宁省")),
        ("cp1252", ("São Tomé", "L’Haÿ-les-Roses", "Þórshöfn", "Åre", "ÄLMHULT", "Gießen")),
    ],
)
def test_a_code_page_is_inferred_from_the_names(described, page, names):
    table = "name,population,beta\n" + "".join(f"{name},1,0\n" for name in names)
    loaded = fadeout.load(described(table.encode(page)) | {"mobility": None})
    assert loaded.patches == names
    assert "is not UTF-8" in loaded.notices[0]


def test_a_name_in_the_scenario_settles_a_code_page(described):
    source = described("name,population\nMuğla,5\n".encode("cp1254")) | {"mobility": None}
    assert fadeout.load(source | {"initial": {"I": {"Muğla": 1}}}).patches == ("Muğla",)


@pytest.mark.parametrize(
    ("files", "parts"),
    [
        ({"patches": PATCHES + "Total,13300,\n"}, ["row 4", "total of the others"]),
        ({"patches": PATCHES + "Ystad,7,0\nSkåne,13307,0\n"}, ["'Skåne' in row 5", "all other rows"]),
        ({"patches": "name\tpopulation\tbeta\nMalmö\t12.500\t1\nLund\t8\t1\n"}, ["row 2", "read as 12.5", "decimal ="]),
        ({"patches": PATCHES.replace("12500", '"12,500"').replace("0.25", '"0,25"').replace("1.5", "1")}, ["as 12500"]),
        ({"patches": PATCHES.replace("0.25", "25%")}, ["'25%' as 0.25"]),
        ({"pairs": PAIRS + "Lund,Malmö,1\n"}, ["repeat a pair (1)"]),
        ({"pairs": ",Malmö,Lund\nMalmö,0,30\n", "columns": {}}, ["no row for 'Lund'"]),
        ({"sheet": 2}, ["`sheet` has no effect"]),
        (
            {
                "patches": PATCHES + "09001,1,0\n",
                "pairs": PAIRS + "9001,Lund,7\n",
                "columns": LONG | {"unknown": "drop"},
            },
            ["sum to 7", "'09001'? Leading zeros"],
        ),
    ],
)
def test_nothing_is_assumed_in_silence(described, files, parts):
    notices = " ".join(fadeout.load(described(**files)).notices)
    assert all(part in notices for part in parts), notices


def test_check_shows_what_was_read(described, capsys):
    patches = "Towns\n\nTown;population;beta;Mayor\nMalmö;12.500;0,25;A\nLund;800;1,5;B\nTotal;13.300\n"
    source = described(patches.encode("cp1252"), PAIRS + "Lund,Lund,100\n")
    source["patches"]["columns"] = {"name": "town"}
    description = fadeout.check(fadeout.load(fadeout.load(source), beta=1))
    assert [account["key"] for account in json.loads(json.dumps(description))["tables_read"]] == [
        "patches",
        "mobility.rate",
    ]
    show_description(description)
    shown = capsys.readouterr().out
    for line in (
        "Format: text, cp1252, separated by semicolons, decimal comma",
        "Rows: 2 read below the header in row 3, 1 skipped as a remark (row 1), 1 skipped as the total of the others",
        "Columns: name = 'Town', population, beta; not used: 'Mayor'",
        "Total: 13,300 people",
        "Format: text, UTF-8, separated by commas, long layout",
        "Total: 135 over 3 pairs, of which 100 within patches",
    ):
        assert line in shown


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_from_a_windows_editor(tmp_path, encoding):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "towns.csv").write_bytes(PATCHES.encode())
    text = "time.end = 1\r\npatches.table = 'data\\towns.csv'\r\ninitial.I.'Malmö' = 3\r\n"
    text += "disease = { states = ['S', 'I'], infected = [] }\r\n"
    (file := tmp_path / "own.toml").write_bytes(text.encode(encoding))
    assert fadeout.load(file).process.start[1].tolist() == [3, 0]
    file.write_bytes(text.replace("'", '"').encode(encoding))
    assert "a backslash starts an escape" in refusal(file)


def test_a_missing_table_may_have_another_ending(tmp_path):
    (tmp_path / "towns.csv.txt").touch()
    assert "did you mean 'towns.csv.txt'?" in refusal(scenario() | {"patches": {"table": tmp_path / "towns.csv"}})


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
        ({"patches": PATCHES + "Total,99999,0\n"}, ["row 4", "do not add up"]),
        ({"patches": PATCHES.replace("Malmö", "Москва").encode("cp1251")}, ["line 2", "encoding ="]),
        ({"patches": PATCHES.encode() + b"Yst\xe5d,1,1"}, ["line 4", "neither UTF-8"]),
        ({"patches": b"PK\x03\x04"}, ["save it as CSV"]),
        ({"pairs": PAIRS.replace("Lund,Malmö", "Lund,Malmo")}, ["row 3", "'work'", "did you mean 'Malmö'"]),
        ({"pairs": PAIRS.replace(",5", ",nan")}, ["row 3", "'nan'"]),
        ({"pairs": PAIRS.replace(",5", ",-5")}, ["mobility.rate", "negative from patch 'Lund' to 'Malmö'"]),
        ({"patches": PATCHES.replace("Malmö", '"Malmö')}, ["row 2", "opens a quote"]),
        ({"patches": 'name,population,a\nA,1,"x\nB,2,y"\nC,3,z\n'}, ["row 2", "opens a quote"]),
        ({"patches": "name,population\nA,12,500\nB,13,400\n"}, ["row 2 has 3 cells"]),
        ({"patches": PATCHES.replace("beta\n", "beta\n,people,per day\n")}, ["row 2", "only gives units"]),
        ({"patches": ",population\n0,5\n1,6\n"}, ["no column 'name'"]),
        ({"patches": gzip.compress(PATCHES.encode(), mtime=0)[:-9]}, ["cannot be unpacked"]),
        ({"patches": zipped({"a.csv": "", "b.csv": ""})}, ["holds 2 files"]),
        ({"patches": b"\xd0\xcf\x11\xe0"}, ["old .xls"]),
        ({"patches": "<!DOCTYPE html><p>Not found"}, ["web page"]),
        ({"sheet": [1]}, ["name of a sheet or column"]),
        ({"encoding": "klingon"}, ["'klingon' is unknown"]),
        ({"pairs": "home,work,sex,people\n" + "Lund,Malmö,f,1\nLund,Malmö,m,1\nLund,Malmö,Total,2"}, ["twice"]),
        ({"pairs": "0,1,2\n3,0,4\n", "columns": {}}, ["2 rows of 3 numbers", "2 patches"]),
        ({"pairs": ",Malmö,Lund\nMalmö,0,-\nLund,5,0\n", "columns": {}}, ["row 2, column 'Lund'", "'-'"]),
        ({"pairs": ",Malmö,Lund\nLund,0,1\nLund,5,0\n", "columns": {}}, ["'Lund' twice"]),
        ({"patches": "name,population,beta\n9001,1,1\n", "pairs": "home,work,people\n9001.0,9001,1\n"}, ["'.0'"]),
        ({"patches": "name,population\n01,1\n02,1\n", "pairs": ",1,2\n1,0,7\n2,7,0\n", "columns": {}}, ["zeros"]),
        ({"patches": "name,population\nŁódź,1\n".encode("cp1250")}, ["line 2", """"cp1250" if it says 'Łódź'"""]),
        ({"pairs": ",Lunt,Malmo\nMalmö,30,0\nLund,0,5\n", "columns": {}}, ["row 1 seems to hold labels", "'Lunt'"]),
        ({"columns": {}}, ["not a square table", "`from`"]),
        ({"columns": {"from": "home"}}, ["all of `from`, `to` and `value`"]),
        ({"patches": "name,population,beta\n09001,1,1\n", "pairs": "home,work,people\n9001,9001,1\n"}, ["zeros"]),
    ],
)
def test_mistakes_name_their_place(described, files, parts):
    message = refusal(described(**files))
    assert all(part in message for part in parts), message


def test_a_graph_file_may_keep_its_names_in_an_attribute(described, tmp_path):
    graph = nx.DiGraph([("n1", "n0", {"weight": 30}), ("n0", "n1", {"weight": 5})])
    nx.set_node_attributes(graph, {"n0": "Lund", "n1": "Malmö"}, "name")
    nx.write_graphml(graph, tmp_path / "roads.graphml")
    for rate in ({"graph": tmp_path / "roads.graphml"}, graph):
        loaded = assert_read_right(described() | {"mobility": {"kind": "migrate", "rate": rate}})
        assert "by their attribute 'name'" in assert_read_right(loaded.to_dict()).notices[0]
