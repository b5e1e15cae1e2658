"""Outbreak probabilities under imports and rates that vary in time, against closed forms and runs."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import poisson

import fadeout
from tests.support import assert_share, scenario, sir

ONE = {"initial": {"I": 1}, "population": 1e9, "end": 100}


def probability(model):
    return fadeout.analyze(model).outbreak_probability


@pytest.mark.parametrize("phase", [0, 1.5, 3])
def test_seasonal_rates_follow_kendalls_formula(phase):
    def growth(t):
        return 0.15 * t + 0.32 / 0.1 * (np.sin(0.1 * t + phase) - np.sin(phase))

    expected = 1 / (1 + quad(lambda t: 0.25 * np.exp(-growth(t)), 0, 400, limit=400)[0])
    analysis = fadeout.analyze(sir(f"0.4 * (1 + 0.8 * cos(0.1 * t + {phase}))", **ONE))
    assert analysis.outbreak_probability == pytest.approx(expected, abs=1e-4)
    assert analysis.outbreak_probability_by_patch == pytest.approx({"A": expected}, abs=1e-4)


def test_a_seed_must_outlast_a_lockdown():
    assert probability(sir("0.5 * (t > 4)", **ONE)) == pytest.approx(np.exp(-1) / 2, abs=1e-4)


def test_a_seed_may_outlast_the_immunity_of_the_start():
    """The susceptibles come back as 1 − exp(−t / 5), which Kendall's formula takes as a rate in time."""
    expected = 1 / (1 + quad(lambda t: 0.25 * np.exp(-0.75 * t + 5 * (1 - np.exp(-t / 5))), 0, 200)[0])
    model = sir(1, flows={"R -> S": "R / 5"}, **ONE | {"initial": {"I": 1, "R": 1e9 - 1}})
    assert probability(model) == pytest.approx(expected, abs=1e-4)


def test_a_lockdown_after_the_outbreak_is_major_changes_nothing():
    assert probability(sir("0.5 * (t < 90)", **ONE)) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(("imports", "expected"), [("0.01", 1), ("0.2 * (50 < t < 51)", 0.2), ("(t > 500)", 0)])
@pytest.mark.parametrize("seeds", [0, 0.5, 1])
def test_imports_count_as_seeds_until_the_end(imports, expected, seeds):
    model = sir(flows={"-> I": imports}, **ONE | {"initial": {"I": seeds}})
    assert probability(model) == pytest.approx(1 - (1 - seeds / 2) * np.exp(-expected / 2), abs=1e-4)


@pytest.mark.parametrize("major", [1, 2, 8, 29, 30, 40])
def test_imports_alone_can_add_up_to_a_major_outbreak(major):
    model = scenario({"-> I": 0.8 * major / 10, "I -> R": "I"}, disease={"major": major})
    assert probability(model) == pytest.approx(poisson.sf(major - 1, 0.8 * major), abs=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"beta": "0.5 * (1 - 0.9 * (t > 16))", "population": 1e5, "disease": {"major": 100}},
        {"flows": {"S -> R": "0.3 * S * (3 < t < 4)"}, "population": 10_000},
        {"beta": {"times": [0, 8], "values": [[0.1, 0.2], [0.3, 0.7]]}, "names": "AB", "population": 3000}
        | {"mobility": {"kind": "commute", "leave": 0.02, "return": 0.05}, "stages": {"I -> R": 3}},
    ],
    ids=["lockdown", "campaign", "commuters"],
)
def test_runs_are_major_as_often_as_predicted(options):
    model = sir(end=100, initial={"I": 1}, **options)
    assert_share(fadeout.simulate(model, 1500, seed=1, engine="exact").outcomes.major, probability(model))


def test_superspreading_counts_in_time_as_it_does_with_constant_rates():
    traits = {"infectiousness": {"shape": 0.3}}
    steady, stepped = (probability(sir(beta, traits=traits, **ONE)) for beta in (0.5, "0.5 + 1e-9 * (t > 5)"))
    assert stepped == pytest.approx(steady, abs=2e-4)
