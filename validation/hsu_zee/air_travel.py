"""Equations (2) to (13), and Figs. 1 to 5: the linear model's two simulations, in continuous time and by weeks."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import CubicSpline

import fadeout
from fadeout.figures.style import BLUE, GREY, VERMILION
from meanfield.papers.hsu_zee import Array, Countries
from validation.harness import Claim, Study
from validation.hsu_zee.countries import (
    FIRST,
    NAMES,
    POPULATIONS,
    REFERENCE_ERROR,
    ROUNDING,
    SECOND,
    SEEDS,
    SOLVER_ERROR,
    START,
    counts,
    label_infected,
    largest_error,
    late_peak,
    solved,
    solved_again,
    source_peak,
)

SOURCE = (POPULATIONS[0], SEEDS)


def claims(study: Study) -> Iterator[Claim]:
    first = solved("air-travel")
    second = solved("air-travel", transmission=SECOND.t.tolist(), recovery=SECOND.r.tolist(), **{"time.end": 2850})
    first_weekly, second_weekly = FIRST.stepped(START, 300), SECOND.stepped(START, 2850)
    yield from _thresholds(first, second)
    yield from _simulation_1(first)
    yield from _simulation_2(second)
    yield from _weekly_steps(first, first_weekly)

    with study.figure("hsu-zee-simulation-1") as figure:
        source, neighbour = figure.subplots(1, 2)
        _draw(source, "Source (Fig. 1)", first, first_weekly, 0, (100, 240))
        _draw(neighbour, "Neighbour (Fig. 2)", first, first_weekly, 1, (100, 240))
        source.axhline(FIRST.source_peak(*SOURCE), color=GREY, linestyle=":", label="peaks by (12) and (13)")
        neighbour.axhline(FIRST.neighbour_at_source_peak(*SOURCE), color=GREY, linestyle=":")
        figure.legend(*source.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    with study.figure("hsu-zee-simulation-2", width=10.5) as figure:
        source, early, late = figure.subplots(1, 3)
        _draw(source, "Source (Fig. 3)", second, second_weekly, 0, (150, 400))
        _draw(early, "Neighbour, early (Fig. 4)", second, second_weekly, 1, (150, 600))
        _draw(late, "Neighbour, to the end (Fig. 5)", second, second_weekly, 1, (0, 2850))
        figure.legend(*source.get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _thresholds(first: fadeout.Solution, second: fadeout.Solution) -> Iterator[Claim]:
    analysis = fadeout.analyze(first.scenario)
    for name, expected in zip(NAMES, FIRST.R0(), strict=True):
        yield Claim.near(f"(2) R0 of the {name}", expected, (analysis.r0_isolated or {}).get(name), relative=ROUNDING)
    yield Claim.near("R0 with travel, reference value", 1.111099, analysis.r0, relative=REFERENCE_ERROR)
    for number, solution, countries, week in ((1, first, FIRST, 250), (2, second, SECOND, 1000)):
        growth = fadeout.analyze(solution.scenario).growth_rate
        infected = counts(solution)[:, 1, 1]
        yield Claim.near(f"(8) λ₁ in simulation {number}", countries.eigenvalues()[0], growth, relative=ROUNDING)
        text = f"(8) λ₂ in simulation {number}, from the neighbour once imports have ended"
        late_growth = np.log(infected[week + 1] / infected[week])
        yield Claim.near(text, countries.eigenvalues()[1], late_growth, absolute=SOLVER_ERROR)


def _trajectory(number: int, solution: fadeout.Solution, countries: Countries) -> Iterator[Claim]:
    error = largest_error(counts(solution), countries.solution(START, solution.scenario.times))
    yield Claim.below(f"(3) simulation {number} against the matrix exponential, relative error", SOLVER_ERROR, error)
    moment = countries.saturation_time(*SOURCE)
    yield Claim.near("Week of the source's last infection", moment, solution.curves.peak_time, relative=SOLVER_ERROR)
    source, neighbour = source_peak(solution)
    # A hundred steps of 1e-10 lead up to the peak. The printed sign would be off by 20 people, or 2e-7.
    yield Claim.near("(12) the source's peak", countries.source_peak(*SOURCE), source, relative=1e-8)
    expected = countries.neighbour_at_source_peak(*SOURCE)
    yield Claim.near("(13) the neighbour at that moment", expected, neighbour, relative=SOLVER_ERROR)
    reference = (99_990_010, 49_990_010)[number - 1]
    yield Claim.near("The source's peak, reference value", reference, source, relative=REFERENCE_ERROR)


def _totals(solution: fadeout.Solution, references: tuple[float, float]) -> Iterator[Claim]:
    for name, reference, total in zip(NAMES, references, counts(solution)[-1, :, 2:].sum(axis=1), strict=True):
        yield Claim.near(
            f"Recovered or dead in the {name}, reference value", reference, total, relative=REFERENCE_ERROR
        )


def _simulation_1(solution: fadeout.Solution) -> Iterator[Claim]:
    yield from _trajectory(1, solution, FIRST)
    source, neighbour = counts(solution)[150, :, 1]
    expected = FIRST.sustained_infected(source)
    yield Claim.near("(10) the neighbour's infected in week 150", expected, neighbour, relative=SOLVER_ERROR)
    source, neighbour = counts(solution)[-1, :, 2:].sum(axis=1)
    yield Claim.near("(11) ratio of the totals", FIRST.ratio_of_totals(), neighbour / source, relative=SOLVER_ERROR)
    yield from _totals(solution, (999_988_900, 105_554.3))

    fine = solved_again(solution, **{"time.end": 170, "time.every": 0.05})
    peak = CubicSpline(fine.scenario.times, counts(fine)[:, 1, 1])(np.linspace(161.5, 163, 15_001)).max()
    yield Claim.near("The neighbour's peak, closed form", FIRST.neighbour_peak(*SOURCE), peak, relative=SOLVER_ERROR)
    yield Claim.near("The neighbour's peak, reference value", 5161.72, peak, relative=REFERENCE_ERROR)


def _simulation_2(solution: fadeout.Solution) -> Iterator[Claim]:
    yield from _trajectory(2, solution, SECOND)
    peak = late_peak(solution, 2700)
    yield Claim.near("The neighbour's peak, reference value", 128_035.0, peak, relative=REFERENCE_ERROR)
    yield from _totals(solution, (999_989_500, 100_010_500))
    yield Claim.below("Susceptibles left in both countries", 1e-6, counts(solution)[-1, :, 0].sum())


def _weekly_steps(solution: fadeout.Solution, weekly: Array) -> Iterator[Claim]:
    growth = FIRST.eigenvalues()[0]
    expected = solution.curves.peak_time * growth / np.log1p(growth)
    text = "Weekly steps grow at ln(1 + λ), so the source peaks in week"
    yield Claim.near(text, expected, int(weekly[:, 0, 1].argmax()), absolute=1)
    total = counts(solution)[-1, 1, 2:].sum()
    text = "Weekly steps leave the neighbour's total as it is"
    yield Claim.near(text, total, weekly[-1, 1, 2:].sum(), relative=SOLVER_ERROR)
    coarse, fine = (FIRST.stepped(START, 100 * steps, 1 / steps)[-1, 0, 1] for steps in (16, 32))
    exact = counts(solution)[100, 0, 1]
    # The next term of the error is smaller by its own size, 3% at the coarser step.
    yield Claim.near("Halving the step halves its error", 2, (coarse - exact) / (fine - exact), relative=0.03)


def _draw(
    axes: Axes, title: str, solution: fadeout.Solution, weekly: Array, country: int, weeks: tuple[int, int]
) -> None:
    shown = slice(weeks[0], weeks[1] + 1)
    times = solution.scenario.times[shown]
    axes.plot(times, counts(solution)[shown, country, 1], color=BLUE, label="ODE")
    axes.plot(times, weekly[shown, country, 1], "--", color=VERMILION, label="weekly steps, as in the paper")
    label_infected(axes, title)
