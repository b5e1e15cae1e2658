"""Slips in the model as a whole get a notice whose fix works, and correct models get none."""

import json
import re
import tomllib
from pathlib import Path

import pytest

import fadeout
from fadeout.cli.check import show_description
from patchmodel.process import structure
from tests.docs.manual import PAGES, blocks, run_fadeout
from tests.support import final, refusal, scenario

MODELS = Path(__file__).parent / "models"
SIR = "S -> I: 0.4 * S * I / N; I -> R: 0.2 * I"
SEIR = "S -> E: 0.4 * S * I / N; E -> I: 0.5 * E; I -> R: 0.2 * I"
CHOLERA = "S -> I: 0.01 * S * W / N; I -> R: 0.2 * I; -> W: 20 * I; W ->: 0.5 * W"
MALARIA = (
    "Sh -> Ih: 0.2 * Sh * Iv / N; Ih -> Sh: 0.1 * Ih; "
    "-> Sv: 0.1 * (Sv + Iv); Sv -> Iv: 0.2 * Sv * Ih / N; Sv ->: 0.1 * Sv; Iv ->: 0.1 * Iv"
)
SEXES = "Sm -> Im: Sm * If / N; Sf -> If: Sf * Im / N; Im -> Sm: 0.2 * Im; If -> Sf: 0.2 * If"
NO_IMMUNE = "-> S: 0.02 * population; S -> I: 4 * S * I / population; I ->: I"
TB = "S -> L: 0.4 * S * I / N; L -> I: 0.1 * L; I -> R: 0.2 * I; R -> I: 0.01 * R"


def model(states, infected, flows, initial=None, outside="", **sections):
    flows = dict(map(str.strip, flow.split(":")) for flow in flows.split(";"))
    disease = {"not_in_population": outside.split()} | sections.pop("disease", {})
    sections = {"population": 10_000, "initial": initial or {infected.split()[-1]: 10}, "disease": disease} | sections
    return scenario(flows, states.split(), infected.split(), **sections)


def fault(name):
    return tomllib.loads((MODELS / f"{name}.toml").read_text("utf-8"))


def notice(source, **settings):
    (only,) = fadeout.load(source, **settings).notices
    return only


def followed(keys):
    """With the lines that the notices give."""
    settings = {}
    for line in re.finditer(r'\w+ = (\[.*?\]|".*?")', " ".join(fadeout.load(keys).notices)):
        ((key, value),) = tomllib.loads(line[0]).items()
        settings[f"{'initial' if key in keys['disease']['states'] else 'disease'}.{key}"] = value
    return fadeout.load(keys, **settings)


def cases(source):
    return final(fadeout.solve(source).trajectories, "cases").sum()


CORRECT = {
    "SEIR": model("S E I R", "E I", SEIR),
    "SIS": model("S I", "I", "S -> I: 0.4 * S * I / N; I -> S: 0.2 * I"),
    "SIRS with births": model("S I R", "I", f"{SIR}; R -> S: R / 99; -> S: N / 999; S ->: S / 999; R ->: R / 999"),
    "SIRV": model("S I R V", "I", f"{SIR}; S -> V: 0.01 * S; V -> I: 0.1 * V * I / N", {"I": 5, "V": 3000}),
    "vaccinated at birth": model("S I R V", "I", f"{SIR}; -> V: 0.001 * (S + I + R + V); V ->: 0.001 * V"),
    "vaccinated before": model("S I R V", "I", SIR, {"I": 5, "V": 3000}),
    "MSIR": model("S M I R", "I", f"{SIR}; -> M: 0.001 * R; M -> S: 0.01 * M"),
    "MSIR, M given": model("M S I R", "I", f"{SIR}; -> M: 0.001 * R; M -> S: 0.01 * M", {"M": 90, "S": 9900, "I": 10}),
    "SEIHR": model("S E I H R", "E I", f"{SEIR}; I -> H: 0.02 * I; H -> R: 0.1 * H"),
    "TB with relapse": model("S L I R", "L I", TB),
    "abortive infection and relapse": model("S L I R", "L I", f"{TB}; L -> R: 0.1 * L"),
    "reinfection": model("S I R", "I", f"{SIR}; R -> I: 0.1 * R * I / N"),
    "imports": model("S I R", "I", "S -> I: 0.4 * S * (I + 0.1) / N; I -> R: 0.2 * I; R -> S: 0.01 * R"),
    "two strains": model("S I J R", "I J", f"{SIR}; S -> J: 0.5 * S * J / N; J -> R: 0.2 * J"),
    "two risk groups": model(
        "S S2 I I2 R", "I I2", f"{SIR}; S2 -> I2: S2 * (I + I2) / N; I2 -> R: I2", {"S2": 2000, "I": 5}
    ),
    "men and women": model("Sm Im Sf If", "Im If", SEXES, {"Sf": 5000, "Im": 5}),
    "SI with removal": model("S I", "I", "S -> I: 0.4 * S * I / N; I ->: 0.2 * I"),
    "the immune left out": model("S I", "I", NO_IMMUNE, {"S": 2500, "I": 200}),
    "host and vector": model("Sh Ih Sv Iv", "Ih Iv", MALARIA, {"Sv": 50_000, "Ih": 5}, outside="Sv Iv"),
    "cholera": model("S I R W", "I W", CHOLERA, {"W": 0.5}, outside="W"),
    "the dead left out": model("S I R D", "I", f"{SIR}; I -> D: 0.1 * I", outside="D"),
    "the dead subtracted": model("S I R D", "I", SIR.replace("N", "(N - D)") + "; I -> D: 0.1 * I"),
    "the living written out": model("S I R D", "I", SIR.replace("N", "(S + I + R)") + "; I -> D: 0.1 * I"),
    "nobody dies": model("S I R D", "I", f"{SIR}; I -> D: 0 * I"),
    "a tally without N": model("S I R C", "I", SIR.replace("N", "population") + "; -> C: 0.2 * I"),
    "diagnosed": model("S I D R", "I D", f"{SIR}; I -> D: 0.1 * I; D -> R: 0.2 * D"),
    "diagnosed for life": model("S I R Diagnosed", "I", f"{SIR}; I -> Diagnosed: 0.1 * I"),
    "HIV with diagnosis": model("S I D", "D I", "S -> I: S * (I + D) / N; I -> D: I; I ->: I; D ->: D"),
    "fast progressors": model("S F I R", "F I", SEIR.replace("E", "F")),
    "recovery in two halves": model("S I R", "I", "S -> I: 0.4 * S * I / N; I ->: 0.2 * I; -> R: 0.2 * I"),
    "all counts given": model("S I R", "I", SIR, {"S": 9990, "I": 10}),
    "a seed on top": model("S I R", "I", SIR, {"S": "population", "I": 1}),
    "the rest as seeds": model("I R S", "I", SIR, {"S": 9990}),
    "the rest as immune": model("R S I", "I", SIR, {"S": 6000, "I": 10}),
    "all in shares": model("S I R", "I", SIR, {"S": 0.99, "I": 0.01}, population=1, scale=1e4),
    "a small share": model("S I R", "I", SIR, {"I": "1e-5 * population"}),
    "a few seeds in stages": model("S I R", "I", SIR, stages={"I -> R": 5}),
    "used through another": model(
        "S I R", "I", SIR, {"I": "b"}, population="c", parameters={"a": 2, "b": "a", "c": 99}
    ),
}


@pytest.mark.parametrize("name", CORRECT)
def test_a_correct_model_gets_no_notice_at_any_scale(name):
    assert [fadeout.load(CORRECT[name], scale=scale).notices for scale in (1, 0.01, 1000)] == [()] * 3


@pytest.mark.parametrize("name", fadeout.examples())
def test_no_example_gets_a_notice(name):
    assert not fadeout.load(name).notices


def test_the_public_cases_get_notices_only_of_their_tables(public_cases):
    for path in public_cases.glob("*.toml"):
        loaded = fadeout.load(path)
        assert loaded.notices == loaded.provenance.notices, path


def test_no_scenario_of_the_manual_gets_a_notice():
    found = [tomllib.loads(block.code) for page in PAGES for block in blocks(page, "toml")]
    whole = [keys for keys in found if {"time", "disease"} <= keys.keys() and "table" not in keys["patches"]]
    assert len(whole) >= 2
    assert not [text for keys in whole for text in fadeout.load(keys).notices]


def test_a_plain_model_needs_no_structure_and_another_gets_it_once(monkeypatch):
    calls, infer = [], structure._infer
    monkeypatch.setattr(structure, "_infer", lambda process: calls.append(process) or infer(process))
    assert not fadeout.load(CORRECT["SIRS with births"]).notices
    assert not calls
    loaded = fadeout.load(fault("unlisted-asymptomatic"))
    assert loaded.notices
    assert fadeout.analyze(loaded).r0 == pytest.approx(2.5)
    assert calls.count(loaded.process) == 1


@pytest.mark.parametrize(("name", "right"), [("states-order", 7962), ("dead-in-n", 9572), ("reservoir-counted", 7962)])
def test_following_the_notice_gives_the_right_cases(name, right):
    fixed = followed(fault(name))
    assert not fixed.notices
    assert cases(fixed) == pytest.approx(right, abs=1)


def with_dead(name):
    return model(f"S I R {name}", "I", f"{SIR}; I -> {name}: 0.1 * I")


def vectors(**names):
    keys = json.dumps(model("Sh Ih Sv Iv", "Ih Iv", MALARIA, {"Sv": 5000, "Ih": 5}))
    return json.loads(re.sub(r"\w+", lambda word: names.get(word[0], word[0]), keys))


BODIES = "S -> I: S * (I + X) / N; I -> R: 0.1 * I; I -> X: 0.1 * I; X -> Y: 0.5 * X"
REPLACED = "Sh -> Ih: Sh * Im / N; Ih -> Sh: Ih / 9; Sm -> Im: Sm * Ih / N; Im -> Sm: Im / 9"
DEAD = ["D", "Dead", "deaths", "died", "Deceased", "F", "D2", "Dh", "D_old", "old_D", "CumDeaths", "dead_young"]


@pytest.mark.parametrize(
    ("keys", "outside"),
    [
        *((with_dead(name), name) for name in DEAD),
        (model("S I R D", "I", f"{SIR}; I ->: 0.1 * I; -> D: 0.1 * I"), "D"),
        (model("S I F R", "F I", BODIES.replace("X", "F").replace("Y", "R")), "F"),
        (model("S I R D B", "D I", BODIES.replace("X", "D").replace("Y", "B")), "D B"),
        (model("S I R D", "D I", BODIES.replace("X", "D").replace("Y", "")), "D"),
        (model("S I R C", "I", f"{SIR}; -> C: 0.4 * S * I / N"), "C"),
        (model("S I R doses", "I", f"{SIR}; S -> R: S / 99; -> doses: S / 99"), "doses"),
        (model("S I R D C", "I", f"{SIR}; I -> D: I / 9; -> C: I / 9", outside="C"), "D C"),
        (model("S I R W", "I", CHOLERA), "W"),
        (model("S I R W", "W I", CHOLERA.replace("N", "(99 + W)")), "W"),
        (model("S I R W V", "W V I", f"{CHOLERA}; W -> V: W; V ->: V"), "W V"),
        (vectors(), "Sv Iv"),
        (vectors(Sv="S_mosq", Iv="I_mosq", Sh="S_bird", Ih="I_bird"), "S_mosq I_mosq"),
        (model("Sh Ih X Z", "Z Ih", MALARIA.replace("Sv", "X").replace("Iv", "Z"), outside="Z"), "X Z"),
        (vectors(N="population"), "Sv Iv"),
        (vectors(Sv="X", Iv="Z"), "X Z"),
        (vectors(Sv="S_tick", Iv="I_tick"), "S_tick I_tick"),
        (model("Sh Ih Sm Im", "Im Ih", REPLACED, {"Sh": 9990, "Ih": 10, "Sm": 50_000}), "Sm Im"),
        (model("Sv Iv Sh Ih", "Iv Ih", MALARIA, {"Sv": 50_000, "Sh": 9990, "Ih": 10}), "Sv Iv"),
        (model("S I Z", "Z I", "S -> I: S * Z / N; I -> S: I / 9; -> Z: (999 - Z) * I / N; Z ->: Z / 9"), "Z"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_a_person_gets_the_line_to_add(keys, outside):
    assert f"not_in_population = {json.dumps(outside.split())}" in fadeout.load(keys).notices[0]
    assert not followed(keys).notices


def test_a_reservoir_that_is_subtracted_must_not_be_subtracted_twice():
    assert "no longer subtract 'W' from N" in notice(model("S I R W", "W I", CHOLERA.replace("N", "(N - W)")))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (model("R S I", "I", SIR), "'R' comes first"),
        (model("R S I", "I", f"{SIR}; R -> I: 0.1 * R * I / N"), "nobody is susceptible"),
        (model("D I R S", "I", SIR.replace("N", "population") + "; I -> D: I"), "'D' comes first"),
        (model("M S I R", "I", f"{SIR}; M -> S: 0.01 * M"), "'M' comes first"),
        (model("I R S", "I", "S -> I: 0.01 * S; I -> R: 0.2 * I", {"R": 1}), "as infected"),
        (model("Sv Iv Sh Ih", "Iv Ih", MALARIA), "'Sv' comes first"),
        (model("S E I R", "I", SEIR), "'E' is latent.*`cases` counts only those who reach"),
        (model("S E I R", "E", SEIR), "'I' transmits.*`cases` is right"),
        (model("S L I R", "I", TB), r"""'L' is latent.*infected = \["L", "I"\]"""),
        (model("S I A R", "I", "S -> I: S * (I + A) / N; S -> A: S * I / N; I -> R: I; A -> R: A"), "'A' transmits"),
        (model("S I C R", "I", "S -> I: S * (I + C) / N; I -> C: I; C -> I: C; I -> R: I"), "counts again"),
        (model("S I R", "I", SIR, {"S": 69, "I": 1, "R": 30}), "percentages"),
        (model("S I R", "I", SIR, {"I": 0.01}), "initial.I is a count"),
        (model("S I R", "I", SIR, {"I": 10, "R": 0.7}), "initial.R is a count"),
        (
            model("S I R", "I", SIR, {"I": 9, "R": 5000}, stages={"R -> S": 4})
            | {"flows": {"S -> I": "S * I / N", "R -> S": "R"}},
            "all 5,000 of 'R'",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_slip_is_named_and_its_fix_ends_the_notice(keys, words):
    assert re.search(words, fadeout.load(keys).notices[0])
    assert not followed(keys).notices


def test_an_infected_rest_beside_given_susceptibles_is_a_slip():
    assert "take 'S' out of [initial]" in notice(model("E I R S", "E I", SEIR, {"S": 9000, "I": 10}))


def test_an_unlisted_carrier_is_named_and_then_counts_in_the_peak():
    keys = fault("unlisted-asymptomatic")
    assert notice(keys).startswith("'A' transmits")
    before, after = fadeout.solve(keys), fadeout.solve(followed(keys))
    assert cases(keys) == pytest.approx(cases(after.scenario))
    assert after.summary["ode"]["peak"] > 1.5 * before.summary["ode"]["peak"]


def test_a_relapse_that_may_be_an_import_is_passed_on():
    keys = model("S I R", "I", f"{SIR}; S -> R: 0.01 * S; R -> I: 0.01 * R")
    assert "a relapse or an import" in notice(keys)
    assert not fadeout.load(keys, **{"disease.infected": ["I", "R"]}).notices


def test_shares_as_counts_show_in_the_heading_and_the_fix_gives_the_right_cases():
    keys = fault("initial-as-shares")
    assert "adds up to 1, not to the population of 10,000" in notice(keys)
    assert "1 person (declared population 10,000)" in fadeout.solve(keys).byline()
    fixed = followed(keys)
    assert not fixed.notices
    assert cases(fixed) == pytest.approx(7902, abs=1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (model("S I R", "I", SIR, {"S": 99, "I": 1}), 'percentages, write S = "99 / 100 * population"'),
        (model("S I", "I", NO_IMMUNE, {"S": 0.25, "I": 0.02}), "if these are shares"),
        (model("S I", "I", NO_IMMUNE.replace("I / population", "I / N"), {"S": 2500, "I": 9}), "adds up to 2,509"),
        (model("S I R", "I", SIR, {"S": 20_000, "I": 10}), "leave out 'S', which then takes the rest"),
        (model("S I R", "I", SIR, {"S": 990, "I": 10}, names="ABC", population=[1000, 500, 1500]), "in patch 'B'"),
    ],
)
def test_a_start_that_misses_the_population(keys, words):
    assert words in notice(keys)
    assert not fadeout.load(keys, initial={"I": 10}).notices


def test_a_start_far_above_the_population_is_not_offered_a_fix_that_would_be_refused():
    assert "leave out" not in notice(model("S I R", "I", SIR, {"S": 990, "I": 10}, population=1))


def test_many_seeds_in_one_stage_are_offered_an_even_start():
    keys = fault("stages-start")
    assert fadeout.solve(followed(keys)).trajectories.I.to_numpy() == pytest.approx(1000)
    assert not fadeout.load(keys, **{"disease.seed_stages": "first"}).notices


def test_a_constant_flow_is_offered_both_meanings():
    keys = fault("doses-per-day")
    assert "per person, write '100 * S'" in refusal(keys)
    rate = re.search("while any are left, write '(.*)'", refusal(keys))[1]
    assert cases(fadeout.load(keys, **{"flows.S -> V": rate})) == pytest.approx(2564, abs=1)


def test_an_unused_parameter():
    keys = fault("unused-parameter")
    assert notice(keys).startswith("nothing uses the parameter 'beta'")
    assert notice(keys, beta=0.8).startswith("'beta' is set, but nothing uses it")
    assert "'r0', 'beta'" in notice(keys | {"parameters": {"r0": 2, "beta": "r0 / 5"}})
    fixed = fadeout.load(keys, beta=0.8, **{"flows.S -> I": "beta * S * I / N"})
    assert not fixed.notices
    assert cases(fixed) == pytest.approx(9792, abs=1)


def test_a_parameter_that_a_setting_bypasses_matters_only_if_it_is_set_or_varied():
    keys = model("S I R", "I", SIR.replace("0.4", "beta"), parameters={"r0": "two", "two": 2, "beta": "r0 / 5"})
    bypassed = fadeout.load(keys, beta=0.3)
    assert not bypassed.notices + fadeout.load(bypassed, **{"time.end": 5}).notices
    assert notice(bypassed, r0=3).startswith("'r0' is set")
    with pytest.raises(fadeout.ScenarioError, match="vary r0: nothing uses 'r0'"):
        fadeout.sweep(keys, {"beta": [0.2, 0.3], "r0": [1, 2]})


def test_an_unused_column_matters_only_if_it_is_set(tmp_path):
    (table := tmp_path / "towns.csv").write_text("name,population,area\nA,1000,3\n")
    keys = model("S I R", "I", SIR) | {"patches": {"table": str(table)}}
    assert not fadeout.load(keys).notices
    assert notice(keys, area=2).startswith("'area' is set")


@pytest.mark.usefixtures("blank_figures")
def test_notices_reach_the_terminal_the_summary_the_report_and_a_notebook(tmp_path, capsys):
    path = MODELS / "unused-parameter.toml"
    options = ["--runs", "2", "--engine", "mesa", "--workers", "1", "--scale", "0.01", "--out", str(tmp_path)]
    run_fadeout(["compare", str(path), "--set", "beta=0.2", *options])
    saved = fadeout.read_results(tmp_path)
    assert saved.summary["notices"] == fadeout.check(path)["notices"] == [notice(path)]
    for text in (capsys.readouterr().err, (tmp_path / "report.html").read_text("utf-8"), saved._repr_html_()):
        assert "nothing uses the parameter" in text
        assert re.search("in B, .*beta.* is set", text)
    assert "nothing uses the parameter" in fadeout.load(path)._repr_html_()


def test_check_shows_each_parameter_as_understood(capsys):
    parameters = """
        [parameters]
        a = "1 / 4"
        b = "0.4 - 0.3 * (t > 2)"
        c = [1, "a"]
        d = [[0, 2], [3, 0]]
        e = "I / N"
        f = "1 / 0"
        """
    keys = model("S I R", "I", SIR, names="AB") | tomllib.loads(parameters)
    described = fadeout.check(keys)["parameters"]
    assert described["a"]["value"] == 0.25
    assert described["b"]["range_in_time"] == pytest.approx([0.1, 0.4])
    show_description(json.loads(json.dumps(fadeout.check(keys), allow_nan=False)))
    assert re.findall(r"^  (\w = .*)", capsys.readouterr().out, re.MULTILINE) == [
        "a = 0.25 (1 / 4)",
        "b = 0.4 at t = 0, and 0.1 to 0.4 over time (0.4 - 0.3 * (t > 2))",
        "c = 1, 0.25 by patch",
        "d = 2 to 3 on 2 pairs",
        "e = 0.001, 0.001 by patch at t = 0, changing with the counts (I / N)",
        "f = not finite (1 / 0)",
    ]
