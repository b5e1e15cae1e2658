"""Sections 14.1.3 and 14.4: R0(P), Fig. 14.1, the final-size relation and what limits on travel do."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, TwoSlopeNorm

import fadeout
from fadeout.figures.style import BLUE, GREY, VERMILION, count_ticks
from meanfield.papers.brauer.residence_times import ResidenceTimes
from patchmodel.arrays import Floats
from validation.brauer.patch_claims import SOLVER_ERROR, at_the_end, mean_of_runs, solver_follows
from validation.harness import Claim, Study

SEEDS = np.array([100.0, 0])
# (p12, p21): R0 and the people ever infected in each city, solved apart from this project's code.
REFERENCE = {
    (0.0, 0.0): (1.9864, 793_097.9, 0.0),
    (0.05, 0.05): (1.807251, 741_729.5, 181_465.0),
    (0.2, 0.2): (1.478332, 607_662.4, 348_995.3),
    (0.5, 0.5): (1.3182, 440_539.4, 440_483.4),
    (0.2, 0.0): (1.621654, 659_207.7, 134_207.3),
}
SHARES = (0.0, 0.05, 0.1, 0.2, 0.35, 0.5)


def claims(study: Study) -> Iterator[Claim]:
    solution, example = fadeout.solve("residence-time"), ResidenceTimes(0.2, 0.2)
    yield solver_follows("(14.7)–(14.8)", solution, example.solve(SEEDS, solution.scenario.times))
    growth = fadeout.analyze("residence-time").growth_rate
    yield Claim.near("Growth rate of the example, per day", 0.07358948, growth, relative=SOLVER_ERROR)
    yield from mobility_and_r0(study)
    yield from final_sizes(study)

    ensemble = fadeout.simulate("residence-time", study.size(40, 16), seed=4, engine="exact")
    for city, expected in zip(ensemble.scenario.patches, example.ever_infected(SEEDS), strict=True):
        yield mean_of_runs(f"Ever infected in the {city}-risk city", expected, at_the_end(ensemble, city, "R"))


def figure_model(p12: float, p21: float) -> ResidenceTimes:
    return ResidenceTimes(p12, p21, beta1=0.09, beta2=0.02, gamma=0.05)


def mobility_and_r0(study: Study) -> Iterator[Claim]:
    def measured(p12: float, p21: float) -> float | None:
        return fadeout.analyze(fadeout.load("residence-time", p12=p12, p21=p21, beta=[0.09, 0.02], gamma=0.05)).r0

    shares = np.linspace(0.05, 0.95, study.size(10, 4)).tolist()
    r0 = np.array([[measured(p12, p21) for p21 in shares] for p12 in shares], dtype=float)
    error = np.abs(r0 / [[figure_model(p12, p21).R0() for p21 in shares] for p12 in shares] - 1).max()
    yield Claim.below(f"Fig. 14.1: R0 is R0(P) at {r0.size} points, relative error", SOLVER_ERROR, error)
    yield Claim.near("Without travel R0 = max β/γ", 0.09 / 0.05, measured(0, 0), relative=SOLVER_ERROR)
    yield Claim.near("With everyone in the safer patch it is β₂/γ", 0.02 / 0.05, measured(1, 0), relative=SOLVER_ERROR)

    with study.figure("brauer-residence-r0", 5.4, 4.4) as figure:
        # Two corners leave a patch empty, where R0(P) is 0 / 0.
        axes, grid = figure.subplots(), np.linspace(1e-9, 1 - 1e-9, 81)
        surface = [[figure_model(p12, p21).R0() for p12 in grid] for p21 in grid]
        colours = LinearSegmentedColormap.from_list("r0", [BLUE, "white", VERMILION])
        bands = axes.contourf(
            grid, grid, surface, np.linspace(0.4, 1.8, 15), cmap=colours, norm=TwoSlopeNorm(1, 0.4, 1.8)
        )
        axes.clabel(axes.contour(grid, grid, surface, [1], colors="black"), fmt="R0 = %g")
        figure.colorbar(bands, label="R0(P)")
        axes.set(title="Fig. 14.1: β₁ = 0.09, β₂ = 0.02, γ = 0.05", aspect=1, xlim=(0, 1), ylim=(0, 1))
        axes.set(xlabel="p₁₂: time that residents of 1 spend in 2", ylabel="p₂₁: time that residents of 2 spend in 1")


def ever_infected(p12: float, p21: float) -> Floats:
    """[city], with the seeds."""
    analysis = fadeout.analyze(fadeout.load("residence-time", p12=p12, p21=p21))
    assert analysis.final_size is not None, analysis.notes
    return np.array([analysis.final_size["high"], analysis.final_size["low"]])


def final_sizes(study: Study) -> Iterator[Claim]:
    sizes = {shares: ever_infected(*shares) for shares in {(p, back) for p in SHARES for back in (p, 0.0)}}
    people = SOLVER_ERROR * 1e6
    error = np.max([np.abs(size - ResidenceTimes(*shares).ever_infected(SEEDS)) for shares, size in sizes.items()])
    yield Claim.below(f"The final-size relation holds at {len(sizes)} settings: largest error, people", people, error)
    for (p12, p21), (r0, *expected) in REFERENCE.items():
        setting, measured = f"p₁₂ = {p12:g}, p₂₁ = {p21:g}", fadeout.load("residence-time", p12=p12, p21=p21)
        yield Claim.near(f"{setting}: R0", r0, fadeout.analyze(measured).r0, relative=SOLVER_ERROR)
        for city, count, size in zip(measured.patches, expected, sizes[p12, p21], strict=True):
            yield Claim.near(f"{setting}: ever infected, {city} risk", count, size, absolute=people)

    both_ways, one_way = (np.array([sizes[p, p * back] for p in SHARES]) for back in (1, 0))
    yield Claim.below(
        "Question 1: more mixing spares the high-risk city: largest step", 0, np.diff(both_ways[:, 0]).max()
    )
    yield Claim.above("Question 1: and costs the low-risk one: least step", 0, np.diff(both_ways[:, 1]).min())
    saved = (both_ways - one_way).sum(axis=1)[1:]
    yield Claim.above("Question 2: p₂₁ = 0 gives fewer cases than p₂₁ = p₁₂: least gain", 0, saved.min())
    ban = sizes[0, 0].sum()
    yield Claim.below("Question 3: a ban beats any symmetric mixing", both_ways[1:].sum(axis=1).min(), ban)
    yield Claim.below("Question 3: but one-way travel at p₁₂ = 0.5 beats a ban", ban, sizes[0.5, 0].sum())
    draw_sizes(study, both_ways, one_way)


def draw_sizes(study: Study, both_ways: Floats, one_way: Floats) -> None:
    panels = (
        ("Question 1: symmetric mixing", "p₁₂ = p₂₁", 1, both_ways),
        ("Question 2: no visits to the high-risk city", "p₁₂, with p₂₁ = 0", 0, one_way),
    )
    with study.figure("brauer-residence-sizes", 10, 4) as figure:
        shares = np.linspace(0, 0.8, 81)
        for axes, (title, name, back, measured) in zip(figure.subplots(1, 2, sharey=True), panels, strict=True):
            high, low = np.transpose([ResidenceTimes(p, p * back).ever_infected(SEEDS) for p in shares])
            axes.plot(shares, high + low, color="black", label="both cities")
            axes.plot(shares, high, color=VERMILION, label="high risk")
            axes.plot(shares, low, color=BLUE, label="low risk")
            axes.axhline(measured[0].sum(), color=GREY, linestyle=":", label="no travel (question 3)")
            dots = np.column_stack([measured, measured.sum(axis=1)])
            axes.plot(np.repeat(SHARES, 3), dots.ravel(), "ko", ms=3.5, label="fadeout analyze")
            axes.set(title=title, xlabel=f"share of time away, {name}", xlim=(0, 0.8), ylim=(0, 1e6))
        figure.axes[0].set_ylabel("people ever infected")
        count_ticks(figure.axes[0].yaxis, 5)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5)
