"""The analysis under individual heterogeneity: what it accounts for, and its caveats."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import fadeout
from tests.support import scenario, sir

TRAVEL = {"names": "AB", "mobility": {"kind": "migrate", "rate": 0.1}, "traits": {"travel": {"shape": 2}}}


def spreading(shape):
    return {"infectiousness": {"shape": shape}}


def take_off(r0, shape, stages=1):
    """From the distribution of one person's offspring, as an integral over the quantiles of their factor."""

    def excess(probability):
        def given(level):
            return 1 - (1 + stats.gamma.isf(np.exp(level), shape) / shape * r0 * probability / stages) ** -stages

        return integrate.quad(lambda level: np.exp(level) * given(level), -40, 0, epsabs=1e-13)[0] / probability - 1

    return optimize.brentq(excess, 1e-5, 1, xtol=1e-11)


@pytest.mark.parametrize(("r0", "shape", "stages"), [(2, 0.2, 1), (1.1, 1, 1), (15, 0.01, 1), (3, 0.5, 4), (2, 30, 2)])
def test_one_case_takes_off_as_the_integral_says(r0, shape, stages):
    model = sir(r0 / 4, initial={"I": 1}, traits=spreading(shape), stages={"I -> R": stages})
    analysis = fadeout.analyze(model)
    assert analysis.r0 == pytest.approx(r0)
    assert analysis.outbreak_probability == pytest.approx(take_off(r0, shape, stages), rel=1e-6)


@pytest.mark.parametrize(("beta", "shape", "expected"), [(0.5, 1e6, 0.5), (0.25, 0.1, 0), (0.2, 1e-3, 0)])
def test_the_limits_are_those_of_identical_people(beta, shape, expected):
    model = sir(beta, initial={"I": 1}, traits=spreading(shape))
    assert fadeout.analyze(model).outbreak_probability == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("patches", [2, 60])
def test_the_factor_lasts_through_latency_and_moves(patches):
    """Among equal patches neither changes the distribution of the offspring, unless the factor were drawn anew."""
    model = scenario(
        {"S -> E": "S * I / N / 2", "E -> I": "E", "I -> R": "I / 4"},
        "SEIR",
        "EI",
        names=map(str, range(patches)),
        initial={"E": {"0": 1}, "I": {"1": 2}},
        mobility={"kind": "migrate", "rate": {"graph": "ring"}},
        traits=spreading(0.2),
    )
    assert fadeout.analyze(model).outbreak_probability == pytest.approx(1 - (1 - take_off(2, 0.2)) ** 3, rel=1e-6)


def test_those_who_never_recover_take_off_however_weak():
    model = scenario({"S -> I": "S * I / N"}, "SI", initial={"I": 1}, traits=spreading(0.2))
    assert fadeout.analyze(model).outbreak_probability == pytest.approx(1)


def test_theories_of_identical_people_are_withheld_with_the_reason():
    options = {"population": 30, "flows": {"R -> S": "R / 10"}}
    alike, unlike = (fadeout.analyze(sir(traits=traits, **options)) for traits in ({}, spreading(1)))
    for quantity in ("deviations", "fluctuations", "mean_extinction_time", "quasi_stationary"):
        assert getattr(alike, quantity) is not None
        assert getattr(unlike, quantity) is None
    assert unlike.endemic == alike.endemic
    notes = " ".join(unlike.notes)
    assert "assume identical people" in notes
    assert "The ODE ignores that people differ in infectiousness" in notes
    assert fadeout.analyze(sir(traits=spreading(1))).final_size_sd is None


def test_a_travel_trait_leaves_no_outbreak_probability_and_the_verdict_says_why():
    model = sir(population=50, **TRAVEL)
    analysis = fadeout.analyze(model)
    assert analysis.outbreak_probability is analysis.outbreak_probability_by_patch is None
    assert any(note.startswith("No outbreak probability") and "traits.travel" in note for note in analysis.notes)
    verdict = fadeout.simulate(model, 3, seed=1).verdict
    assert "The ODE and R0 ignore that people differ in how often they travel" in verdict
    assert "branching" not in verdict


def test_every_study_says_that_the_ode_ignores_a_trait():
    model = sir(population=30, end=10, **TRAVEL)
    studies = [
        fadeout.converge(model, [1, 2], 2, seed=1),
        fadeout.sweep(model, {"beta": [1]}, 2, seed=1),
        fadeout.persistence(model, 2, seed=1),
        fadeout.compare(model | {"traits": {}}, model, 2, seed=1),
    ]
    assert [study.verdict.count("differ in how often they travel") for study in studies] == [1, 1, 1, 1]
