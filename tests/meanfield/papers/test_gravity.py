from dataclasses import replace

import numpy as np
import pytest

import fadeout
from meanfield.papers.gravity import Gravity
from validation.gravity.comparison import SOLVER_ERROR, TOTAL, both_forms, largest_gap
from validation.gravity.stability import EQUAL

BRIEF = {"time.end": 60, "time.every": 20}


@pytest.mark.parametrize(
    ("example", "changes"),
    [
        ("gravity", {}),
        ("gravity", {"tau1": 1, "tau2": 1.1, "w0": 2e-5, "rho": 2}),
        ("gravity", {"tau1": 0.9, "tau2": 0.5, "w0": 1e-3}),
        ("gravity", {"beta": [0.1, 0.5], "gamma": [0.2, 0.1], "mu": [0.01, 0.002]}),
        ("gravity-towns", {}),
        ("gravity-towns", {"tau1": 1.3, "tau2": 0.6, "rho": 1.5}),
    ],
)
def test_the_solver_follows_the_equations(example, changes):
    scenario, paper = both_forms(example, BRIEF, **changes)
    assert largest_gap(fadeout.solve(scenario), paper) < SOLVER_ERROR


def test_the_comparison_notices_slightly_wrong_travel():
    scenario, paper = both_forms("gravity", BRIEF)
    assert largest_gap(fadeout.solve(scenario), replace(paper, w0=5.05e-7)) > SOLVER_ERROR


@pytest.mark.parametrize("example", ["gravity", "gravity-towns"])
@pytest.mark.parametrize("tau1", [1, 1.01, 1.5])
def test_r0_has_its_closed_form(example, tau1):
    scenario, paper = both_forms(example, EQUAL[example], tau1=tau1, w0=1e-4, gamma=0.11)
    assert fadeout.analyze(scenario).r0 == pytest.approx(paper.r0(TOTAL), rel=1e-9)


def test_there_is_no_r0_below_a_first_power():
    scenario, paper = both_forms("gravity", EQUAL["gravity"], tau1=0.9)
    assert fadeout.analyze(scenario).r0 is paper.r0(TOTAL) is None


def test_r0_of_two_patches_is_the_root_of_a_quadratic():
    paper = Gravity(beta=(0.3, 0.2), gamma=0.1, mu=0, w0=1, tau1=1, tau2=0)
    # V = [[0.2, −0.1], [−0.1, 0.2]], so F V⁻¹ has the trace 10/3 and the determinant 2.
    assert paper.r0(TOTAL) == pytest.approx(5 / 3 + np.sqrt(25 / 9 - 2))


@pytest.mark.parametrize("example", ["gravity", "gravity-towns"])
@pytest.mark.parametrize(("tau1", "tau2"), [(1.2, 0.8), (0.7, 1.1)])
def test_the_modes_of_size_are_eigenvectors(example, tau1, tau2):
    _, paper = both_forms(example, tau1=tau1, tau2=tau2)
    for rate, shape in zip(*paper.size_modes(TOTAL), strict=True):
        above, below = (np.outer([1, 0, 0], TOTAL / len(shape) + sign * shape) for sign in (1, -1))
        slope = (paper.derivative(above) - paper.derivative(below))[0] / 2
        assert slope == pytest.approx(rate * shape, abs=1e-6 * abs(rate))


def test_the_eigenvalue_of_two_patches_is_their_only_mode():
    paper = Gravity(tau1=1.1, tau2=0.6)
    assert paper.size_modes(3000)[0] == pytest.approx([paper.size_eigenvalue(3000)])


@pytest.mark.parametrize("example", ["gravity", "gravity-towns"])
def test_every_engine_spreads_the_infection_to_every_patch(example, engine):
    settings = {**EQUAL[example], **BRIEF, "initial.I": "4000 * (index == 1)", "beta": 0.5, "w0": 5e-5, "tau1": 1}
    scenario = fadeout.load(example, scale=0.01, **settings)
    runs = fadeout.simulate(scenario, 1, seed=1, engine=engine, workers=1).trajectories
    assert (runs[runs.time == 60].cases > 0).all()
