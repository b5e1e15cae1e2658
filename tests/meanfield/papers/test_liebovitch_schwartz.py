import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import fadeout
from meanfield.papers import liebovitch_schwartz as paper
from validation.liebovitch_schwartz.shares import SOLVER_ERROR, largest_error, solved_shares, steady_shares

PAIR = paper.Patches(np.array([3e5, 8e5]), np.array([500.0, 900]), np.array([0.03, 0.015]), 60)


def load(example, patches, end, **settings):
    rates = {"beta": patches.beta.tolist(), "mu": patches.mu.tolist(), "gamma": patches.gamma}
    return fadeout.load(example, **rates, **settings, **{"patches.population": patches.N.tolist(), "time.end": end})


def test_patches_of_many_sizes_follow_the_scaling_laws():
    scenario = fadeout.load("patch-sizes", delta=0.2, epsilon=-0.1, D=2.5, **{"time.end": 2})
    sizes = scenario.population
    beta, mu = paper.contact_rate(sizes, 1200 * 1e6**0.2, 0.2), paper.birth_rate(sizes, 0.02 * 1e6**0.1, -0.1)
    patches, start = paper.Patches(sizes, beta, mu, 100), np.tile([1 / 12, 2e-4], (50, 1))
    typed = patches.many_patch_solution(lambda _: np.zeros((50, 50)), start, scenario.times)
    assert largest_error(solved_shares(scenario), typed) < SOLVER_ERROR


@pytest.mark.parametrize("slope", [-1, 1.5, 2, 2.3, 4])
def test_power_law_ratios_are_the_papers_integrals(slope):
    exponent, smallest, alpha, amplitude = 0.3, 100, 50, 1e9
    total, weighted = (
        quad(lambda n, power=power: amplitude * n**power, 100, 5000)[0] for power in (1 - slope, 1.3 - slope)
    )
    ratio = paper.power_law_ratio(smallest, total, alpha, slope, exponent)
    assert ratio == pytest.approx(weighted / total ** (1 + exponent), rel=1e-8)


def test_a_narrow_power_law_is_equal_patches():
    assert paper.power_law_ratio(100, 1e6, 1, 1.5, -0.2) == pytest.approx(paper.equal_patches_ratio(100, 1e6, -0.2))


def test_constant_flux_agrees_with_the_solver():
    patches = paper.Patches(np.array([4e5, 9e5, 3e5]), np.array([700.0, 1100, 500]), np.array([0.03, 0.02, 0.04]), 80)
    flux = np.array([[0, 3.0, 0], [1, 0, 5], [2, 0, 0]])
    scenario = load("constant-flux", patches, 5, susceptible_flux=(200 * flux.T).tolist(), infected_flux=flux.tolist())
    infected = (flux.sum(axis=0) - flux.sum(axis=1)) / patches.N
    susceptible = -200 * infected
    typed = patches.constant_flux_solution(susceptible, infected, patches.isolated_steady_state(), scenario.times)
    assert largest_error(solved_shares(scenario), typed) < SOLVER_ERROR
    steady = steady_shares(scenario)
    assert_allclose(steady, patches.constant_flux_steady_state(susceptible, infected), rtol=1e-8)
    assert patches.N @ steady[:, 1] == pytest.approx(patches.total_infected(), rel=1e-8)
    growth = patches.constant_flux_growth_rate(susceptible, infected).max()
    assert fadeout.analyze(scenario).endemic["growth_rate"] == pytest.approx(growth, rel=SOLVER_ERROR)


def test_total_susceptible_is_right_to_first_order():
    def error(people):
        flux = np.array([-people, people]) / PAIR.N
        exact = PAIR.N @ PAIR.constant_flux_steady_state(3 * flux, flux)[:, 0]
        return exact - PAIR.total_susceptible_to_first_order(flux)

    assert error(2) / error(1) == pytest.approx(4, rel=0.01)


def two_way(time):
    return 0.3 * paper.onset(time, 1, 0.4), 0.06 * paper.onset(time, 1, 0.4)


def test_two_patches_agree_with_the_solver_and_a_wrong_beta_does_not():
    scenario = load("migration-onset", PAIR, 6, r=0.3, t0=1, tau=0.4, next=[[0, 1], [0.2, 0]])
    shares, start = solved_shares(scenario), PAIR.isolated_steady_state()
    assert largest_error(shares, PAIR.two_patch_solution(two_way, start, scenario.times)) < SOLVER_ERROR
    wrong = paper.Patches(PAIR.N, 1.001 * PAIR.beta, PAIR.mu, PAIR.gamma)
    assert largest_error(shares, wrong.two_patch_solution(two_way, start, scenario.times)) > 1e-3


def test_troughs_far_below_one_person_keep_their_digits():
    scenario = load("migration-onset", PAIR, 14, r=1.2, t0=0, tau=0.01)
    typed = PAIR.many_patch_solution(
        lambda time: 1.2 * paper.onset(time, 0, 0.01) * np.eye(2, k=1), PAIR.isolated_steady_state(), scenario.times
    )
    infected = typed[:, 0, 1] * PAIR.N[0]
    assert infected.min() < 1e-25
    assert infected[infected.argmin() :].max() > 1000
    assert largest_error(solved_shares(scenario), typed) < SOLVER_ERROR


def test_two_patch_steady_state_stands_still_and_keeps_the_total():
    steady = PAIR.two_patch_steady_state(0.3, 0.06)
    assert_allclose(PAIR.two_patch_solution(lambda _: (0.3, 0.06), steady, np.array([0, 0.5]))[-1], steady, rtol=1e-10)
    assert PAIR.N @ steady[:, 1] == pytest.approx(PAIR.total_infected())


def test_period_and_damping_are_those_of_the_jacobian():
    for patch, (susceptible, infected) in enumerate(PAIR.isolated_steady_state()):
        beta = PAIR.beta[patch]
        root = np.linalg.eigvals([[-beta * infected, -beta * susceptible], [beta * infected, 0]])[0]
        assert PAIR.period()[patch] == pytest.approx(2 * np.pi / abs(root))
        assert PAIR.damping()[patch] == pytest.approx(-root.real)


def test_many_patches_agree_with_the_solver():
    random = np.random.default_rng(3)
    patches = paper.Patches(*random.uniform([1e4, 400, 0.01], [1e6, 1500, 0.04], (20, 3)).T, 70)
    weights = random.uniform(size=(20, 20)) * (1 - np.eye(20))
    scenario = load("migration-wave", patches, 12, r=0.001, next=weights.tolist())
    typed = patches.many_patch_solution(
        lambda time: 0.001 * paper.onset(time, 10, 0.1) * weights, patches.isolated_steady_state(), scenario.times
    )
    assert largest_error(solved_shares(scenario), typed) < SOLVER_ERROR


@pytest.mark.parametrize(
    ("example", "settings"),
    [
        ("patch-sizes", {"epsilon": 0}),
        ("constant-flux", {"mu": 0.02}),
        ("migration-onset", {"t0": 0}),
        ("migration-wave", {"onset": 1}),
    ],
)
def test_stochastic_runs_account_for_every_birth(example, settings, engine):
    """Whoever has been born is susceptible somewhere or has been a case, and births are Poisson."""
    scenario = fadeout.load(example, scale=0.01, **settings, **{"time.end": 0.5, "time.every": 0.5})
    paths = fadeout.simulate(scenario, 4, seed=1, engine=engine, workers=1).trajectories
    before, after = paths.groupby("time")[["S", "cases"]].sum().sum(axis=1)
    expected = 4 * 0.5 * 0.02 * scenario.population.sum()
    assert after - before == pytest.approx(expected, abs=4 * np.sqrt(expected))
