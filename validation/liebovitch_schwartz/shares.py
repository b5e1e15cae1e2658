"""fadeout's answers in the paper's terms: shares of each patch's people."""

import numpy as np

import fadeout
from meanfield.papers.liebovitch_schwartz import Array

# The solver holds each step to 1e-10, and a solution takes up to some thousands of steps.
SOLVER_ERROR = 1e-6
# Steady states are roots, found as closely as one step is taken, and allowed a factor of 100 for conditioning.
STEADY_ERROR = 1e-8
STATE_LABELS = ("susceptible (%)", "infected per 10,000")
STATE_UNITS = (100, 10_000)


def solved_shares(scenario: fadeout.Scenario) -> Array:
    """[time, patch, (s, i)]"""
    return fadeout.solve(scenario).curves.trajectory[:, :, :2] / scenario.population[:, None]


def steady_shares(scenario: fadeout.Scenario) -> Array:
    """[patch, (s, i)]"""
    endemic = fadeout.analyze(scenario).endemic
    assert endemic is not None
    return np.array([[each["S"], each["I"]] for each in endemic["counts"].values()]) / scenario.population[:, None]


def largest_error(measured: Array, expected: Array) -> float:
    """Relative, so that a trough counts as much as a peak."""
    return float(np.abs(measured / expected - 1).max())
