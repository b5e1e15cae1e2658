"""Equations (11) to (21): patches that exchange fixed numbers of people a year."""

from collections.abc import Iterator

import numpy as np

import fadeout
from fadeout.figures.style import BLUE, GREY, VERMILION
from meanfield.papers.liebovitch_schwartz import Array, Patches
from validation.harness import Claim, Study
from validation.liebovitch_schwartz.shares import (
    SOLVER_ERROR,
    STEADY_ERROR,
    largest_error,
    solved_shares,
    steady_shares,
)

PATCHES = Patches(np.array([1e6, 5e5, 2e5]), np.array([1200.0, 1000, 900]), np.array([0.02, 0.02, 0.03]), 100)
# People a year, [from, to].
SUSCEPTIBLE_FLUX = np.array([[0.0, 1000, 500], [0, 0, 200], [0, 0, 0]])
INFECTED_FLUX = np.array([[0.0, 6, 4], [0, 0, 2], [0, 0, 0]])


def claims(study: Study) -> Iterator[Claim]:
    scenario = fadeout.load("constant-flux")
    susceptible, infected = _net_per_head(SUSCEPTIBLE_FLUX), _net_per_head(INFECTED_FLUX)
    shares = solved_shares(scenario)
    typed = PATCHES.constant_flux_solution(susceptible, infected, PATCHES.isolated_steady_state(), scenario.times)
    yield Claim.below("(11), (12) the solution, relative error", SOLVER_ERROR, largest_error(shares, typed))

    steady, expected = steady_shares(scenario), PATCHES.constant_flux_steady_state(susceptible, infected)
    for state, text in enumerate(("(13) steady susceptibles", "(14) steady infected")):
        yield Claim.below(f"{text}, relative error", STEADY_ERROR, largest_error(steady[:, state], expected[:, state]))
    totals = PATCHES.N @ steady
    text = "(19) migration leaves the total infected unchanged"
    yield Claim.near(text, PATCHES.total_infected(), totals[1], relative=STEADY_ERROR)

    # What (21) leaves out of each patch's term, exactly, is b (a + b) / (1 + a + b), with a = pˢ/μ and b = pⁱ/μ.
    both = (susceptible + infected) / PATCHES.mu
    left_out = PATCHES.N * PATCHES.gamma / PATCHES.beta @ (infected / PATCHES.mu * both / (1 + both))
    first_order = PATCHES.total_susceptible_to_first_order(infected)
    text = "(21) total susceptible, plus the second-order terms that it leaves out"
    yield Claim.near(text, first_order + float(left_out), totals[0], relative=STEADY_ERROR)

    unstable = fadeout.load("constant-flux", infected_flux=(6 * INFECTED_FLUX).tolist())
    for factor, each in ((1, scenario), (6, unstable)):
        endemic = fadeout.analyze(each).endemic or {}
        growth = PATCHES.constant_flux_growth_rate(susceptible, factor * infected).max()
        text = f"Growth rate of perturbations when {10 * factor} infected leave the city a year"
        yield Claim.near(text, growth, endemic.get("growth_rate"), relative=SOLVER_ERROR)
    _draw(study, scenario.times, shares, solved_shares(unstable), expected[0, 1])


def _net_per_head(flux: Array) -> Array:
    return (flux.sum(axis=0) - flux.sum(axis=1)) / PATCHES.N


def _draw(study: Study, times: Array, stable: Array, unstable: Array, steady_share: float) -> None:
    with study.figure("liebovitch-constant-flux") as figure:
        city, total = figure.subplots(1, 2)
        for shares, colour, leaving in ((unstable, VERMILION, 60), (stable, BLUE, 10)):
            infected = shares[:, :, 1] * PATCHES.N
            city.plot(times, infected[:, 0], color=colour, linewidth=1, label=f"{leaving} infected leave a year")
            total.plot(times, infected.sum(axis=1), color=colour, linewidth=1)
        city.axhline(steady_share * PATCHES.N[0], color=GREY, linestyle=":", label="steady states (14) and (19)")
        total.axhline(PATCHES.total_infected(), color=GREY, linestyle=":")
        city.set(title="The city", xlabel="time (year)", ylabel="infected people")
        total.set(title="All three patches", xlabel="time (year)", ylabel="infected people")
        figure.legend(loc="outside lower center", ncols=3)
