"""Properties of every scenario of a kind, in every engine and in the ODE."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fadeout
from abm import engines
from tests.properties.strategies import LINEAR, RATES, Form, examples, forms, scenarios
from tests.support import largest_z

# Each form costs the compiled engines seconds, so all engines get these two, and the others get any.
CLOSED = Form(3, "SIR", (("S", "I", RATES[1]), ("R", "S", RATES[3]), ("I", "R", *LINEAR)), "commute", is_settled=True)
OPEN = Form(2, "SI", (("", "S", *LINEAR), ("S", "I", *LINEAR), ("I", "", *LINEAR)), "migrate")
MOST_Z = 5  # some thousand means are compared in all, of which one would pass 5 standard errors in 2,000 tries


def any_form(**options):
    return forms(**options).flatmap(lambda form: scenarios(form, may_vanish=True))


def assert_population_is_conserved(source, table, tolerance=0):
    """`table` has a row for each run, time and patch."""
    counts = table[source["disease"]["states"]]
    assert counts.min(axis=None) >= -tolerance
    assert table.cases.min() >= -tolerance
    people = counts.sum(axis=1).to_numpy().reshape(-1, len(source["patches"]["names"]))
    assert np.abs(people.sum(axis=1) - sum(source["patches"]["population"])).max() <= tolerance
    if source.get("mobility", {}).get("kind") != "migrate":  # everyone keeps their home
        assert np.abs(people - source["patches"]["population"]).max() <= tolerance


def simulated(source, runs, engine):
    return fadeout.simulate(source, runs, seed=1, engine=engine, workers=1)


@pytest.mark.parametrize("engine", engines.NAMES)
@examples(0.08)
@given(source=scenarios(CLOSED))
def test_engines_conserve_the_population_and_no_count_goes_negative(source, engine):
    assert_population_is_conserved(source, simulated(source, 5, engine).trajectories)


@examples(0.25)
@given(any_form())
def test_the_agents_and_the_ode_conserve_the_population_in_any_form(source):
    ensemble = simulated(source, 2, "mesa")
    assert_population_is_conserved(source, ensemble.trajectories)
    assert_population_is_conserved(source, ensemble.ode.trajectories, tolerance=1e-5)


@pytest.mark.parametrize("engine", engines.NAMES)
@examples(0.05)
@given(source=scenarios(OPEN))
def test_the_mean_of_a_linear_model_is_its_ode(source, engine):
    assert largest_z(simulated(source, 200, engine)) < MOST_Z


@examples(0.06)
@given(any_form(choices=LINEAR, is_closed=False))
def test_the_mean_of_the_agents_is_the_ode_in_any_linear_form(source):
    assert largest_z(simulated(source, 100, "mesa")) < MOST_Z


@examples(0.02)
@given(scenarios(OPEN), st.sampled_from([0.8, 1.25]))
def test_a_wrong_rate_would_be_seen(source, factor):
    source = fadeout.load(source, population=60, rate1=0.5, **{"initial.I": 5})
    ensemble = simulated(fadeout.load(source, rate1=0.5 * factor), 200, "exact")
    ensemble.statistics["ode"] = simulated(source, 1, "exact").statistics.ode
    assert largest_z(ensemble) > MOST_Z
