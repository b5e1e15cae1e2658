"""An ensemble's tables, verdict and figure."""

import numpy as np
import pytest
from scipy import stats

import fadeout
from abm.ensemble import statistics
from fadeout.wording import percent
from tests.support import scenario, sir

TOWNS = sir(
    names="AB", population=[300, 100], initial={"I": {"A": 1}}, every=20, mobility={"kind": "migrate", "rate": 0.01}
)


def verdict(source, runs=200):
    return fadeout.simulate(source, runs, seed=1).verdict


@pytest.mark.parametrize("by", [["time", "patch"], ["time"]])
def test_statistics_are_those_of_the_runs(by):
    ensemble = fadeout.simulate(TOWNS, 60, seed=1)
    runs = ensemble.trajectories.groupby(["run", *by])["cases"].sum().reset_index()
    majors = runs[runs.run.isin(ensemble.outcomes.query("major").run)]
    table = (ensemble.statistics if "patch" in by else ensemble.totals).query("state == 'cases'")
    cases = runs.groupby(by).cases
    assert 0 < len(majors) < len(runs)
    expected = {"mean": cases.mean(), "sd": cases.std(), "mean_major": majors.groupby(by).cases.mean()}
    expected |= {f"q{level:02}": cases.quantile(level / 100) for level in (5, 25, 50, 75, 95)}
    expected["ode"] = ensemble.ode.trajectories.groupby(by).cases.sum()
    for column, values in expected.items():
        assert table[column].to_numpy() == pytest.approx(values.to_numpy())


def test_the_share_of_major_outbreaks_has_wilsons_interval():
    ensemble = fadeout.simulate(TOWNS, 60, seed=1)
    majors = int((ensemble.outcomes.cases >= 400 ** (2 / 3)).sum())
    assert ensemble.summary["major_share"] == majors / 60
    assert ensemble.summary["major_interval"] == pytest.approx(
        stats.binomtest(majors, 60).proportion_ci(method="wilson")
    )


def test_quantiles_come_from_the_runs_that_the_budget_holds(monkeypatch):
    monkeypatch.setattr(statistics, "_QUANTILE_BYTES", 10 * 8 * 4 * 3 * 4)
    many, few = (fadeout.simulate(TOWNS, runs, seed=1, keep=0) for runs in (50, 10))
    assert many.summary["quantile_runs"] == 10
    assert many.totals.q75.equals(few.totals.q75)
    assert many.totals["mean"].iloc[-1] == pytest.approx(many.outcomes.cases.mean())
    assert many.trajectories.empty


def test_the_verdict_gives_the_share_that_fades_out():
    ensemble = fadeout.simulate(sir(population=10_000, initial={"I": 1}, end=200), 200, seed=1)
    assert f"In {percent((~ensemble.outcomes.major).mean())} of runs (" in ensemble.verdict
    assert "dies out early, before 465 cases; branching theory gives 50%. The others end on" in ensemble.verdict


def test_the_verdict_tells_an_unfinished_outbreak_from_a_fade_out():
    assert "it is not yet over" in verdict(sir(end=2))
    assert "still going on" in verdict(sir(end=20, every=1))


def test_the_verdict_takes_no_tail_for_a_loss_and_no_plateau_for_a_peak():
    assert "lose the infection" not in verdict(sir(gamma=0.2, every=1))
    assert "peak" not in verdict(
        scenario({"S -> I": "S * I / N", "I -> S": "I / 2"}, end=200, every=2, initial={"I": 9}), 10
    )


def test_the_verdict_tells_seeds_that_were_rounded_away_from_a_fade_out():
    assert "the seeds come to 0.1 people" in verdict(sir(initial={"I": 0.1}))


def test_the_verdict_sees_the_infection_lost_in_a_trough():
    assert "lose the infection" in verdict(sir(2, flows={"R -> S": "R / 1000"}, end=1500, every=10), 20)


def test_the_verdict_names_a_patch_that_escapes():
    assert "Patch B has" in verdict(TOWNS | {"mobility": {"kind": "migrate", "rate": 5e-4}, "time": {"end": 200}})


def test_the_verdict_notices_that_nothing_can_happen():
    assert "Nobody is ever infected" in verdict(sir(initial={}))
    assert "No compartment is infected" in verdict(scenario(infected=""))


@pytest.mark.parametrize(
    ("share", "text"), [(0, "0%"), (0.0004, "0.04%"), (0.037, "3.7%"), (0.49, "49%"), (0.9996, "99.96%")]
)
def test_a_share_is_never_rounded_to_none_or_all(share, text):
    assert percent(share) == text


def test_the_figure_has_the_ode_of_each_patch():
    ensemble = fadeout.simulate(TOWNS, 5, seed=1)
    panels = {axes.get_title("left") or axes.get_ylabel(): axes for axes in ensemble.plot().axes}
    rt = "Rt is above 1 while the infection can grow in some patch"
    assert set(panels) == {"All patches", rt, "Final sizes of 5 runs", "A", "B"}
    assert np.array_equal(panels[rt].lines[-1].get_ydata(), ensemble.rt.rt)
    (line,) = (line for line in panels["B"].lines if line.get_label() == "ODE")
    assert np.array_equal(line.get_ydata(), ensemble.ode.trajectories.query("patch == 'B'").I)


@pytest.mark.parametrize("name", fadeout.examples())
def test_every_example_runs_and_keeps_its_counts_whole(engine, name):
    end = fadeout.load(name).times[-1] / 20
    brief = fadeout.load(name, **{"time.end": end, "time.every": end / 4})
    if brief.process.traits and engine != "mesa":
        with pytest.raises(fadeout.ScenarioError, match="needs individuals"):
            fadeout.simulate(brief, 2, engine=engine)
        return
    scale = min(1, 3000 / brief.process.start.sum(), 10_000 / fadeout.check(brief)["expected_events"])
    ensemble = fadeout.simulate(brief, 2, seed=1, engine=engine, scale=scale)
    counts = ensemble.trajectories[list(brief.states)]
    assert counts.min(axis=None) >= 0
    people = ensemble.totals.query("state != 'cases'").groupby("time")[["ode", "mean"]].sum()
    assert (abs(people["mean"] - people.ode) <= 0.5 * people.ode + len(brief.patches)).all()


def test_patches_with_coordinates_get_maps_even_across_the_date_line():
    places = {"lon": [170 + 2 * k - 360 * (k > 5) for k in range(12)], "lat": list(range(12))}
    towns = sir(names=map(str, range(12)), population=[0, *[50] * 11], initial={"I": {"1": 5}}, patches=places)
    figure = fadeout.simulate(towns, 2, seed=1).plot()
    (dots,) = next(axes for axes in figure.axes if "Cases by the end" in axes.get_title("left")).collections
    assert dots.get_offsets()[:, 0].max() - dots.get_offsets()[:, 0].min() == 22
    assert dots.get_array().count() == 11
