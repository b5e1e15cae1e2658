import numpy as np
import pytest

import fadeout
from tests.support import scenario, sir

# I is 100 exp(−3 (1 − cos t) + t / 20), so each trough is shallower than the last.
WAVES = {"-> I": "max(0.05 - 3 * sin(t), 0) * I", "I ->": "max(3 * sin(t) - 0.05, 0) * I"}


def troughs(source, **settings):
    return fadeout.solve(fadeout.load(source, **settings)).summary["ode"]["troughs"]


@pytest.mark.parametrize(("burn_in", "turns"), [(0, 0), (5, 1)])
def test_the_deepest_trough_after_the_burn_in_is_found_between_outputs(burn_in, turns):
    found = troughs(scenario(WAVES, "I", population=100, end=20), **{"time.burn_in": burn_in})["A"]
    time = (2 * turns + 1) * np.pi - np.arcsin(0.05 / 3)
    assert found["time"] == pytest.approx(time, abs=1e-3)
    assert found["infected"] == pytest.approx(100 * np.exp(-3 * (1 - np.cos(time)) + time / 20), rel=1e-5)


@pytest.mark.parametrize("every", [0.5, 2, 20])
def test_a_trough_at_a_step_of_a_rate_is_not_rounded_off(every):
    corner = scenario({"-> I": "0.3 * (t > 7) * I", "I ->": "0.1 * I"}, "I", population=100, end=20, every=every)
    assert troughs(corner)["A"] == pytest.approx({"time": 7, "infected": 100 * np.exp(-0.7)})


def test_a_single_wave_has_no_trough():
    assert troughs(sir(end=5000)) == {}


def test_the_verdict_names_the_trough_and_the_runs_lost_in_it():
    model = sir(1, names="AB", population=[300, 20_000], flows={"R -> S": "R / 400"}, end=400, every=2)
    ensemble = fadeout.simulate(model, 30, seed=1)
    depth = ensemble.summary["ode"]["troughs"]["A"]["infected"]
    assert depth < 0.01
    assert f"deepest trough is {depth:.3g} infected in A" in ensemble.verdict
    assert "100% of major outbreaks lose the infection there" in ensemble.verdict


def test_the_end_of_an_outbreak_is_not_blamed_on_an_earlier_dip():
    beta = {"times": [0, 12, 17], "values": [0.3, 0.05, 0.3]}
    verdict = fadeout.simulate(sir(beta, 0.1, initial={"I": 20}, end=300, every=1), 30, seed=1).verdict
    assert "at t = 17, and no major outbreak is seen to lose" in verdict
