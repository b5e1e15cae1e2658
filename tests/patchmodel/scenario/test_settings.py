"""Settings that name files, and settings that lack their section."""

import pytest

import fadeout
from patchmodel.scenario.documents import parse_setting
from tests.support import refusal, sir

TOWNS = "name,population\n{},500\n"


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    """A scenario file with its table, in another folder than the current one."""
    (tmp_path / "model").mkdir()
    (tmp_path / "model" / "towns.csv").write_text(TOWNS.format("beside"))
    file = tmp_path / "model" / "own.toml"
    file.write_text('time.end = 1\npatches.table = "towns.csv"\ndisease = { states = ["S"], infected = [] }\n')
    monkeypatch.chdir(tmp_path)
    return file


def test_an_example_takes_a_table_from_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.csv").write_text("name,lon,lat,mean_population,mean_yearly_births\nA,0,52,900,20\nB,0,53,90,2\n")
    loaded = fadeout.load("measles", **{"patches.table": "mine.csv"})
    monkeypatch.chdir(tmp_path.parent)
    assert loaded.patches == fadeout.load(loaded, r0=10).patches == fadeout.load(loaded.to_dict()).patches == ("A", "B")


@pytest.mark.parametrize(
    "value",
    [
        {"graph": "links.txt"},
        {"table": "links.csv", "from": "a", "to": "b", "value": "rate"},
        {"times": [0], "values": [{"graph": "links.txt"}]},
    ],
)
def test_so_do_graphs_and_tables_of_pairs(value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "links.txt").write_text("1 2\n")
    (tmp_path / "links.csv").write_text("a,b,rate\n1,2,0.1\n")
    loaded = fadeout.load("sir", patches={"count": 2, "population": 50}, mobility={"kind": "migrate", "rate": value})
    assert [name.startswith(str(tmp_path)) for name, _ in loaded.provenance.hashes] == [True]


def test_a_table_beside_the_scenario_goes_first_with_a_notice(elsewhere, tmp_path):
    assert not fadeout.load(elsewhere, **{"patches.table": "towns.csv"}).notices
    (tmp_path / "towns.csv").write_text(TOWNS.format("here"))
    loaded = fadeout.load(elsewhere, **{"patches.table": "towns.csv"})
    assert loaded.patches == ("beside",)
    assert "both beside the scenario and in the current folder" in loaded.notices[0]


def test_the_file_itself_never_reads_from_the_current_folder(elsewhere, tmp_path):
    (tmp_path / "model" / "towns.csv").rename(tmp_path / "towns.csv")
    assert "paths are relative to the scenario file" in refusal(elsewhere)


def test_a_missing_table_is_looked_for_in_both_folders(elsewhere, tmp_path):
    (tmp_path / "mine.csv").write_text(TOWNS.format("here"))
    for typed, fix in (("mien.csv", "'mine.csv'?"), ("twons.csv", "'towns.csv'?"), ("\0.tsv", "its full path")):
        message = refusal(elsewhere, **{"patches.table": typed})
        assert "patches.table: there is no file" in message
        assert message.endswith(fix)


@pytest.mark.parametrize("key", ["initial.I", "time.end", "time.burn_in", "disease.reported"])
def test_a_key_without_its_section_is_told_its_full_name(key):
    assert f"did you mean '{key}'?" in refusal(sir(), **{key.split(".")[1]: 1})


def test_a_dotted_name_reaches_into_a_parameter():
    towns = sir(names="AB", beta={"A": 0.5, "B": 0.4}, parameters={"time": 1})
    keys = fadeout.load(towns, **{"beta.B": 0.1, "time.end": 5}).to_dict()
    assert keys["parameters"]["beta"] == {"A": 0.5, "B": 0.1}
    assert (keys["time"]["end"], keys["parameters"]["time"]) == (5, 1)


@pytest.mark.parametrize("example", ["sir", "ring"])
def test_a_table_replaces_names_or_count_and_their_population(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "towns.csv").write_text("name,population\nA,900\nB,90\n")
    original = fadeout.load(example)
    keys = original.to_dict()
    loaded = fadeout.load(original, **{"patches.table": "towns.csv"})
    for each in (loaded, fadeout.load(loaded, beta=1), fadeout.load(loaded.to_dict())):
        assert (each.patches, each.population.tolist(), each.notices) == (("A", "B"), [900, 90], ())
    assert original.to_dict() == keys
    assert fadeout.load(example, population=70, **{"patches.table": "towns.csv"}).population.tolist() == [70, 70]


def test_a_table_without_populations_keeps_those_of_the_scenario_with_a_notice(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "towns.csv").write_text("name,people\nA,900\nB,90\n")
    loaded = fadeout.load("sir", **{"patches.table": "towns.csv"})
    assert loaded.population.tolist() == [10_000, 10_000]
    assert "patches.columns.population" in loaded.notices[0]
    named = fadeout.load("sir", **{"patches.table": "towns.csv", "patches.columns.population": "people"})
    assert (named.population.tolist(), named.notices) == ([900, 90], ())


def test_a_table_brings_its_own_coordinates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "towns.csv").write_text("name,population,lon,lat\nA,900,0,52\nB,90,0,53\n")
    loaded = fadeout.load("sir", patches={"count": 3, "population": 50, "x": [0, 1, 2], "y": 0})
    assert fadeout.load(loaded, **{"patches.table": "towns.csv"}).geography.coordinates.on_sphere


def test_names_and_count_replace_a_table_and_each_other(elsewhere):
    assert fadeout.load("sir", **{"patches.count": 2}).patches == ("1", "2")
    with_options = fadeout.load(elsewhere, **{"patches.encoding": "utf-8"})
    assert fadeout.load(with_options, population=5, **{"patches.names": ["Z"]}).patches == ("Z",)


@pytest.mark.parametrize(
    ("typed", "patch"),
    [('"St. Ives"', "St. Ives"), ("'a=b'", "a=b"), ("'s-Hertogenbosch", "'s-Hertogenbosch"), ("AB", "AB")],
)
def test_a_setting_reaches_a_patch_of_any_name(typed, patch):
    start = fadeout.load("sir", **{"patches.names": ["A B", patch], "initial.I": {"A B": 1}})
    name, value = parse_setting(f"initial.I.{typed} = 3 * (index == 2)")
    assert fadeout.load(start, **{name: value}).to_dict()["initial"]["I"] == {"A B": 1, patch: "3 * (index == 2)"}
