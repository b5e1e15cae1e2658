"""The paper's two countries, and what the scripts measure on them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

import fadeout
from fadeout.figures.style import count_ticks
from meanfield.papers.hsu_zee import Array, Countries

POPULATIONS, SEEDS = np.array([1e9, 1e8]), 10
START = np.array([[POPULATIONS[0] - SEEDS, SEEDS, 0, 0], [POPULATIONS[1], 0, 0, 0]])
TRAVEL = np.array([[0, 1e-5], [0, 0]])
FIRST = Countries(np.array([1, 0.85]), np.array([0.7, 0.9]), np.array([0.2, 0.05]), TRAVEL)
SECOND = Countries(np.array([1, 0.851]), np.array([0.75, 0.8]), np.array([0.2, 0.05]), TRAVEL)
NAMES = ("source", "neighbour")

# The solver holds each step to 1e-10, and a solution takes up to some thousands of steps.
SOLVER_ERROR = 1e-6
# For what takes no integration.
ROUNDING = 1e-9
# Reference values come from a separate integration, and have seven digits.
REFERENCE_ERROR = 1e-6


def solved(example: str, **settings: Any) -> fadeout.Solution:
    return fadeout.solve(fadeout.load(example, **settings))


def counts(solution: fadeout.Solution) -> Array:
    """[time, country, compartment]"""
    return solution.curves.trajectory[:, :, :-1]


def largest_error(measured: Array, expected: Array) -> float:
    """Relative, down to a millionth of a person."""
    return float((np.abs(measured - expected) / np.maximum(expected, 1e-6)).max())


def source_peak(solution: fadeout.Solution) -> Array:
    """The infected in both countries at the cusp of their total, which falls between output times."""
    moment = solution.curves.peak_time
    return counts(solved_again(solution, **{"time.end": moment, "time.every": moment}))[-1, :, 1]


def late_peak(solution: fadeout.Solution, week: int) -> float:
    """The neighbour's peak in continuous time, from a fresh start in a week when the source's epidemic is over."""
    start = dict(zip(solution.scenario.states, counts(solution)[week].T.tolist(), strict=True))
    settings = {f"initial.{state}": people for state, people in start.items()}
    return solved_again(solution, **settings, **{"time.end": solution.scenario.times[-1] - week}).curves.peak


def solved_again(solution: fadeout.Solution, **settings: Any) -> fadeout.Solution:
    return fadeout.solve(fadeout.load(solution.scenario.to_dict(), **settings))


def label_infected(axes: Axes, title: str) -> None:
    axes.set(title=title, xlabel="time (week)", ylabel="infected people")
    axes.set_ylim(bottom=0)
    count_ticks(axes.yaxis, 6)
