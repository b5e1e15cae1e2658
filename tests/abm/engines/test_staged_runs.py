"""Stages in every engine."""

import pytest
from scipy import optimize, stats

import fadeout
from tests.support import assert_share, largest_z, scenario, sir


def staged_sir(**options):
    return sir(end=400, stages={"I -> R": 4}, initial={"I": 1}, **options)


def test_one_case_lasts_an_erlang_time(engine):
    alone = staged_sir(beta=0, population=1)
    lasted = fadeout.simulate(alone, 800, seed=1, engine=engine).outcomes.extinct_at
    assert stats.kstest(lasted, stats.gamma(4).cdf).pvalue > 1e-3


def test_early_fade_outs_are_as_rare_as_the_closed_form_says(engine):
    # Infection ends with the 25th case, so that major outbreaks cost little.
    flows = {"S -> I": "beta * (cases < 25) * I * (S > 0)"}
    capped = staged_sir(flows=flows, population=30, disease={"major": 25})
    outcomes = fadeout.simulate(capped, 800, seed=2, engine=engine).outcomes
    assert_share(~outcomes.major, optimize.brentq(lambda q: q - (1 + 2 * (1 - q) / 4) ** -4, 0, 0.99))


def test_travel_keeps_the_stage_and_outputs_show_one_compartment(engine):
    linear = scenario(
        {"S -> I": "0.3 * S", "I -> R": "gamma * I", "I ->": "0.1 * (1 + sin(t)) * I"},
        names="AB",
        population=[20, 10],
        end=6,
        every=2,
        parameters={"gamma": [0.8, 0.2]},
        stages={"I -> R": 3},
        initial={"I": [2.25, 0]},
        lattice={"length": 2, "sites": 2, "diffusion": {"I": 0.3}},
        mobility={"kind": "commute", "leave": {"I": 0.5}, "return": 0.4},
    )
    ensemble = fadeout.simulate(linear, 200, seed=3, engine=engine)
    assert list(ensemble.trajectories) == ["run", "time", "patch", *"SIR", "cases"]
    assert largest_z(ensemble) < 4
    by_state = ensemble.profiles.groupby(["time", "state"], observed=True)["mean"].sum()
    assert by_state[6, "I"] == pytest.approx(ensemble.totals.query("time == 6 and state == 'I'")["mean"].item())


def test_staged_runs_stay_paired_until_an_intervention_starts():
    before = sir(population=100, every=5, stages={"I -> R": 2})
    after = fadeout.load(before, beta={"times": [0, 10], "values": [0.5, 0]})
    assert "Each pair is identical up to t = 10" in fadeout.compare(before, after, 5, seed=1, engine="mesa").verdict
