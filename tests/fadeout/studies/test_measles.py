"""The measles example. validation/studies/measles.py holds it to the data in full."""

import numpy as np
import pandas as pd
import pytest

import fadeout
from validation.studies.measles import critical_size, error, modelled, observed_towns

BRIEF = {"time.burn_in": 104, "time.end": 104 + 521}


@pytest.fixture(scope="module")
def towns():
    return observed_towns()


def test_the_model_is_given_no_observation(towns, tmp_path):
    scenario, table, licence = fadeout.examples("measles", tmp_path)
    assert "MIT" in licence.read_text("utf-8")
    assert list(pd.read_csv(table)) == ["name", "lon", "lat", "mean_population", "mean_yearly_births"]
    loaded = fadeout.load(scenario)
    assert loaded.patches == tuple(towns.index)
    assert len(loaded.patches) == 956
    assert loaded.times[-1] - loaded.burn_in == 1095


def test_the_tables_are_those_of_the_source(towns, public_cases):
    source = pd.read_csv(public_cases.parent / "data" / "measles" / "towns.csv", index_col="name")
    pd.testing.assert_frame_equal(towns[source.columns], source)


def test_the_reports_give_the_known_critical_size(towns):
    assert 250_000 < critical_size(towns, "fraction_zero_weeks") < 500_000


def test_it_carries_over_to_a_few_scattered_towns_and_needs_its_imports(towns):
    few = towns[towns.held_out & (towns.mean_population < 50_000)][::8]
    assert error(modelled(few, 4, 1, BRIEF)) < 0.1
    assert error(modelled(few, 1, 1, BRIEF | {"imports": 0.003})) > 0.1


def test_any_districts_will_do(tmp_path):
    """Two on one spot, one of nobody, and one out of everyone's reach."""
    table = tmp_path / "districts.csv"
    table.write_text(
        "name,lon,lat,mean_population,mean_yearly_births,fraction_zero_weeks\n"
        "A,0,52,20000,340,0.5\nA.RD,0,52,9000,150,\nB,0.1,52,0,0,1\nC,-4,55,500,8,1\n"
    )
    scenario = fadeout.load("measles", **{"patches.table": str(table), "time.burn_in": 0, "time.end": 104})
    shares = fadeout.persistence(scenario, 10, seed=1).table.set_index("patch").share_absent
    assert np.isfinite(shares).all()
    assert shares["A"] < shares["C"] < shares["B"] == 1
