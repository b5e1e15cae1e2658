"""Roundings, `ifelse` and `sum`, from the parser to the ODE and the engines."""

import math
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fadeout
from abm.engines import automatic
from abm.transitions import Transitions
from patchmodel.formulas.nodes import in_order
from tests.patchmodel.read_back import per_patch
from tests.support import final, refusal, scenario, sir


def solved(source, column):
    return final(fadeout.solve(source).trajectories, column)


def births(rate, **options):
    return scenario({"-> R": rate}, **options)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("floor(2.7) + ceil(2.1) + floor(-0.5)", 4),
        ("round(index - 0.5) + round(-2.5) + 2", [1, 2, 3]),
        ("log10(1000) + tanh(0) + pow(2, 3)", 11),
        ("ifelse(index - 2, 5, 7)", [5, 7, 5]),
        ("ifelse(index > 1, 1 / (index - 1), 9) + ifelse(0, log(-1), 0)", [9, 1, 0.5]),
        ("ifelse((index > 1) + (index > 2), 4, 0)", [0, 4, 4]),
        ("index / sum(index) + sum(2)", [6 + 1 / 6, 6 + 2 / 6, 6.5]),
    ],
)
def test_values(text, expected):
    assert per_patch(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rate", "steps"),
    [
        ("floor(t / 4)", [4, 8]),
        ("ceil(t / 4)", [4, 8]),
        ("round(t / 4)", [2, 6]),
        ("floor(t / (4 + index))", [5, 6]),
        ("floor(floor(t) / 4.5)", range(1, 10)),
        ("floor(sqrt(t))", [1, 4, 9]),
        ("floor(t * population / sum(population) / 4)", [8]),
    ],
)
def test_a_rounding_of_time_is_steps(rate, steps):
    assert fadeout.load(births(rate, names="AB")).process.timeline.edges.tolist() == [0, *steps, 10]


@pytest.mark.parametrize("rate", ["t - 7 * floor(t / 7)", "floor(t) % 7 < 5", "ifelse(round(t) % 7 < 5, 1, 2)"])
def test_the_period_of_a_rounding(rate):
    assert fadeout.load(births(rate, end=30)).process.period == 7
    assert fadeout.load(births(f"({rate}) + floor(t / 7)", end=30)).process.period is None


@pytest.mark.parametrize(
    ("rate", "period"),
    [
        *[(rate, 50) for rate in ("abs(s)", "s^2", "c^4", "3 * s * s", "1 + s * c", "abs(2 * s - c)", "abs(s^3)")],
        *[(rate, 100) for rate in ("1 + s^3", "abs(s + 0.5)", "1 + s * abs(s)", "1 + s^2 + c", "max(s, 0)")],
        ("1 + s * sin(pi * t / 25)", 100),
        ("abs(sin(pi * t / 50 + s))", 100),
    ],
)
def test_the_period_of_a_sine_without_its_sign(rate, period):
    rate = re.sub(r"\b[sc]\b", lambda name: {"s": "sin", "c": "cos"}[name[0]] + "(pi * t / 50)", rate)
    assert fadeout.load(births(rate, end=300)).process.period == period


def test_steps_and_totals_in_every_engine(engine):
    """Births at rates that no event changes are Poisson."""
    flows = {"-> X": "9 * floor(t / (2 + index))", "-> Y": "5 * (t % 7)", "-> Z": "ifelse(t > 4, ceil(sum(S) / 7), 0)"}
    source = scenario(flows, "SXYZ", [], names="AB", population=[10, 20])
    last = fadeout.simulate(source, 100, seed=1, engine=engine).statistics.query(
        "time == 10 and state in ('X', 'Y', 'Z')"
    )
    expected = [{"X": 108 if row.patch == "A" else 72, "Y": 145, "Z": 30}[row.state] for row in last.itertuples()]
    assert last.ode.tolist() == pytest.approx(expected, rel=1e-8)
    assert (abs(last["mean"] - expected) < 4 * np.sqrt(last.ode / 100)).all()


def test_the_ode_finds_each_step_of_a_count():
    source = scenario({"-> R": "1 + floor(R)"}, end=sum(1 / step for step in range(1, 21)))
    assert solved(source, "R") == pytest.approx(20, rel=1e-8)


@pytest.mark.parametrize(
    ("outflow", "level"),
    [
        ("10 * floor(R / 5)", 15),
        ("10 * ceil(R / 5)", 10),
        ("10 * round(R / 5)", 12.5),
        ("ifelse(R > 12, 40, 0)", 12),
        ("ifelse((R > 12) * (t > 1), 40, 0)", 12),
        ("ifelse(floor(R / 12), 40, 0)", 12),
        ("40 * (round(R / 5) > 2)", 12.5),
        ("40 - 40 * (ceil(R / 5) <= 2)", 10),
    ],
)
def test_the_ode_slides_along_a_step(outflow, level):
    ode = fadeout.solve(scenario({"-> R": "25", "R -> I": outflow})).trajectories
    assert (final(ode, "R"), final(ode, "I")) == (pytest.approx(level, rel=1e-5), pytest.approx(250 - level, rel=1e-5))


def test_the_ode_averages_over_a_million_steps():
    source = scenario({"S -> R": "floor(S)"}, population=1e6, end=5)
    assert solved(source, "S") == pytest.approx(0.5 + 1e6 * math.exp(-5), rel=1e-5)


def test_a_rounded_force_of_infection_has_no_r0_and_a_rounded_factor_keeps_it():
    assert fadeout.solve(sir(flows={"S -> I": "beta * S * floor(I / 9) * 9 / N"}, end=1)).summary["r0"] is None
    assert fadeout.solve(sir(beta="0.5 + floor(I / 50)", end=1)).summary["r0"] == pytest.approx(2)


@pytest.mark.parametrize("force", ["round(I / 2)", "ifelse(I > 0, I, 9) / 2", "sum(I) * 0.9 ^ floor(I / 5) / 4"])
def test_each_case_has_an_infector(force):
    source = sir(flows={"S -> I": f"S * {force} / N"}, names="AB", population=100, end=3)
    cases = fadeout.simulate(source, 1, seed=1, engine="mesa", line_list=True).infections.query("time > 0")
    assert len(cases) > 10
    assert cases.infector.notna().all()


def test_a_conserved_count_stays_on_its_step():
    assert solved(sir(beta="0.05 * floor(N / 100)"), "cases") == pytest.approx(solved(sir(), "cases"), rel=1e-9)


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"scale": 3},
        {"mobility": {"kind": "commute", "leave": "0.1 * (sum(S) > 1)", "return": 1}},
        {"mobility": {"kind": "residence", "share": "0.2 + 0.1 * sin(t)"}},
        {"lattice": {"length": [4, 9], "sites": 3}},
    ],
)
def test_a_sum_counts_everyone_once(sections):
    flows = {"S -> I": "S * sum(S + I + R) / sum(population)", "I -> R": "I * sum(N) / 40"}
    source = scenario(flows, names="AB", population=[10, 30], end=1, **sections)
    assert solved(source, "I").sum() == pytest.approx(40 * sections.get("scale", 1) / math.e)


def test_a_sum_mixes_the_patches_unless_they_are_isolated():
    flows = {"S -> I": "beta * S * sum(I) / sum(N)"}
    source = sir([0.25, 1], flows=flows, names="AB", population=[100, 300], initial={"I": "4 * N / sum(N)"})
    analysis = fadeout.analyze(source)
    assert (analysis.r0, analysis.r0_isolated) == (pytest.approx(3.25), pytest.approx({"A": 1, "B": 4}))

    def slope(_, state):
        infections = np.array([0.25, 1]) * state[:2] * state[2] / 400
        return [*-infections, infections.sum() - 0.25 * state[2]]

    assert solved(source, "S") == pytest.approx(solve_ivp(slope, (0, 60), [99, 297, 4], rtol=1e-10).y[:2, -1], rel=1e-5)


def test_a_fixed_sum_is_a_number():
    assert fadeout.load(sir(end="sum(population) / 100", every=1, names="AB")).times[-1] == 20


@pytest.mark.parametrize(
    ("text", "words"), [("sum(M)", "sum(M @ 1)"), ("sum(I * x)", "cannot depend on x"), ("sum(I, 2)", "one argument")]
)
def test_what_cannot_be_summed(text, words):
    source = births(text, names="AB", parameters={"M": [[0, 1], [1, 0]]}, lattice={"length": 1, "sites": 2})
    assert words in refusal(source)


def test_a_sum_over_many_patches_is_small_and_left_to_leap():
    source = sir(flows={"S -> I": "beta * S * sum(I) / sum(N)"}, names=map(str, range(5000)), end=0.01)
    loaded = fadeout.load(source)
    assert max(node.size or 1 for node in in_order(flow.rate for flow in loaded.process.flows)) == 5000
    assert automatic.choice(loaded.process, events=10) == "leap"
    with pytest.raises(fadeout.ScenarioError, match="leap"):
        Transitions(loaded.process)
