"""An infection that dies out (the paper's Fig. 1), an outbreak (its Fig. 2), and an outbreak in six towns."""

from collections.abc import Iterator

import numpy as np

import fadeout
from fadeout.figures.style import BLUE, GREY, VERMILION, count_ticks, time_label
from meanfield.papers.gravity import Gravity
from validation.gravity.comparison import SOLVER_ERROR, TOTAL, both_forms, counts, largest_gap
from validation.harness import Claim, Study

SHOWN_RUNS = 5


def claims(study: Study) -> Iterator[Claim]:
    ensembles = []
    for name, beta, major_share in (("Dying out", [0.1, 0.08], 0.0), ("Outbreak", [0.3, 0.2], 1.0)):
        scenario, paper = both_forms("gravity", beta=beta)
        ensemble = fadeout.simulate(scenario, study.size(50, 16), seed=1, engine="exact", workers=1)
        ensembles.append((f"{name}: R₀ = {paper.r0(TOTAL):.2f}", ensemble))
        yield Claim.below(f"{name}: largest gap to (3.1)-(3.6), people", SOLVER_ERROR, largest_gap(ensemble.ode, paper))
        yield Claim.equal(f"{name}: share of runs with a major outbreak", major_share, ensemble.summary["major_share"])
        yield _recovered(name, ensemble, paper)
    extinct = ensembles[0][1].outcomes.extinct_at.notna().mean()
    yield Claim.equal("Dying out: share of runs with nobody infected at the end", 1.0, extinct)
    _draw_two_patches(ensembles, study)
    yield from _towns(study)


def _recovered(name: str, ensemble: fadeout.Ensemble, paper: Gravity) -> Claim:
    """The mean is off the ODE by a few people at any size, which is well within its standard error here."""
    times = ensemble.scenario.times
    expected = paper.solve(counts(ensemble.ode)[0], times)[-1, 2].sum()
    last = ensemble.totals.query("state == 'R'").iloc[-1]
    text = f"{name}: recovered on day {times[-1]:g}, mean of {ensemble.runs} runs"
    return Claim.near(text, expected, last["mean"], absolute=4 * last["sd"] / np.sqrt(ensemble.runs))


def _draw_two_patches(ensembles: list[tuple[str, fadeout.Ensemble]], study: Study) -> None:
    with study.figure("gravity-outbreaks", height=6.5) as figure:
        grid = figure.subplots(3, 2, sharex=True)
        for column, (title, ensemble) in zip(grid.T, ensembles, strict=True):
            runs = ensemble.trajectories.query(f"run < {SHOWN_RUNS}")
            for axes, state in zip(column, "SIR", strict=True):
                for patch, colour in (("1", BLUE), ("2", VERMILION)):
                    single = runs[runs.patch == patch].pivot(index="time", columns="run", values=state)
                    ode = ensemble.ode.trajectories.query(f"patch == '{patch}'")
                    axes.plot(single, color=colour, linewidth=0.6, alpha=0.5)
                    axes.plot(ode.time, ode[state], color=colour, linewidth=2, label=f"patch {patch}, ODE")
                count_ticks(axes.yaxis, 5)
            column[0].set_title(title)
            column[-1].set_xlabel(time_label(ensemble.scenario.unit))
        for axes, name in zip(grid[:, 0], ("susceptible", "infected", "recovered"), strict=True):
            axes.set_ylabel(f"{name} people")
        grid[1, 0].plot([], [], color=GREY, linewidth=0.6, label=f"{SHOWN_RUNS} runs")
        grid[1, 0].legend()


def _towns(study: Study) -> Iterator[Claim]:
    scenario, paper = both_forms("gravity-towns")
    ensemble = fadeout.simulate(scenario, 16, seed=1, engine="exact", workers=1)
    yield Claim.below("Six towns: largest gap to (2.2)-(2.4), people", SOLVER_ERROR, largest_gap(ensemble.ode, paper))
    major = ensemble.outcomes.major
    yield Claim.equal("Six towns: from two cases, some runs die out and some do not", 2, major.nunique())
    with study.figure("gravity-towns") as figure:
        panels = figure.subplots(1, 3, sharey=True)
        shown = {
            "The ODE": ensemble.ode.trajectories,
            "A run with an outbreak": ensemble.trajectories.query(f"run == {major.idxmax()}"),
            "A run that dies out": ensemble.trajectories.query(f"run == {major.idxmin()}"),
        }
        for axes, (title, table) in zip(panels, shown.items(), strict=True):
            for town, rows in table.groupby("patch", observed=True):
                axes.plot(rows.time, rows.I, label=f"town {town}")
            axes.set(title=title, xlabel=time_label(scenario.unit), xlim=(-5, 250))
        panels[0].set(yscale="symlog", ylabel="infected people", ylim=(0, None))
        panels[0].yaxis.set_major_formatter("{x:,.0f}")
        panels[-1].legend()
