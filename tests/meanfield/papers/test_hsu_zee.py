from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fadeout
from meanfield.papers import hsu_zee as paper
from validation.hsu_zee.countries import SOLVER_ERROR, counts, largest_error, solved

ONE_WAY, BOTH_WAYS = np.array([[0, 0.01], [0, 0]]), np.array([[0, 0.01], [0.03, 0]])
COUNTRIES = paper.Countries(np.array([1.3, 0.5]), np.array([0.6, 0.7]), np.array([0.1, 0.2]), ONE_WAY)
MIXING = replace(COUNTRIES, m=BOTH_WAYS)
CARRIERS = paper.Carriers(MIXING, t_a=0.9, sigma=1.5, rho=0.2, m_a=2 * BOTH_WAYS)
# So many seeds that the small terms of (12) and (13) matter.
SOURCE = (1e4, 300)
START = np.array([[9700.0, 300, 0, 0], [5000, 0, 0, 0]])
CARRIERS_START = np.insert(START, 1, 0, axis=1)
CARRIER_SETTINGS = {
    "carrier_transmission": 0.9,
    "onset": 1.5,
    "clearance": 0.2,
    "mobility.rate.A": (2 * BOTH_WAYS).tolist(),
}
TIMES = np.arange(61.0)


def settings(countries, end=60):
    return {
        "transmission": countries.t.tolist(),
        "recovery": countries.r.tolist(),
        "death": countries.d.tolist(),
        "mobility.rate.I": countries.m.tolist(),
        "patches.population": [1e4, 5000],
        "initial.I": [300, 0],
        "time.end": end,
    }


@pytest.mark.parametrize("spillover", [[0, 0], [5, 80]])
def test_linear_model_agrees_with_the_solver(spillover):
    people = counts(solved("air-travel", **settings(MIXING), spillover=spillover))
    assert largest_error(people, MIXING.solution(START, TIMES, np.array(spillover))) < SOLVER_ERROR
    assert people.min() >= 0
    assert people[-1, 0, 0] == 0


def test_a_wrong_rate_does_not_agree():
    people = counts(solved("air-travel", **settings(replace(MIXING, t=1.001 * MIXING.t))))
    assert largest_error(people, MIXING.solution(START, TIMES)) > 1e-3


def test_the_decline_keeps_its_digits_far_below_one_person():
    infected = counts(solved("air-travel", **settings(COUNTRIES, end=150)))[10:, 0, 1]
    decline = np.exp(-0.71 * (np.arange(10, 151) - COUNTRIES.saturation_time(*SOURCE)))
    assert infected[-1] < 1e-40
    assert_allclose(infected, COUNTRIES.source_peak(*SOURCE) * decline, rtol=SOLVER_ERROR)


def test_the_matrix_conserves_people_is_singular_and_has_the_papers_eigenvalues():
    matrix = COUNTRIES.M()
    assert_allclose(matrix.sum(axis=0), 0, atol=1e-15)
    assert np.linalg.matrix_rank(matrix) == 2
    assert_allclose(np.sort(np.linalg.eigvals(matrix)), np.sort([*COUNTRIES.eigenvalues(), *[0] * 6]), atol=1e-12)


def test_closed_forms_at_the_sources_peak():
    people = COUNTRIES.solution(START, np.array([0, COUNTRIES.saturation_time(*SOURCE)]))[-1]
    assert people[0, 0] == pytest.approx(0, abs=1e-8)
    assert_allclose(people[:, 1], [COUNTRIES.source_peak(*SOURCE), COUNTRIES.neighbour_at_source_peak(*SOURCE)])


def test_closed_forms_for_the_neighbour():
    peak = COUNTRIES.solution(START, np.linspace(0, 8, 801))[:, 1, 1].max()
    assert peak == pytest.approx(COUNTRIES.neighbour_peak(*SOURCE), rel=1e-5)
    totals = COUNTRIES.solution(START, np.arange(0, 101.0, 5))[-1, :, 2:].sum(axis=1)
    assert totals[1] / totals[0] == pytest.approx(COUNTRIES.ratio_of_totals())
    source, neighbour = COUNTRIES.solution(START * [1e15, 1, 0, 0], np.array([0, 40.0]), np.array([0, 1e10]))[-1, :, 1]
    assert neighbour == pytest.approx(COUNTRIES.sustained_infected(source, 1e10))


def test_weekly_steps_grow_geometrically_and_lose_nobody():
    path = COUNTRIES.stepped(START, 30)
    assert_allclose(path[:6, 0, 1], 300 * (1 + COUNTRIES.eigenvalues()[0]) ** np.arange(6))
    assert_allclose(path.sum(axis=(1, 2)), START.sum())
    assert path.min() >= 0


def test_overload_agrees_with_the_solver():
    people = counts(solved("overload", **settings(MIXING), overloaded=[0.5, 0.1], capacity=20))
    assert largest_error(people, MIXING.overloaded_solution(np.array([0.5, 0.1]), 20, START, TIMES)) < SOLVER_ERROR
    assert people[-1, 1, 0] == 0


def test_logistic_term_agrees_with_the_solver_and_the_logistic_curve():
    people = counts(solved("logistic-brake", **settings(COUNTRIES), brake=1e-3))
    assert largest_error(people, COUNTRIES.logistic_solution(1e-3, START, TIMES)) < SOLVER_ERROR
    assert_allclose(people[:20, 0, 1], paper.logistic(0.59, 590, 300, TIMES[:20]), rtol=SOLVER_ERROR)


def test_carriers_agree_with_the_solver():
    solution = solved("carriers", **settings(MIXING), **CARRIER_SETTINGS)
    assert largest_error(counts(solution), CARRIERS.solution(CARRIERS_START, TIMES)) < SOLVER_ERROR
    assert_allclose(list(fadeout.analyze(solution.scenario).r0_isolated.values()), CARRIERS.R0())


def test_carriers_grow_at_their_eigenvalue():
    carriers = replace(CARRIERS, sick=COUNTRIES, m_a=2 * ONE_WAY)
    infected = carriers.solution(CARRIERS_START * [1e15, 0, 1, 0, 0], np.array([0, 20.0, 21]))[:, 0, 2]
    assert np.log(infected[2] / infected[1]) == pytest.approx(carriers.eigenvalues()[0])


def test_worm_agrees_with_the_solver():
    attacks = np.random.default_rng(2).uniform(0, 0.04, (3, 3))
    solution = solved("worm", attack=attacks.T.tolist(), **{"patches.population": [100, 5000, 900]})
    typed = paper.worm_solution(attacks, np.array([100, 5000, 900]), np.array([1.0, 0, 0]), solution.scenario.times)
    assert largest_error(counts(solution)[..., 1], typed) < SOLVER_ERROR


@pytest.mark.parametrize(
    ("example", "extra", "model", "start"),
    [("air-travel", {}, MIXING, START), ("carriers", CARRIER_SETTINGS, CARRIERS, CARRIERS_START)],
)
def test_the_stochastic_mean_is_the_linear_model(example, extra, model, start, engine):
    scenario = fadeout.load(example, scale=0.1, **settings(MIXING, end=2), **extra)
    rows = fadeout.simulate(scenario, 40, seed=1, engine=engine, workers=1).statistics
    infected = rows.query("time == 2 and state == 'I'")
    expected = 0.1 * model.solution(start, TIMES[:3])[-1, :, scenario.states.index("I")]
    assert (np.abs(infected["mean"] - expected) < 4 * infected["sd"] / np.sqrt(40)).all()


@pytest.mark.parametrize("example", ["overload", "logistic-brake", "worm"])
def test_stochastic_runs_infect_everyone_and_no_more(example, engine):
    changes = {"initial.I": [100, 0, 0], "time.end": 600} if example == "worm" else settings(MIXING, end=20)
    scenario = fadeout.load(example, scale=0.05, **changes)
    paths = fadeout.simulate(scenario, 2, seed=1, engine=engine, workers=1).trajectories
    assert (paths.groupby(["run", "patch"], observed=True)["S"].min().xs(scenario.patches[0], level=1) == 0).all()
    assert (paths.groupby(["run", "time"])[list(scenario.states)].sum().sum(axis=1) == scenario.population.sum()).all()
