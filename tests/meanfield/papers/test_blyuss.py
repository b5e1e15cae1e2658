from dataclasses import replace

import numpy as np
import pytest

import fadeout
from meanfield.papers.blyuss import PowerLaw, Regions, Saturated, block_coefficients
from validation.blyuss.comparison import SOLVER_ERROR, engine_claims, largest_gap
from validation.blyuss.general import both_forms
from validation.harness import Study

BRIEF = {"time.end": 6, "time.every": 2}


@pytest.mark.parametrize(
    ("settings", "paper"),
    [
        ({}, Regions()),
        ({"r": 0}, Regions(r=0)),
        ({"beta": 1.3, "r": 0.2, "mu": 0.07, "sigma": 0.25}, Regions(PowerLaw(1.3), r=0.2, mu=0.07, sigma=0.25)),
        ({"lattice.length": [100, 30]}, Regions(L=(100, 30))),
        ({"lattice.diffusion": {"S": [3, 1], "I": [0, 2]}}, Regions(D=[[3, 1], [0, 2], [0, 0]])),
    ],
)
def test_the_solver_follows_system_8(settings, paper):
    scenario = fadeout.load("two-regions", **settings, **BRIEF, **{"lattice.sites": 20})
    assert largest_gap(fadeout.solve(scenario), replace(paper, sites=20)) < SOLVER_ERROR


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"q": 2, "beta": 30},
        {"saturation": 0, "p": 1.5, "q": 0.7},
        {"sigma": 0},
        {"sigma": 0.8, "jumps": 0.6, "focus": 3},
    ],
)
def test_the_solver_follows_the_general_forms(changes):
    scenario, paper = both_forms(10, BRIEF, **changes)
    assert largest_gap(fadeout.solve(scenario), paper) < SOLVER_ERROR


def test_the_comparison_notices_a_slightly_wrong_sigma():
    scenario, paper = both_forms(10, BRIEF)
    assert largest_gap(fadeout.solve(scenario), replace(paper, sigma=0.303)) > SOLVER_ERROR


def test_the_check_of_the_engines_notices_a_wrong_rate(tmp_path):
    no_disease = {"disease.infected": [], "time.end": 8, "initial.S": 0, "initial.I": ["5 * (x < 10)", 0]}
    scenario, paper = both_forms(10, no_disease)
    study = Study(is_quick=True, folder=tmp_path)
    assert not next(engine_claims("", scenario, replace(paper, r=0.475), study)).passed


def test_the_equations_conserve_people():
    _, paper = both_forms(10)
    change = paper.derivative(np.random.default_rng(1).uniform(size=(3, 2, 10)))
    assert (change * paper.h).sum() == pytest.approx(0, abs=1e-12)


def test_uniform_states_without_infection_are_steady():
    paper = Regions(L=(100, 40), sites=5)
    state = np.outer([0.3, 0, 0.7], paper.uniform_density(80))[..., None] * np.ones(5)
    assert (state * paper.h).sum() == pytest.approx(80)
    assert paper.derivative(state) == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize("incidence", [PowerLaw(1.2), PowerLaw(1.2, p=2), PowerLaw(1.2, q=2), Saturated(0.9)])
def test_the_growth_rate_is_the_leading_eigenvalue(incidence):
    paper = Regions(incidence, sigma=0.4, L=(100, 40), sites=4)
    steady = np.zeros((3, 2, 4))
    steady[0] = paper.uniform_density(100)[:, None]
    nudges = 1e-8 * np.eye(24)[8:16].reshape(8, 3, 2, 4)
    jacobian = np.array([paper.derivative(steady + nudge)[1].ravel() for nudge in nudges]) / 1e-8
    assert paper.growth_rate(steady[0, :, 0]) == pytest.approx(np.linalg.eigvals(jacobian).real.max(), abs=1e-6)


def test_the_series_solves_the_reduced_system():
    paper = Regions(r=0.1, sigma=0.4, D=[[1, 1], [4, 9], [1, 1]], sites=400)
    f_n, g_n = block_coefficients(2, 20, 40, 100, 100), block_coefficients(1, 70, 100, 100, 100)
    state = np.zeros((3, 2, 400))
    state[1] = paper.series(f_n, g_n, 8)
    slope = (paper.series(f_n, g_n, 8.001) - paper.series(f_n, g_n, 7.999)) / 0.002
    assert paper.derivative(state)[1] == pytest.approx(slope, abs=1e-4)  # D h² I'''' / 12 is about 1e-5


def test_the_series_starts_from_its_block():
    paper = Regions(sites=20)
    start = paper.series(block_coefficients(2, 20, 40, 100, 400), np.zeros(400), 0)
    # The tail of a step's series is about height · L / (π² · terms · distance to the step).
    assert start == pytest.approx(np.array([2 * (abs(paper.x[0] - 30) < 10), np.zeros(20)]), abs=0.04)


@pytest.mark.parametrize("example", ["two-regions", "two-regions-general"])
def test_every_engine_keeps_the_total(example, engine):
    kernels = {"focus": 0} if example == "two-regions-general" else {}
    scenario = fadeout.load(example, scale=0.02, **kernels, **BRIEF, **{"lattice.sites": 20})
    runs = fadeout.simulate(scenario, 2, seed=1, engine=engine, workers=1).trajectories
    assert set(runs.groupby(["run", "time"])[["S", "I", "R"]].sum().sum(axis=1)) == {200}
