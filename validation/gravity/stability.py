"""The disease-free equilibrium: whether equal sizes last, and whether an infection can invade."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import fadeout
from fadeout.figures.style import BLUE, GREEN, GREY, VERMILION, count_ticks
from patchmodel.arrays import Floats
from validation.gravity.comparison import SOLVER_ERROR, TOTAL, both_forms, counts
from validation.harness import Claim, Study

# R0 is taken where the sizes settle. These starts are already there.
EQUAL = {"gravity": {"patches.population": TOTAL / 2}, "gravity-towns": {"patches.population": TOTAL / 6}}


def claims(study: Study) -> Iterator[Claim]:
    yield from _eigenvalues()
    yield from _thresholds()
    with study.figure("gravity-stability", height=3.8) as figure:
        left, right = figure.subplots(1, 2)
        yield from _final_patch_sizes(left)
        yield from _travel(right, study)


def _sizes(example: str, start: Floats, end: float, **changes: Any) -> Floats:
    """[time, patch] without disease, at 101 times."""
    settings = {"patches.population": start.tolist(), "initial.I": 0, "time.end": end, "time.every": end / 100}
    return counts(fadeout.solve(fadeout.load(example, **changes, **settings))).sum(axis=1)


def _measured_rate(example: str, shape: Floats, duration: float, **changes: Any) -> float:
    """Of a perturbation of about one person in 10⁴, which is also the order of the terms that linear theory drops."""
    gaps = (_sizes(example, TOTAL / len(shape) + shape, duration, **changes) - TOTAL / len(shape)) @ shape
    return float(np.log(gaps[-1] / gaps[0]) / duration)


def _eigenvalues() -> Iterator[Claim]:
    for tau1, tau2 in ((1.2, 0.8), (0.9, 0.7), (1, 1.1), (0.8, 1.2)):
        expected = both_forms("gravity", tau1=tau1, tau2=tau2)[1].size_eigenvalue(TOTAL)
        measured = _measured_rate("gravity", np.array([1, -1]), 1 / abs(expected), tau1=tau1, tau2=tau2)
        text = f"Two patches: growth of a gap in size at τ1 = {tau1}, τ2 = {tau2}, per day"
        yield Claim.near(text, expected, measured, relative=1e-3)
    for tau2 in (0.8, 1.1):
        rates, shapes = both_forms("gravity-towns", tau2=tau2)[1].size_modes(TOTAL)
        mode = rates.argmax()
        measured = _measured_rate("gravity-towns", shapes[mode], 1 / abs(rates[mode]), tau2=tau2)
        yield Claim.near(f"Six towns: leading mode at τ1 = 1, τ2 = {tau2}", rates[mode], measured, relative=1e-3)


def _final_patch_sizes(axes: Axes) -> Iterator[Claim]:
    years = 30  # 22 times the time scale of the eigenvalue
    fates = ((1.2, 0.8, "<", TOTAL / 2, BLUE), (1, 1, "=", 60_000, GREEN), (0.8, 1.2, ">", TOTAL, VERMILION))
    for tau1, tau2, relation, end, colour in fates:
        sizes = _sizes("gravity", np.array([60_000, 40_000]), 365 * years, tau1=tau1, tau2=tau2)
        yield Claim.near(f"τ2 {relation} τ1: where a patch of 60,000 ends", end, sizes[-1, 0], absolute=SOLVER_ERROR)
        times = np.linspace(0, years, len(sizes))
        axes.plot(times, sizes[:, 0], color=colour, label=f"τ₁ = {tau1}, τ₂ = {tau2}")
        axes.plot(times, sizes[:, 1], ":", color=colour)
    axes.set(title="Sizes of patch 1 and patch 2 (dotted)", xlabel="time (year)", ylabel="people", xlim=(0, 10))
    count_ticks(axes.yaxis, 6)
    axes.legend(loc=(0.52, 0.66))


def _thresholds() -> Iterator[Claim]:
    analysis = fadeout.analyze("gravity")
    yield Claim.near("The example's R0 = max βᵢ/(γ+μ)", 2.097329, analysis.r0, absolute=5e-7)
    isolated = analysis.r0_isolated or {}
    for patch, expected in zip("12", both_forms("gravity")[1].isolated_r0(), strict=True):
        yield Claim.near(f"(3.7): R0 of patch {patch} alone", expected, isolated.get(patch), relative=1e-9)
    for tau1, rho in ((1.2, 1), (1, 1), (1, 2)):
        scenario, paper = both_forms("gravity-towns", EQUAL["gravity-towns"], tau1=tau1, rho=rho, w0=1e-4)
        text = f"Six towns: R0 at τ1 = {tau1}, ρ = {rho}"
        yield Claim.near(text, paper.r0(TOTAL) or np.nan, fadeout.analyze(scenario).r0, relative=1e-9)
    analysis = fadeout.analyze(both_forms("gravity", EQUAL["gravity"], tau1=0.9)[0])
    yield Claim.equal("τ1 = 0.9: R0", None, analysis.r0)
    yield Claim.equal("τ1 = 0.9: the reason is given", True, any("no Jacobian" in note for note in analysis.notes))


def _travel(axes: Axes, study: Study) -> Iterator[Claim]:
    constants = np.geomspace(5e-8, 5e-2, study.size(25, 13))
    for tau1, colour in ((1.2, BLUE), (1, GREEN)):
        pairs = [both_forms("gravity", EQUAL["gravity"], tau1=tau1, w0=float(w0)) for w0 in constants]
        measured = np.array([fadeout.analyze(scenario).r0 for scenario, _ in pairs], float)
        expected = np.array([paper.r0(TOTAL) for _, paper in pairs], float)
        gap = np.abs(measured - expected).max()
        yield Claim.below(f"τ1 = {tau1}: largest gap to the closed form of R0, over six decades of w0", 1e-9, gap)
        axes.semilogx(constants, expected, color=colour, label=f"τ₁ = {tau1}, closed form")
        axes.semilogx(constants, measured, ".", color=colour)
    mixed = float(pairs[-1][1].isolated_r0().mean())
    # The remainder is (β1 − β2)² / (8 m β̄) for travel at the rate m, which is 29 a day here.
    yield Claim.near("τ1 = 1: fast travel brings R0 down to the patches' mean", mixed, measured[-1], absolute=2e-4)
    axes.plot([], [], ".", color=GREY, label="fadeout")
    axes.set(title="R₀ against the strength of travel", xlabel="w₀", ylabel="R₀")
    axes.legend(loc="lower left")
