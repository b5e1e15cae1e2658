"""What section 1 names but does not run: an animal reservoir, carriers without symptoms, and a logistic term."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

import fadeout
from fadeout.figures.style import BLUE, GREY, VERMILION
from meanfield.papers.hsu_zee import Carriers, logistic
from validation.harness import Claim, Study
from validation.hsu_zee.countries import (
    FIRST,
    NAMES,
    POPULATIONS,
    ROUNDING,
    SEEDS,
    SOLVER_ERROR,
    START,
    TRAVEL,
    counts,
    label_infected,
    largest_error,
    solved,
)

SPILLOVER, BRAKE = np.array([0.0, 100]), 1e-8
CARRIERS = Carriers(replace(FIRST, m=0 * TRAVEL), t_a=1.2, sigma=2, rho=0.5, m_a=TRAVEL)


def claims(study: Study) -> Iterator[Claim]:
    plain = solved("air-travel")
    with study.figure("hsu-zee-extensions", width=10.5) as figure:
        panels = figure.subplots(1, 3)
        for axes, country in zip(panels, (1, 1, 0), strict=True):
            axes.plot(plain.scenario.times, counts(plain)[:, country, 1], color=BLUE, label="simulation 1")
        yield from _reservoir(panels[0])
        yield from _carriers(panels[1])
        yield from _logistic_term(panels[2])
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _reservoir(axes: Axes) -> Iterator[Claim]:
    solution = solved("air-travel", spillover=SPILLOVER.tolist(), **{"time.end": 400})
    times, people = solution.scenario.times, counts(solution)
    error = largest_error(people, FIRST.solution(START, times, SPILLOVER))
    yield Claim.below("Reservoir: (3) with J against the matrix exponential, relative error", SOLVER_ERROR, error)
    for week, text in ((150, "from animals and travellers"), (400, "from animals alone")):
        source, neighbour = people[week, :, 1]
        expected = FIRST.sustained_infected(source, SPILLOVER[1])
        yield Claim.near(f"(9) the neighbour in week {week}, {text}", expected, neighbour, relative=SOLVER_ERROR)
    axes.plot(times, people[:, 1, 1], color=VERMILION, label="with the extension")
    axes.axhline(FIRST.sustained_infected(0, SPILLOVER[1]), color=GREY, linestyle=":", label="plateaus J/|λ| and λ/k")
    label_infected(axes, "Reservoir: the neighbour")


def _carriers(axes: Axes) -> Iterator[Claim]:
    solution = solved("carriers")
    times, people = solution.scenario.times, counts(solution)
    error = largest_error(people, CARRIERS.solution(np.insert(START, 1, 0, axis=1), times))
    yield Claim.below("Carriers: 5N equations against the matrix exponential, relative error", SOLVER_ERROR, error)
    analysis = fadeout.analyze(solution.scenario)
    for name, expected in zip(NAMES, CARRIERS.R0(), strict=True):
        measured = (analysis.r0_isolated or {}).get(name)
        yield Claim.near(f"Carriers: R0 of the {name}", expected, measured, relative=ROUNDING)
    yield Claim.near("Carriers: growth rate", CARRIERS.eigenvalues()[0], analysis.growth_rate, relative=ROUNDING)
    yield Claim.below("Carriers: the neighbour is overrun (susceptibles left)", 1e-6, people[-1, 1, 0])
    axes.plot(times, people[:, 1, 1:3].sum(axis=1), color=VERMILION)
    axes.set(title="Carriers: the neighbour", xlabel="time (week)", ylabel="infected people")
    axes.set(yscale="log", ylim=(1, 1e8), xlim=(0, 300), yticks=[1, 1e2, 1e4, 1e6, 1e8])
    axes.set_yticklabels(["1", "100", "10k", "1M", "100M"])


def _logistic_term(axes: Axes) -> Iterator[Claim]:
    solution = solved("logistic-brake")
    times, people = solution.scenario.times, counts(solution)
    error = largest_error(people, FIRST.logistic_solution(BRAKE, START, times))
    yield Claim.below("Logistic term: the solution, relative error", SOLVER_ERROR, error)
    growth, spreading = FIRST.eigenvalues()[0], people[:, 0, 0] > 0
    error = largest_error(people[spreading, 0, 1], logistic(growth, growth / BRAKE, SEEDS, times[spreading]))
    yield Claim.below("Logistic term: the source follows a logistic curve up to λ/k", SOLVER_ERROR, error)
    cases = solution.curves.trajectory[-1, 0, -1]
    yield Claim.near("Logistic term: it spares nobody in the end", POPULATIONS[0] - SEEDS, cases, relative=SOLVER_ERROR)
    axes.plot(times, people[:, 0, 1], color=VERMILION)
    axes.axhline(growth / BRAKE, color=GREY, linestyle=":")
    label_infected(axes, "Logistic term: the source")
