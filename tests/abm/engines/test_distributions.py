"""Every engine against exact distributions."""

import numpy as np
import pytest
from scipy import stats

import fadeout
from tests.support import assert_mean, assert_share, final, largest_z, scenario, sir

FINAL_SIZES = np.array([0.33333, 0.08640, 0.04908, 0.03814, 0.03638, 0.04079, 0.05256, 0.07614, 0.11862, 0.16854])
TOWNS = {"names": "ABC", "population": [60, 30, 10], "end": 6, "every": 2}
LINEAR = {"S -> I": "kick * S", "I -> R": "0.3 * I", "R ->": "0.1 * R", "-> S": "0.05 * N"}
KICK = {"kick": [0.5, 0.05, 0.2]}
RATES = [[0, 0.3, 0.1], [0.05, 0, 0], [0.4, 0.2, 0]]


def final_size_p_value(engine, contact, runs):
    ten = scenario({"S -> I": f"{contact} * S * I", "I -> R": "I"}, population=10, end=200, initial={"I": 1})
    cases = fadeout.simulate(ten, runs, seed=1, engine=engine).outcomes.cases
    return stats.chisquare(np.bincount(cases, minlength=10), runs * FINAL_SIZES / FINAL_SIZES.sum()).pvalue


def test_final_sizes_of_ten_people_follow_the_exact_distribution(engine):
    assert final_size_p_value(engine, "2 / 9", 40_000 if engine != "mesa" else 6000) > 1e-3


def test_that_distribution_rejects_a_contact_rate_five_per_cent_off():
    assert final_size_p_value("exact", "1.05 * 2 / 9", 40_000) < 1e-3


MOBILITIES = {
    "none": None,
    "migrate": {"kind": "migrate", "rate": RATES},
    "migrate by compartment": {"kind": "migrate", "rate": {"S": RATES, "I": 0.2}},
    "commute": {"kind": "commute", "leave": RATES, "return": [[0, 1, 0.2], [0.5, 0, 0], [0.1, 2, 0]]},
    "commute settled": {"kind": "commute", "leave": {"S": RATES, "R": 0.1}, "return": 0.5, "start": "settled"},
    "residence": {"kind": "residence", "share": RATES},
    "residence by compartment": {"kind": "residence", "share": {"S": RATES, "R": 0.2}},
    "migrate in waves": {"kind": "migrate", "rate": [[0, "0.3 * (1 + sin(2 * t))", "0.1 * t"], [0.1, 0, 0], [0, 0, 0]]},
    "commute in steps": {
        "kind": "commute",
        "leave": {"times": [0, 1.5, 3.2], "values": [RATES, 0, [0, 0.5, 0.1]]},
        "return": "0.5 * (t > index)",
    },
    "residence in waves": {
        "kind": "residence",
        "share": [[0, "0.45 * (1 + cos(t))", 0], ["0.8 * (t > 3)", 0, 0], ["t / 6", 0, 0]],
    },
}


@pytest.mark.parametrize("name", MOBILITIES)
def test_a_linear_model_has_the_ode_as_its_mean(engine, name):
    linear = scenario(LINEAR, parameters=KICK, mobility=MOBILITIES[name], initial={"I": [5.5, 0, 1]}, **TOWNS)
    assert (
        largest_z(
            fadeout.simulate(
                linear, 2000 if engine != "mesa" else 60 if "waves" in name else 150, seed=2, engine=engine
            )
        )
        < 4.5
    )


def test_that_check_sees_a_rate_five_per_cent_off():
    linear = scenario(LINEAR, parameters=KICK, **TOWNS)
    ensemble = fadeout.simulate(fadeout.load(linear, kick=[0.525, 0.05, 0.2]), 2000, seed=2)
    ensemble.ode = fadeout.solve(linear)
    assert largest_z(ensemble) > 4.5


LATTICES = {
    "absorbing, unequal": ({"length": [4, 2], "boundary": "absorb", "diffusion": {"S": [0.3, 0.1], "I": 0.2}}, None),
    "periodic, with jumps": ({"length": 4, "boundary": "periodic", "jump": "0.4 * exp(-abs(to.x - x - 1))"}, None),
    "radial, with migration": (
        {"length": [2, 3], "geometry": "radial", "diffusion": "0.05 * (1 + t)"},
        {"kind": "migrate", "rate": [[0, 0.4], [0.1, 0]]},
    ),
    "commuting, with landing": (
        {"length": 4, "diffusion": 0.1},
        {"kind": "commute", "leave": 0.4, "return": 0.6, "landing": "exp(-2 * abs(x - to.x))", "start": "settled"},
    ),
}


@pytest.mark.parametrize("name", LATTICES)
def test_a_linear_lattice_has_the_pde_as_its_mean_at_every_site(engine, name):
    lattice, mobility = LATTICES[name]
    loaded = fadeout.load(
        scenario(
            {"S -> I": "0.1 * x * S", "I -> R": "0.2 * I"},
            names="AB",
            end=3,
            every=1,
            mobility=mobility,
            lattice={"sites": 5, **lattice},
            initial={"S": ["30 * (x < 1.5)", 2]},
        )
    )
    ensemble = fadeout.simulate(loaded, 2000 if engine != "mesa" else 100, seed=3, engine=engine)
    volume = np.tile(np.repeat(loaded.process.metapopulation.space.volume, 3), 4)
    expected, mean = ensemble.profiles.ode * volume, ensemble.profiles["mean"] * volume
    # People move independently, so a count's variance is at most its mean.
    assert (abs(mean - expected) < 4.5 * np.sqrt(expected / ensemble.runs) + 2 / ensemble.runs).all()


NONLINEAR = {
    "mixing": {"flows": {"S -> I": "S * (beta @ (I / N))"}, "beta": [[0.5, 0.1], [0.3, 0.2]]},
    "three indices, residence": {
        "flows": {"S -> I": "S * (beta @ I) / N"},
        "beta": [[[0.9, 0.6], [0.1, 0.8]], [[0.5, 0.1], [0.9, 0.2]]],
        "mobility": {"kind": "residence", "share": [[0, 0.3], [0.5, 0]]},
    },
    "three indices, commuting": {
        "flows": {"S -> I": "S * (beta @ I) / N"},
        "beta": [[[0.9, 0.6], [0.1, 0.8]], [[0.5, 0.1], [0.9, 0.2]]],
        "mobility": {"kind": "commute", "leave": 0.1, "return": 0.2},
    },
    "gravity": {"mobility": {"kind": "migrate", "rate": "1e-4 * (1 + I) ** 0.2 * to.N ** 0.8"}},
    "an intervention triggered by cases": {
        "flows": {"S -> I": "beta / (1 + cases / 100) * S * I / N", "I -> R": "min(gamma * I, 40)"},
        "mobility": {"kind": "commute", "leave": "0.1 * exp(-to.cases / 100)", "return": 0.2},
    },
    "seasonal mixing": {
        "flows": {"S -> I": "S * (beta @ I) / N"},
        "beta": [["0.5 * (1 + sin(t))", 0.1], ["0.05 * t", 0.2]],
    },
}


@pytest.mark.parametrize("name", NONLINEAR)
def test_many_people_follow_the_ode_of_a_nonlinear_model(engine, name):
    """The bias is of the order of one person, and the standard error is ten times that."""
    model = sir(names="AB", population=[1000, 500], initial={"I": [100, 20]}, end=6, every=3, **NONLINEAR[name])
    assert largest_z(fadeout.simulate(model, 24, seed=4, engine=engine, scale=50 if engine != "mesa" else 2)) < 5


def test_the_peak_is_found_between_outputs(engine):
    """Two people pass through I; they meet there with probability 1/2."""
    passing = scenario({"S -> I": "S", "I -> R": "I"}, population=2, end=60)
    outcomes = fadeout.simulate(passing, 2000, seed=5, engine=engine).outcomes
    assert_share(outcomes.peak == 2, 0.5)
    assert_mean(outcomes.peak_time[outcomes.peak == 1], 0.5)
    assert set(outcomes.events) == {4}


def test_fractions_of_people_are_rounded_without_bias(engine):
    start = scenario(names="AB", population=[10.5, 3], initial={"I": [0.3, 1.5], "R": [2.25, 1.25]})
    runs = fadeout.simulate(start, 1500, seed=6, engine=engine, keep=1500).trajectories
    totals = (final(runs, "S") + final(runs, "I") + final(runs, "R")).reshape(-1, 2)
    assert set(totals[:, 0]) == {10, 11}
    assert set(totals[:, 1]) == {3}
    for state, expected in {"S": [7.95, 0.25], "I": [0.3, 1.5], "R": [2.25, 1.25]}.items():
        for patch in (0, 1):
            assert_mean(final(runs, state)[patch::2], expected[patch])


def test_integer_seeds_stay_exact_when_commuters_start_settled(engine):
    runs = fadeout.simulate(fadeout.load("commuter-contacts", **{"time.end": 1e-6}), 10, seed=7, engine=engine)
    start = runs.trajectories.query("time == 0")
    assert start.I.tolist() == [0, 8] * 10
    assert start.S.tolist() == [4000, 992] * 10
