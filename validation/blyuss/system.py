"""System (8): its two figures, its steady states and the series (17)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import fadeout
from fadeout.figures.style import BLUE, GREEN, GREY, VERMILION
from meanfield.papers.blyuss import PowerLaw, Regions, block_coefficients
from validation.blyuss.comparison import SOLVER_ERROR, densities, engine_claims, largest_gap
from validation.harness import Claim, Study

TOTAL = 100
EVEN = Regions().uniform_density(TOTAL)
END = 120  # travel flattens a profile at the rate μ or faster, and exp(−0.2 · 120) is below the solver's error


def claims(study: Study) -> Iterator[Claim]:
    recovering, lasting = (fadeout.load("two-regions", r=r, **{"time.end": END}) for r in (0.5, 0))
    yield from _figure_1(fadeout.solve(recovering), study)
    yield from _figure_2(fadeout.simulate(lasting, 4, seed=1, engine="exact", workers=1), study)
    yield from _stability()
    yield from _series(study)


def _figure_1(solution: fadeout.Solution, study: Study) -> Iterator[Claim]:
    yield from _agreement("Fig. 1", solution, Regions())
    susceptible, infected, recovered = densities(solution)[-1]
    yield Claim.near("Fig. 1: R0 = β TP / 2Lr", 0.5, fadeout.analyze(solution.scenario).r0, relative=1e-9)
    growth = solution.curves.peak / solution.curves.trajectory[0, :, 1].sum()
    yield Claim.above("Fig. 1: the crowded start lets the infected grow at first (peak / start)", 1, growth)
    unevenness = max(np.ptp(susceptible), infected.max(), np.abs(susceptible + recovered - EVEN[0]).max())
    yield Claim.below("Fig. 1: distance of the end from a uniform state (11)", SOLVER_ERROR, unevenness)
    yield Claim.between("Fig. 1: some stay susceptible, few enough for (12): Ŝ", SOLVER_ERROR, 1, susceptible.mean())
    _draw_profiles(solution, study, "blyuss-recovery", "Fig. 1: r = 0.5")


def _figure_2(ensemble: fadeout.Ensemble, study: Study) -> Iterator[Claim]:
    yield from _agreement("Fig. 2", ensemble.ode, Regions(r=0))
    distance = np.abs(densities(ensemble)[-1] - np.array([0, EVEN[0], 0])[:, None, None]).max()
    yield Claim.below("Fig. 2: distance of the end from (0, TP/2L, 0)", SOLVER_ERROR, distance)
    totals = ensemble.trajectories.groupby(["run", "time"])[["S", "I", "R"]].sum()
    yield Claim.equal("Fig. 2: the totals seen in all runs", [10_000], totals.sum(axis=1).unique().tolist())
    yield Claim.equal("Fig. 2: each run infects all susceptibles", [7500], ensemble.outcomes.cases.unique().tolist())
    _draw_profiles(ensemble.ode, study, "blyuss-no-recovery", "Fig. 2: r = 0")


def _agreement(name: str, solution: fadeout.Solution, paper: Regions) -> Iterator[Claim]:
    yield Claim.below(f"{name}: largest gap to (8)", SOLVER_ERROR, largest_gap(solution, paper))
    totals = (densities(solution) * paper.h).sum(axis=(1, 2, 3))
    yield Claim.below(f"{name}: largest relative change of TP", 1e-9, np.abs(totals / TOTAL - 1).max())


def _stability() -> Iterator[Claim]:
    """A perturbation of 1e-9 is followed for 4 units of time. It changes the rates by under 1e-7."""
    for beta, r, level in ((0.5, 0.5, 0.5), (1.5, 0.5, 0.5), (1.5, 0.5, 0.2), (0.5, 0, 0.5)):
        expected = Regions(PowerLaw(beta), r).growth_rate(np.full(2, level))
        measured = _rate_of(1, {"S": level, "I": 1e-9, "R": EVEN[0] - level}, beta=beta, r=r)
        text = f"(12): growth of I at β = {beta}, r = {r}, Ŝ = {level} ({'stable' if expected < 0 else 'unstable'})"
        yield Claim.near(text, expected, measured, absolute=1e-6)
    measured = _rate_of(0, {"S": 1e-9, "I": EVEN[0]}, r=0)
    yield Claim.near("(0, TP/2L, 0) is stable for r = 0: S grows at −β TP/2L", -0.5 * EVEN[0], measured, absolute=1e-6)


def _rate_of(state: int, start: dict[str, float], **settings: float) -> float:
    brief = {"time.end": 4, "lattice.sites": 5, **{f"initial.{name}": level for name, level in start.items()}}
    people = fadeout.solve(fadeout.load("two-regions", **settings, **brief)).curves.trajectory[:, :, state].sum(axis=1)
    return float(np.log(people[-1] / people[0]) / 4)


def _without_susceptibles(sites: int) -> tuple[fadeout.Scenario, Regions]:
    """The reduced system (16), with every parameter of (17) in play."""
    settings: dict[str, Any] = {
        "time.end": 8,
        "lattice.sites": sites,
        "lattice.diffusion": {"S": 1, "I": [4, 9], "R": 1},
        "initial.S": 0,
        "initial.I": ["2 * (abs(x - 30) < 10)", "1 * (x > 70)"],
    }
    paper = Regions(r=0.1, sigma=0.4, D=[[1, 1], [4, 9], [1, 1]], sites=sites)
    return fadeout.load("two-regions", r=0.1, sigma=0.4, **settings), paper


def _series(study: Study) -> Iterator[Claim]:
    coefficients = block_coefficients(2, 20, 40, 100, 200), block_coefficients(1, 70, 100, 100, 200)
    errors = []
    for sites in (50, 100):
        scenario, paper = _without_susceptibles(sites)
        infected = densities(fadeout.solve(scenario))[:, 1]
        errors.append(np.abs(infected[-1] - paper.series(*coefficients, 8)).max())
    order = np.log2(errors[0] / errors[1])
    text = f"(17): order at which the lattice nears the series (error {errors[1]:.1e} on 100 sites)"
    yield Claim.near(text, 2, order, absolute=0.125)  # the next term is smaller by h²/Dt, at most 4/32
    yield from engine_claims("(16)", *_without_susceptibles(10), study)

    with study.figure("blyuss-series") as figure:
        for region, axes in enumerate(figure.subplots(1, 2, sharey=True)):
            for time, colour in ((1, BLUE), (3, VERMILION), (8, GREEN)):
                x, solved = paper.x[region], infected[np.searchsorted(scenario.times, time), region]
                axes.plot(x, paper.series(*coefficients, time)[region], color=colour, label=f"(17), t = {time}")
                axes.plot(x[::2], solved[::2], ".", color=colour, markersize=4)
            axes.plot([], [], ".", color=GREY, markersize=4, label="fadeout")
            axes.set(title=f"Region {region + 1}, with no susceptibles", xlabel="position x")
        figure.axes[0].set_ylabel("infected per unit length")
        figure.axes[0].legend()


def _draw_profiles(solution: fadeout.Solution, study: Study, name: str, title: str) -> None:
    fields, x, times = densities(solution), Regions().x[0], solution.scenario.times
    states = (("susceptible", BLUE), ("infected", VERMILION), ("recovered", GREEN))
    with study.figure(name, height=5.6) as figure:
        grid = figure.subplots(3, 3, sharex=True, sharey="col")
        for column, (time, stage) in enumerate(((0, "start"), (4, "under way"), (END, "steady state"))):
            field = fields[np.searchsorted(times, time)]
            for axes, (first, second), (_, colour) in zip(grid[:, column], field, states, strict=True):
                axes.plot(x, first, color=colour, label="region 1")
                axes.plot(x, second, ":", color="black", label="region 2")
            grid[0, column].set(title=f"t = {time}: {stage}", ylim=np.array([-0.05, 1.15]) * field.max())
            grid[-1, column].set_xlabel("position x")
        for axes, (state, _) in zip(grid[:, 0], states, strict=True):
            axes.set_ylabel(f"{state}\nper unit length")
        grid[-1, 0].legend()
        figure.suptitle(f"Blyuss 2005, {title}")
