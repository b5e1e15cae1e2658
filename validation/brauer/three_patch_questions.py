"""Section 14.3, questions 2b to 2d: what β, and the contacts, size and travel of patch 1, do to the epidemic."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import brentq

import fadeout
from fadeout.figures.style import BLUE, GREEN, GREY, VERMILION
from meanfield.papers.brauer.three_patches import question_2b
from meanfield.papers.brauer.travel import Travel
from validation.brauer.patch_claims import SOLVER_ERROR, solver_follows
from validation.harness import Claim, Study

CRITICAL_BETA = 0.0400365  # γ + μ, to the six digits that set the tolerance below
SEEDED = 1 / 150  # of patch 1, as in the example


def claims(study: Study) -> Iterator[Claim]:
    with study.figure("brauer-three-patch-questions", 12, 3.8) as figure:
        first, second, third = figure.subplots(1, 3)
        yield from transmission(first, study.size([0.02, CRITICAL_BETA, 0.07], [CRITICAL_BETA]))
        yield from contacts_and_size(second)
        yield from contacts_and_travel(third)


def variant(kappa: float, size: float = 1500, travel: float = 0.01) -> Travel:
    """Question 2b at β = 0.025, with the given κ₁, N₀₁ and g₁."""
    return question_2b(0.025, [kappa, 1, 1], [travel, 0.02, 0.03], [size, 1500, 1500])


def scenario_of(model: Travel) -> fadeout.Scenario:
    settings = {"patches.population": model.N0.tolist(), "initial.I": {"A": SEEDED * model.N0[0]}, "time.every": 2}
    return fadeout.load("commuter", kappa=model.kappa.tolist(), g=model.g.tolist(), **settings)


def transmission(axes: Axes, betas: list[float]) -> Iterator[Claim]:
    r0 = [fadeout.analyze(fadeout.load("commuter", beta=beta, kappa=1)).r0 for beta in betas]
    for beta, measured in zip(betas, r0, strict=True):
        text = f"2b: R0 = β/(γ + μ) at κ = 1 and β = {beta:g}"
        yield Claim.near(text, beta / CRITICAL_BETA, measured, relative=5e-8 / CRITICAL_BETA)

    line = np.linspace(0, 0.08, 20)
    axes.axhline(1, color=GREY, linestyle=":")
    axes.plot(line, [question_2b(beta).R0() for beta in line], color=BLUE, label="spectral radius of FV⁻¹")
    axes.plot(betas, np.array(r0, dtype=float), "ko", ms=4, label="fadeout analyze")
    axes.annotate(f"β = {CRITICAL_BETA}", (CRITICAL_BETA, 1), (6, -14), textcoords="offset points")
    axes.set(title="2b: the threshold in β, at κ = 1", xlabel="β", ylabel="R0", xlim=(0, 0.08), ylim=(0, 2))
    axes.legend(loc="upper left")


def contacts_and_size(axes: Axes) -> Iterator[Claim]:
    elsewhere = {}
    for kappa, style in ((2, "--"), (3, "-")):
        for size, colour in ((150, GREEN), (1500, VERMILION), (15_000, BLUE)):
            model = variant(kappa, size)
            solution = fadeout.solve(scenario_of(model))
            times, counts = solution.scenario.times, solution.curves.trajectory
            elsewhere[kappa, size] = counts[-1, 1:, -1].sum()
            axes.plot(times, 100 * counts[:, 0, 1] / size, style, color=colour, label=f"κ₁ = {kappa}, N₀₁ = {size:,}")
    seeds = np.diag([SEEDED * size, 0, 0])
    yield solver_follows(
        "(14.27)–(14.28) at unequal sizes", solution, model.solve(np.diag(model.N0) - seeds, seeds, times)
    )
    cases = np.reshape([*elsewhere.values()], (2, 3))
    yield Claim.above("2c: cases in patches 2 and 3 rise with κ₁: least rise", 0, np.diff(cases, axis=0).min())
    yield Claim.above("2c: they rise with N₀₁ too: least rise", 0, np.diff(cases, axis=1).min())
    small, large = (fadeout.analyze(scenario_of(variant(2, size))).r0 for size in (150, 15_000))
    yield Claim.below("2c: at κ₁ = 2, a patch 1 of 150 keeps R0 below 1", 1, small)
    yield Claim.above("2c: one of 15,000 does not", 1, large)

    axes.set(title="2c: contacts and size of patch 1", xlabel="time (days)", ylabel="infective in patch 1 (%)")
    axes.set(xlim=(0, 1000), ylim=(0, None))
    axes.legend(fontsize="small")


def critical_contacts(travel: float) -> float:
    """The κ₁ at which R0 = 1."""
    return float(brentq(lambda kappa: variant(kappa, travel=travel).R0() - 1, 1, 10))


def contacts_and_travel(axes: Axes) -> Iterator[Claim]:
    rates = np.linspace(0, 0.1, 30)
    axes.plot(rates, [critical_contacts(travel) for travel in rates], color=BLUE, label="R0 = 1")
    r0 = fadeout.analyze(scenario_of(variant(critical_contacts(0.07), travel=0.07))).r0
    yield Claim.near(f"2d: R0 at g₁ = 0.07 and κ₁ = {critical_contacts(0.07):.3f}", 1, r0, relative=SOLVER_ERROR)

    for grows, points in ((True, [(0.01, 2.2), (0.07, 3)]), (False, [(0.01, 1.5), (0.07, 2.2)])):
        for travel, kappa in points:
            infective = fadeout.solve(scenario_of(variant(kappa, travel=travel))).curves.trajectory[:, 0, 1]
            # By day 100 the seeds have spread over the patches, and susceptibles are not yet scarce.
            ratio, setting = infective[75] / infective[50], f"2d: g₁ = {travel:g}, κ₁ = {kappa:g}"
            claim, outcome = (Claim.above, "grows") if grows else (Claim.below, "dies out")
            yield claim(f"{setting}: infection in patch 1 {outcome}; day 150 over day 100", 1, ratio)
        marker, colour = ("^", VERMILION) if grows else ("v", GREEN)
        axes.plot(*zip(*points, strict=True), marker, color=colour, label=f"solver: {outcome}")
    axes.set(title="2d: travel and contacts of patch 1", xlabel="g₁ (per day)", ylabel="κ₁ (contacts per day)")
    axes.set(xlim=(0, 0.1), ylim=(1, 3.4))
    axes.legend(loc="lower right")
