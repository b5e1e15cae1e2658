"""R0 over a cycle, against closed forms and Floquet multipliers."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import fadeout
from tests.support import scenario, sir


def floquet_r0(infections, transfers, period):
    def log_multiplier(divisor):
        def slope(t, x):
            return ((np.array(infections(t)) / divisor - transfers) @ x.reshape(len(transfers), -1)).ravel()

        solution = solve_ivp(
            slope, (0, period), np.eye(len(transfers)).ravel(), "DOP853", rtol=1e-10, atol=1e-60, first_step=1e-3
        )
        return np.log(abs(np.linalg.eigvals(solution.y[:, -1].reshape(len(transfers), -1))).max())

    return brentq(log_multiplier, 0.7, 4, xtol=1e-8)


@pytest.mark.parametrize(
    ("beta", "period", "mean"),
    [
        ("0.3 * (1 + 0.9 * sin(2 * pi * (t - 40) / 365))", 365, 0.3),
        ("0.3 * (1 + 0.05 * cos(t))", 2 * np.pi, 0.3),
        ("0.7 * (t % 7 < 5)", 7, 0.5),
        ("0.3 + 0.1 * cos(pi * t / 2) + 0.1 * sin(pi * t / 3)", 12, 0.3),
        ("0.6 * sin(pi * t / 50) ^ 2", 50, 0.3),
        ("0.1 * (t % 10)", 10, 0.5),
    ],
)
def test_sir_goes_by_the_mean_rate_also_if_the_cycle_outlasts_the_scenario(beta, period, mean):
    model = fadeout.load(sir(beta, end=30))
    assert model.process.period == pytest.approx(period)
    assert fadeout.analyze(model).r0_periodic == pytest.approx(mean / 0.25, rel=2e-5)


@pytest.mark.parametrize(
    "beta", [0.5, "0.5 * (t < 30)", "0.5 + 0.1 * sin(t) * (t > 9)", "2 + sin(t) + sin(pi * t)", "1 + sin(t * t / 99)"]
)
def test_rates_that_do_not_repeat_have_none(beta):
    assert fadeout.analyze(sir(beta)).r0_periodic is None


def test_with_a_latent_period_the_mean_rate_is_not_enough():
    flows = {"S -> E": "0.3 * (1 + 0.9 * cos(2 * pi * t / 30)) * S * I / N", "E -> I": "0.1 * E", "I -> R": "0.2 * I"}
    expected = floquet_r0(
        lambda t: [[0, 0.3 * (1 + 0.9 * np.cos(2 * np.pi * t / 30))], [0, 0]], np.array([[0.1, 0], [-0.1, 0.2]]), 30
    )
    assert abs(expected - 1.5) > 0.05
    assert fadeout.analyze(scenario(flows, "SEIR", "I")).r0_periodic == pytest.approx(expected, rel=2e-5)


def test_seasonal_births_of_vectors_are_followed_to_their_cycle():
    omega, death = 2 * np.pi / 100, 0.1
    flows = {"S -> I": "0.3 * S * V / 1000", "I -> S": "0.1 * I", "U -> V": "0.1 * U * I / 1000"}
    flows |= {"-> U": f"100 * (1 + 0.9 * cos({omega} * t))", "U ->": "0.1 * U", "V ->": "0.1 * V"}

    def infections(t):
        vectors = 1 + 0.09 * (death * np.cos(omega * t) + omega * np.sin(omega * t)) / (death**2 + omega**2)
        return [[0, 0.3], [0.1 * vectors, 0]]

    model = scenario(flows, "SIUV", "IV", initial={"S": 999, "I": 1, "U": 50})
    assert fadeout.analyze(model).r0_periodic == pytest.approx(floquet_r0(infections, 0.1 * np.eye(2), 100), rel=1e-4)


def test_patches_out_of_phase_help_each_other():
    mobility = {"kind": "migrate", "rate": 0.02}
    model = sir("0.24 * (1 + 0.8 * cos(2 * pi * t / 200 + pi * index))", names="AB", mobility=mobility)
    expected = floquet_r0(
        lambda t: np.diag(0.24 * (1 + 0.8 * np.cos(2 * np.pi * t / 200) * np.array([-1, 1]))),
        np.array([[0.27, -0.02], [-0.02, 0.27]]),
        200,
    )
    assert fadeout.analyze(model).r0_periodic == pytest.approx(expected, rel=1e-4)
    assert expected > 1.2


def test_the_final_size_follows_the_cycle_past_the_end():
    beta = "0.22 * (1 + 0.3 * cos(2 * pi * t / 100))"
    expected = 10 + fadeout.solve(sir(beta, end=3000)).cases
    assert fadeout.analyze(sir(beta, end=200)).final_size == pytest.approx({"A": expected})
