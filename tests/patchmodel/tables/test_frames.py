"""DataFrames, Series, arrays and Parquet files, through all that happens to a scenario."""

import json
import pickle
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

import fadeout
from fadeout.jobs.checkpoint import scenario_identity
from tests.docs.manual import blocks
from tests.patchmodel.towns import LONG, PAIR_ROWS, PATCH_ROWS, assert_read_right, with_tables
from tests.support import refusal, sir

TOWNS = pd.DataFrame(PATCH_ROWS[1:], columns=PATCH_ROWS[0])
TRIPS = pd.DataFrame(PAIR_ROWS[1:], columns=PAIR_ROWS[0])
SQUARE = np.array([[0, 30], [5, 0]])
NAMES = ["Malmö", "Lund"]


def assert_survives(source):
    loaded = assert_read_right(source)
    assert_read_right(fadeout.load(pickle.loads(pickle.dumps(loaded)), **{"time.end": 3}))
    recorded = assert_read_right(json.loads(json.dumps(loaded.to_dict(), allow_nan=False)))
    assert scenario_identity([recorded]) == scenario_identity([loaded])


@pytest.mark.parametrize(
    "towns",
    [
        TOWNS,
        TOWNS.set_index("name"),
        TOWNS.set_index("name", drop=False),
        TOWNS.set_index("name").rename_axis(None),
        TOWNS.set_axis([7, 3]),
        TOWNS.convert_dtypes().astype({"name": "category"}),
        TOWNS.astype({"beta": "float32", "population": str}),
        TOWNS.assign(population=[Decimal(12_500), Decimal(800)]),
        TOWNS.assign(day=[pd.Timestamp(0), pd.NaT], gap=[np.nan, np.inf], shape=[[1], {2: 3}], coast=[True, False]),
        TOWNS.to_records(index=False),
        pa.Table.from_pandas(TOWNS),
        {"name": TOWNS["name"].set_axis([5, 6]), "population": np.array([12_500, 800]), "beta": (0.25, 1.5)},
        PATCH_ROWS,
    ],
)
def test_patches_from_python(towns):
    assert_survives(with_tables(towns, SQUARE))


@pytest.mark.parametrize(
    "rate",
    [
        {"table": TRIPS, **LONG},
        TRIPS.set_axis(["from", "to", "value"], axis=1),
        TRIPS.groupby(["home", "work"]).people.sum(),
        TRIPS.pivot(index="home", columns="work", values="people"),
        TRIPS.pivot_table(index="home", columns="work", values=["people"], aggfunc="sum"),
        pd.crosstab(TRIPS.home, TRIPS.work, TRIPS.people, aggfunc="sum", margins=True),
        pd.DataFrame(SQUARE, NAMES, NAMES).iloc[::-1],
        pd.DataFrame(SQUARE, columns=NAMES),
        pd.DataFrame(SQUARE, index=NAMES),
        pd.DataFrame(SQUARE),
        {"table": SQUARE},
        SQUARE.astype(object),
        list(SQUARE.astype(np.longdouble)),
        sparse.csr_array(SQUARE),
        nx.DiGraph(SQUARE),
        nx.relabel_nodes(nx.DiGraph(SQUARE), {0: (0, 0), 1: (0, 1)}),
    ],
)
def test_pairs_from_python(rate):
    assert_survives(with_tables(TOWNS, rate))


def test_a_series_goes_by_its_labels_and_without_any_by_order():
    patches = {"names": TOWNS["name"].set_axis([4, 2]), "population": TOWNS.population}
    beta = pd.Series({"Lund": 1.5, "Malmö": 0.25})
    assert_survives(with_tables(None, SQUARE) | {"patches": patches, "parameters": {"beta": beta}})


def test_settings_take_frames():
    first = fadeout.load(with_tables(TOWNS.assign(population=9), 0.5))
    assert_survives(fadeout.load(first, **{"patches.table": TOWNS, "mobility.rate": {"table": TRIPS, **LONG}}))
    assert_survives(fadeout.load(first, patches=TOWNS, **{"mobility.rate": SQUARE}))


def test_later_changes_to_a_frame_reach_only_later_scenarios():
    towns, square = TOWNS.copy(), SQUARE.copy()
    before = fadeout.load(with_tables(towns, square))
    towns.loc[0, "population"] = square[0, 1] = 1
    assert_survives(before)
    after = fadeout.load(before, **{"patches.table": towns})
    assert after.population.tolist() == [1, 800]
    assert not set(dict(after.provenance.hashes).values()) & set(dict(before.provenance.hashes).values())
    assert scenario_identity([after]) != scenario_identity([before])


def test_the_example_in_the_manual_runs():
    exec(next(blocks("tables.md", "python")).code, names := {})
    assert names["scenario"].process.moves[0].rate.value.tolist() == [40 / 5000, 150 / 5000]


def test_a_sweep_over_frames_is_recorded_whole(tmp_path):
    source = sir(initial={"I": 1}, end=1) | {"patches": {"table": TOWNS[["name", "population"]].assign(population=20)}}
    fadeout.sweep(source, {"beta": [0.1, 0.2]}, 2, seed=1, engine="mesa", workers=1).save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert dict(fadeout.load(summary["scenario"]).provenance.hashes) == summary["tables"] != {}


def test_parquet_keeps_its_types_and_its_index(described):
    for towns, trips in ((TOWNS, TRIPS), (TOWNS.set_index("name"), TRIPS.set_index(["home", "work"]))):
        assert not assert_read_right(described(towns.to_parquet(), trips.to_parquet())).notices
    square = pd.DataFrame(SQUARE, NAMES, NAMES).to_parquet()
    assert_read_right(described(pairs=square, columns={}))
    coded = TOWNS.assign(name=[2**62 + 1, 7]).to_parquet()
    assert fadeout.load(described(coded) | {"mobility": None}).patches == (str(2**62 + 1), "7")
    assert "not a readable Parquet file" in refusal(described(square[:-20]))


@pytest.mark.parametrize(
    ("towns", "rate", "parts"),
    [
        (TOWNS.assign(population=[1, None]), 1, ["patches.table", "row 2, column 'population' is empty"]),
        (TOWNS.assign(name=["A", None]), 1, ["row 2, column 'name' is empty"]),
        (TOWNS.iloc[:0], 1, ["no rows"]),
        (TOWNS.set_axis(["name", "beta", "beta"], axis=1), 1, ["several columns called 'beta'"]),
        ({"name": ["A"], "population": [1, 2]}, 1, ["one length"]),
        (3, 1, ["takes a file, a DataFrame"]),
        (TOWNS, TRIPS, ["mobility.rate", "`from`, `to` and `value`"]),
        (TOWNS, np.ones((3, 3)), ["one entry per patch (2)", "list of 3"]),
        (TOWNS, np.array([[0, np.nan], [1, 0]]), ["nan at ['Malmö']['Lund']"]),
        (TOWNS, pd.Series([1, 2], ["Lund", "Lund"]), ["'Lund' more than once"]),
        (TOWNS, pd.Series({"Lunt": 1}), ["did you mean 'Lund'?"]),
        (TOWNS, sparse.eye_array(10**5), ["long table"]),
    ],
)
def test_mistakes_name_their_place(towns, rate, parts):
    message = refusal(with_tables(towns, rate))
    assert all(part in message for part in parts), message
