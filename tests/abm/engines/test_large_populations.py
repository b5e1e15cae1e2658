"""The tests that all engines share (distributions, known faults, stages, seeds), with so many people that `leap` leaps.

Among the few people of those tests it mostly falls back on single events. `mesa` is too slow for these sizes.
"""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import fadeout
from tests.abm.engines.test_distributions import KICK, LATTICES, LINEAR, MOBILITIES, NONLINEAR, TOWNS
from tests.support import final, scenario, sir

RUNS = {"exact": 20, "leap": 60}
PEOPLE = 30_000

# The accuracy that docs/methods.md states for `leap`, as shares of a curve's peak and of the final size.
CURVE_ERROR = {"exact": 0, "leap": 0.01}
FINAL_SIZE_ERROR = {"exact": 0, "leap": 0.002}


@pytest.fixture(params=RUNS)
def engine(request):
    return request.param


def has_leapt(ensemble):
    """Whether most runs peak at the very same time as another. Leaps end on a common grid; events never coincide."""
    times = ensemble.outcomes.peak_time
    return (times.duplicated(keep=False) & (times > 0)).mean() > 0.5


def run(source, engine, runs=None, seed=1, **options):
    runs = runs or RUNS[engine]
    ensemble = fadeout.simulate(source, runs, seed=seed, engine=engine, keep=runs, **{"workers": 1} | options)
    assert has_leapt(ensemble) == (engine == "leap")
    return ensemble


def has_mean(values, expected, relative_error):
    return abs(np.mean(values) - expected) <= 4 * stats.sem(values) + relative_error * expected


def curves_follow_the_ode(ensemble):
    """A count seen in no run has a standard error of 1 / runs."""
    table = ensemble.statistics
    peak = table.groupby(["patch", "state"], observed=True).ode.transform("max")
    standard_error = np.hypot(table.sd / np.sqrt(ensemble.runs), 1 / ensemble.runs)
    return (abs(table["mean"] - table.ode) < 5 * standard_error + CURVE_ERROR[ensemble.engine] * peak).all()


def final_size_follows_the_ode(ensemble):
    return has_mean(ensemble.outcomes.cases, ensemble.ode.cases, FINAL_SIZE_ERROR[ensemble.engine])


def assert_follows_the_ode(ensemble):
    assert curves_follow_the_ode(ensemble)
    assert final_size_follows_the_ode(ensemble)


def linear(mobility=None):
    """By population and not by scale, so that `exact` reuses the code that it compiled for few people."""
    towns = TOWNS | {"population": [18_000, 9000, 3000]}
    return scenario(LINEAR, parameters=KICK, mobility=mobility, initial={"I": [1650.5, 0, 300]}, **towns)


def test_the_fallback_on_single_events_is_not_taken_for_leaping():
    few = scenario(LINEAR, parameters=KICK, **TOWNS | {"population": [6, 3, 1]})
    assert not has_leapt(fadeout.simulate(few, RUNS["leap"], seed=1, engine="leap"))


@pytest.mark.parametrize(
    ("engine", "name"),
    [*(("leap", name) for name in MOBILITIES), *(("exact", name) for name in ("migrate", "commute", "residence"))],
)
def test_a_linear_model_has_the_ode_as_its_mean(engine, name):
    assert_follows_the_ode(run(linear(MOBILITIES[name]), engine))


@pytest.mark.parametrize("name", NONLINEAR)
def test_millions_follow_the_ode_of_a_nonlinear_model(name):
    """R counts as infected to put the peak at the end: near a threshold on counts, leaps leave their common grid."""
    towns = {"names": "AB", "population": [1000, 500], "initial": {"I": [100, 20]}, "end": 6, "every": 3}
    model = sir(infected="IR", **towns, **NONLINEAR[name])
    assert_follows_the_ode(run(model, "leap", 30, scale=10_000))


def test_those_checks_see_a_transmission_rate_one_per_cent_off():
    model = sir(population=10**6, initial={"I": 5000}, every=3)
    assert_follows_the_ode(run(model, "leap"))
    planted = run(fadeout.load(model, beta=0.505), "leap")
    planted.ode = fadeout.solve(model)
    assert not curves_follow_the_ode(planted)
    assert not final_size_follows_the_ode(planted)


@pytest.mark.parametrize("name", LATTICES)
def test_a_linear_lattice_has_the_pde_as_its_mean_at_every_site(engine, name):
    lattice, mobility = LATTICES[name]
    flows = {"S -> I": "0.1 * x * S", "I -> R": "0.2 * I"}
    sections = {"mobility": mobility, "lattice": {"sites": 5, **lattice}, "initial": {"S": ["6000 * (x < 1.5)", 400]}}
    loaded = fadeout.load(scenario(flows, names="AB", end=3, every=1, **sections))
    ensemble = run(loaded, engine)
    volume = np.repeat(loaded.process.metapopulation.space.volume, 3)
    expected, mean = (ensemble.profiles[column].to_numpy().reshape(4, -1) * volume for column in ("ode", "mean"))
    # People move independently, so a count's variance is at most its mean.
    noise = 4.5 * np.sqrt(expected / ensemble.runs) + 2 / ensemble.runs
    assert (abs(mean - expected) < noise + CURVE_ERROR[engine] * expected.max(axis=0)).all()


def pulse(rate):
    return {"flows": {"S -> I": "pulse * S"}, "end": 500, "every": 365, "parameters": {"pulse": rate}}


WITHIN_THE_MEAN = 1 - np.exp(-1)
# Each person becomes a case independently, with this probability.
BINOMIAL = {
    "two exits": ({"flows": {"S -> I": "3 * S", "S -> R": "2 * S"}, "end": 1}, 0.6 * (1 - np.exp(-5))),
    "a rising rate": ({"flows": {"S -> I": "0.02 * t * S"}}, WITHIN_THE_MEAN),
    "a square pulse": (pulse("20 * (t >= 100) * (t < 100.05)"), WITHIN_THE_MEAN),
    "a pulse in steps": (pulse({"times": [0, 100, 100.05], "values": [0, 20, 0]}), WITHIN_THE_MEAN),
    "a smooth pulse": (  # cut short, since the last few cases of its tail are single events
        {"flows": {"S -> I": "exp(-((t - 100) / 0.01) ** 2) / 0.01 / sqrt(pi) * S"}, "end": 100.01},
        1 - np.exp(-stats.norm.cdf(np.sqrt(2))),
    ),
    "a slow rate after a fast one": (
        {"flows": {"S -> R": "1e9 * S", "R -> I": "1e-6 * R"}, "end": 1e6},
        WITHIN_THE_MEAN,
    ),
    "one-way migration": (
        {
            "flows": {"S -> I": "0.1 * (index == 2) * S"},
            "names": "AB",
            "population": [PEOPLE, 0],
            "mobility": {"kind": "migrate", "rate": [[0, 0.1], [0, 0]]},
        },
        stats.gamma(2, scale=10).cdf(10),
    ),
    "an Erlang waiting time": (
        {"flows": {"S -> I": "0.1 * S"}, "stages": {"S -> I": 4}},
        stats.gamma(4, scale=2.5).cdf(10),
    ),
}


def assert_has_the_moments_of(distribution, counts, engine):
    assert has_mean(counts, distribution.mean(), FINAL_SIZE_ERROR[engine])
    assert (
        abs(np.var(counts, ddof=1) / distribution.var() - 1) < 4 * np.sqrt(2 / (len(counts) - 1)) + CURVE_ERROR[engine]
    )


@pytest.mark.parametrize("name", BINOMIAL)
def test_independent_people_give_a_binomial_count(engine, name):
    sections, probability = BINOMIAL[name]
    ensemble = run(scenario(**{"population": PEOPLE} | sections), engine, 5 * RUNS[engine])
    runs = ensemble.trajectories
    assert_has_the_moments_of(stats.binom(PEOPLE, probability), ensemble.outcomes.cases, engine)
    assert runs[["S", "I", "R"]].min(axis=None) >= 0
    assert ((runs.S + runs.I + runs.R).groupby([runs.run, runs.time]).sum() == PEOPLE).all()


def test_a_run_wakes_up_when_a_flood_of_imports_begins(engine):
    flood = scenario({"-> I": "1000 * (10 <= t < 20)"}, population=0, end=30, every=10)
    cases = run(flood, engine, 5 * RUNS[engine]).trajectories.cases.to_numpy().reshape(-1, 4)
    assert not cases[:, :2].any()
    assert (cases[:, 2] == cases[:, 3]).all()
    assert_has_the_moments_of(stats.poisson(10_000), cases[:, 3], engine)


def test_a_patch_may_empty_and_another_stay_empty(engine):
    leaving = {"kind": "migrate", "rate": [[0, 5, 0], [0, 0, 0], [0, 0, 0]]}
    towns = sir(names="ABC", population=[PEOPLE, 0, 0], initial={"I": {"A": 3000}}, end=6, mobility=leaving)
    ensemble = run(towns, engine)
    assert_follows_the_ode(ensemble)
    assert not final(ensemble.trajectories, "S")[::3].any()


def test_travel_keeps_the_stage(engine):
    staged = scenario(
        {"S -> I": "0.3 * S", "I -> R": "gamma * I", "I ->": "0.1 * (1 + sin(t)) * I"},
        names="AB",
        population=[10_000, 5000],
        end=6,
        every=2,
        parameters={"gamma": [0.8, 0.2]},
        stages={"I -> R": 3},
        initial={"I": [1125.25, 0]},
        lattice={"length": 2, "sites": 2, "diffusion": {"I": 0.3}},
        mobility={"kind": "commute", "leave": {"I": 0.5}, "return": 0.4},
    )
    assert_follows_the_ode(run(staged, engine))


def test_a_run_depends_on_the_seed_and_its_number_alone(engine):
    travel = {"kind": "commute", "leave": 0.02, "return": 0.3, "start": "settled"}
    model = sir(names="AB", population=5000, initial={"I": 500.5}, end=4, mobility=travel)
    few, many, other = run(model, engine, 20), run(model, engine, 40, workers=3), run(model, engine, 20, seed=2)
    assert_frame_equal(few.outcomes, many.outcomes[:20], check_exact=True)
    assert_frame_equal(few.trajectories, many.trajectories[: len(few.trajectories)])
    assert not few.outcomes.equals(other.outcomes)
