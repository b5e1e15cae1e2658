import pytest

import fadeout
from patchmodel.process.process import Traits
from tests.support import refusal, scenario, sir

BOTH = {"infectiousness": {"shape": "k"}, "travel": {"shape": 2}}


def travelling(**mobility):
    return sir(names="AB", parameters={"k": 0.2}, traits=BOTH, mobility=mobility)


def test_shapes_follow_parameters_and_settings():
    source = travelling(kind="migrate", rate=0.1)
    assert fadeout.load(source).process.traits == Traits(0.2, 2)
    assert fadeout.load(source, k=0.5, **{"traits.travel.shape": 3}).process.traits == Traits(0.5, 3)
    assert fadeout.load(sir(), **{"traits.infectiousness.shape": 1}).process.traits == Traits(1)
    assert not fadeout.load(source).notices
    assert not fadeout.load(sir()).process.traits


@pytest.mark.parametrize("mobility", [{}, {"kind": "residence", "share": 0.1}, {"kind": "migrate", "rate": 0}])
def test_travel_without_trips_is_dropped_with_a_notice(mobility):
    loaded = fadeout.load(travelling(**mobility))
    assert loaded.process.traits == Traits(infectiousness=0.2)
    assert "traits.travel has no effect" in loaded.notices[0]


def test_a_settled_start_says_that_it_ignores_the_travel_trait():
    commute = {"kind": "commute", "leave": 0.1, "return": 1}
    assert "as if all travelled alike" in fadeout.load(travelling(**commute, start="settled")).notices[0]
    assert not fadeout.load(travelling(**commute)).notices
    assert not fadeout.load(sir(names="AB", mobility=commute | {"start": "settled"})).notices


def test_infectiousness_without_contagion_is_dropped_with_a_notice():
    loaded = fadeout.load(scenario({"S -> I": "0.1 * S / N"}, traits={"infectiousness": {"shape": 1}}))
    assert not loaded.process.traits
    assert "traits.infectiousness has no effect" in loaded.notices[0]


@pytest.mark.parametrize(
    ("traits", "message"),
    [
        ({"infectiousness": 0.2}, "traits.infectiousness: expected a gamma distribution such as { shape = 0.2 }"),
        ({"infectiosness": {"shape": 1}}, "did you mean 'infectiousness'?"),
        ({"travel": {"k": 1}}, "traits.travel.k: this key is unknown; choose from 'shape'"),
        ({"travel": {}}, "traits.travel.shape: this key is missing"),
        ({"travel": {"shape": 0}}, "traits.travel.shape: expected a number above 0"),
        ({"travel": {"shape": 1e-9}}, "expected a shape from 0.001 to 1,000,000"),
        ({"travel": {"shape": [1]}}, "traits.travel.shape: expected a single number"),
        ({"travel": {"shape": "t"}}, "cannot depend on t"),
    ],
)
def test_bad_traits_are_refused(traits, message):
    assert message in refusal(sir(traits=traits))
