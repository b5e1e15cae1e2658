"""The ODE's peak has a time only where it stands out."""

import pytest

import fadeout
from tests.support import scenario, sir


def endemic(beta):
    flows = {"S -> I": "beta * S * I / N", "I -> S": "I"}
    return scenario(flows, population=40, initial={"I": 5}, end=60, every=1, parameters={"beta": beta})


@pytest.mark.parametrize("beta", [3, {"times": [0, 40], "values": [3, 0]}], ids=["to the end", "until an intervention"])
def test_a_plateau_has_a_height_but_no_time(beta):
    ensemble = fadeout.simulate(endemic(beta), 4, seed=1, engine="mesa", workers=1)
    for summary in (ensemble.summary, ensemble.ode.summary):
        assert (summary["ode"]["peak"], summary["ode"]["peak_time"]) == (pytest.approx(40 * 2 / 3), None)
        assert any(note.startswith("No peak time") for note in summary["notes"])
    assert "typically at" not in ensemble.verdict.partition("own peak")[2].partition(". ")[0]
    assert "peak time" in ensemble._repr_html_()


def test_a_true_peak_keeps_its_time_however_close_the_outputs_are():
    times = [fadeout.solve(sir(every=every)).summary["ode"]["peak_time"] for every in (60, 0.005)]
    assert times[0] == pytest.approx(times[1])
    assert 10 < times[0] < 30


def test_infected_that_still_rise_peak_at_the_end():
    assert fadeout.solve(sir(end=5, every=1)).summary["ode"]["peak_time"] == 5
