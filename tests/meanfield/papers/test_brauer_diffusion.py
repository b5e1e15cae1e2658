"""The spatial models of Brauer et al. 2019: the general solver, the typed-out equations and their closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fadeout
from meanfield.papers.brauer.diffusion import Diffusion
from meanfield.papers.brauer.endemic_diffusion import DoubleExposure, MassAction
from meanfield.papers.brauer.fisher import Fisher
from meanfield.papers.brauer.rabies import Rabies
from validation.brauer.fields import Fields

ENDEMIC = MassAction(Lambda=4, mu=0.02, beta=0.004, alpha=0.3, D_S=0.5, D_I=0.5)
TURING = DoubleExposure(Lambda=20, mu=0.1, beta=0.00012, alpha=0.2, D_S=1, D_I=0.1)
OTHER_ENDEMIC = MassAction(Lambda=3, mu=0.05, beta=0.01, alpha=0.2, D_S=0.1, D_I=0.8)
OTHER_TURING = DoubleExposure(Lambda=15, mu=0.08, beta=0.0003, alpha=0.25, D_S=0.7, D_I=0.03)


def solved(example, end, **settings):
    return Fields.solve(fadeout.load(example, **settings, **{"time.end": end}))


def assert_same(general, typed_out):
    """The general solver ends a step on the last time, and interpolates the others."""
    assert_allclose(general[-1], typed_out[-1], rtol=1e-7, atol=1e-9)
    assert_allclose(general, typed_out, rtol=1e-6, atol=1e-8)


def endemic_settings(model):
    rates = {name: getattr(model, name) for name in ("Lambda", "mu", "beta", "alpha")}
    return {**rates, "lattice.diffusion": {"S": model.D_S, "I": model.D_I}}


DIFFUSIONS = [
    (0.5, "absorb", {}),
    (1.3, "absorb", {"lattice.diffusion": 1.3, "lattice.sites": 25}),
    (0.2, "reflect", {"lattice.diffusion": 0.2, "lattice.boundary": "reflect", "lattice.length": 5}),
]


@pytest.mark.parametrize(("diffusion", "ends", "settings"), DIFFUSIONS)
def test_the_solver_agrees_in_a_tube(diffusion, ends, settings):
    fields = solved("heat", 10, **settings)
    start = 100 * np.pi * np.sin(np.pi * fields.x / 10)
    assert_same(fields.density[:, 0], Diffusion(diffusion).solve(start, fields.width, fields.times, ends))


@pytest.mark.parametrize(("diffusion", "rim", "settings"), DIFFUSIONS)
def test_the_solver_agrees_in_a_disc(diffusion, rim, settings):
    fields = solved("heat-radial", 10, spot=0.4, **settings)
    start = 2000 / (np.pi * 0.4**2) * (fields.x < 0.4)
    assert_same(fields.density[:, 0], Diffusion(diffusion).solve_radial(start, fields.width, fields.times, rim))


@pytest.mark.parametrize(
    ("model", "settings"),
    [(Fisher(r=1, K=100, D=1), {}), (Fisher(r=0.6, K=7, D=0.3), {"r": 0.6, "K": 7, "lattice.diffusion": 0.3})],
)
def test_the_solver_agrees_with_fisher(model, settings):
    fields = solved("fisher", 10, **settings)
    assert_same(fields.density[:, 0], model.solve(model.K * (fields.x < 5), fields.width, fields.times))


@pytest.mark.parametrize(("model", "settings"), [(ENDEMIC, {}), (OTHER_ENDEMIC, endemic_settings(OTHER_ENDEMIC))])
def test_the_solver_agrees_with_endemic_diffusion(model, settings):
    fields = solved("endemic-diffusion", 40, **settings)
    seeds = 5.0 * (fields.x < 2)
    assert_same(fields.density, model.solve(200 - seeds, seeds, fields.width, fields.times))


@pytest.mark.parametrize(("model", "settings"), [(TURING, {}), (OTHER_TURING, endemic_settings(OTHER_TURING))])
def test_the_solver_agrees_with_the_turing_variant(model, settings):
    fields = solved("turing", 20, **settings)
    infected = 50.0 + (fields.x < 1)
    assert_same(fields.density, model.solve(100 - infected, infected, fields.width, fields.times))


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (Rabies(beta=1, alpha=0.5, D=1), {}),
        (Rabies(beta=1.6, alpha=0.3, D=2), {"beta": 0.008, "alpha": 0.3, "lattice.diffusion": {"I": 2}}),
    ],
)
def test_the_solver_agrees_with_rabies(model, settings):
    fields = solved("rabies", 30, **settings)
    seeds = 0.1 * (fields.x < 2)
    assert_same(fields.density / 200, model.solve(1 - seeds, seeds, fields.width, fields.times))


def test_a_rate_that_is_slightly_off_is_noticed():
    fields = solved("rabies", 10)
    seeds = 0.1 * (fields.x < 2)
    with pytest.raises(AssertionError):
        assert_same(fields.density / 200, Rabies(1.001, 0.5, 1).solve(1 - seeds, seeds, fields.width, fields.times))


@pytest.mark.parametrize(("ends", "sign"), [("absorb", -1), ("reflect", 1)])
def test_the_fourier_series_is_the_sum_of_the_kernels_mirror_images(ends, sign):
    model, x = Diffusion(0.7), np.linspace(0, 4, 21)
    images = sum(model.on_line(x, 3, 8 * n + 1) + sign * model.on_line(x, 3, 8 * n - 1) for n in range(-4, 5))
    assert_allclose(model.in_tube(x, 3, 1, 4, ends), images, atol=1e-13)


@pytest.mark.parametrize("rim", ["absorb", "reflect"])
def test_the_bessel_series_starts_as_the_kernel_and_meets_its_rim(rim):
    model, r = Diffusion(0.7), np.linspace(0, 4, 21)
    assert_allclose(model.in_disc(r, 0.1, 4, rim), model.on_plane(r, 0.1), atol=1e-12)
    inside, on, outside = model.in_disc(np.array([4 - 1e-5, 4, 4 + 1e-5]), 5, 4, rim)
    assert (on if rim == "absorb" else outside - inside) == pytest.approx(0, abs=1e-14)


def test_the_connecting_orbit_is_the_known_wave_at_the_one_speed_that_has_a_formula():
    model, z = Fisher(r=1.5, K=30, D=0.4), np.linspace(-40, 15, 111)
    exact = model.K / (1 + (np.sqrt(2) - 1) * np.exp(z * np.sqrt(model.r / (6 * model.D)))) ** 2
    assert_allclose(model.wave(5 * np.sqrt(model.r * model.D / 6), z)[0], exact, atol=1e-8)


@pytest.mark.parametrize(("model", "ahead"), [(Fisher(r=1.5, K=30, D=0.4), 0), (Rabies(beta=1.6, alpha=0.3, D=2), 1)])
def test_the_state_ahead_turns_from_focus_to_node_at_the_least_speed(model, ahead):
    assert np.iscomplex(np.linalg.eigvals(model.jacobian(ahead, 0.999 * model.c_star))).all()
    assert np.isreal(np.linalg.eigvals(model.jacobian(ahead, 1.001 * model.c_star))).all()


def test_the_examples_have_the_known_values():
    assert (ENDEMIC.R0, Fisher(r=1, K=100, D=1).c_star) == pytest.approx((2.5, 2))
    model = Rabies(beta=1, alpha=0.5, D=1)
    assert (model.R0, model.c_star, model.a) == pytest.approx((2, 1.414214, 0.2031879), rel=1e-6)


def test_the_rabies_wave_solves_the_second_order_system():
    model, speed = Rabies(beta=1.6, alpha=0.3, D=2), 4
    z, step = np.linspace(-80, 80, 16_001, retstep=True)
    u, v = model.wave(speed, z)
    incidence, slope = model.beta * u * v, np.gradient(v, z)
    assert_allclose(model.D * np.gradient(slope, z) + speed * slope + incidence, model.alpha * v, atol=step**2)
    assert_allclose(speed * np.gradient(u, z), incidence, atol=step**2)
    assert (u[0], u[-1]) == pytest.approx((model.a, 1), abs=1e-3)
    assert model.a - 1 == pytest.approx(np.log(model.a) / model.R0)
    steepness = np.log(v[12_000] / v[12_001]) / step  # at z = 40, where only the slowest decay is left
    assert model.speed_of_tail(steepness) == pytest.approx(speed, rel=1e-3)


@pytest.mark.parametrize("model", [ENDEMIC, OTHER_ENDEMIC, TURING, OTHER_TURING])
def test_the_steady_states_stay_put(model):
    for steady in (model.disease_free, model.endemic):
        start = np.outer(steady, np.ones(3))
        assert_allclose(model.solve(*start, 1, np.array([0.0, 10.0]))[-1], start, rtol=1e-9)


def test_the_analysis_agrees_with_the_closed_forms_of_endemic_diffusion():
    model = OTHER_ENDEMIC
    analysis = fadeout.analyze(fadeout.load("endemic-diffusion", **endemic_settings(model), **{"lattice.sites": 20}))
    assert (analysis.r0, analysis.wave_speed) == pytest.approx((model.R0, model.c_star))
    spectrum = analysis.growth_by_wavenumber
    assert_allclose(spectrum["endemic"], model.growth(model.endemic, np.array(spectrum["wavenumber"])), atol=1e-8)


@pytest.mark.parametrize("diffusion", [1e-4, 0.01, 1, 100])
def test_mass_action_has_no_turing_instability(diffusion):
    assert replace(ENDEMIC, D_I=diffusion).growth(ENDEMIC.endemic, np.geomspace(1e-3, 1e3, 200)).max() < 0


@pytest.mark.parametrize("model", [TURING, OTHER_TURING])
def test_perturbations_grow_within_the_band_and_above_the_critical_ratio(model):
    wavenumber, (low, high) = np.linspace(0, 6, 2000), model.unstable_band
    assert ((model.growth(model.endemic, wavenumber) > 0) == ((low < wavenumber) & (wavenumber < high))).all()
    for factor in (0.999, 1.001):
        near = replace(model, D_S=factor * model.critical_ratio * model.D_I)
        assert (near.growth(near.endemic, wavenumber).max() > 0) == (factor > 1)


def test_the_fit_finds_the_speed_of_a_delayed_front_where_a_straight_line_does_not():
    times, x = np.arange(1.0, 41), np.linspace(0, 100, 1001)
    front = 10 + 2 * times - 1.5 * np.log(times)
    fields = Fields(times, x, 1 - np.tanh(x - front[:, None, None]))
    assert fields.limiting_speed(0, 1) == pytest.approx(2, rel=1e-5)
    assert fields.mean_speed(0, 1) < 1.96
