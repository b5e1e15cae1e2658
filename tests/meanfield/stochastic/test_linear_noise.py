"""The linear noise approximation is exact for linear models, and has closed forms for SIR and SIS."""

import json

import numpy as np
import pytest
from scipy.optimize import brentq

import fadeout
from tests.support import scenario, sir


def deviations(source, state):
    return fadeout.analyze(source).deviations.query("state == @state")


@pytest.mark.parametrize(
    ("rate", "hazard"),
    [("0.3", lambda t: 0.3 * t), ("0.05 * t", lambda t: 0.025 * t**2), ("t > 4.5", lambda t: np.maximum(t - 4.5, 0))],
)
def test_survivors_are_binomial(rate, hazard):
    table = deviations(scenario({"I -> R": f"({rate}) * I"}, every=1, initial={"I": 1000}), "I")
    alive = np.exp(-hazard(table.time.to_numpy()))
    assert table.sd.to_numpy() == pytest.approx(np.sqrt(1000 * alive * (1 - alive)), rel=1e-3)


def test_a_stiff_model_and_the_scale():
    model = scenario({"S -> I": "3e4 * S", "I -> S": "1e4 * I"}, every=5, scale=4)
    assert deviations(model, "I").sd.iloc[-1] == pytest.approx(np.sqrt(4000 * 0.75 * 0.25), rel=1e-6)


@pytest.mark.parametrize("sites", [3, 40])
def test_a_trip_and_its_landing_are_one_event(sites):
    """So each person is in B with the same probability, whatever they do on the lattice."""
    mobility = {"kind": "migrate", "rate": [[0, 0.1], [0.3, 0]]}
    lattice = {"length": 10, "sites": sites, "diffusion": 0.1}
    model = scenario(states="S", infected="", names="AB", population=[1000, 0], mobility=mobility, lattice=lattice)
    away = 0.25 * (1 - np.exp(-4))
    assert deviations(model, "S").sd.iloc[-1] == pytest.approx(np.sqrt(1000 * away * (1 - away)), rel=1e-4)
    assert fadeout.analyze(model).summary["deviations"]["S"][-1] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("people", [1e5, 1e9])
def test_the_spread_of_the_final_size_has_its_classical_value(people):
    spared = brentq(lambda s: np.exp(-2 * (1 - s)) - s, 0, 0.9)
    expected = np.sqrt(people * spared * (1 - spared) * (1 + 4 * spared)) / (1 - 2 * spared)
    assert fadeout.analyze(sir(population=people)).final_size_sd["total"] == pytest.approx(expected, rel=1e-3)


def test_it_ends_at_a_cut_off_and_says_so():
    analysis = fadeout.analyze(sir(flows={"S -> I": "beta * S * I / N * (1 - 0.9 * (cases > 200))"}, every=1))
    cases = analysis.deviations.query("state == 'cases'")
    assert (cases.sd.isna() == (cases.ode > 200)).all()
    assert analysis.final_size_sd is None
    assert any("comparison on counts" in note for note in analysis.notes)
    json.dumps(analysis.summary, allow_nan=False)


def test_too_many_counts_are_refused():
    analysis = fadeout.analyze(sir(names=map(str, range(400))))
    assert analysis.deviations is None
    assert any("at most 1,500 counts" in note for note in analysis.notes)


def test_sis_has_a_lorentzian_spectrum_without_a_peak():
    noise = fadeout.analyze(scenario({"S -> I": "3 * S * I / N", "I -> S": "I"}, "SI", population=9000)).fluctuations
    assert noise["sd"]["A"] == pytest.approx({"S": np.sqrt(3000), "I": np.sqrt(3000)})
    assert noise["power"] == pytest.approx(2 * 12_000 / (4 + (2 * np.pi * np.array(noise["frequency"])) ** 2))
    assert noise["period"] is None


def test_sir_with_births_resonates():
    beta, gamma, mu, people = 4, 1, 0.01, 1e6
    flows = {"-> S": "mu * population", "S -> I": "beta * S * I / population", "S ->": "mu * S", "I ->": "mu * I"}
    noise = fadeout.analyze(sir(beta, gamma, flows=flows, population=people, parameters={"mu": mu})).fluctuations
    r0 = beta / (gamma + mu)
    force, cases = mu * (r0 - 1), mu * people * (1 - 1 / r0)

    def power(frequency):
        w, damping = 2 * np.pi * np.asarray(frequency), mu * r0
        top = force**2 * 2 * mu * people - 2 * force * damping * cases + (damping**2 + w**2) * 2 * cases
        return 2 * top / ((force * (gamma + mu) - w**2) ** 2 + (damping * w) ** 2)

    assert noise["power"] == pytest.approx(power(noise["frequency"]), rel=1e-6)
    grid = np.linspace(0.02, 0.04, 200_001)
    assert noise["period"] == pytest.approx(1 / grid[power(grid).argmax()], rel=1e-4)
    assert np.trapezoid(noise["power"], noise["frequency"]) == pytest.approx(noise["infected_sd"] ** 2, rel=0.02)


def test_a_population_that_drifts_is_held_at_its_size():
    analysis = fadeout.analyze("gravity")
    assert analysis.fluctuations["period"] == pytest.approx(analysis.endemic["period"], rel=0.05)
    assert any("drifts" in note for note in analysis.notes)


@pytest.mark.parametrize(("seeds", "has_band"), [(100, True), (1, False)])
def test_run_draws_the_band_where_it_applies(seeds, has_band):
    figure = fadeout.simulate(sir(population=5000, every=1, initial={"I": seeds}), 3, seed=1).plot()
    assert any("predicted" in line.get_label() for line in figure.axes[0].lines) == has_band


def test_an_outbreak_at_the_threshold_has_no_gaussian_limit_and_no_endemic_state():
    assert fadeout.analyze(sir(0.25, initial={"I": 1})).final_size_sd is None
    sis = fadeout.analyze(scenario({"S -> I": "S * I / N", "I -> S": "I"}, "SI", population=1e6, initial={"I": 1}))
    assert sis.endemic is sis.fluctuations is None


def test_a_short_lived_compartment_changes_no_fluctuation():
    waning = {"R -> S": "1e-4 * R", "I -> R": "0.1 * I"}
    direct, latent = (
        fadeout.analyze(scenario(waning | flows, "SEIR", "EI", population=1e6)).fluctuations["infected_sd"]
        for flows in ({"S -> I": "0.3 * S * I / N"}, {"S -> E": "0.3 * S * I / N", "E -> I": "1e7 * E"})
    )
    assert latent == pytest.approx(direct, rel=1e-3)
