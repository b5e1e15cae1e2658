"""Outbreak probabilities against closed forms, and against the runs."""

import numpy as np
import pytest
from scipy.optimize import brentq

import fadeout
from tests.support import assert_share, scenario, sir

PAIR = {"names": ("A", "B")}


def probability(source, **settings):
    return fadeout.analyze(fadeout.load(source, **settings)).outbreak_probability


@pytest.mark.parametrize(
    ("beta", "expected"), [(0.1, 0), (0.25, 0), (0.2501, 1 - 0.25 / 0.2501), (0.5, 0.5), (25, 0.99)]
)
def test_one_case_takes_off_with_one_minus_the_inverse_of_r0(beta, expected):
    assert probability(sir(beta, initial={"I": 1})) == pytest.approx(expected, abs=1e-9)


def test_immunity_at_the_start_counts_and_seeds_count_as_susceptible():
    analysis = fadeout.analyze(sir(1, initial={"I": 2, "R": 400}))
    assert analysis.r0 == pytest.approx(4)
    assert analysis.outbreak_probability == pytest.approx(1 - (1 / 2.4) ** 2)
    assert analysis.outbreak_probability_by_patch == pytest.approx({"A": 1 - 1 / 2.4})


@pytest.mark.parametrize(("seeds", "expected"), [(0, 0), (0.5, 0.25), (1.5, 0.625)])
def test_a_fraction_of_a_seed_is_a_probability_of_one(seeds, expected):
    assert probability(sir(initial={"I": seeds})) == pytest.approx(expected)


def test_a_seed_that_is_spread_over_a_lattice_is_still_one_person():
    lattice = {"length": 7, "sites": 14, "diffusion": 1}
    assert probability(sir(lattice=lattice, initial={"I": "1 / 7"})) == pytest.approx(0.5)


def test_a_chain_of_stages_makes_take_off_likelier():
    force = "S * (I + J) / N"
    flows = {"S -> I": force, "I -> J": "I", "J -> R": "J"}
    fade_out = brentq(lambda q: (1 + (1 - q)) ** -2 - q, 0, 0.99)
    assert probability(scenario(flows, "SIJR", "IJ", initial={"I": 1})) == pytest.approx(1 - fade_out)


def test_people_and_mosquitoes_follow_bartletts_formula():
    flows = {"S -> I": "0.003 * S * V", "I -> S": "I", "M -> V": "0.001 * M * I", "V -> M": "2 * V"}
    model = scenario(flows, "SIMV", "IV", initial={"S": 999, "I": 1, "M": 4000})
    to_mosquitoes, to_people = 4, 1.5
    assert probability(model) == pytest.approx(1 - (to_people + 1) / (to_people * (to_mosquitoes + 1)))


def test_those_who_never_recover_are_sure_to_spread_it_and_dead_ends_never_do():
    assert probability(scenario({"S -> I": "0.01 * S * I / N"}, "SI", initial={"I": 1})) == 1
    assert probability(sir(infected="IR", initial={"I": 1, "R": 5})) == pytest.approx(0.5)


def test_one_way_migration_carries_the_risk_upstream():
    mobility = {"kind": "migrate", "rate": {"I": [[0, 0.25], [0, 0]]}}
    analysis = fadeout.analyze(sir([0, 1], mobility=mobility, initial={"I": [1, 0]}, **PAIR))
    assert analysis.outbreak_probability_by_patch == pytest.approx({"A": 0.5 * 0.75, "B": 0.75})


def test_a_large_dense_network_gives_what_its_symmetry_demands():
    """It takes the iterative solver. Odd and even patches are alike, so two types are enough."""
    count = 700
    beta = np.tile([0.2, 0.6], count // 2)
    model = sir(beta, names=map(str, range(count)), mobility={"kind": "residence", "share": 0.4 / count})
    stay = np.array([[0.8, 0.2], [0.2, 0.8]])
    weights = np.full((count, count), 0.4 / count) + 0.6 * np.eye(count)
    caused = ((weights * beta) @ weights.T)[:2].reshape(2, -1, 2).sum(axis=1) / 0.25
    assert caused.sum(axis=1) == pytest.approx(stay @ beta[:2] / 0.25)
    expected = np.ones(2)
    for _ in range(500):
        expected = caused @ expected / (1 + caused @ expected)
    found = list(fadeout.analyze(model).outbreak_probability_by_patch.values())
    assert found == pytest.approx(np.tile(expected, count // 2), abs=1e-8)


def test_the_map_of_the_us_counties_is_whole(public_cases):
    probabilities = np.array(
        list(fadeout.analyze(public_cases / "us-counties.toml").outbreak_probability_by_patch.values())
    )
    assert len(probabilities) == 3142
    assert 0.1 < probabilities.min() < probabilities.max() < 1 - 1 / 2.4


def test_imports_count_until_the_end_with_a_note():
    model = sir(flows={"S -> I": "beta * S * I / N + 1e-8 * S * (t > 20)"}, initial={"I": 1}, population=1e6)
    analysis = fadeout.analyze(model)
    assert analysis.outbreak_probability == pytest.approx(1 - 0.5 * np.exp(-0.4 / 2), abs=3e-4)
    assert any("imports" in note for note in analysis.notes)


def test_runs_take_off_as_often_as_predicted_and_the_verdict_says_so():
    mobility = {"kind": "residence", "share": [[0, 0.4], [0.1, 0]]}
    model = sir([0.1, 0.7], population=1500, end=400, mobility=mobility, initial={"I": [1, 0]}, **PAIR)
    ensemble = fadeout.simulate(model, 2000, seed=1)
    predicted = ensemble.summary["outbreak_probability"]
    assert_share(ensemble.outcomes.major, predicted)
    assert f"branching theory gives {1 - predicted:.0%}." in ensemble.verdict
    assert "common than predicted" not in ensemble.verdict


def test_the_verdict_says_when_theory_fails():
    """The seeds' own village is too small for a major outbreak."""
    model = sir(population=[30, 10_000], initial={"I": [2, 0]}, end=400, **PAIR)
    assert "more common than predicted" in fadeout.simulate(model, 50, seed=1).verdict


def test_a_chain_of_patches_at_the_very_threshold_has_no_outbreak():
    beta = 0.25 * (np.eye(8) + np.eye(8, k=-1))
    model = sir(beta, names="ABCDEFGH", flows={"S -> I": "S * (beta @ I) / N"}, initial={"I": {"A": 1}})
    assert probability(model) == 0


def test_an_empty_patch_is_as_susceptible_as_those_who_move_in():
    mobility = {"kind": "migrate", "rate": "0.1 * line"}
    towns = {"names": "ABC", "population": [1000, 0, 0], "parameters": {"line": {"graph": "line"}}}
    assert probability(sir(mobility=mobility, initial={"I": {"A": 1}}, **towns)) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("flows", "arises"),
    [
        ({"R -> I": "0.02 * R"}, False),
        ({"S -> I": "S * (0.3 * (1 + 0.5 * sin(t / 50)) * I / N + 0.01 * (50.1 < t < 50.2))"}, True),
        ({"S -> I": "S * (0.3 * (1 + 0.5 * sin(t / 50)) * I / N + 0.01 * (t > 500))"}, False),
    ],
    ids=["relapse", "pulse", "after the end"],
)
def test_cases_that_need_nobody_infected_are_noticed(flows, arises):
    assert fadeout.analyze(sir(flows=flows, end=400)).situation.has_imports == arises
