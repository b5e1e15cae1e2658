"""`analyze` on scenarios of no paper, against closed forms."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import fadeout
from tests.support import final, scenario, sir

VITAL = {"-> S": "0.01 * population", "S ->": "0.01 * S", "I ->": "0.01 * I", "R ->": "0.01 * R"}
COMMUTE = {"kind": "commute", "leave": 0.1, "return": 0.4}


def reason(analysis, quantity):
    return next(note for note in analysis.notes if note.startswith("No ") and quantity in note.split(":")[0])


def test_r0_is_taken_at_the_steady_state_that_the_population_reaches():
    flows = {"-> S": "30", "S ->": "0.01 * S", "S -> R": "0.02 * S", "R ->": "0.01 * R", "S -> I": "1e-3 * S * I"}
    assert fadeout.analyze(sir(flows=flows, population=50)).r0 == pytest.approx(1e-3 * 1000 / 0.25)


def test_logistic_growth_settles_at_its_capacity_and_not_at_zero():
    flows = {"-> S": "S", "S ->": "S * S / 400", "S -> I": "1e-3 * S * I"}
    assert fadeout.analyze(sir(flows=flows, population=11)).r0 == pytest.approx(1.6)


@pytest.mark.parametrize(("flows", "words"), [({"-> S": "0.1 * S"}, "grow without bound"), ({"S ->": "S"}, "die out")])
def test_without_a_steady_state_r0_is_taken_at_the_declared_population(flows, words):
    analysis = fadeout.analyze(sir(flows=flows | {"S -> I": "1e-3 * S * I"}))
    assert analysis.r0 == pytest.approx(4)
    assert words in analysis.notes[0]


def test_imports_and_immunity_at_the_start_leave_r0_alone():
    imports = sir(flows={"S -> I": "(beta * I / N + 1e-3) * S"}, initial={"I": 1, "R": 900})
    assert fadeout.analyze(imports).r0 == pytest.approx(2)


@pytest.mark.parametrize("recovery", ["gamma * I * (I > 0)", "min(gamma * I, 5)", "1 - exp(-gamma * I)"])
@pytest.mark.parametrize("mobility", [None, COMMUTE, {"kind": "residence", "share": 0.2}])
def test_r0_takes_the_slope_from_above_whatever_the_form_of_a_rate(recovery, mobility):
    assert fadeout.analyze(sir(flows={"I -> R": recovery}, names="AB", mobility=mobility)).r0 == pytest.approx(2)


@pytest.mark.parametrize("flows", [{"I ->": "sqrt(I)"}, {"I ->": "0.1 * (I > 0)"}, {"S -> I": "0.01 * S * (I > 0)"}])
@pytest.mark.parametrize("mobility", [None, COMMUTE])
@pytest.mark.parametrize("stages", [1, 3])
def test_a_per_capita_rate_without_a_limit_leaves_no_r0(flows, mobility, stages):
    analysis = fadeout.analyze(sir(flows=flows, names="AB", mobility=mobility, stages={"I -> R": stages}))
    assert analysis.r0 is analysis.growth_rate is analysis.outbreak_probability is None


@pytest.mark.parametrize("flows", [{"S -> R": "0.01 * S * (I > 0)"}, {"-> I": "I == 0"}, {"I ->": "I ** 1.9"}])
def test_a_discontinuity_elsewhere_or_a_per_capita_rate_that_vanishes_leaves_r0_alone(flows):
    model = sir(flows=flows, names="AB", mobility=COMMUTE, stages={"I -> R": 2})
    assert fadeout.analyze(model).r0 == pytest.approx(2)


def test_an_empty_patch_adds_nothing():
    analysis = fadeout.analyze(sir([0.5, 9], names="AB", population=[100, 0], initial={"I": {"A": 1}}))
    assert (analysis.r0, analysis.r0_isolated) == (pytest.approx(2), pytest.approx({"A": 2, "B": 0}))


def test_host_and_vector_give_the_geometric_mean():
    flows = {"S -> I": "0.4 * S * W / 100", "V -> W": "0.9 * V * I / 100", "I -> R": "0.1 * I", "W -> V": "0.2 * W"}
    flows |= {"S -> V": "0.5 * S", "V -> S": "0.5 * V"}
    analysis = fadeout.analyze(scenario(flows, "SIRVW", "IW", population=200))
    assert analysis.r0 == pytest.approx(math.sqrt(0.4 * 0.9 / 0.1 / 0.2))


def test_each_kind_of_host_keeps_its_own_total():
    flows = {
        "S -> I": "0.15 * V * S / (S + I)",
        "I -> S": "0.1 * I",
        "U -> V": "0.15 * U * I / (S + I)",
        "V -> U": "0.1 * V",
    }
    analysis = fadeout.analyze(scenario(flows, "SIUV", "IV", population=6000, initial={"I": 5, "U": 5000}))
    assert analysis.r0 == pytest.approx(1.5 * math.sqrt(5))
    assert analysis.endemic["counts"]["A"] == pytest.approx(
        {"S": 196.0784, "I": 803.9216, "U": 2266.667, "V": 2733.333}
    )


@pytest.mark.parametrize(("initial", "infected"), [({"S": 95, "I": 5}, 50), ({"I": 5, "R": 300}, 200)])
def test_the_endemic_state_keeps_the_totals_of_the_start(initial, infected):
    analysis = fadeout.analyze(scenario({"S -> I": "2 * S * I / N", "I -> S": "I"}, initial=initial))
    assert analysis.endemic["counts"]["A"]["I"] == pytest.approx(infected)
    assert analysis.r0 == pytest.approx(2)


def test_the_first_compartment_may_be_an_infected_one():
    assert fadeout.analyze(sir(states="ISR", initial={"S": 990})).r0 == pytest.approx(2)


def test_an_equilibrium_without_susceptibles_gives_no_r0_and_points_to_r_effective():
    analysis = fadeout.analyze(sir(flows={"S -> R": "0.001 * S"}))
    assert (analysis.r0, analysis.r_effective) == (None, pytest.approx(1.98))
    assert "the flows empty 'S'" in reason(analysis, "R0")


def test_a_growing_population_is_not_said_to_lose_the_infection():
    analysis = fadeout.analyze(sir(flows=VITAL | {"-> S": "0.02 * N"}))
    assert "stays at 3.41% of the living, while the population grows, doubling every 69.31" in reason(
        analysis, "endemic"
    )


def test_a_reservoir_does_not_keep_an_outbreak_going():
    flows = {"S -> I": "1e-4 * S * W", "-> W": "2 * I", "W ->": "0.5 * W", "I -> R": "0.2 * I"}
    assert fadeout.analyze(scenario(flows, "SIRW", "IW", initial={"I": 5})).final_size is not None


def test_a_final_compartment_listed_as_infected_does_not_spoil_r0():
    assert fadeout.analyze(sir(infected="IR")).r0 == pytest.approx(2)


def test_a_large_uneven_network_has_the_r0_and_growth_of_dense_algebra():
    count = 700
    beta = 0.3 + 0.2 * np.sin(np.arange(1, count + 1) / 50)
    ring = fadeout.load("ring", beta=beta, **{"patches.count": count})
    hops = 0.01 * (np.roll(np.eye(count), 1, 0) + np.roll(np.eye(count), -1, 0) - 2 * np.eye(count))
    leaving, analysis = 0.25 * np.eye(count) - hops, fadeout.analyze(ring)
    assert analysis.r0 == pytest.approx(1 / np.linalg.eigvalsh(leaving / np.sqrt(np.outer(beta, beta)))[0])
    assert analysis.growth_rate == pytest.approx(np.linalg.eigvalsh(np.diag(beta) - leaving)[-1])


def test_the_final_size_lies_beyond_the_scenarios_end_and_counts_the_seeds():
    spared = brentq(lambda S: math.log(990 / S) - 2 * (1 - S / 1000), 1, 900)
    assert fadeout.analyze(sir(end=1)).final_size == pytest.approx({"A": 1000 - spared}, rel=1e-6)


@pytest.mark.parametrize("pace", [1e-12, 1e-30])
@pytest.mark.parametrize("r0", [0.5, 2])
def test_the_final_size_does_not_depend_on_the_unit_of_time(r0, pace):
    spared = brentq(lambda S: math.log(990 / S) - r0 * (1 - S / 1000), 1, 990)
    assert fadeout.analyze(sir(r0 * pace, pace, end=10)).final_size == pytest.approx({"A": 1000 - spared}, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (sir([0.5, 0.5e-12], [0.25, 0.25e-12], names="AB", end=1000), {"A": 800.204, "B": 800.204}),
        (
            sir(states="SEIR", infected="EI", flows={"E -> I": "1e-13 * E"}, initial={"E": 10}, beta=0.125),
            {"A": 19.707},
        ),
        (sir({"times": [0, 5], "values": [1e-12, 0.5e-12]}, 1e-12, end=10), {"A": 19.707}),
        (scenario({"S -> I": "1e-15 * S"}), {"A": 1000}),
        (scenario({"S -> I": "S * exp(-t)"}, end=60), {"A": 1000 * (1 - 1 / math.e)}),
    ],
    ids=["a slow patch", "dormant seeds", "steps in time", "slow imports", "imports that have ceased"],
)
def test_the_final_size_tells_what_is_slow_from_what_is_over(model, expected):
    assert fadeout.analyze(model).final_size == pytest.approx(expected, rel=1e-4)


def test_the_final_size_follows_steps_in_time():
    stopped = sir({"times": [0, 5], "values": [0.5, 0]})
    assert fadeout.analyze(stopped).final_size == pytest.approx({"A": 10 + fadeout.solve(stopped).cases})


def test_a_reservoir_infects_everyone_in_the_end():
    final_size = fadeout.analyze(fadeout.load("air-travel", spillover=[0, 20])).final_size
    assert final_size == pytest.approx({"source": 1e9, "neighbour": 1e8})


def test_the_endemic_state_with_births_has_the_textbook_period():
    analysis = fadeout.analyze(sir(2.6, flows=VITAL))
    assert analysis.endemic["counts"]["A"] == pytest.approx({"S": 100, "I": 900 / 26, "R": 900 * 25 / 26})
    assert analysis.endemic["stable"] is True
    assert analysis.endemic["period"] == pytest.approx(2 * math.pi / math.sqrt(0.01 * 0.26 * 9 - 0.05**2))
    assert analysis.final_size is None
    assert "never stop" in reason(analysis, "final size")


@pytest.mark.parametrize(
    "options",
    [
        {"flows": {"R -> S": "0.05 * R"}, "mobility": COMMUTE},
        {"flows": VITAL | {"-> S": "0.01 * N"}, "mobility": {"kind": "migrate", "rate": [[0, 0.01], [0.03, 0]]}},
        {"flows": VITAL, "beta": [0.9, 0.1]},
        {"flows": VITAL | {"S -> I": "(0.1 * I / N + 0.01) * S"}},
        {"flows": {"I -> R": "0 * I", "I -> S": "0.2 * I"}},
    ],
    ids=["waning", "births by those present", "one patch too weak", "imports", "no immunity"],
)
def test_a_stable_endemic_state_is_where_the_ode_ends(options):
    model = sir(**{"names": "AB", "population": [1000, 300], "beta": [0.9, 0.4], "end": 4000} | options)
    endemic, table = fadeout.analyze(model).endemic, fadeout.solve(model).trajectories
    assert endemic["stable"] is True
    for state in "SI":
        found = [endemic["counts"][patch][state] for patch in "AB"]
        assert found == pytest.approx(final(table, state), rel=1e-6, abs=1e-6)


def test_an_unstable_endemic_state_is_found_too():
    """Rosenzweig and MacArthur's cycle, with the predator as the infection."""
    flows = {"-> S": "S", "S ->": "S * S / 1000", "S -> I": "S * I / (100 + S)", "I ->": "0.5 * I"}
    endemic = fadeout.analyze(scenario(flows, "SI")).endemic
    assert endemic["counts"]["A"] == pytest.approx({"S": 100, "I": 180})
    assert (endemic["stable"], endemic["growth_rate"]) == (False, pytest.approx(0.175))


def test_an_endemic_state_that_needs_a_critical_mass_is_found_from_the_start():
    flows = {"S -> I": "5 * S * (I / N) ** 4", "I -> S": "0.4096 * I"}
    analysis = fadeout.analyze(scenario(flows, "SI", initial={"I": 900}))
    assert analysis.r0 == 0
    prevalence = brentq(lambda share: 5 * (1 - share) * share**3 - 0.4096, 0.75, 1)
    assert analysis.endemic["counts"]["A"]["I"] == pytest.approx(1000 * prevalence)


def test_below_the_threshold_there_is_a_final_size_and_no_endemic_state():
    analysis = fadeout.analyze(sir(0.13, flows=VITAL, population=1e9))
    assert analysis.final_size == pytest.approx({"A": 20}, rel=1e-5)
    assert analysis.endemic is None
    assert "dies out" in reason(analysis, "endemic state")


@pytest.mark.parametrize(("beta", "exists"), [(0.26 * (1 - 1e-6), False), (0.26 * (1 + 1e-6), True)])
def test_the_endemic_state_begins_at_the_threshold(beta, exists):
    assert (fadeout.analyze(sir(beta, flows=VITAL)).endemic is not None) == exists


def test_a_root_of_the_infected_has_no_r0():
    analysis = fadeout.analyze(sir(flows={"S -> I": "beta * S * sqrt(I) / N"}))
    assert analysis.r0 is None
    assert "no Jacobian" in reason(analysis, "R0")


@pytest.mark.parametrize("geometry", ["line", "radial"])
def test_the_wave_speed_with_a_latent_stage(geometry):
    flows = {"S -> E": "2 * S * I / N", "E -> I": "0.5 * E", "I -> R": "I"}
    lattice = {"length": 50, "sites": 20, "diffusion": {"I": 3}, "geometry": geometry}

    def speed(steepness):
        return np.linalg.eigvals([[-0.5, 2], [0.5, 3 * steepness**2 - 1]]).real.max() / steepness

    analysis = fadeout.analyze(scenario(flows, "SEIR", "EI", lattice=lattice))
    assert analysis.wave_speed == pytest.approx(minimize_scalar(speed, bounds=(0.01, 10)).fun, rel=1e-6)


def test_the_wave_speed_of_gaussian_jumps():
    lattice = {"length": 60, "sites": 200, "jump": {"I": "exp(-(x - to.x) ** 2 / 2) / sqrt(2 * pi)"}}
    expected = minimize_scalar(lambda s: (0.25 + math.expm1(s * s / 2)) / s, bounds=(0.01, 5)).fun
    assert fadeout.analyze(sir(lattice=lattice, initial={})).wave_speed == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("beta", "lattice", "why"),
    [
        (0.1, {"diffusion": 1}, "does not grow"),
        (0.5, {"diffusion": {"S": 1}}, "neither diffuse nor jump"),
        ("0.5 + x / 100", {"diffusion": 1}, "vary along the lattice"),
        (0.5, {"jump": "1 / (1 + (x - to.x) ** 2)"}, "no steady speed"),
    ],
)
def test_a_wave_speed_that_does_not_exist_comes_with_its_reason(beta, lattice, why):
    analysis = fadeout.analyze(sir(beta, lattice={"length": 100, "sites": 15, **lattice}, initial={}))
    assert analysis.wave_speed is None
    assert why in reason(analysis, "wave speed")


@pytest.mark.parametrize(
    "options",
    [
        {"beta": {"times": [0, 10, 220], "values": [0.5, 0, 0.5]}},
        {"beta": {"times": [0, 20], "values": [0.5, 0]}, "flows": {"R -> S": "0.01 * R"}},
        {"initial": {"I": 1e-9}},
        {"initial": {}, "flows": {"R -> S": "0.01 * R"}},
    ],
    ids=["second wave", "stopped for good", "a trace of seeds", "no seeds"],
)
def test_the_final_size_is_where_a_long_solution_ends(options):
    seeds = options.get("initial", {"I": 10}).get("I", 0)
    expected = seeds + fadeout.solve(sir(end=2000, **options)).cases
    assert fadeout.analyze(sir(end=230 if "beta" in options else 1, **options)).final_size == pytest.approx(
        {"A": expected}
    )


def test_in_isolation_other_patches_leave_the_denominator_too():
    mixing = sir([[0.3, 0.2], [0.2, 0.3]], names="AB", flows={"S -> I": "0.5 * S * (beta @ I) / (beta @ N)"})
    assert fadeout.analyze(mixing).r0_isolated == pytest.approx({"A": 2, "B": 2})


def test_the_rates_of_an_empty_patch_do_not_count():
    logistic = {"-> S": "0.1 * S * (1 - N / population)"}
    model = sir(0.1, [0.25, 0], flows=logistic, names="AB", population=[1000, 0], initial={"I": {"A": 1}})
    assert fadeout.analyze(model).growth_rate == pytest.approx(-0.15)


def test_imports_that_never_recover_have_no_endemic_state():
    analysis = fadeout.analyze(scenario({"-> I": 0.1}, population=0))
    assert analysis.endemic is None
    assert "only accumulate" in reason(analysis, "endemic state")
