"""How [stages] is read, and its ODE and theory against the same stages written out as compartments."""

import re

import numpy as np
import pytest
from scipy import stats

import fadeout
from tests.support import final, refusal, scenario, sir

RATES = [[0, 0.3], [0.1, 0]]
LINE = {"length": 4, "sites": 4, "diffusion": {"I": 0.2, "S": 0.1}, "jump": {"I": 0.02}}
SEIRS = {
    "S -> E": "contact * S * I / N",
    "E -> I": "sigma * E",
    "I -> R": "gamma * I",
    "R -> S": "0.05 * R",
    "I ->": "min(0.02 * I, 1)",
    "-> S": "0.01 * population / 4",
    "S ->": "0.01 * S",
}
CHAINS = {"E -> I": 2, "I -> R": 3, "R -> S": 2}


def written_out(source):
    """The scenario with a compartment for each stage, as a user would have to write it without [stages]."""
    lengths = {arrow[0]: count for arrow, count in source["stages"].items()}
    parts = {name: [f"{name}{stage}" for stage in range(lengths.get(name, 1))] for name in source["disease"]["states"]}

    def summed(text):
        return re.sub(r"\b[SEIR]\b", lambda match: f"({' + '.join(parts[match[0]])})", text)

    def by_compartment(value):
        if not isinstance(value, dict):
            return value
        return {part: by_compartment(entry) for key, entry in value.items() for part in parts.get(key, [key])}

    flows = {}
    for arrow, rate in source["flows"].items():
        start, end = (side.strip() for side in arrow.split("->"))
        first, chain = parts[end][0] if end else "", parts.get(start, [""])
        if arrow in source["stages"]:
            for part, following in zip(chain, [*chain[1:], first], strict=True):
                flows[f"{part} -> {following}"] = f"{len(chain)} * {rate.removesuffix(start)} {part}"
        elif rate.endswith(f"* {start}") and start:
            flows |= {f"{part} -> {first}": rate.removesuffix(start) + part for part in chain}
        else:
            for part in chain:
                flows[f"{part} -> {first}"] = summed(rate) + f" * {part} / {summed(start)}" * (len(chain) > 1)
    return {
        key: by_compartment(value) if key in ("mobility", "lattice") else value for key, value in source.items()
    } | {
        "stages": {},
        "flows": flows,
        "initial": {parts[name][0]: count for name, count in source["initial"].items()},
        "disease": {
            "states": [part for chain in parts.values() for part in chain],
            "infected": [part for name in source["disease"]["infected"] for part in parts[name]],
        },
    }


def seirs(**sections):
    parameters = {"contact": [0.9, 0.5], "sigma": 0.5, "gamma": [0.25, 0.2]} | sections.pop("parameters", {})
    options = {"states": "SEIR", "infected": "EI", "names": "AB", "end": 40, "every": 10, "initial": {"I": [3, 0]}}
    return scenario(SEIRS | sections.pop("flows", {}), parameters=parameters, **options | {"stages": CHAINS} | sections)


SPACES = {
    "alone": seirs(scale=3),
    "migrate": seirs(mobility={"kind": "migrate", "rate": {"S": RATES, "I": 0.05}}),
    "commute": seirs(mobility={"kind": "commute", "leave": {"I": RATES, "S": 0.1}, "return": 1, "start": "settled"}),
    "residence": seirs(mobility={"kind": "residence", "share": {"S": RATES, "I": 0.2}}),
    "lattice": seirs(lattice=LINE, mobility={"kind": "migrate", "rate": RATES}, initial={"I": ["x < 1", 0]}),
    "three indices": seirs(
        flows={"S -> E": "S * (contact @ I) / N"},
        parameters={"contact": np.linspace(0.4, 1.1, 8).reshape(2, 2, 2)},
        mobility={"kind": "commute", "leave": RATES, "return": 1},
    ),
    "many stages": seirs(
        flows={"I ->": "0.02 * I"},
        stages={"E -> I": 8, "I -> R": 8},
        mobility={"kind": "commute", "leave": RATES, "return": 1},
        scale=3,
    ),
    "staged deaths": seirs(flows={"I ->": "0.1 * I"}, stages={"I ->": 3, "S ->": 2}),
}


@pytest.mark.parametrize("name", SPACES)
def test_the_ode_is_that_of_the_stages_written_out(name):
    short, long = (fadeout.solve(source).trajectories for source in (SPACES[name], written_out(SPACES[name])))
    assert list(short) == ["time", "patch", *"SEIR", "cases"]
    for name in [*"SEIR", "cases"]:
        assert short[name].tolist() == pytest.approx(long.filter(regex=f"^{name}").sum(axis=1).tolist(), 1e-5, 1e-6)


@pytest.mark.parametrize("stages", [1, 2, 30])
def test_the_waiting_time_is_erlang_with_the_same_mean(stages):
    waiting = scenario({"I -> R": "I / 4"}, every=1, initial={"I": 1000}, stages={"I -> R": stages})
    left = fadeout.solve(waiting).trajectories
    assert left.I.tolist() == pytest.approx(1000 * stats.gamma(stages, scale=4 / stages).sf(left.time), abs=1e-3)


def test_competing_exits_keep_their_probabilities_and_the_mean():
    flows, stages = {"I -> R": "0.2 * I", "I -> D": "0.05 * I"}, {"I -> R": 3, "I -> D": 3}
    counts = fadeout.solve(scenario(flows, "SIRD", initial={"I": 1000}, stages=stages)).trajectories
    assert final(counts, "D") == pytest.approx(200 * stats.gamma(3, scale=4 / 3).cdf(10), 1e-6)


@pytest.mark.parametrize("death", ["0.1 * I", "min(0.1 * I, 5)"])
def test_another_exit_acts_on_all_stages(death):
    r0 = fadeout.analyze(sir(flows={"I ->": death}, stages={"I -> R": 4})).r0
    assert r0 == pytest.approx(0.5 / 0.1 * (1 - (1 / (1 + 0.1)) ** 4))


def test_staged_waning_leaves_everyone_susceptible_for_r0():
    waning = sir(flows={"R -> S": "0.01 * R"}, stages={"R -> S": 5, "I -> R": 2}, initial={"I": 1, "R": 300})
    analysis = fadeout.analyze(waning)
    assert analysis.r0 == pytest.approx(2)
    assert analysis.endemic["counts"]["A"] == pytest.approx({"S": 500, "I": 500 / 26, "R": 500 * 25 / 26})


def test_theory_at_the_endemic_state_is_that_of_the_stages_written_out():
    source = seirs(flows={"I ->": "0.02 * I"}, mobility={"kind": "migrate", "rate": RATES})
    short, long = fadeout.analyze(source), fadeout.analyze(written_out(source))
    for quantity in ("r0", "r0_isolated", "growth_rate", "outbreak_probability", "outbreak_probability_by_patch"):
        assert getattr(short, quantity) == pytest.approx(getattr(long, quantity))
    assert short.endemic["period"] == pytest.approx(long.endemic["period"])
    assert short.fluctuations["infected_sd"] == pytest.approx(long.fluctuations["infected_sd"])
    assert list(short.fluctuations["sd"]["B"]) == [*"SEIR"]
    assert short.fluctuations["sd"]["B"]["S"] == pytest.approx(long.fluctuations["sd"]["B"]["S0"])


def test_linear_noise_gives_the_binomial_deviation_of_the_whole_compartment():
    waiting = scenario({"I -> R": "I / 4"}, every=2, initial={"I": 1000}, stages={"I -> R": 3})
    spread = fadeout.analyze(waiting).deviations.query("state == 'I'")
    left = stats.gamma(3, scale=4 / 3).sf(spread.time)
    assert spread.sd.tolist() == pytest.approx(np.sqrt(1000 * left * (1 - left)), 1e-3)


def test_the_master_equation_follows_the_stages():
    pair = fadeout.analyze(sir(1, 1, population=2, initial={"I": 1}, stages={"I -> R": 3}))
    assert pair.final_size_law["probability"][0] == pytest.approx((1 + 0.5 / 3) ** -3)
    sis = scenario({"S -> I": "2 * S * I / N", "I -> S": "I"}, "SI", population=12, initial={"I": 1})
    means = fadeout.analyze(sis | {"stages": {"I -> S": 2}}).quasi_stationary["mean"]
    assert list(means) == ["S", "I"]
    assert sum(means.values()) == pytest.approx(12)


def test_a_front_moves_as_with_the_stages_written_out():
    source = sir(lattice={"length": 50, "sites": 25, "diffusion": {"I": 1}}, stages={"I -> R": 3}, initial={"I": 0.1})
    speed = fadeout.analyze(source).wave_speed
    assert speed == pytest.approx(fadeout.analyze(written_out(source)).wave_speed)
    assert speed > 1.05  # it is 1 without stages


def test_check_shows_the_users_compartments():
    description = fadeout.check(SPACES["residence"])
    assert description["stages"] == CHAINS
    assert description["patches"]["A"]["start"] == {"S": 997, "E": 0, "I": 3, "R": 0}
    assert [rates["states"] for rates in fadeout.check(SPACES["migrate"])["mobility"]["rates"].values()] == [
        ["S"],
        ["I"],
    ]


def test_stages_follow_parameters_and_settings():
    source = sir(parameters={"k": 2}, stages={"I->R": "k"})
    assert fadeout.load(source, k=3.0).process.compartments == (*"SIIIR",)
    assert fadeout.load(source, **{'stages."I -> R"': 1}).process.compartments == (*"SIR",)
    assert fadeout.load(sir(), **{"stages.I -> R": 2}).process.infected == (1, 2)


@pytest.mark.parametrize("rate", ["I / 4", "0.1 * I + I * 0.2", ["0.1 * I", "0.2 * I"], {"A": "I"}, "index * I", 0])
def test_any_constant_per_capita_rate_can_have_stages(rate):
    assert fadeout.load(sir(names="AB", flows={"I -> R": rate}, stages={"I -> R": 2})).process.has_stages


STEPS = {"times": [0, 5], "values": ["0.1 * I", "0.2 * I"]}


@pytest.mark.parametrize(
    ("flows", "stages", "message"),
    [
        ({}, {"S -> I": 2}, 'stages."S -> I": only a flow at a constant rate per person can have stages'),
        ({}, {"S -> I": 1}, 'flows."S -> I" is not a fixed multiple of S'),
        ({"I -> R": "min(I, 5)"}, {"I -> R": 2}, "is not a fixed multiple of I"),
        ({"I -> R": "I * t"}, {"I -> R": 2}, "varies in time"),
        ({"I -> R": STEPS}, {"I -> R": 2}, "varies in time"),
        ({"I -> R": "gamma"}, {"I -> R": 2}, "write 'gamma * I'"),
        ({"I ->": "0.1"}, {"I -> R": 2}, "must vanish when no I is left"),
        ({"-> S": "1"}, {"-> S": 2}, "a birth has no waiting time"),
        ({}, {"I -> S": 2}, "there is no such flow; choose from 'I -> R'"),
        ({}, {"I": 2}, "this is not a flow"),
        ({}, {"I -> R": 2, "I->R": 2}, "give it once"),
        ({"I ->": "I"}, {"I -> R": 2, "I ->": 3}, "a compartment has only one chain"),
        ({}, {"I -> R": 2.5}, "a whole number of stages, 1 or more, not 2.5"),
        ({}, {"I -> R": 0}, "a whole number of stages"),
        ({}, {"I -> R": [2]}, "expected a single number"),
        ({}, {"I -> R": 10**9}, "more than the limit of 100"),
    ],
)
def test_what_cannot_have_stages_is_refused(flows, stages, message):
    assert message in refusal(sir(flows=flows, stages=stages))
