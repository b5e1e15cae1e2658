"""The Mesa model and its agents."""

import gc
import subprocess
import sys
import weakref
from collections import Counter

import mesa
import pytest

import fadeout
from tests.support import assert_share, scenario, sir

COMMUTE = {"kind": "commute", "leave": [[0, 0.1, 0.2], [0, 0, 0], [0.4, 0, 0]], "return": 0.5}


def model_of(source, number=0):
    return fadeout.Epidemic(source, seed=1, run=number)


def test_each_person_is_an_agent_with_a_home_a_patch_and_rates():
    model = model_of(sir(names="ABC", population=50, mobility=COMMUTE, every=5))
    model.step()
    assert isinstance(model, mesa.Model)
    assert set(model.graph.edges) == {("A", "B"), ("A", "C"), ("C", "A")}
    assert Counter(person.home for person in model.agents) == dict.fromkeys("ABC", 50)
    assert {person.unique_id for person in model.agents} == set(range(1, 151))
    rates = {(person.home, person.patch): (person.travel_rate, person.return_rate) for person in model.agents}
    assert rates["A", "A"] == pytest.approx((0.3, 0))
    assert rates["A", "C"] == (0, 0.5)
    assert rates["B", "B"] == (0, 0)
    assert set(model.people_in("C")) == {person for person in model.agents if person.patch == "C"}
    assert sum(person.state == "I" for person in model.agents) == model.infected


def test_a_persons_own_rate_governs_their_own_travel():
    one_way = {"kind": "commute", "leave": [[0, 0.1], [0, 0]], "return": 0}
    model = model_of(scenario(names="AB", population=[3000, 0], end=1, mobility=one_way))
    people = list(model.agents)
    for person in people[:1000]:
        person.travel_rate = 0
    for person in people[1000:2000]:
        person.travel_rate = 1
    model.step()
    stayed = [person.patch == "A" for person in people]
    assert all(stayed[:1000])
    assert_share(stayed[1000:2000], 0.3679)
    assert_share(stayed[2000:], 0.9048)


def test_a_rate_along_no_route_is_refused():
    (person,) = model_of(scenario(population=1)).agents
    with pytest.raises(ValueError, match="no route"):
        person.travel_rate = 1


def test_the_born_join_the_model_and_the_dead_leave_it():
    model = model_of(scenario({"S ->": "50 * S", "-> R": "3"}, population=20))
    model.run_model()
    assert model.now == 10
    assert {person.state for person in model.agents} == {"R"}
    assert len(model.agents) == model.counts.sum() == model.events - 20


def test_dropped_models_are_freed():
    loaded = fadeout.load(sir(population=20))
    references = []
    for number in range(200):
        model = model_of(loaded, number)
        model.run_model()
        references.append(weakref.ref(model))
    del model
    gc.collect()
    assert not [reference for reference in references if reference()]


def test_mesa_is_imported_only_when_used_and_leaves_the_start_method_alone():
    script = """
import multiprocessing, sys, fadeout
fadeout.simulate("sir", 1)
assert "mesa" not in sys.modules
fadeout.simulate("sir", 1, engine="mesa", scale=0.01)
assert multiprocessing.get_start_method(allow_none=True) != "spawn"
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
