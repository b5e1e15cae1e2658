"""Section 14.1.2: risk that depends on who meets whom, the bounds (14.6), and travel that moves R0 across 1."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import fadeout
from fadeout.figures.style import BLUE, GREY, VERMILION
from meanfield.papers.brauer.travel import Travel
from validation.brauer.patch_claims import SOLVER_ERROR, at_the_end, mean_of_runs, solver_follows
from validation.harness import Claim, Study

OTHER = 1 - np.eye(2)
TOWNS = Travel(
    N0=np.array([4000.0, 1000.0]),
    g=np.array([0.05, 0.2]),
    m=OTHER,
    r=np.array([[0, 0.5], [0.25, 0]]),
    kappa=np.array([2, 1.5]),
    beta=np.array([[[0.10, 0.06], [0.02, 0.09]], [[0.05, 0.01], [0.12, 0.15]]]),
    gamma=0.1,
    mu=0.001,
)
# Our own numbers, for the chapter has none: isolated R0s of 1.29 and 0.50, whose mean is below 1.
BY_PLACE = replace(TOWNS, N0=np.full(2, 2000.0), r=0.5 * OTHER, kappa=np.ones(2), beta=np.full((2, 2, 2), [0.13, 0.05]))


def claims(study: Study) -> Iterator[Claim]:
    yield from full_contacts(study)
    yield from bounds(study)
    r0 = {g: analyze(travelling_at(g)).r0 for g in (0.01, 0.5, 10.0)}
    for g, measured in r0.items():
        yield Claim.near(f"R0 at g₁ = g₂ = {g:g}", travelling_at(g).R0(), measured, relative=SOLVER_ERROR)
    yield Claim.above("With little travel the disease invades", 1, r0[0.01])
    yield Claim.below("More travel alone stops it", 1, r0[0.5])
    yield Claim.above("Still more lets it invade again", 1, r0[10.0])
    draw(study, r0)


def full_contacts(study: Study) -> Iterator[Claim]:
    analysis = fadeout.analyze("commuter-contacts")
    yield Claim.near("R0 of the example", 1.703456, analysis.r0, relative=SOLVER_ERROR)
    yield Claim.near("It is the spectral radius of FV⁻¹", TOWNS.R0(), analysis.r0, relative=SOLVER_ERROR)
    yield Claim.near("Its growth rate, per day", 0.07161145, analysis.growth_rate, relative=SOLVER_ERROR)
    yield Claim.below(
        "With a full β_ikj, R0 can lie below both isolated values", TOWNS.R0_isolated().min(), analysis.r0
    )

    # A settled start weighs home and away as 1 : g / r, which is N̂ without births and deaths.
    places = replace(TOWNS, mu=0).N_hat() / TOWNS.N0[:, None]
    seeds = np.array([0, 8])
    solution = fadeout.solve("commuter-contacts")
    printed = TOWNS.solve((TOWNS.N0 - seeds)[:, None] * places, seeds[:, None] * places, solution.scenario.times)
    yield solver_follows("(14.3)–(14.5)", solution, printed)

    scale = 5  # 40 seeds, so that no run dies out early
    scenario = fadeout.load("commuter-contacts", scale=scale, **{"time.end": 200})
    ensemble = fadeout.simulate(scenario, study.size(100, 24), seed=2, engine="exact")
    for home, town in enumerate(scenario.patches):
        expected = scale * printed[len(scenario.times) - 1, 0, home]
        yield mean_of_runs(
            f"Susceptibles of {town} on day 200, scale {scale}", expected, at_the_end(ensemble, town, "S")
        )


def bounds(study: Study) -> Iterator[Claim]:
    """Random sizes and travel rates, with β by place."""
    isolated = analyze(travelling_at(0.1)).r0_isolated
    assert isolated is not None
    for town, expected in zip("AB", BY_PLACE.R0_isolated(), strict=True):
        yield Claim.near(f"R0 of {town} in isolation is κβ/(μ + γ)", expected, isolated[town], relative=SOLVER_ERROR)
    random, found = np.random.default_rng(3), []
    for _ in range(study.size(8, 3)):
        g, r, size = 10 ** random.uniform(-2, 0, (3, 2))
        found.append(analyze(replace(BY_PLACE, N0=np.round(1e4 * size), g=g, r=r[:, None] * OTHER)).r0)
    r0 = np.array(found, dtype=float)
    yield Claim.above(
        f"(14.6): the least R0 of {len(r0)} random travel patterns", BY_PLACE.R0_isolated().min(), r0.min()
    )
    yield Claim.below("(14.6): the greatest", BY_PLACE.R0_isolated().max(), r0.max())


def travelling_at(g: float) -> Travel:
    return replace(BY_PLACE, g=np.full(2, g))


def analyze(model: Travel) -> fadeout.Analysis:
    settings = {
        "patches.population": model.N0,
        "mobility.leave": model.g[:, None] * OTHER,
        "mobility.return": model.r,
        "beta": model.beta,
        "kappa": model.kappa,
    }
    return fadeout.analyze(
        fadeout.load("commuter-contacts", **{key: value.tolist() for key, value in settings.items()})
    )


def draw(study: Study, r0: dict[float, float | None]) -> None:
    with study.figure("brauer-travel", 7, 3.8) as figure:
        axes, rates = figure.subplots(), np.geomspace(1e-3, 100, 200)
        axes.hlines(BY_PLACE.R0_isolated(), rates[0], rates[-1], VERMILION, "dashed", label="isolated patches (14.6)")
        axes.axhline(1, color=GREY, linestyle=":")
        axes.semilogx(rates, [travelling_at(g).R0() for g in rates], color=BLUE, label="spectral radius of FV⁻¹")
        axes.plot(list(r0), np.array([*r0.values()], dtype=float), "ko", ms=4, label="fadeout analyze")
        ticks = [0.001, 0.01, 0.1, 1, 10, 100]
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set(title="Travel alone moves R0 across 1", ylabel="R0", xlim=(rates[0], rates[-1]))
        axes.set_xlabel("rate of leaving home, g₁ = g₂ (per day); the rate of return is 0.5")
        axes.legend(loc=(0.02, 0.08))
