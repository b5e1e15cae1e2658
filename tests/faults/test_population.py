"""Compartments outside the population, and a start that is spread over the stages."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import fadeout
from fadeout.app.launch import scaled_down
from fadeout.app.live import LiveRun, RunSettings
from fadeout.app.picture import Picture
from tests.support import assert_mean, assert_share, final, largest_z, refusal, scenario

MODELS = Path(__file__).parent / "models"
KEY = "disease.not_in_population"
CHOLERA = {"S -> I": "S * W / N", "I -> R": "I", "-> W": "2 * I", "W ->": "W"}
ONE_WAY = [[0, 1], [0, 0]]


def model(flows, states, infected, outside, **options):
    disease = {"not_in_population": list(outside), **options.pop("disease", {})}
    return scenario(flows, states, infected, disease=disease, **options)


def cholera(flows=None, **options):
    return model(CHOLERA | (flows or {}), "WSIR", "IW", "W", **{"initial": {"I": 5}, "population": 200} | options)


def ross_macdonald(**options):
    """A person infects 4 mosquitoes, and a mosquito 0.75 people."""
    flows = {"S -> I": "0.75 * Y * S / N", "I -> R": "I", "X -> Y": "4 * X * I / N", "Y -> X": "Y"}
    return model(flows, "XYSIR", "IY", "XY", **{"initial": {"I": 1, "X": "population"}} | options)


def simulate(source, runs, engine, **options):
    return fadeout.simulate(source, runs, engine=engine, seed=1, workers=1, **options)


@pytest.mark.parametrize(("name", "outside", "cases"), [("reservoir-counted", "W", 7962), ("dead-in-n", "D", 9572)])
def test_the_right_cases_in_the_ode_and_every_engine(name, outside, cases, engine):
    loaded = fadeout.load(MODELS / f"{name}.toml", **{KEY: [outside]})
    assert fadeout.solve(loaded).cases == pytest.approx(cases, abs=0.5)
    assert loaded.major == pytest.approx(10_000 ** (2 / 3))
    scale, runs = {"mesa": (0.05 if outside == "W" else 0.3, 3), "exact": (1, 5), "leap": (100, 5)}[engine]
    seeded = fadeout.load(loaded, **{"initial.I": max(10, 12 / scale)})
    ensemble = simulate(seeded, runs, engine, scale=scale)
    assert ensemble.outcomes.cases.mean() / scale == pytest.approx(cases, rel=0.08 if engine == "mesa" else 0.02)
    assert ensemble.outcomes.peak.max() < 3000 * scale


def test_host_and_vector_have_the_thresholds_of_ross_and_macdonald():
    analysis = fadeout.analyze(ross_macdonald())
    assert analysis.r0 == pytest.approx(3**0.5)
    assert analysis.type_reproduction_number == pytest.approx(3)
    size = analysis.final_size["A"]
    assert size == pytest.approx(fadeout.solve(ross_macdonald(end=200)).cases + 1)


@pytest.mark.parametrize(("seed", "fade_out"), [("I", 1.75 / (0.75 * 5)), ("Y", 5 / (4 * 1.75))])
def test_outbreaks_through_vectors_have_the_probability_of_bartlett(seed, fade_out, engine):
    # The flows stop at the major threshold, which spares the rest of each outbreak.
    source = ross_macdonald(population=3000, end=40, initial={seed: 1, "X": "population"}, disease={"major": 12})
    assert fadeout.analyze(source).outbreak_probability == pytest.approx(1 - fade_out, abs=1e-3)
    source["flows"]["S -> I"] += " * (cases < 12)"
    assert_share(simulate(source, 150 if engine == "mesa" else 2000, engine).outcomes.major, 1 - fade_out)


def test_the_peak_is_of_people_and_extinction_waits_for_the_reservoir(engine):
    source = model({"I -> R": "I", "W ->": "0.5 * W"}, "SIRW", "IW", "W", population=2, initial={"I": 1, "W": 3}, end=4)
    ensemble = simulate(source, 600, engine)
    assert set(ensemble.outcomes.peak) == {1}
    assert ensemble.ode.curves.peak == 1
    for time in 2, 4:
        assert_share(ensemble.outcomes.extinct_at <= time, (1 - np.exp(-time)) * (1 - np.exp(-time / 2)) ** 3)


def test_a_reservoir_that_infects_nobody_makes_no_peak(engine):
    source = model({"-> W": "5 * (t < 1)", "W ->": "W"}, "SIW", "IW", "W", population=2, end=40)
    outcomes = simulate(source, 20, engine).outcomes
    assert not outcomes[["cases", "peak"]].any(axis=None)
    assert outcomes.extinct_at.notna().all()
    assert outcomes.extinct_at.median() > 1


def test_the_master_equation_agrees_with_the_runs(engine):
    source = ross_macdonald(population=4, end=200)
    analysis, outcomes = fadeout.analyze(source), simulate(source, 600, engine).outcomes
    assert_mean(outcomes.extinct_at, analysis.mean_extinction_time)
    assert analysis.final_size_law["cases"] == [0, 1, 2, 3]
    assert_share(outcomes.cases == 0, analysis.final_size_law["probability"][0])


def test_the_quasi_stationary_prevalence_is_of_people():
    source = ross_macdonald(population=4)
    source["flows"]["I -> S"] = source["flows"].pop("I -> R")
    law = fadeout.analyze(source).quasi_stationary
    assert law["infected"] == [0, 1, 2, 3, 4]
    assert np.dot(law["infected"], law["probability"]) == pytest.approx(law["mean"]["I"])


def test_the_noise_of_prevalence_is_of_people():
    noise = fadeout.analyze(cholera({"R -> S": "0.2 * R"}, population=1e5)).fluctuations
    assert noise["infected_sd"] == pytest.approx(noise["sd"]["A"]["I"])


def test_the_rest_goes_to_the_first_compartment_of_the_population():
    facts = fadeout.check(cholera(initial={"I": 5, "W": "50 * N"}))
    assert facts["patches"]["A"]["start"] == {"W": 10_000, "S": 195, "I": 5, "R": 0}
    assert (facts["not_in_population"], facts["major_threshold"]) == (["W"], pytest.approx(200 ** (2 / 3)))


def test_rounding_keeps_the_population(engine):
    source = model({}, "SWI", "I", "W", population=3, initial={"I": 0.5, "W": 0.5})
    runs = simulate(source, 30, engine).trajectories
    assert set(runs.S + runs.I) == {3}


SPACES = {
    "commute": {"mobility": {"kind": "commute", "leave": ONE_WAY, "return": 1}},
    "migrate": {"mobility": {"kind": "migrate", "rate": ONE_WAY}},
    "residence": {"mobility": {"kind": "residence", "share": 0.5}},
}


@pytest.mark.parametrize("kind", SPACES)
def test_they_stay_put_unless_named(kind):
    source = model({"S -> I": "0.01 * S * W"}, "WSI", "IW", "W", names="AB", population=[0, 10], **SPACES[kind])
    source["initial"] = {"W": {"A": 50}}
    exposed = 0.5 if kind == "residence" else 0  # the share of their time that B's residents spend by A's water
    assert fadeout.solve(source).cases == pytest.approx(10 * (1 - np.exp(-5 * exposed)), abs=1e-4)
    key = list(source["mobility"])[1]
    source["mobility"] = source["mobility"] | {key: {"W": source["mobility"][key]}}
    assert fadeout.solve(source).cases > 5


def test_a_commuter_sheds_where_they_are_and_dies_as_a_resident(engine):
    flows = {"-> W": "3 * I", "I -> D": "I * (index == 2)", "S -> E": "S * D * (t > 30)"}
    mobility = {"kind": "commute", "leave": {"I": ONE_WAY}, "return": 1}
    source = model(flows, "SEIDW", "EID", "DW", names="AB", population=5, initial={"I": [2, 0]}, mobility=mobility)
    ensemble = simulate(fadeout.load(source, **{"time.end": 60}), 100, engine)
    means = ensemble.statistics.query("time == 60").set_index(["state", "patch"])
    assert means["mean"]["D"].tolist() == [2, 0]
    assert means["mean"]["cases"].tolist() == [0, 5]  # the dead stay where they died
    assert means.ode["W"].tolist() == pytest.approx([12, 6], rel=1e-4)
    assert_mean(final(ensemble.trajectories.query("patch == 'B'"), "W"), 6)


@pytest.mark.parametrize("kind", [*SPACES, "lattice"])
def test_linear_flows_in_and_out_of_the_population_follow_the_ode(kind, engine):
    flows = {"I -> D": "0.5 * I", "-> W": "I", "W -> I": "0.2 * W", "W ->": "0.6 * W", "D -> W": "0.3 * D"}
    lattice = {"length": 1, "sites": 3, "diffusion": {"W": 0.03, "I": 0.02}, "boundary": "absorb"}
    space = SPACES.get(kind, {"lattice": lattice, "mobility": {"kind": "migrate", "rate": {"W": 0.3}}})
    options = {"names": "AB", "population": 20, "end": 3, "every": 1, "initial": {"I": [12, 0], "W": 6}, **space}
    source = model(flows, "DSWI", "IW", "DW", stages={"D -> W": 2}, disease={"seed_stages": "even"}, **options)
    assert largest_z(simulate(source, 200, engine)) < 4.5


def test_the_agents_are_the_population():
    class Model(fadeout.Epidemic):
        deaths = births = 0

        def on_death(self, person):
            self.deaths += 1

        def on_birth(self, person):
            self.births += 1

    flows = {"I -> D": "I", "L -> S": "L"}
    source = model(flows, "SIDLW", "I", "DLW", population=10, end=50, initial={"I": 4, "L": 3, "W": 1e9})
    run = Model(source, seed=1)
    assert len(run.agents) == 10
    next(person for person in run.agents if person.state == "S").state = "D"
    run.run_model()
    assert (run.deaths, run.births, len(run.agents)) == (5, 3, 8)
    assert [run.count(name) for name in "DLW"] == [5, 0, 1e9]
    with pytest.raises(ValueError, match="holds no people"):
        run.add_person("W", "A")


def test_a_case_from_the_reservoir_has_no_infector_and_the_line_list_says_so():
    ensemble = simulate(cholera(), 2, "mesa", line_list=True)
    assert len(ensemble.infections) == 10 + ensemble.outcomes.cases.sum() > 50
    assert ensemble.infections.infector.isna().all()
    assert any("W has no infector" in note for note in ensemble.summary["notes"])
    with pytest.warns(UserWarning, match="W has no infector"):
        assert not ensemble.line_list.offspring.offspring.any()


def test_infectiousness_scales_shedding_in_the_runs_and_the_theory():
    traits = {"infectiousness": {"shape": 0.3}}
    source = cholera({"-> W": "4 * I"}, population=300, initial={"I": 1}, end=40, traits=traits, disease={"major": 25})
    probability = fadeout.analyze(source).outbreak_probability
    assert probability < 0.7 * fadeout.analyze(source | {"traits": {}}).outbreak_probability
    mild = fadeout.load(source, **{"traits.infectiousness.shape": 2})
    stepped = fadeout.load(mild, **{"flows.W ->": "W * (1 + 1e-6 * (t > 1))"})  # which takes the equations in time
    constant = fadeout.analyze(mild).outbreak_probability
    assert fadeout.analyze(stepped).outbreak_probability == pytest.approx(constant, abs=1e-3)
    source["flows"]["S -> I"] += " * (cases < 25)"
    assert_share(simulate(source, 400, "mesa").outcomes.major, probability)


def test_vectors_where_nobody_lives_infect_visitors():
    mobility = {"kind": "commute", "leave": ONE_WAY, "return": 1}
    source = ross_macdonald(names="AB", population=[2e4, 0], initial={"I": [1, 0], "X": [0, 2e4]}, mobility=mobility)
    source["flows"]["S -> I"] = "3 * Y * S / N"
    # An infected visitor infects mosquitoes at rate 8, and each of those 3 visitors on average.
    probability = brentq(lambda u: 1.5 * u - (1 - u) * 8 * 3 * u / (1 + 3 * u), 0.1, 1) / 2
    assert fadeout.analyze(source).outbreak_probability == pytest.approx(probability, abs=1e-4)


def test_a_trough_is_of_people_and_not_their_first_dip():
    assert np.isnan(fadeout.solve(cholera(end=30)).curves.trough).all()
    solution = fadeout.solve(cholera({"R -> S": "0.03 * R"}, end=100, every=0.1))
    lowest = solution.trajectories.query("time > 10").I.min()
    assert solution.curves.trough == pytest.approx([lowest], rel=1e-3)


def test_converge_does_not_depend_on_the_units_of_a_reservoir():
    errors = [
        fadeout.converge(cholera(flows, initial={"I": 40}), (1, 2), 200, seed=1, workers=1).summary["errors"]
        for flows in (
            {"S -> I": "0.1 * S * W / N", "-> W": "20 * I"},
            {"S -> I": "0.01 * S * W / N", "-> W": "200 * I"},
        )
    ]
    assert errors[0] == pytest.approx(errors[1], rel=0.25)


@pytest.mark.parametrize("space", [{}, {"lattice": {"length": 1, "sites": 4, "diffusion": 0.01}}])
def test_the_live_view_counts_and_draws_only_people(space):
    source = cholera({"W ->": "0", "S -> I": "0"}, population=1000, every=1, initial={"I": 5, "W": 1e7}, **space)
    small = scaled_down(fadeout.load(source), 100)
    assert small.divisor == 10
    assert small.scenario.process.start.sum(axis=1)[:3] == pytest.approx([1e6, 95, 5])
    run = LiveRun(lambda: RunSettings(small, 1, 100))
    run.step()
    assert not run.frame.fault
    assert Picture(small).png(run.frame)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({KEY: ["w"]}, "'w' is not a compartment"),
        ({KEY: list("WSIR")}, "leaves no population"),
        ({KEY: "W"}, "list"),
        ({"disease.seed_stages": "steady"}, "even"),
    ],
)
def test_bad_input_is_refused_by_its_key(settings, words):
    message = refusal(cholera(), **settings)
    assert next(iter(settings)) in message
    assert words in message


def test_an_infection_that_is_only_outside_the_population_gets_a_notice():
    loaded = fadeout.load(cholera(), **{"disease.infected": ["W"]})
    assert any("no cases" in each for each in loaded.notices)
    assert "no case or outbreak is counted" in simulate(loaded, 2, "mesa").verdict


def test_an_even_start_stays_at_the_endemic_state(engine):
    loaded = fadeout.load(MODELS / "stages-start.toml", **{"disease.seed_stages": "even", "time.end": 5})
    assert np.array_equal(loaded.process.start, loaded.process.residents)
    ensemble = simulate(loaded, 4, engine)
    assert ensemble.ode.trajectories.I.to_numpy() == pytest.approx(1000)
    assert ensemble.trajectories.query("time == 0").I.eq(1000).all()
    assert ensemble.outcomes.peak.max() < 1200
