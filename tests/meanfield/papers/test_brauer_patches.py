"""The general solver against the patch models of Brauer et al. 2019, ch. 14, and their closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fadeout
from meanfield.papers.brauer.cross_coupled import CrossCoupled, Symmetric
from meanfield.papers.brauer.residence_times import ResidenceTimes
from meanfield.papers.brauer.three_patches import printed_V, question_2b
from meanfield.papers.brauer.travel import Travel
from validation.brauer.patch_claims import solver_follows


def assert_agreement(scenario, model, *start):
    claim = solver_follows("the chapter", fadeout.solve(scenario), model.solve(*start, scenario.times))
    assert claim.passed, claim
    assert fadeout.analyze(scenario).r0 == pytest.approx(model.R0(), rel=1e-7)


def jacobian(function, point):
    """Of a function of several arrays, by complex steps, which lose no digits."""
    steps = 1e-30j * np.eye(point.size).reshape(-1, *point.shape)
    return np.array([np.imag(function(*(point + step))).ravel() / 1e-30 for step in steps]).T


def random_travel(patches, seed):
    """No two entries are alike, so a swapped index shows."""
    random, others = np.random.default_rng(seed), 1 - np.eye(patches)
    weights = random.uniform(0.2, 1, (patches, patches)) * others
    return Travel(
        N0=random.integers(500, 5000, patches).astype(float),
        g=random.uniform(0.02, 0.2, patches),
        m=weights / weights.sum(axis=0),
        r=random.uniform(0.1, 0.5, (patches, patches)) * others,
        kappa=random.uniform(1, 3, patches),
        beta=random.uniform(0.02, 0.2, (patches,) * 3),
        gamma=0.08,
        mu=0.004,
    )


def travel_scenario(example, model, beta):
    settings = {
        "patches.population": model.N0.tolist(),
        "mobility.leave": (model.g[:, None] * model.m.T).tolist(),
        "mobility.return": model.r.tolist(),
        "mobility.start": "home",
        "initial.I": {"B": 5},
        "time.end": 200,
    }
    parameters = {"beta": beta.tolist(), "kappa": model.kappa.tolist(), "gamma": model.gamma, "mu": model.mu}
    return fadeout.load(example, **parameters, **settings)


def at_home(model, patch, seeds):
    infective = np.diag(seeds * (np.arange(len(model.N0)) == patch)).astype(float)
    return np.diag(model.N0) - infective, infective


@pytest.mark.parametrize("p", [0.1, 0.003])
def test_cross_coupled_example(p):
    start = np.array([[85_000, 75_000], [400, 300], [914_600, 924_700]], dtype=float)
    scenario = fadeout.load("cross-coupled", p=p, **{"time.end": 5})
    assert_agreement(scenario, Symmetric(1e6, 6e-4, p, 52, 0.02).system(), start)


def test_cross_coupled_with_unequal_cities_and_lopsided_coupling():
    model = CrossCoupled(np.array([3000.0, 800.0]), np.array([[1e-3, 4e-4], [5e-5, 2e-3]]), gamma=1.5, mu=0.2)
    start = np.array([[3000, 790], [0, 10], [0, 0]], dtype=float)
    settings = {f"initial.{state}": counts.tolist() for state, counts in zip("SIR", start, strict=True)}
    settings["patches.population"] = model.N.tolist()
    assert_agreement(
        fadeout.load("cross-coupled", beta=model.beta.tolist(), gamma=1.5, mu=0.2, **settings), model, start
    )


@pytest.mark.parametrize("p", [0.001, 0.02, 0.6])
def test_symmetric_closed_forms(p):
    model = Symmetric(N=2e5, beta=1e-3, p=p, gamma=26, mu=0.03)
    system, endemic = model.system(), np.repeat(model.endemic()[:, None], 2, axis=1)
    assert model.R0() == pytest.approx(system.R0())
    assert model.endemic().sum() == pytest.approx(model.N)
    assert_allclose(system.derivative(*endemic), 0, atol=1e-9)
    linear = jacobian(system.derivative, endemic)[:4, :4]
    for sign, expected in ((1, model.in_phase()), (-1, model.out_of_phase())):
        roots = np.linalg.eigvals(linear[::2, ::2] + sign * linear[::2, 1::2])
        assert expected == pytest.approx(complex(roots.real.max(), roots.imag.max()))


@pytest.mark.parametrize("seed", [1, 2])
def test_two_patches_with_the_full_beta(seed):
    model = random_travel(2, seed)
    assert_agreement(travel_scenario("commuter-contacts", model, model.beta), model, *at_home(model, 1, 5))


def test_three_patch_example():
    model = question_2b(0.025, kappa=[3, 2, 1])
    assert_agreement(fadeout.load("commuter"), model, *at_home(model, 0, 10))


def test_three_patches_with_uneven_destinations():
    by_place = np.array([0.05, 0.12, 0.08])
    model = replace(random_travel(3, 3), beta=np.full((3, 3, 3), by_place))
    scenario = travel_scenario("commuter", model, by_place)
    assert_agreement(scenario, model, *at_home(model, 1, 5))


def test_a_beta_that_is_off_by_a_thousandth_is_noticed():
    model, solution = question_2b(0.025025, kappa=[3, 2, 1]), fadeout.solve("commuter")
    assert not solver_follows("it", solution, model.solve(*at_home(model, 0, 10), solution.scenario.times)).passed


@pytest.mark.parametrize("patches", [2, 3])
def test_travel_closed_forms(patches):
    model = random_travel(patches, 4)
    settled, nobody = model.N_hat(), np.zeros((patches, patches))
    assert_allclose(settled.sum(axis=1), model.N0)
    assert_allclose(model.derivative(settled, nobody, settled), 0, atol=1e-11)
    linear = jacobian(lambda I: model.derivative(settled, I, settled)[1], nobody[None])
    assert_allclose(model.F() - model.V(), linear, atol=1e-14)
    assert replace(model, kappa=model.kappa / model.R0()).growth_rate() == pytest.approx(0, abs=1e-12)


def test_the_printed_v_follows_from_the_equations():
    model = random_travel(3, 5)
    assert_allclose(printed_V(model), model.V(), atol=1e-15)


def test_the_isolated_patches_bound_r0_when_beta_depends_on_the_place_alone():
    for seed in range(50):
        model = random_travel(2, seed)
        model = replace(model, beta=np.full((2, 2, 2), model.beta[0, 0]))
        assert model.R0_isolated().min() < model.R0() < model.R0_isolated().max()
    assert replace(model, g=np.zeros(2)).R0() == pytest.approx(model.R0_isolated().max())


def test_equal_contact_rates_make_travel_irrelevant_to_r0():
    assert question_2b(1 / 25 + 1 / (75 * 365), g=[0.3, 0.001, 0.05], N0=[10, 2000, 500]).R0() == pytest.approx(1)


UNEQUAL = ResidenceTimes(0.35, 0.1, N1=2e4, N2=7e4, beta1=0.5, beta2=0.12, gamma=0.2)


def test_residence_time_example():
    assert_agreement(fadeout.load("residence-time"), ResidenceTimes(0.2, 0.2), np.array([100.0, 0]))


def test_residence_times_with_unequal_cities():
    settings = {"patches.population": [2e4, 7e4], "initial.I": {"low": 30}}
    scenario = fadeout.load("residence-time", p12=0.35, p21=0.1, beta=[0.5, 0.12], gamma=0.2, **settings)
    assert_agreement(scenario, UNEQUAL, np.array([0, 30.0]))


def test_b_linearises_the_equations_and_r0_takes_the_larger_root():
    linear = jacobian(lambda *I: UNEQUAL.derivative(UNEQUAL.N1, UNEQUAL.N2, *I)[2:], np.zeros(2))
    assert_allclose(UNEQUAL.B() - UNEQUAL.gamma * np.eye(2), linear)
    assert UNEQUAL.R0() == pytest.approx(np.linalg.eigvals(UNEQUAL.B()).max() / UNEQUAL.gamma)
    assert replace(UNEQUAL, p12=0, p21=0).R0() == pytest.approx(0.5 / 0.2)


@pytest.mark.parametrize(
    "model", [UNEQUAL, ResidenceTimes(0.2, 0), ResidenceTimes(0.8, 0), ResidenceTimes(0, 0, beta2=1)]
)
def test_the_final_size_relation_gives_the_end_of_the_epidemic(model):
    seeds = np.array([100.0, 0])
    assert_allclose(model.ever_infected(seeds), model.solve(seeds, np.array([3000.0]))[-1, 2], rtol=1e-7)
