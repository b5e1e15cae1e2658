"""People who differ for life in infectiousness or in travel."""

import numpy as np
import pytest
from scipy import stats

import fadeout
from tests.support import assert_mean, assert_share, scenario, sir

SPREADERS = {"infectiousness": {"shape": 0.3}}
ONE_WAY = [[0, 0.5], [0, 0]]


def test_each_person_draws_a_gamma_factor_once_and_so_do_the_newborn():
    source = sir(flows={"-> S": "100"}, end=10, traits=SPREADERS)
    model = fadeout.Epidemic(source, seed=1)
    first = {person: person.infectiousness for person in model.agents}
    model.run_model()
    born = [person.infectiousness for person in model.agents if person not in first]
    assert all(person.infectiousness == factor for person, factor in first.items())
    for factors in (list(first.values()), born):
        assert stats.kstest(factors, stats.gamma(0.3, scale=1 / 0.3).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "mobility",
    [
        {"kind": "migrate", "rate": ONE_WAY},
        {"kind": "migrate", "rate": [[0, "t / 4"], [0, 0]]},
        {"kind": "commute", "leave": ONE_WAY, "return": 0},
    ],
)
def test_those_who_stay_are_the_laplace_transform_of_the_travel_factor(mobility):
    source = scenario(names="AB", population=[4000, 0], end=4, mobility=mobility, traits={"travel": {"shape": 0.5}})
    model = fadeout.Epidemic(source, seed=1)
    model.step()
    assert_share([person.patch == "A" for person in model.agents], (1 + 0.5 * 4 / 0.5) ** -0.5)


def test_superspreaders_have_the_same_mean_offspring_and_more_often_none():
    """New cases infect nobody, so each seed's offspring are Poisson with mean 2 · factor · period."""
    flows = {"S -> E": "2 * I * (S > 0)", "I -> R": "I"}
    source = scenario(flows, "SEIR", "EI", 30, population=9000, initial={"I": 2500}, traits=SPREADERS)
    offspring = fadeout.simulate(source, 1, seed=1, line_list=True).line_list.offspring.query("time == 0").offspring
    assert_mean(offspring, 2)
    assert_share(offspring == 0, stats.gamma(0.3, scale=1 / 0.3).expect(lambda factor: 1 / (1 + 2 * factor)))


STAYS = {"kind": "residence", "share": {"S": [[0, 0], [0, 0]], "I": [[0, 0], [0, 0]]}}


@pytest.mark.parametrize(
    ("rate", "sections", "expected"),
    [
        ("S * I / N", {}, 60 * 90 / 100),
        ("S * I / N", {"mobility": STAYS}, 60 * 90 / 100),
        ("S * I / N", {"stages": {"I -> R": 3}}, 60 * 90 / 100),
        ("S * I / (I + R + S)", {}, 60 * 90 / 100),
        ("S * I / (S + 0.5 * I + R)", {}, 60 * 90 / 85),
        ("S * I / (N - I)", {}, 60 * 90 / 70),
        ("S * (I + 0.1 * N) / N", {"mobility": STAYS}, 60 * 100 / 100),
        ("(I + 0.1 * S) * (S > 0)", {}, 96),
        ("S * I / (1 + I)", {}, 60 * 90 / 91),
    ],
)
def test_infectiousness_weighs_in_flows_of_cases_but_not_in_head_counts(rate, sections, expected):
    start = {"I": {"A": 30}, "R": {"A": 10}}
    source = scenario({"S -> I": rate, "I -> R": "I"}, names="AB", population=[100, 0], initial=start, **sections)
    model = fadeout.Epidemic(source, seed=1)
    for person in model.agents:
        person.infectiousness = 3
    assert model.population.rates.total == pytest.approx(expected + 30 * sections.get("stages", {}).get("I -> R", 1))


def test_the_infector_is_drawn_by_factors_of_any_size():
    factors = np.array([0, 1e-9, 0.26, 0.49, 1, 1.9, 4.35])
    source = scenario({"S -> E": "400 * I * (S > 0)"}, "SEI", "EI", 1, population=4000, initial={"I": 7})
    model = fadeout.Epidemic(source, seed=1, line_list=True)
    seeds = [person for person in model.agents if person.state == "I"]
    for person, factor in zip(seeds, factors, strict=True):
        person.infectiousness = factor
    model.step()
    offspring = model.line_list.offspring.offspring[:7].to_numpy()
    assert not offspring[:2].any()
    assert (abs(offspring - 400 * factors)[2:] < 4 * np.sqrt(400 * factors[2:])).all()


def test_auto_takes_mesa_and_exact_refuses():
    source = sir(population=50, traits=SPREADERS)
    assert fadeout.simulate(source, 1).engine == fadeout.sweep(source, {"beta": [1]}, 1).engine == "mesa"
    with pytest.raises(fadeout.ScenarioError, match=r"\[traits\] needs individuals"):
        fadeout.simulate(source, 1, engine="exact")
