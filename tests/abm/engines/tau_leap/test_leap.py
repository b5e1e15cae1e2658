"""Tau-leaping, on populations large enough that it does not fall back on single events."""

import numpy as np
import pytest
from numba import njit
from scipy import stats

import fadeout
from abm import engines
from abm.engines import automatic
from abm.engines.tau_leap import costs, samplers
from abm.engines.tau_leap.engine import TauLeapEngine
from meanfield.ode import solver
from tests.fadeout.studies.test_compare import INTERVENTIONS, SEASONS, towns
from tests.support import assert_mean, assert_share, final, scenario, sir


def runs_of(source, count, scale=1):
    return engines.create("leap", fadeout.load(source).scaled(scale).process).batch(1, range(count))


@njit
def many_draws(people, probability, count):
    random = np.array([1, 2], np.uint64)
    if people < 0:
        return np.array([samplers.poisson(random, probability) for _ in range(count)])
    return np.array([samplers.binomial(random, people, probability) for _ in range(count)])


@pytest.mark.parametrize(
    ("people", "probability"),
    [(1, 0.3), (7, 0.9), (79, 0.5), (81, 0.5), (1e9, 2.1e-8), (3000, 0.99), (-1, 0.2), (-1, 20.5)],
)
def test_draws_follow_their_distributions(people, probability):
    distribution = stats.poisson(probability) if people < 0 else stats.binom(int(people), probability)
    counts = many_draws(float(people), probability, 200_000)
    for cut in np.unique(distribution.ppf([0.001, 0.05, 0.3, 0.5, 0.7, 0.95, 0.999])):
        if distribution.cdf(cut) < 1:
            assert_share(counts <= cut, distribution.cdf(cut))
    assert_mean(counts, distribution.mean())


def commuters(speed):
    """Unequal towns, so that it matters how long a visit lasts."""
    return {"g": [0.01 * speed, 0.02 * speed, 0.03 * speed], "mobility.return": 0.05 * speed}


EXAMPLES = {
    "commuter": ("commuter", {}),
    "fast commuting": ("commuter", commuters(100)),
    "very fast commuting": ("commuter", commuters(1e5)),
    "seasons and steps": ("lockdown", {}),
    "a threshold on cases": ("alarm", {}),
    "travel that depends on counts": ("gravity", {}),
    "three indices": ("commuter-contacts", {}),
    "residence": ("residence-time", {}),
    "stages": ("stages", {}),
    "lattice": ("rabies", {"lattice.sites": 100}),
}


def gaps_from_the_ode(example, settings):
    """Of the final size, and of the worst curve of infected in a patch, as shares of it and of the peak."""
    loaded = fadeout.load(example, **settings)
    process = loaded.scaled(1e13 / loaded.process.start.sum()).process
    (run,), ode = TauLeapEngine(process).batch(1, range(1)), solver.solve(process).trajectory
    rows = [loaded.states.index(state) for state in loaded.infected]
    curves, expected = run.trajectory[..., rows].sum(axis=-1), ode[..., rows].sum(axis=-1)
    return abs(run.trajectory[-1, :, -1].sum() / ode[-1, :, -1].sum() - 1), (
        abs(curves - expected) / expected.max(0)
    ).max()


@pytest.mark.parametrize(("example", "settings"), EXAMPLES.values(), ids=EXAMPLES)
def test_the_loosest_tolerance_keeps_its_promise(example, settings, monkeypatch):
    monkeypatch.setattr(costs, "tolerance", lambda _: costs.LOOSEST)
    final_size, curve = gaps_from_the_ode(example, settings)
    assert final_size < 0.002
    assert curve < 0.01


def test_many_seeds_are_followed_more_closely(monkeypatch):
    _, tight = gaps_from_the_ode("lockdown", {})
    monkeypatch.setattr(costs, "tolerance", lambda _: costs.LOOSEST)
    assert tight < gaps_from_the_ode("lockdown", {})[1] / 10


@pytest.mark.parametrize(
    "model", [sir(), sir(initial={}, flows={"-> I": "20 * (t > 30)"}), scenario({"S -> R": "S"}, infected="")]
)
def test_the_tolerance_shrinks_as_noise_does_however_an_outbreak_starts(model):
    small, large = (costs.tolerance(fadeout.load(model).scaled(scale).process) for scale in (1e3, 1e4))
    assert small / large == pytest.approx(np.sqrt(10))


TURNOVER = {"-> S": "1e-3 * population", "S ->": "1e-3 * S"}  # so many events that no case is taken singly
FROM_ONE_CASE = {
    "births": {"flows": TURNOVER},
    "fast commuting": {"beta": [0.9, 0.2], "mobility": {"kind": "commute", "leave": 40, "return": 100}},
    "each infects the other patch": {"beta": [[0, 1], [0.4, 0]], "flows": TURNOVER | {"S -> I": "S * (beta @ I) / N"}},
}


@pytest.mark.parametrize("name", FROM_ONE_CASE)
def test_one_case_among_millions_fades_out_as_branching_says(name):
    model = sir(names="AB", population=10**9, initial={"I": {"A": 1}}, end=30, **FROM_ONE_CASE[name])
    assert_share(
        [np.isnan(run.extinct_at) for run in runs_of(model, 4000)], fadeout.analyze(model).outbreak_probability
    )


def test_the_last_case_goes_at_its_own_time_within_a_leap():
    lone = scenario(TURNOVER | {"I -> R": "0.1 * I"}, population=10**8, initial={"I": 1}, end=400)
    assert stats.kstest([run.extinct_at for run in runs_of(lone, 3000)], stats.expon(scale=10).cdf).pvalue > 1e-3


def test_growth_has_the_variance_of_a_birth_and_death_process():
    growing = scenario({"-> I": "I", "I ->": "0.5 * I"}, population=500, initial={"I": 500}, end=2)
    sizes = np.array([run.trajectory[-1, 0, 1] for run in runs_of(growing, 10_000)])
    assert_mean(sizes, 500 * np.e)
    assert_mean((sizes - 500 * np.e) ** 2, 500 * 3 * np.e * (np.e - 1))


def test_a_village_beside_a_city_has_the_exact_final_sizes_of_ten_people():
    model = sir([1.2, 20 / 9], 1, names="AB", population=[10**9, 10], initial={"I": [1000, 1]}, end=16)
    alone = fadeout.analyze(sir(20 / 9, 1, population=10, initial={"I": 1})).final_size_law["probability"]
    cases = [run.trajectory[-1, 1, -1] for run in runs_of(model, 3000)]
    assert stats.chisquare(np.bincount(cases, minlength=10), 3000 * np.array(alone)).pvalue > 1e-3


@pytest.mark.parametrize("births", ["S * (1 - S / population)", "0.8 * (population - S)", "50 * (S < population)"])
def test_births_stop_at_a_capacity_and_not_past_it(births):
    filling = scenario({"-> S": births}, names="ABCDEFGH", population=1000, initial={"S": 300}, end=40)
    for run in runs_of(filling, 30):
        assert (run.trajectory[-1, :, 0] == 1000).all()


def test_trips_that_end_where_they_began_count_as_events():
    busy = scenario(names="AB", population=10**6, mobility={"kind": "commute", "leave": 20, "return": 60})
    assert runs_of(busy, 1)[0].events == pytest.approx(solver.solve(fadeout.load(busy).process).events, rel=1e-4)


def test_a_rate_that_turns_negative_among_millions_stops_the_run():
    with pytest.raises(fadeout.ScenarioError, match=r'flows."S -> R": the rate turns negative in patch .A. at t = 12'):
        runs_of(scenario({"S -> R": "0.001 * (12 - t) * S"}, population=10**8, end=30), 1)


def test_growth_past_exact_integers_is_refused():
    with pytest.raises(fadeout.ScenarioError, match="too large to be kept exactly at t = 29"):
        runs_of(scenario({"-> S": "S"}, end=100), 1)


def test_a_billion_people_are_conserved_and_peak_as_the_susceptibles_run_out():
    ensemble = fadeout.simulate("air-travel", 20, seed=1)
    runs, peaks = ensemble.trajectories, ensemble.outcomes.query("major").peak
    assert peaks.to_numpy() == pytest.approx(1e8, rel=0.002)  # a tenth of the source, as its last susceptible falls ill
    assert (runs[["S", "I", "R", "D"]].groupby([runs.run, runs.time]).sum().sum(axis=1) == 1_100_000_000).all()
    assert final(runs, "S").min() == 0


@pytest.mark.parametrize("scale", [1, 10_000])
@pytest.mark.parametrize(("before", "change", "factor"), INTERVENTIONS.values(), ids=INTERVENTIONS)
def test_compared_runs_are_identical_until_an_intervention_acts(before, change, factor, scale):
    def differs_at(cut):
        intervention = towns(parameters={"factor": factor, "cut": cut}, **change)
        return fadeout.compare(towns(**before), intervention, 4, seed=1, engine="leap", scale=scale).pairs.differs_at

    assert differs_at(1).isna().all()
    assert 9 < differs_at(0.2).min() < 13


def test_compared_runs_are_identical_until_a_flood_of_imports_changes():
    steady, rising = (sir(population=10**9, every=1, flows={"-> I": f"1e6 * (1 + {by} * (t > 30))"}) for by in (0, 9))
    assert (fadeout.compare(steady, rising, 4, seed=1, engine="leap").pairs.differs_at == 31).all()


def test_compared_runs_are_identical_until_cases_near_a_threshold():
    town = {"population": 10**6, "initial": {"I": 50}, "every": 1}
    plain, alarmed = (sir(beta, 0.15, **town) for beta in (SEASONS, f"{SEASONS} * (1 - 0.5 * (cases > 20000))"))
    cases = fadeout.simulate(plain, 6, seed=1, engine="leap").trajectories.cases.to_numpy().reshape(6, -1)
    differs_at = fadeout.compare(plain, alarmed, 6, seed=1, engine="leap").pairs.differs_at
    assert (abs(differs_at - (cases > 20_000).argmax(axis=1)) <= 1).all()


@pytest.mark.parametrize(
    ("example", "scale", "expected"),
    [
        ("sir", 1, "exact"),
        ("sir", 10**5, "leap"),
        ("air-travel", 1, "leap"),
        ("ring", 1, "exact"),
        ("turing", 1, "exact"),
    ],
)
def test_auto_leaps_only_where_events_are_slow_and_leaps_are_not(example, scale, expected):
    process = fadeout.load(example).scaled(scale).process
    assert automatic.choice(process, solver.solve(process).events) == expected


def test_auto_takes_the_same_engine_for_any_number_of_runs():
    few, many = (fadeout.simulate("sir", runs, seed=1, scale=10**5) for runs in (1, 30))
    assert (few.engine, many.engine) == ("leap", "leap")
    assert few.outcomes.equals(many.outcomes[:1])


def test_hours_of_work_are_announced_even_without_a_progress_bar(monkeypatch, capsys):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("fadeout.jobs.job.Job.fill", stop)
    with pytest.raises(KeyboardInterrupt):
        fadeout.simulate("sir", 10_000, engine="exact", scale=10**5, workers=2)
    assert "so expect about" in capsys.readouterr().err
