"""Section 14.1.1: R0, the endemic state, and oscillations that lock in phase."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.stats import pearsonr

import fadeout
from fadeout.figures.style import GREEN, GREY
from meanfield.papers.brauer.cross_coupled import Symmetric
from patchmodel.arrays import Floats
from validation.brauer.patch_claims import SOLVER_ERROR, at_the_end, mean_of_runs, solver_follows
from validation.harness import Claim, Study

CITIES = Symmetric(N=1e6, beta=6e-4, p=0.1, gamma=52, mu=0.02)
START = np.array([[85_000, 75_000], [400, 300], [914_600, 924_700]], dtype=float)
WEAK, MODERATE, STRONG = 1e-4, 0.01, 0.1
EPSILON = 1e-4  # terms that the linearisation drops are smaller than those it keeps by about this factor


def claims(study: Study) -> Iterator[Claim]:
    yield from thresholds()
    solution = fadeout.solve("cross-coupled")
    yield solver_follows("(14.1)", solution, CITIES.system().solve(START, solution.scenario.times))

    eigenvalues = {p: measured_eigenvalues(p) for p in (WEAK, 1e-3, MODERATE, STRONG)}
    for p, measured in eigenvalues.items():
        model = replace(CITIES, p=p)
        error = np.abs(np.array(measured) / [model.in_phase(), model.out_of_phase()] - 1).max()
        yield Claim.below(
            f"p = {p:g}: eigenvalues fitted to the cities' sum and difference, error", 10 * EPSILON, error
        )
    yield Claim.below("Oscillations are damped: growth rate per year", 0, eigenvalues[STRONG][0].real)

    solved = {p: from_a_quarter_cycle_apart(p) for p in (WEAK, MODERATE)}
    yield Claim.above(
        f"p = {MODERATE:g} locks the phases: correlation in years 15–20", 0.99, correlation(solved[MODERATE])
    )
    yield Claim.below(f"p = {WEAK:g} does not", 0.5, correlation(solved[WEAK]))

    # Two years, because later troughs lose the infection in some runs.
    ensemble = fadeout.simulate(
        fadeout.load("cross-coupled", **{"time.end": 2}), study.size(100, 30), seed=1, engine="exact"
    )
    expected = CITIES.system().solve(START, np.array([2.0]))[-1, 0, 1]
    yield mean_of_runs("Susceptibles in B after two years", expected, at_the_end(ensemble, "B", "S"))
    draw(study, solved, eigenvalues)


def thresholds() -> Iterator[Claim]:
    analysis = fadeout.analyze("cross-coupled")
    yield Claim.near("R0 of the example", 12.68743, analysis.r0, relative=SOLVER_ERROR)
    yield Claim.near("Its growth rate, per year", 607.98, analysis.growth_rate, relative=SOLVER_ERROR)
    for p in (0.0, 0.5):
        r0 = fadeout.analyze(fadeout.load("cross-coupled", p=p)).r0
        yield Claim.near(f"R0 = βN(1 + p)/(μ + γ) at p = {p:g}", replace(CITIES, p=p).R0(), r0, relative=SOLVER_ERROR)
    endemic = analysis.endemic
    assert endemic is not None, analysis.notes
    for state, expected in zip("SIR", CITIES.endemic(), strict=True):
        yield Claim.near(f"Endemic {state} (14.2)", expected, endemic["counts"]["B"][state], relative=SOLVER_ERROR)
    period = 2 * np.pi / CITIES.in_phase().imag
    yield Claim.near("Period near the endemic state, years", period, endemic["period"], relative=SOLVER_ERROR)


def near_endemic(p: float, shift: Floats, years: float) -> fadeout.Solution:
    """A solution whose S and I start at (14.2) times 1 + shift[(S, I), city]."""
    counts = replace(CITIES, p=p).endemic()[:2, None] * (1 + shift)
    start = {"S": counts[0], "I": counts[1], "R": CITIES.N - counts.sum(axis=0)}
    settings = {f"initial.{state}": people.tolist() for state, people in start.items()}
    return fadeout.solve(fadeout.load("cross-coupled", p=p, **settings, **{"time.end": years, "time.every": 0.02}))


def measured_eigenvalues(p: float) -> tuple[complex, complex]:
    """The slowest in phase and out of phase, from the linear map that best carries each output to the next."""
    solution = near_endemic(p, np.array([[0, 0], [EPSILON, 0]]), years=2)
    offset = solution.curves.trajectory[:, :, :2] / replace(CITIES, p=p).endemic()[:2] - 1

    def slowest(mode: Floats) -> complex:
        step = np.linalg.lstsq(mode[:-1], mode[1:])[0]
        rates = np.log(np.linalg.eigvals(step).astype(complex)) / solution.scenario.times[1]
        return complex(rates.real.max(), rates.imag.max())

    return slowest(offset[:, 0] + offset[:, 1]), slowest(offset[:, 0] - offset[:, 1])


def from_a_quarter_cycle_apart(p: float) -> fadeout.Solution:
    """A starts at a crest of I, and B at a crest of S that leads to one about as high."""
    height = 0.4
    surplus = height * replace(CITIES, p=p).in_phase().imag / (CITIES.gamma + CITIES.mu)
    return near_endemic(p, np.array([[0, surplus], [height, 0]]), years=20)


def correlation(solution: fadeout.Solution) -> float:
    return float(pearsonr(*solution.curves.trajectory[solution.scenario.times >= 15, :, 1].T).statistic)


def draw(
    study: Study, solved: dict[float, fadeout.Solution], eigenvalues: dict[float, tuple[complex, complex]]
) -> None:
    with study.figure("brauer-cross-coupled", 10, 4.2) as figure:
        panels = figure.subplot_mosaic([["weak", "decay"], ["moderate", "decay"]], width_ratios=[3, 2])
        for name, p, outcome in (("weak", WEAK, "the lag stays"), ("moderate", MODERATE, "the phases lock")):
            axes = panels[name]
            axes.plot(solved[p].scenario.times, solved[p].curves.trajectory[:, :, 1], label=["A", "B"])
            axes.axhline(replace(CITIES, p=p).endemic()[1], color=GREY, linestyle=":", label="I∞ (14.2)")
            axes.set(title=f"p = {p:g}: {outcome}", ylabel="infectives", xlim=(0, 20), xticks=range(0, 21, 5))
        panels["weak"].legend(ncols=3, loc="upper right")
        panels["moderate"].set_xlabel("time (years)")

        axes, couplings = panels["decay"], np.geomspace(5e-5, 0.9, 300)
        models = [replace(CITIES, p=p) for p in couplings]
        axes.loglog(couplings, [-model.out_of_phase().real for model in models], color=GREEN, label="out of phase")
        axes.loglog(couplings, [-model.in_phase().real for model in models], color=GREY, label="in phase")
        axes.plot(np.repeat([*eigenvalues], 2), -np.ravel([*eigenvalues.values()]).real, "ko", ms=4, label="solver")
        axes.set(title="Decay near the endemic state", xlabel="coupling p", ylabel="rate (per year)")
        for axis, ticks in ((axes.xaxis, [1e-4, 1e-3, 0.01, 0.1, 1]), (axes.yaxis, [0.1, 0.3, 1, 3])):
            axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.minorticks_off()
        axes.legend()
