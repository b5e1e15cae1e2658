"""Section 14.3: where people settle, F and V, and Fig. 14.3."""

from collections.abc import Iterator

import numpy as np

import fadeout
from fadeout.figures.style import BLUE, GREEN, VERMILION
from meanfield.analysis.invasion import Invasion
from meanfield.papers.brauer.three_patches import printed_V, question_2b
from patchmodel.arrays import Floats, Ints
from validation.brauer.patch_claims import SOLVER_ERROR, at_the_end, mean_of_runs, solver_follows
from validation.harness import Claim, Study

KAPPA = [3, 2, 1]
TRAVEL = {"A": [0.01, 0.02, 0.03], "B": [0.07, 0.03, 0.04]}  # by panel of Fig. 14.3
PANEL_A = question_2b(0.025, KAPPA, TRAVEL["A"])
SEEDS = np.diag([10.0, 0, 0])


def claims(study: Study) -> Iterator[Claim]:
    yield from matrices()
    solutions, analyses, printed = {}, {}, {}
    for panel, r0 in (("A", 1.550404), ("B", 1.314118)):
        scenario = fadeout.load("commuter", g=TRAVEL[panel], **{"time.every": 2})
        solutions[panel], analyses[panel] = fadeout.solve(scenario), fadeout.analyze(scenario)
        yield Claim.near(f"R0 of Fig. 14.3{panel}", r0, analyses[panel].r0, relative=SOLVER_ERROR)
        model = question_2b(0.025, KAPPA, TRAVEL[panel])
        printed[panel] = model.solve(np.diag(model.N0) - SEEDS, SEEDS, scenario.times)
        yield solver_follows(f"(14.27)–(14.28) in panel {panel}", solutions[panel], printed[panel])
    yield Claim.near("Growth rate in panel A, per day", 0.02402537, analyses["A"].growth_rate, relative=SOLVER_ERROR)
    peaks = {panel: solution.curves.trajectory[:, :, 1].max(axis=0) for panel, solution in solutions.items()}
    yield Claim.equal("Panel A: patches by falling peak", [1, 2, 3], (np.argsort(-peaks["A"]) + 1).tolist())
    yield Claim.below("Panel B: more travel lowers the peak of patch 1", peaks["A"][0], peaks["B"][0])

    scale = 5  # 50 seeds, so that no run dies out early
    ensemble = fadeout.simulate("commuter", study.size(100, 24), seed=3, engine="exact", scale=scale)
    for home, town in enumerate(ensemble.scenario.patches):
        text, expected = (
            f"Susceptibles of patch {home + 1} at the end, scale {scale}",
            scale * printed["A"][-1, 0, home],
        )
        yield mean_of_runs(text, expected, at_the_end(ensemble, town, "S"))
    draw(study, solutions)


def printed_order(scenario: fadeout.Scenario) -> Ints:
    """The solver's subpopulations in the chapter's order: 11, 12, 13, 21, …"""
    metapopulation = scenario.process.metapopulation
    return np.lexsort((metapopulation.place_of, metapopulation.home_of))


def relative_error(measured: Floats, expected: Floats) -> float:
    return float(np.abs(measured - expected).max() / np.abs(expected).max())


def matrices() -> Iterator[Claim]:
    scenario = fadeout.load("commuter")
    order = printed_order(scenario)
    # The epidemic is left in: it moves nobody, so the head counts must settle all the same.
    people = fadeout.solve(scenario).curves.final[:3, order].sum(axis=0).reshape(3, 3)
    error = relative_error(people.sum(axis=1), PANEL_A.N0)
    yield Claim.below("Question 1a: each patch keeps its residents, relative error", SOLVER_ERROR, error)
    error = relative_error(people, PANEL_A.N_hat())
    yield Claim.below("Question 1b: people settle at N̂ (14.30)–(14.31), relative error", SOLVER_ERROR, error)
    for name, matrix, expected in zip(
        "FV", Invasion(scenario.process).at_equilibrium[:2], (PANEL_A.F(), printed_V(PANEL_A)), strict=True
    ):
        error = relative_error(matrix.toarray()[np.ix_(order, order)], expected)
        yield Claim.below(f"Question 2a: the derived {name} is the printed one, relative error", SOLVER_ERROR, error)


def draw(study: Study, solutions: dict[str, fadeout.Solution]) -> None:
    """The chapter has both compartments on one axis, where the three curves of infectives run together."""
    with study.figure("brauer-three-patches", 10, 5) as figure:
        upper, lower = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=[3, 2])
        for column, (panel, solution) in enumerate(solutions.items()):
            for home, (colour, width) in enumerate(((BLUE, 2.8), (VERMILION, 1.8), (GREEN, 1))):
                times, counts = solution.scenario.times, solution.curves.trajectory[:, home]
                name = f"patch {home + 1} (κ = {KAPPA[home]})"
                upper[column].plot(times, counts[:, 0], color=colour, lw=width, label=name)
                lower[column].plot(times, counts[:, 1], "--", color=colour, lw=width)
            upper[column].set_title(f"Fig. 14.3{panel}: g = {', '.join(map(str, TRAVEL[panel]))} per day")
            lower[column].set(xlabel="time (days)", xlim=(0, 1000))
        upper[0].set(ylabel="susceptible residents", ylim=(0, None))
        lower[0].set(ylabel="infective residents", ylim=(0, None))
        upper[1].legend(loc="lower left")
