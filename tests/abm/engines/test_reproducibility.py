"""A run depends on the seed and its number alone."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import fadeout
from abm.ensemble import workers
from tests.support import sir

TRAVEL = {"kind": "commute", "leave": 0.02, "return": 0.3, "start": "settled"}
SEASONS = "0.5 * (1 + 0.3 * cos(t / 5))"


def towns(**options):
    return sir(**{"names": "AB", "population": 40, "initial": {"I": 1.5}, "mobility": TRAVEL, "every": 10} | options)


def test_workers_change_nothing(engine, monkeypatch):
    monkeypatch.setattr(workers, "_PROCESS_START_SECONDS", 0)
    alone, *shared = (fadeout.simulate(towns(), 30, seed=1, engine=engine, workers=count) for count in (1, 2, 5))
    for ensemble in shared:
        for table in ("outcomes", "trajectories", "statistics", "totals"):
            assert_frame_equal(getattr(ensemble, table), getattr(alone, table), check_exact=True)
    assert alone.outcomes.events.nunique() > 10


def test_run_seven_is_the_same_in_ten_runs_as_in_a_thousand(engine):
    few, many = (fadeout.simulate(sir(population=12), runs, seed=2, engine=engine, keep=10) for runs in (10, 1000))
    assert_frame_equal(few.trajectories, many.trajectories)
    assert_frame_equal(few.outcomes, many.outcomes[:10], check_exact=True)


@pytest.mark.parametrize("beta", [0.5, SEASONS])
@pytest.mark.parametrize("engine", ["mesa", "exact"])  # leaps end at outputs
def test_the_output_interval_changes_nothing(engine, beta):
    fine, coarse = (fadeout.simulate(towns(beta=beta, every=every), 8, seed=3, engine=engine) for every in (0.1, 10))
    assert_frame_equal(fine.outcomes, coarse.outcomes, check_exact=True)
    assert_frame_equal(fine.trajectories.query("time % 10 == 0").reset_index(drop=True), coarse.trajectories)


def test_a_drawn_seed_repeats_its_runs_and_another_does_not(engine):
    first = fadeout.simulate(towns(), 5, engine=engine)
    again, other = (fadeout.simulate(towns(), 5, seed=first.seed + step, engine=engine) for step in (0, 1))
    assert_frame_equal(first.outcomes, again.outcomes)
    assert not first.outcomes.equals(other.outcomes)
    assert first.summary["seed"] == first.seed


@pytest.mark.parametrize("beta", ["0.5", SEASONS])
@pytest.mark.parametrize("intervention", [{"times": [0, 13], "values": [1, "cut"]}, "1 + (cut - 1) * (t >= 13)"])
@pytest.mark.parametrize("engine", ["mesa", "exact"])  # leaps are paired by `compare`
def test_runs_stay_paired_until_an_intervention_begins(engine, beta, intervention):
    def runs(**options):
        return fadeout.simulate(towns(every=1, **options), 10, seed=4, engine=engine)

    def with_intervention(cut):
        travel = TRAVEL | {"leave": "0.02 * intervention"}
        return runs(
            beta=f"{beta} * intervention", parameters={"intervention": intervention, "cut": cut}, mobility=travel
        )

    baseline, idle, strict = runs(beta=beta), with_intervention(1), with_intervention(0.3)
    assert_frame_equal(idle.outcomes, baseline.outcomes, check_exact=True)
    assert_frame_equal(idle.trajectories, baseline.trajectories)
    differs = pd.Series((strict.trajectories != baseline.trajectories).any(axis=1))
    assert baseline.trajectories.time[differs].min() == 14
