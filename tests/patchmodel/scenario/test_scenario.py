"""A scenario as a whole: its settings, its start, and the mistakes that it refuses."""

import dataclasses
import pickle
import random

import pytest

import fadeout
from fadeout.catalogue import EXAMPLES
from tests.support import refusal, scenario, sir

COMMUTER = (EXAMPLES / "commuter.toml").read_text()
LINE = {"length": 10, "sites": 5}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gamma * I", "gama * I", "flows.\"I -> R\": 'gama' is unknown; did you mean 'gamma'?"),
        ("gamma * I", "gamma", "write 'gamma * I'"),
        ('"I -> R"', '"I -> r"', "'r' is not a compartment; did you mean 'R'?"),
        ('"I -> R"', '"I => R"', 'write "A -> B"'),
        ('"I -> R"', "I -> R", "not valid TOML"),
        ("[mobility]", "[mobilty]", "mobilty: this key is unknown; did you mean 'mobility'?"),
        ("return =", "retrun =", "mobility.retrun: this key is unknown; did you mean 'return'?"),
        ("return = 0.05", "", "mobility.return: this key is missing"),
        ("return = 0.05", "return = { s = 0.05 }", "'s' is neither a compartment nor a patch; did you mean 'S'?"),
        ("return = 0.05", 'return = 0\nstart = "settled"', "mobility.start: some who leave never return"),
        ('"commute"', '"comute"', "did you mean 'commute'?"),
        ('"complete"', '"compleet"', "parameters.others: the graph 'compleet' is unknown; did you mean 'complete'?"),
        ("every = 10", "evry = 10", "time.evry: this key is unknown; did you mean 'every'?"),
        ("every = 10", "every = 0", "time.every: expected a number above 0"),
        ("every = 10", "every = 1e-9", "time.every: 12,000,000,000,012 rows of output"),
        ("end = 1000", "end = true", "time.end: expected a number"),
        ("format = 1", "format = 2", "format: this version of fadeout reads format 1, not 2; upgrade"),
        (
            "[3, 2, 1]",
            "[3, 2]",
            "parameters.kappa: expected a list with one entry per patch (3), but found a list of 2",
        ),
        ("beta = 0.025", 'beta = "2 * kappa * beta"', "parameters.beta: it depends on itself (beta → beta)"),
        ("beta = 0.025", 'beta = "others"', "sum over the other patches with '@'"),
        ("beta = 0.025", "beta = { times = [5], values = [1] }", "start the times with 0"),
        ("beta = 0.025", "beta = 0.025\nN = 4", "parameters.N: 'N' already means all who are present"),
        ("beta = 0.025", 'beta = "1 / distance"', "needs coordinates"),
        ("S * I / N", "S @ I / N", "the left side of '@' needs a value per pair"),
        ("{ A = 10 }", "{ D = 10 }", "initial.I: 'D' is not a patch"),
        (
            "{ A = 10 }",
            "{ A = 1501 }",
            "initial: patch 'A' starts with 1501 people in the given compartments, but has only 1500",
        ),
        ("{ A = 10 }", "-1", "initial.I: patch 'A' starts with -1"),
        ('"B", "C"]', '"B", "A"]', "patches.names: 'A' appears 2 times"),
        ("population = 1500", 'population = "N"', "patches.population: this cannot depend on a compartment or N"),
        ("population = 1500", "population = 1e18", "people are more than the limit"),
        ("population = 1500", "", "patches.population: this key is missing"),
        ('["I"]', '"I"', "disease.infected: expected a list"),
    ],
)
def test_a_mistake_names_file_key_cause_and_fix(tmp_path, old, new, message):
    assert old in COMMUTER
    (path := tmp_path / "towns.toml").write_text(COMMUTER.replace(old, new))
    refused = refusal(path)
    assert refused.startswith(f"{path}: ")
    assert message in refused


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"lattice": LINE | {"length": 0}}, "lattice.length: patch 'A' has the length 0"),
        ({"lattice": LINE | {"boundary": "wall"}}, "lattice.boundary: expected 'reflect', 'absorb' or 'periodic'"),
        ({"lattice": LINE | {"boundary": "periodic", "geometry": "radial"}}, "a disc has no two ends"),
        (
            {"lattice": LINE | {"diffusion": {"I": "x - 3"}}},
            "lattice.diffusion.I: the rate is negative in patch 'A' at x",
        ),
        ({"lattice": LINE, "mobility": {"kind": "residence", "share": 0}}, "cannot be combined with a lattice"),
        ({"lattice": LINE, "mobility": {"kind": "migrate", "rate": 1, "landing": "x < 5"}}, "all weights are 0"),
        ({"mobility": {"kind": "migrate", "rate": 1, "landing": 1}}, "mobility.landing: only a lattice"),
        ({"mobility": {"kind": "residence", "share": "I / N"}}, "mobility.share: this cannot depend on a compartment"),
        ({"mobility": {"kind": "residence", "share": "t / 8"}}, "add up to 1.0"),
        ({"flows": {"S -> I": "3 * (t > 9)"}}, "must vanish when no S is left"),
    ],
)
def test_mistakes_in_space_and_time(sections, message):
    assert message in refusal(scenario(names="AB", **sections))


def test_a_mangled_file_gives_our_error_or_a_scenario(tmp_path):
    rng, refused = random.Random(0), 0
    texts = [(EXAMPLES / f"{name}.toml").read_text() for name in ("commuter-contacts", "lockdown", "two-regions")]
    values = ["0", "-1", "[]", "{}", '""', "[[]]", "true", "inf", '"t"', '"I"', '"to.N"', "[1, 2]", "1979-05-27", '"x"']
    for _ in range(300):
        lines = rng.choice(texts).split("\n")
        line = rng.choice([number for number, line in enumerate(lines) if "=" in line])
        lines[line] = rng.choice(["", *(f"{lines[line].split('=')[0]}= {value}" for value in values)])
        (path := tmp_path / "mangled.toml").write_text("\n".join(lines))
        try:
            fadeout.load(path)
        except fadeout.ScenarioError as error:
            refused += str(error).startswith(str(path))
    assert 150 < refused < 300


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_a_windows_editor_opens(tmp_path, encoding):
    (path := tmp_path / "towns.toml").write_text(COMMUTER.replace('"C"]', '"Malmö"]'), encoding, newline="\r\n")
    assert fadeout.load(path).patches == ("A", "B", "Malmö")


def test_settings_reach_parameters_and_any_other_key():
    changed = fadeout.load("commuter", kappa=2, population=[1, 20, 3], **{"initial.I": {"B": 4}, "time.end": 20})
    assert changed.process.start[:2, :3].tolist() == [[1, 16, 3], [0, 4, 0]]
    assert changed.times.tolist() == [0, 10, 20]
    assert fadeout.load("commuter", mobility={}).process.moves == ()
    assert changed.to_dict()["parameters"]["kappa"] == 2
    assert "cannot set 'bta', which is not a parameter; did you mean 'beta'?" in refusal("commuter", bta=1)


def test_the_first_compartment_takes_the_rest_unless_it_is_given():
    assert fadeout.load(scenario(initial={"R": "N / 4"})).process.start.ravel().tolist() == [750, 0, 250, 0]
    assert fadeout.load(scenario(initial={"S": 5, "I": 2})).process.start.ravel().tolist() == [5, 2, 0, 0]


def test_on_a_lattice_the_start_is_a_density_and_the_total_is_even():
    start = fadeout.load(scenario(lattice=LINE, initial={"I": "x"}, scale=3)).process.start
    assert start[1].tolist() == [6, 18, 30, 42, 54]
    assert start.sum(axis=0) == pytest.approx(600)


def test_settled_commuters_are_spread_as_one_to_leave_over_return():
    commute = {"kind": "commute", "leave": [[0, 1, 3], [0, 0, 0], [0, 0, 0]], "return": 2, "start": "settled"}
    process = fadeout.load(scenario(names="ABC", population=600, mobility=commute, initial={"I": {"A": 60}})).process
    assert process.metapopulation.place_of.tolist() == [0, 1, 2, 1, 2]
    assert process.start[1] == pytest.approx([20, 0, 0, 10, 30])


def test_the_major_threshold_counts_people_whatever_the_scale():
    assert fadeout.load(sir(), scale=8).major == 400
    assert fadeout.load(sir(initial={"S": 120, "I": 5})).major == 25
    assert fadeout.load(sir(disease={"major": 50}), scale=8).major == 50


def test_a_scenario_is_immutable_and_picklable():
    source = sir()
    loaded = fadeout.load(source)
    source["parameters"]["beta"] = 9
    with pytest.raises(dataclasses.FrozenInstanceError):
        loaded.scale = 2
    with pytest.raises(ValueError, match="read-only"):
        loaded.times[0] = 1
    assert fadeout.analyze(pickle.loads(pickle.dumps(loaded)), scale=2).r0 == pytest.approx(2)
    assert fadeout.analyze(loaded.to_dict()).r0 == pytest.approx(2)


def test_output_times_are_plain_numbers_and_include_the_end():
    assert fadeout.load(scenario(end=0.75, every=0.1)).times.tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75]
