"""The general forms (1)-(7): unequal regions, other incidences, and kernels within and between regions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import fadeout
from fadeout.figures.style import time_label
from meanfield.papers.blyuss import PowerLaw, Regions, Saturated
from validation.blyuss.comparison import SOLVER_ERROR, densities, engine_claims, largest_gap
from validation.harness import Claim, Study

TOTAL = 100
KERNELS: dict[str, dict[str, float]] = {
    "diffusion, uniform landing": {"jumps": 0, "focus": 0},
    "with long jumps": {"focus": 0},
    "with long jumps, landing at a like position": {},
}
INCIDENCES: dict[str, dict[str, float]] = {
    "bilinear": {"saturation": 0},
    "saturated, k = 1": {},
    "power law, q = 0.8": {"saturation": 0, "q": 0.8},
    "power law, p = 1.5, q = 1.1": {"saturation": 0, "p": 1.5, "q": 1.1},
    "saturated, k = 2": {"q": 2},
}


def both_forms(sites: int, others: dict[str, Any] | None = None, **changes: float) -> tuple[fadeout.Scenario, Regions]:
    """The example with changes to its parameters, and the paper's model with the same numbers."""
    given = {"beta": 2, "p": 1, "q": 1, "saturation": 1, "sigma": 0.3, "jumps": 0.1, "focus": 10} | changes
    beta, p, q = given["beta"], given["p"], given["q"]
    paper = Regions(
        Saturated(beta, q) if given["saturation"] else PowerLaw(beta, p, q),
        mu=0.05,
        sigma=given["sigma"],
        L=(100, 60),
        D=[[1, 0.5], [0.4, 0.2], [1, 0.5]],
        K=lambda origin, destination: given["jumps"] * np.exp(-np.abs(origin - destination) / 10) / 20,
        K12=lambda origin, destination: np.exp(-given["focus"] * np.abs(origin - destination)),
        sites=sites,
    )
    return fadeout.load("two-regions-general", **changes, **{"lattice.sites": sites}, **(others or {})), paper


def claims(study: Study) -> Iterator[Claim]:
    yield from _variants(study)
    yield from _unequal_lengths()
    yield from _incidence()
    no_disease = {"disease.infected": [], "time.end": 8, "initial.S": 0, "initial.I": ["5 * (x < 10)", 0]}
    yield from engine_claims("Kernels (2) and (5)", *both_forms(10, no_disease), study)


def _variants(study: Study) -> Iterator[Claim]:
    solutions = {}
    for name, changes in (KERNELS | INCIDENCES).items():
        scenario, paper = both_forms(study.size(50, 20), None, **changes)
        solutions[name] = fadeout.solve(scenario)
        yield Claim.below(f"Largest gap to (1): {name}", SOLVER_ERROR, largest_gap(solutions[name], paper))

    with study.figure("blyuss-general", width=11, height=4.2) as figure:
        in_space, in_time = figure.subfigures(1, 2, squeeze=False, width_ratios=[1.6, 1])[0]
        regions = in_space.subplots(1, 2, sharey=True, width_ratios=paper.L)
        for region, axes in enumerate(regions):
            for name, line in zip(KERNELS, ("-", "--", "-"), strict=True):
                infected = densities(solutions[name])[np.searchsorted(scenario.times, 8), 1, region]
                axes.plot(paper.x[region], infected, line, label=name)
            axes.set(title=f"The {scenario.patches[region]} region, t = 8", xlabel="position x")
        regions[0].set_ylabel("infected per unit length")
        in_space.legend(*regions[0].get_legend_handles_labels(), loc="outside lower center")
        axes = in_time.subplots()
        for name in INCIDENCES:
            axes.plot(scenario.times, solutions[name].curves.trajectory[:, :, 1].sum(axis=1), label=name)
        axes.set(title="Both regions, by incidence", xlabel=time_label(scenario.unit), ylabel="infected people")
        in_time.legend(loc="outside lower center", ncols=2, fontsize=9)


def _unequal_lengths() -> Iterator[Claim]:
    lopsided = {"patches.population": [90, 10], "time.end": 500, "time.every": 500}  # exp(−μt) is then 1e-11
    scenario, paper = both_forms(10, lopsided, focus=0)
    even = paper.uniform_density(TOTAL)
    distance = np.abs(densities(fadeout.solve(scenario))[-1].sum(axis=0) - even[:, None]).max()
    yield Claim.below("Unequal lengths: distance of the final densities from TP/2Lᵢ", SOLVER_ERROR, distance)
    for sigma in (0, 0.3, 1):
        scenario, paper = both_forms(10, focus=0, sigma=sigma)
        measured = fadeout.analyze(scenario).growth_rate
        yield Claim.near(
            f"Unequal lengths: growth rate at σ = {sigma}", paper.growth_rate(even), measured, relative=1e-7
        )


def _incidence() -> Iterator[Claim]:
    """Only a first power of I meets the last condition of (7)."""
    for name in ("power law, p = 1.5, q = 1.1", "saturated, k = 2"):
        scenario, paper = both_forms(10, None, focus=0, **INCIDENCES[name])
        expected = paper.growth_rate(paper.uniform_density(TOTAL))
        yield Claim.near(f"Growth rate −r: {name}", expected, fadeout.analyze(scenario).growth_rate, relative=1e-7)
    scenario, _ = both_forms(10, {"initial.I": 0.2}, focus=0, saturation=0, q=1.5, beta=4)
    yield Claim.equal("Power law, q = 1.5: R0", 0.0, fadeout.analyze(scenario).r0)
    attacked = fadeout.solve(scenario).cases / (scenario.scale * TOTAL)
    yield Claim.above("Power law, q = 1.5: share that a large seed infects all the same", 0.5, attacked)
    scenario, _ = both_forms(10, focus=0, saturation=0, q=0.8)
    yield Claim.equal("Power law, q = 0.8: R0", None, fadeout.analyze(scenario).r0)
