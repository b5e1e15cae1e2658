"""The master equation against sums and recursions that need no matrix."""

import json
import math
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import fadeout
from tests.support import assert_mean, scenario, sir


def sis(people, r0=2, **options):
    flows = {"S -> I": f"{r0} * S * I / N", "I -> S": "I"}
    return scenario(flows, "SI", population=people, **{"initial": {"I": 1}} | options)


def sir_final_sizes(people, seeds, r0):
    @cache
    def further(susceptible, infected):
        if not infected:
            return np.eye(people + 1)[0]
        odds = r0 * susceptible / people
        case = np.roll(further(susceptible - 1, infected + 1), 1) if susceptible else 0
        return (odds * case + further(susceptible, infected - 1)) / (odds + 1)

    return further(people - seeds, seeds)


def final_sizes(source):
    return np.array(fadeout.analyze(source).final_size_law["probability"])


def reason(source):
    analysis = fadeout.analyze(source)
    assert analysis.mean_extinction_time is None
    return next(note for note in analysis.notes if "mean extinction time" in note)


@pytest.mark.parametrize("rate", ["beta * S * I / N", "beta * S * I / population", "beta * S * I * (S > 0) / N"])
def test_the_final_size_distribution_of_sir(rate):
    distribution = final_sizes(sir(population=30, initial={"I": 2}, flows={"S -> I": rate}))
    assert distribution == pytest.approx(sir_final_sizes(30, 2, 2)[:29], abs=1e-13)


def test_a_fraction_of_a_seed_mixes_two_distributions():
    expected = 0.75 * sir_final_sizes(10, 0, 2) + 0.25 * sir_final_sizes(10, 1, 2)
    assert final_sizes(sir(population=10, initial={"I": 0.25})) == pytest.approx(expected[:10])


def test_patches_that_mix_evenly_are_one():
    mobility = {"kind": "residence", "share": 0.5}
    model = sir(names="AB", population=6, mobility=mobility, initial={"I": [1, 0]})
    assert final_sizes(model) == pytest.approx(sir_final_sizes(12, 1, 2)[:12])


@pytest.mark.parametrize("people", [1, 2, 25, 600])
def test_the_mean_extinction_time_of_sis_keeps_its_digits_when_it_is_astronomical(people):
    expected = sum(Fraction(2, people) ** (k - 1) * math.perm(people - 1, k - 1) / k for k in range(1, people + 1))
    assert fadeout.analyze(sis(people)).mean_extinction_time == pytest.approx(float(expected), rel=1e-9)


@pytest.mark.parametrize("people", [8, 300])
def test_the_quasi_stationary_distribution_balances_the_chain(people):
    quasi_stationary = fadeout.analyze(sis(people)).quasi_stationary
    distribution, n = np.array(quasi_stationary["probability"]), np.arange(people + 1)
    up, down = 2 * n * (people - n) / people * distribution, n * distribution
    change = (np.roll(up, 1) + np.append(down[1:], 0) - up - down)[1:]
    assert distribution[0] == 0
    assert distribution[1] * quasi_stationary["mean_extinction_time"] == pytest.approx(1)
    assert change == pytest.approx(-distribution[1] * distribution[1:], abs=1e-11)
    assert quasi_stationary["mean"]["I"] == pytest.approx(distribution @ n)


def test_births_get_as_much_room_as_they_need():
    analysis = fadeout.analyze(scenario({"-> I": "0.9 * I", "I ->": "I"}, "I", population=1))
    assert analysis.mean_extinction_time == pytest.approx(-math.log(0.1) / 0.9, rel=1e-6)


def test_those_who_never_recover_have_a_final_size_but_no_end():
    model = scenario({"S -> I": "S * I"}, "SI", population=5, initial={"I": 1})
    assert final_sizes(model) == pytest.approx([0, 0, 0, 0, 1])
    assert "for ever" in reason(model)


def test_runs_on_a_lattice_with_travel_last_as_long(engine):
    mobility = {"kind": "migrate", "rate": [[0, 0.5], [0.2, 0]]}
    lattice = {"length": 2, "sites": 2, "diffusion": 0.4}
    model = sis(2, 4, names="AB", end=1000, mobility=mobility, lattice=lattice, initial={"I": [0.5, 0]})
    runs = fadeout.simulate(model | {"time": {"end": 60, "every": 60}}, 400, seed=1, engine=engine)
    assert_mean(runs.outcomes.extinct_at, fadeout.analyze(model).mean_extinction_time)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (sir(population=700), "at most 200,000 states, not 246,051"),
        (sir(population=3e9), "at most 200,000 states"),
        (sir(population=9, initial={"I": 1}, beta="0.5 * (t < 3)"), "vary in time"),
        (sir(population=9, initial={"I": 1}, flows={"-> I": 0.1}), "never final"),
        (sir(population=9, initial={"I": 1}, states="SIRD", flows={"R -> I": "R", "R -> D": "R"}), "never final"),
        (sir(population=9, initial={}), "nobody is infected"),
        (sir(population=9, initial={"I": 1}, beta="0.5 * (cases < 3)"), "`cases`"),
    ],
)
def test_what_it_cannot_do_has_a_reason(model, words):
    assert words in reason(model)


def test_an_analysis_is_saved_with_every_panel(tmp_path):
    analysis = fadeout.analyze(sis(8, names="AB", mobility={"kind": "residence", "share": 0.1}))
    summary = json.loads((analysis.save(tmp_path) / "summary.json").read_text())
    assert summary["files"] == ["deviations.csv", "figure.png", "report.html", "scenario.toml"]
    assert sum(summary["final_size_law"]["probability"]) == pytest.approx(1)
    assert len(analysis.plot().axes) == 5
