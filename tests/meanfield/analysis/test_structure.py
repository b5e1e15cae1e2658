"""Reproduction numbers of the models that people write, whatever they list as infected."""

import math

import numpy as np
import pytest

import fadeout
from tests.support import scenario, sir

RECOVERY = {"I -> R": "0.2 * I"}
VITAL = {"-> S": "0.01 * N"} | {f"{name} ->": f"0.01 * {name}" for name in "SIR"}


def analysis(flows, states, infected="I", initial=None, **options):
    return fadeout.analyze(scenario(flows, states, infected, initial=initial or {"I": 1}, **options))


def has_note(result, words):
    return any(words in note for note in result.notes_so_far())


@pytest.mark.parametrize("infected", ["I", "E", "EI", "EIR"])
def test_a_latent_compartment_counts_listed_or_not(infected):
    flows = {"S -> E": "0.6 * S * I / N", "E -> I": "0.3 * E", "E ->": "0.1 * E", "I -> R": "0.9 * I"}
    result = analysis(flows, "SEIR", infected)
    assert result.r0 == pytest.approx(0.5)
    assert result.growth_rate == pytest.approx(np.linalg.eigvals([[-0.4, 0.6], [0.3, -0.9]]).max())


@pytest.mark.parametrize("infected", ["I", "IR"])
@pytest.mark.parametrize("reinfection", [0, 0.1])
def test_relapse_adds_to_the_infectious_period(infected, reinfection):
    flows = {"S -> I": "0.4 * S * I / N", "R -> I": f"0.03 * R + {reinfection} * R * I / N"} | RECOVERY | VITAL
    assert analysis(flows, "SIR", infected).r0 == pytest.approx(0.4 / (0.21 - 0.2 * 0.03 / 0.04))


def test_relapse_without_end_has_no_r0_but_a_growth_rate():
    result = analysis({"S -> I": "0.1 * S * I / N", "R -> I": "0.03 * R"} | RECOVERY, "SIR")
    assert (result.r0, has_note(result, "never stop being infectious")) == (None, True)
    assert result.growth_rate == pytest.approx(np.linalg.eigvals([[-0.1, 0.03], [0.2, -0.03]]).max())


@pytest.mark.parametrize("imports", [0, 1e-5])
def test_latent_tuberculosis_with_reinfection_is_infected(imports):
    flows = {"S -> L": f"S * (0.9 * I / N + {imports})", "L -> I": "0.02 * L + 0.3 * L * I / N", "L ->": "0.04 * L"}
    assert analysis(flows | RECOVERY, "SLIR", initial={"I": 1, "L": 300}).r0 == pytest.approx(0.9 / 3 / 0.2)


@pytest.mark.parametrize("waning", [{}, {"R -> S": "0.01 * R"}])
@pytest.mark.parametrize("force", ["0.5 * I / N", "0.5 * I / N + 1e-4", "0.5 * (I + 0.1) / (S + I + R)"])
def test_the_partly_immune_are_no_group_of_their_own(force, waning):
    flows = {"S -> I": f"({force}) * S", "R -> I": f"0.2 * ({force}) * R"} | RECOVERY | waning
    result = analysis(flows, "SIR", initial={"I": 10, "R": 690})
    assert (result.r0, result.r_effective) == pytest.approx((2.5, 2.5 * (0.3 + 0.2 * 0.69)))


def test_a_flow_that_may_be_relapse_or_import_gives_null_and_the_fix():
    flows = {"S -> I": "S * (0.4 * I / N + 1e-5)", "R -> I": "R * (0.03 + 0.1 * I / N)"} | RECOVERY | VITAL
    result = analysis(flows, "SIR")
    assert (result.r0, has_note(result, "list 'R' under disease.infected")) == (None, True)
    assert analysis(flows, "SIR", "IR").r0 == pytest.approx(0.4 / 0.06)


@pytest.mark.parametrize("flows", [{}, {"V -> S": "0.01 * V"}, {"S -> V": "0 * S"}])
@pytest.mark.parametrize("people", ["N", "(S + I + R + V)"])
def test_the_vaccinated_of_the_start_lower_r_effective_alone(flows, people):
    result = analysis({"S -> I": f"0.5 * S * I / {people}"} | RECOVERY | flows, "SIRV", initial={"I": 1, "V": 499})
    assert (result.r0, result.r_effective) == pytest.approx((2.5, 1.25))


def test_many_people_of_unknown_group_leave_r0_open():
    flows = {"A -> I": "0.1 * A * I / N", "B -> I": "0.9 * B * I / N"} | RECOVERY
    result = analysis(flows, "ABIR", initial={"B": 300, "I": 1, "R": 399})
    assert (result.r0, has_note(result, "R0 lies from 1.7 to 3.3")) == (None, True)
    assert result.r_effective == pytest.approx(1.5)


def test_tracing_and_quarantine_of_contacts_are_no_transmission():
    flows = {"S -> I": "0.5 * S * I / (N - Q)", "S -> Q": "2 * S * I / N", "Q -> S": "Q / 14", "I -> J": "I * J / 50"}
    assert analysis(flows | RECOVERY | {"J -> R": "0.001 * J"}, "SIRQJ", "IJ").growth_rate == pytest.approx(0.3)


@pytest.mark.parametrize("infected", ["I", "IB"])
def test_an_animal_host_counts_listed_or_not(infected):
    flows = {"A -> B": "0.4 * A * B / 1000", "B -> A": "0.2 * B", "S -> I": "S * (0.1 * I / N + 1e-5 * B)"} | RECOVERY
    result = analysis(flows, "SIRAB", infected, {"A": 990, "B": 10}, disease={"not_in_population": ["A", "B"]})
    assert (result.r0, result.r_effective) == pytest.approx((2, 1.98))


def test_vertical_transmission_is_a_new_infection():
    flows = {"S -> I": "0.1 * S * I / N", "-> I": "0.004 * I"} | RECOVERY | VITAL | {"-> S": "0.01 * N - 0.004 * I"}
    assert analysis(flows, "SIR").r0 == pytest.approx(0.104 / 0.21)


def test_a_seed_out_of_reach_of_the_worst_patch_has_its_own_number():
    result = fadeout.analyze(sir([0.1, 1], names="AB", initial={"I": {"A": 10}}))
    assert (result.r0, result.r_effective) == pytest.approx((4, 0.396))
    assert has_note(result, "cannot reach at the start, where R is 4")


@pytest.mark.parametrize(
    "incidence", ["0.5 * S * I / N", "S * I / (2000 + 9 * I)", "S * (1 - exp(-0.5 * I / N))", "0.5 * S * I ^ 0.9 / N"]
)
@pytest.mark.parametrize("recovery", ["0.2 * I", "0.2 * I / (1 + I / 5000)"])
def test_rt_comes_to_one_at_an_endemic_equilibrium(incidence, recovery):
    model = sir(flows={"S -> I": incidence, "I -> R": recovery, "R -> S": "0.05 * R"}, end=3000)
    assert fadeout.solve(model).rt.rt.iloc[-1] == pytest.approx(1, rel=1e-6)


def test_rt_follows_the_susceptibles_the_steps_and_the_triggers():
    model = sir("0.5 * (1 - 0.2 * (t >= 10)) * (1 - 0.25 * (cases > 300))", every=1)
    solution = fadeout.solve(model)
    ode = solution.trajectories
    expected = 2 * (1 - 0.2 * (ode.time >= 10)) * (1 - 0.25 * (ode.cases > 300)) * ode.S / 1000
    assert solution.rt.rt.to_numpy() == pytest.approx(expected.to_numpy())
    assert solution.rt.rt[0] == pytest.approx(fadeout.analyze(model).r_effective)


def test_rt_is_one_while_an_intervention_holds_the_infected_at_a_threshold():
    solution = fadeout.solve(sir("0.5 * (1 - 0.9 * (I > 20))", every=10))
    assert solution.rt.rt[2:5].to_numpy() == pytest.approx(1, rel=1e-4)


def test_a_large_model_has_rt_at_fewer_times():
    rt = fadeout.solve(fadeout.load("ring", **{"patches.count": 3000, "time.end": 20, "time.every": 0.1})).rt
    assert 5 < len(rt) < 100
    assert (rt.time.iloc[0], rt.time.iloc[-1]) == (0, 20)


def test_commuters_are_settled_for_r_effective():
    mobility = {"kind": "commute", "leave": [[0, 1], [0, 0]], "return": 1}
    at_home, settled = (
        fadeout.analyze(sir([0.1, 0.9], names="AB", mobility=mobility | {"start": start}, initial={"R": {"B": 990}}))
        for start in ("home", "settled")
    )
    assert at_home.r_effective == pytest.approx(settled.r_effective)


def water(direct=0, growth=0):
    flows = {"S -> I": f"S * (0.01 * W + {direct} * I) / N", "-> W": f"20 * I + {growth} * W", "W ->": "0.5 * W"}
    return analysis(flows | RECOVERY, "SIRW", "IW", disease={"not_in_population": ["W"]})


def test_the_type_reproduction_number_goes_from_person_to_person():
    assert (water().r0, water().type_reproduction_number) == pytest.approx((math.sqrt(2), 2))
    assert water(direct=0.1, growth=0.25).type_reproduction_number == pytest.approx(0.5 + 4)


def test_a_reservoir_that_lasts_by_itself_has_no_type_reproduction_number():
    result = water(growth=0.6)
    assert (result.type_reproduction_number, has_note(result, "without people")) == (None, True)
    assert fadeout.analyze(sir()).type_reproduction_number is None
