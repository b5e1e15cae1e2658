"""What is too large is refused before it takes much memory, with a way out."""

import gzip
import tracemalloc

import pandas as pd
import pytest

import fadeout
from patchmodel import limits
from tests.patchmodel.towns import PATCH_ROWS, PATCHES, ods, parts_of, xlsx, zipped
from tests.support import refusal, scenario

MEBIBYTE = 2**20
ENDLESS = (
    '<table:table-row table:number-rows-repeated="1000000">'
    '<table:table-cell table:number-columns-repeated="1000" office:value-type="float" office:value="1"/>'
    "</table:table-row>"
)


def assert_refused_cheaply(source, what, most_bytes=16 * MEBIBYTE):
    tracemalloc.start()
    try:
        message = refusal(source)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    cause, way_out = message.rsplit("; ", 1)
    assert what in cause
    assert way_out
    assert peak < most_bytes


def many_patches(count, **sections):
    return scenario(**sections) | {"patches": {"count": count, "population": 1, "x": "index", "y": 0}}


@pytest.mark.parametrize(
    "pack",
    [
        lambda data: data,
        lambda data: gzip.compress(data, 1) * 100,
        lambda data: zipped({"towns.csv": data}),
        lambda data: zipped(parts_of(xlsx(PATCH_ROWS)) | {"xl/sharedStrings.xml": data}),
        lambda data: pd.DataFrame({"name": [data.decode()]}).to_parquet(compression="zstd"),
    ],
    ids=["plain", "gzip", "zip", "xlsx", "parquet"],
)
def test_a_file_is_held_to_its_limit_also_when_unpacked(described, monkeypatch, pack):
    monkeypatch.setattr(limits, "FILE_BYTES", 2 * MEBIBYTE)
    assert_refused_cheaply(described(pack(b"a" * 3 * MEBIBYTE)), "limit of 2 MiB")


@pytest.mark.parametrize(
    ("table", "what"),
    [
        (lambda: xlsx(PATCH_ROWS, lambda sheet: sheet.cell(1_048_576, 16_384, 1)), "cells"),
        (lambda: ods([ENDLESS]), "cells"),
        (lambda: b"\n" * (limits.TABLE_ROWS + 1), "rows"),
        (lambda: PATCHES.replace("beta", "a," * limits.TABLE_COLUMNS), "columns"),
        (lambda: "name,population" + ",a" * 10_000 + "\nA,1" * 4000, "cells"),
    ],
)
def test_a_table_with_too_many_cells(described, table, what):
    assert_refused_cheaply(described(table()), f"{what} in")


@pytest.mark.parametrize(
    ("source", "what"),
    [
        (many_patches(10**9), "patches"),
        (scenario(names="AB", population=1e308), "people"),
        (many_patches(5000, parameters={"others": {"graph": "complete"}}), "pairs"),
        (many_patches(5000, parameters={"others": {"graph": "random", "p": 0.5}}), "pairs"),
        (many_patches(5000, mobility={"kind": "migrate", "rate": "1 / distance"}), "pairs"),
        (scenario(lattice={"length": 1, "sites": 10**9}), "rows of output"),
        (scenario(lattice={"length": 1, "sites": 10**4, "jump": 1}), "pairs of sites"),
        (scenario(lattice={"length": 1e-320, "sites": 2, "diffusion": 1}), "length"),
        (scenario(end=1e9, every=1e-3), "rows of output"),
        (scenario(states=[f"S{age}" for age in range(10_000)], infected=[]), "compartments"),
        (scenario(parameters={"beta": range(10**12)}), "entries"),
    ],
)
def test_a_scenario_that_would_be_too_large(source, what):
    assert_refused_cheaply(source, what)


@pytest.mark.parametrize(
    ("text", "what"),
    [("a." * 10**5 + "b = 1", "too many parts"), ("a = {" + "b." * 10**5 + "c = 1}", "too many parts")],
    ids=["key", "inline key"],
)
def test_a_scenario_file_that_would_take_long_to_parse(tmp_path, text, what):
    (tmp_path / "own.toml").write_text(text)
    assert_refused_cheaply(tmp_path / "own.toml", what)


def test_scenario_and_graph_files_have_limits_of_their_own(tmp_path):
    for name, size in (("own.toml", limits.SCENARIO_BYTES), ("roads.gml", limits.GRAPH_BYTES)):
        with (tmp_path / name).open("wb") as file:
            file.truncate(size + 1)
    assert_refused_cheaply(tmp_path / "own.toml", "16 MiB")
    assert_refused_cheaply(scenario(parameters={"roads": {"graph": tmp_path / "roads.gml"}}), "64 MiB")


def test_too_many_agents():
    with pytest.raises(fadeout.ScenarioError, match=r"more than its limit of 5,000,000; use --engine"):
        fadeout.simulate(scenario(population=3e9), 1, engine="mesa")
