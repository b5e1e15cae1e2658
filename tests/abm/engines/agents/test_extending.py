"""A user's own people and models, stepped by hand."""

import math
import re
import runpy
from collections import Counter
from pathlib import Path

import mesa
import numpy as np
import pytest

import fadeout
from tests.support import assert_mean, assert_share, scenario, sir

COMMUTE = {"kind": "commute", "leave": [[0, 0.2], [0.1, 0]], "return": 0.5}
TOWNS = sir(names="AB", population=60, end=20, every=5, mobility=COMMUTE)


def finished(model):
    model.run_model()
    return model


class Tracked(fadeout.Person):
    """Knows of itself only what the hooks say."""

    def __init__(self, model):
        super().__init__(model)
        self.known_state, self.known_patch, self.infections = self.state, self.patch, 0

    def on_infection(self, infector):
        self.infections += 1

    def on_state_change(self, old, new):
        assert self.known_state == old != new
        self.known_state = new

    def on_departure(self, origin):
        assert self.known_patch == origin == self.home != self.patch
        self.known_patch = self.patch

    def on_return(self, origin):
        assert self.known_patch == origin != self.home == self.patch
        self.known_patch = self.patch


class Counting(fadeout.Epidemic):
    person_class = Tracked

    def __init__(self, scenario, **options):
        super().__init__(scenario, **options)
        self.calls = Counter()

    def on_infection(self, person, infector):
        self.calls["infections"] += 1
        self.random.random()

    def on_birth(self, person):
        self.calls["births"] += 1

    def on_death(self, person):
        self.calls["deaths"] += not person.is_alive


def test_hooks_see_everything_but_stages_and_leave_the_trajectory_alone():
    source = fadeout.load(TOWNS | {"flows": TOWNS["flows"] | {"-> S": "1", "R ->": "0.1 * R"}, "stages": {"I -> R": 3}})
    model = finished(Counting(source, seed=1))
    assert all((each.known_state, each.known_patch) == (each.state, each.patch) for each in model.agents)
    assert all(each.infections == (each.state != "S") for each in model.agents)
    assert model.calls["infections"] == model.count("cases") + 20
    assert 120 + model.calls["births"] - model.calls["deaths"] == len(model.agents) != 120
    assert np.array_equal(model.counts, finished(fadeout.Epidemic(source, seed=1)).counts)


def test_subclasses_may_use_ordinary_names_for_their_own_attributes():
    words = "epoch recorder tables queue total hazard horizon uniform subpopulation compartment position index"
    names = [form.format(word) for word in words.split() for form in ("{}", "_{}", "{}_number")] + ["_population"]

    def with_attributes(base):
        def __init__(self, *arguments, **options):
            base.__init__(self, *arguments, **options)
            for name in names:
                assert not hasattr(self, name)
                setattr(self, name, "mine")

        return type("Own", (base,), {"__init__": __init__})

    source = sir("0.5 * (t < 8)", names="AB", population=60, end=20, mobility=COMMUTE)
    own = {"model": with_attributes(fadeout.Epidemic), "person": with_attributes(fadeout.Person)}
    plain, extended = (fadeout.simulate(source, 2, seed=1, line_list=True, **options) for options in ({}, own))
    assert extended.trajectories.equals(plain.trajectories)
    assert extended.infections.equals(plain.infections)


def test_a_model_by_hand_is_the_run_of_simulate_wherever_it_pauses():
    last = fadeout.simulate(TOWNS, 3, seed=5, engine="mesa").trajectories.query("run == 2 and time == 20")
    model = fadeout.Epidemic(TOWNS, seed=5, run=2)
    model.advance_to(0.7)
    model.at(3.3, lambda: None)
    model.step()
    assert (model.now, model.running) == (5, True)
    model.run_model()
    for column in ("S", "I", "R", "cases"):
        assert [model.count(column, home) for home in "AB"] == last[column].tolist()


def test_a_data_collector_sees_model_and_agents():
    model = fadeout.Epidemic(TOWNS, seed=1)
    collector = mesa.DataCollector({"time": "now", "I": lambda model: model.count("I")}, {"state": "state"})
    collector.collect(model)
    while model.running:
        model.step()
        collector.collect(model)
    totals, people = collector.get_model_vars_dataframe(), collector.get_agent_vars_dataframe()
    assert totals.time.tolist() == [0, 5, 10, 15, 20]
    assert (people.state == "I").groupby("Step").sum().tolist() == totals.I.tolist()
    assert len(model.agents.select(lambda person: person.state == "R")) == model.count("R")


def test_own_events_come_in_order_unless_cancelled_or_their_person_is_gone():
    model, log = fadeout.Epidemic(scenario(population=2, every=5)), []
    stays, goes = model.agents

    def note(name):
        log.append((model.now, name))

    model.at(5, note, "at an output time")
    model.at(2, lambda: model.after(1, note, "nested"))
    model.at(2, note, "second of its time")
    model.at(1, model.at(4, note, "cancelled").cancel)
    stays.after(4.5, note, "stays")
    goes.after(4.5, note, "goes")
    model.at(4, goes.remove)
    model.step()
    assert log == [(2, "second of its time"), (3, "nested"), (4.5, "stays"), (5, "at an output time")]
    assert list(model.agents) == [stays]
    assert model.count("S") == 1


def test_a_fixed_infectious_period_gives_poisson_offspring():
    class FixedPeriod(fadeout.Person):
        def on_infection(self, infector):
            self.after(2, setattr, self, "state", "R")

    source = scenario({"S -> I": "0.3 * I * (S > 0)"}, end=200, population=6000, initial={"I": 1200})
    model = finished(fadeout.Epidemic(source, 1, person=FixedPeriod, line_list=True))
    table = model.line_list.offspring
    assert np.allclose(table.ended - table.time, 2)
    assert_share(table.offspring == 0, math.exp(-0.6))
    assert_mean(table.offspring, 0.6)


def test_a_new_compartment_starts_at_its_first_stage_and_the_same_one_changes_nothing():
    model = fadeout.Epidemic(scenario({"I -> R": "I"}, population=2000, end=3, stages={"I -> R": 2}), seed=1)
    model.at(1, model.agents.set, "state", "I")
    model.advance_to(2)
    model.agents.select(lambda person: person.is_infected).set("state", "I")
    model.step()
    assert model.count("cases") == 2000
    assert_share([person.state == "I" for person in model.agents], 5 * math.exp(-4))


def test_a_change_of_rates_acts_from_its_moment():
    mobility = {"kind": "commute", "leave": [[0, 1e3], [0, 0]], "return": 0.1}
    model = fadeout.Epidemic(scenario(names="AB", population=[3000, 0], end=3, mobility=mobility), seed=1)
    people = list(model.agents)
    model.agents.set("return_factor", 0)
    model.advance_to(1)
    model.agents.set("travel_factor", 0)
    for person in people[:1500]:
        person.return_rate = 0.5
    for person in people[1500:]:
        model.at(2, setattr, person, "return_factor", 1)
    model.step()
    assert_share([person.patch == "B" for person in people[:1500]], math.exp(-1))
    assert_share([person.patch == "B" for person in people[1500:]], math.exp(-0.1))


def test_people_can_be_vaccinated_as_they_are_made_brought_in_and_infected_by_hand():
    class Vaccinated(fadeout.Person):
        def __init__(self, model):
            super().__init__(model)
            if self.unique_id <= 8:
                self.state = "R"

    model = fadeout.Epidemic(scenario({"I -> R": "9 * I"}, population=10), 1, person=Vaccinated, line_list=True)
    model.advance_to(4)
    visitor = model.add_person("I", "A")
    visitor.infect(next(person for person in model.agents if person.state == "S"), "I")
    assert (model.count("S"), model.infected, model.count("cases")) == (1, 2, 2)
    model.step()
    assert model.count("R") == 10
    assert model.line_list.infections.infector.fillna(0).tolist() == [0, 11]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda person: setattr(person, "state", "r"), "did you mean 'R'"),
        (lambda person: setattr(person, "infectiousness", math.nan), "infectiousness must be a number"),
        (lambda person: setattr(person, "travel_factor", -1), "travel_factor must be a number"),
        (lambda person: (person.remove(), setattr(person, "state", "R")), "is_alive"),
        (lambda person: person.infect(person, "I"), "cannot infect"),
        (lambda person: person.after(-1, print), "cannot be due at -1"),
        (lambda person: person.after(1, None), "without calling it"),
        (lambda person: person.model.advance_to(11), "and the end"),
        (lambda person: person.model.count("S", "Z"), "no patch 'Z'"),
        (lambda person: fadeout.Person(person.model), "add_person"),
        (lambda _: type("Loud", (fadeout.Person,), {"infectiousness": 2}), "set self.infectiousness in __init__"),
    ],
)
def test_mistakes_are_refused(mistake, message):
    (person,) = fadeout.Epidemic(scenario(population=1)).agents
    with pytest.raises((ValueError, TypeError), match=message):
        mistake(person)


def test_a_misspelt_hook_is_pointed_out():
    with pytest.warns(UserWarning, match="did you mean on_infection"):
        type("Typo", (fadeout.Person,), {"on_infected": print, "on_test": print})


def test_the_example_traces_the_share_of_contacts_that_theory_gives(tmp_path):
    """A seed's contact is isolated if the seed goes first (1/2) and by diagnosis, and it is found while still ill."""
    file, script = fadeout.examples("tracing", tmp_path)
    example = runpy.run_path(str(script))
    settings = {"beta": 0.1, "population": 12_000, "initial.I": 5000, "flows.S -> I": "beta * I * (S > 0)"}
    model = finished(example["Tracing"](fadeout.load(file, **settings), seed=1))
    probability = 0.5 * (0.12 / 0.2) * 0.8 * math.exp(-0.2 * 1.0)
    seeds = [person for person in model.agents if person.unique_id > 7000]
    assert_mean([sum(each.was_traced - probability for each in seed.contacts) for seed in seeds], 0)
    assert_mean([sum(len(each.contacts) - 0.5 * (1 - probability) for each in seed.contacts) for seed in seeds], 0)
    assert model.findings()["traced"] > 300


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    manual, names = (Path(__file__).parents[4] / "docs" / "individuals.md").read_text("utf-8"), {"__name__": "__main__"}
    for block in re.findall(r"```python\n(.*?)```", manual, re.DOTALL):
        exec(block, names)
    assert (tmp_path / "tree.png").stat().st_size > 10_000
    assert names["ensemble"].findings.stayed.min() > 0
