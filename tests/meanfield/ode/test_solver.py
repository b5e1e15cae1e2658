"""The solver against closed forms, where solving is hard."""

import math
from itertools import islice

import numpy as np
import pytest

import fadeout
from meanfield.ode.integration import Integrator
from meanfield.ode.system import MeanField
from tests.support import final, scenario, sir


def solved(source):
    return fadeout.solve(source).trajectories


def test_a_stiff_system_takes_few_steps_and_is_right():
    flows = {"S -> I": "1e7 * S", "I -> S": "3e7 * I", "I -> R": "0.4 * I"}
    process = fadeout.load(scenario(flows)).process
    integrator = Integrator(MeanField(process), process.start)
    assert sum(1 for _ in integrator.steps(10)) < 1000
    assert integrator.state[2] == pytest.approx(1000 * (1 - math.exp(-1)), rel=1e-6)


def test_fast_commuting_is_the_limit_of_residence_times():
    towns = {"names": "AB", "beta": [0.8, 0.1], "initial": {"I": {"A": 10}}}
    fast = {"kind": "commute", "leave": [[0, 1e6], [3e6, 0]], "return": 3e6}
    shared = {"kind": "residence", "share": [[0, 0.25], [0.5, 0]]}
    cases = [final(solved(sir(mobility=mobility, **towns)), "cases") for mobility in (fast, shared)]
    assert cases[0] == pytest.approx(cases[1], rel=1e-5)


def test_a_trough_far_below_one_person_keeps_its_relative_accuracy():
    flows = {"-> I": "20 * (t > 10) * I", "I ->": "20 * (t < 10) * I"}
    infected = solved(scenario(flows, end=20, every=10, initial={"I": 5})).I
    assert infected.tolist() == pytest.approx([5, 5 * math.exp(-200), 5], rel=1e-6, abs=0)


def test_a_cut_off_stops_a_flow_at_the_moment_its_source_is_empty():
    table = solved(scenario({"S -> I": "300 * (S > 0)", "I -> R": "I"}, every=1))
    assert table.S.tolist() == pytest.approx([1000, 700, 400, 100] + [0] * 7, abs=1e-9)
    assert table.S.min() == 0
    assert final(table, "I") == pytest.approx(300 * (1 - math.exp(-10 / 3)) * math.exp(-20 / 3), rel=1e-8)


def test_a_cut_off_passes_on_a_small_inflow_into_an_empty_source():
    table = solved(scenario({"S -> I": "300 * (S > 0)", "-> S": "50 + 500 * (t > 8)"}, every=1))
    assert table.cases[[4, 8, 10]].tolist() == pytest.approx([1200, 1400, 2000], rel=1e-7)
    assert table.S[[6, 10]].tolist() == pytest.approx([0, 500], abs=1e-4)


def test_an_intervention_holds_the_infected_at_its_threshold():
    table = solved(sir(flows={"S -> I": "beta * (1 - 0.9 * (I > 50)) * S * I / N"}, end=200, every=1))
    held = table.query("12 <= time <= 30")
    assert held.I.to_numpy() == pytest.approx(50, rel=1e-5)
    assert np.diff(held.cases) == pytest.approx(12.5, rel=1e-4)
    assert final(table, "I") < 1


def test_cases_can_set_off_an_intervention():
    assert fadeout.solve(sir(flows={"S -> I": "beta * (cases < 100) * S * I / N"})).cases == pytest.approx(100)


def test_a_count_that_empties_in_finite_time_stays_at_zero():
    table = solved(scenario({"I -> R": "2 * sqrt(I)"}, every=1, initial={"I": 25}))
    assert table.I.tolist() == pytest.approx([25, 16, 9, 4, 1] + [0] * 6, abs=1e-6)
    assert table.I.min() >= 0


def test_a_root_of_an_emptying_count_does_not_stall_the_solver():
    process = fadeout.load("two-regions-general", p=0.5, saturation=0, **{"lattice.sites": 6}).process
    integrator = Integrator(MeanField(process), process.start)
    assert sum(1 for _ in islice(integrator.steps(40), 3000)) < 3000
    assert integrator.state[-12:].sum() == pytest.approx(10_000 - process.start[1].sum())


def test_a_rate_that_touches_zero_is_not_taken_for_a_negative_one():
    logistic = scenario({"-> S": "5 * S * (1 - S / 1000)"}, population=10, end=400)
    assert final(solved(logistic), "S") == pytest.approx(1000)


@pytest.mark.parametrize(
    ("flows", "message"),
    [
        ({"-> S": "S * S"}, r"past t = 0\.001.*without bound"),
        ({"S -> R": "sqrt(5 - t) * S"}, r'"S -> R": the rate is not finite .* at t = 5'),
    ],
)
def test_an_ode_that_ceases_to_exist_is_reported(flows, message):
    with pytest.raises(fadeout.ScenarioError, match=message):
        fadeout.solve(scenario(flows))


def test_the_peak_is_found_between_outputs():
    summary = fadeout.solve(sir()).summary["ode"]
    assert summary["peak"] == pytest.approx(1000 - 500 * (1 + math.log(990 / 500)), rel=1e-8)


def test_scale_multiplies_the_solution():
    mass_action = sir(flows={"S -> I": "5e-4 * S * I * (cases < 300)", "-> S": "2"}, every=10)
    once, scaled = solved(mass_action), solved(fadeout.load(mass_action | {"scale": 4}, scale=2.5))
    assert scaled[[*"SIR", "cases"]].to_numpy() == pytest.approx(10 * once[[*"SIR", "cases"]].to_numpy(), rel=1e-7)


@pytest.mark.parametrize("name", ["commuter-contacts", "residence-time", "gravity", "overload", "worm", "two-regions"])
def test_the_jacobian_is_that_of_finite_differences(name):
    system = MeanField(fadeout.load(name).process)
    random = np.random.default_rng(1)
    state, direction = random.uniform(100, 1000, system.cells), random.normal(size=system.cells)
    ahead, behind = (system.derivative(system.values_at_start(state + step * direction)) for step in (1e-2, -1e-2))
    slope = system.jacobian(system.values_at_start(state)) @ direction
    assert slope == pytest.approx((ahead - behind) / 2e-2, abs=1e-6 * abs(slope).max())


@pytest.mark.parametrize(
    ("day", "pulses"),
    [([50] * 7 + [150, 50], 1), ({"times": [0, 200], "values": [100, 300]}, 2)],
    ids=["one patch", "steps"],
)
def test_a_smooth_pulse_is_found_in_any_patch_and_after_any_step(day, pulses):
    pulse = {"S -> I": "S * exp(-((t - day) / 0.05) ** 2) / 0.05 / sqrt(pi)"}
    table = solved(scenario(pulse, names="ABCDEFGHJ", end=365, parameters={"day": day}))
    assert final(table, "S") == pytest.approx(1000 * math.exp(-pulses))


def test_a_rate_that_a_threshold_turns_negative_is_refused():
    with pytest.raises(fadeout.ScenarioError, match=r"negative.*'city'|'city'.*negative"):
        fadeout.solve(fadeout.load("alarm", cut=1.5))
