"""Ensembles of the plain Mesa model, which shares no code with the solver, close in on the ODE as 1 / √population."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes

import fadeout
from fadeout.figures.style import BLUE, COLOURS, GREEN
from fadeout.studies.converge.errors import LIMIT_SLOPE, ErrorCurve
from fadeout.studies.converge.figure import draw_errors, draw_lines, plain_log_ticks
from patchmodel.arrays import Floats
from validation.harness import Claim, Study
from validation.harness.cores import parallel_map
from validation.limits import reference_case as case

_STANDARD_ERRORS = 4.5  # the logarithm of a mean square has a heavier tail than a normal distribution
_EXACT_SHARE = 10  # runs of `exact` for each one of the plain model
_HEADS = sum(case.POPULATION)


def claims(study: Study) -> Iterator[Claim]:
    # At scale 1 the mean still lags the ODE by a term in 1 / population, which the full form would see in the slope.
    scales, runs = study.size(((4, 16, 64), 32), ((1, 16), 10))
    ensembles = parallel_map(partial(_run, runs=runs), scales[::-1])  # the longest first
    ode = case.counts_of(fadeout.simulate(case.scenario(), 1, seed=1, engine="exact", workers=1), "ode")
    exact = fadeout.converge(case.scenario(), scales, _EXACT_SHARE * runs, seed=1, engine="exact", workers=1).table
    population = _HEADS * np.array(scales, float)
    curves = {
        "by home": ErrorCurve.of(population, [_squares(ensembles[k].by_home / k, ode.by_home) for k in scales]),
        "by site": ErrorCurve.of(population, [_squares(ensembles[k].by_site / k, ode.by_site) for k in scales]),
    }
    for (how, curve), column in zip(curves.items(), ("error", "site_error"), strict=True):
        slope = curve.slope
        text = f"Plain Mesa model, {how}: slope (standard error {slope.standard_error:.3f})"
        yield Claim.near(text, LIMIT_SLOPE, slope.value, absolute=_STANDARD_ERRORS * slope.standard_error)
        # If the distributions are equal, the error of `exact` follows from the spread of these runs.
        error = np.sqrt((curve.log_se**2).sum() * (1 + 1 / _EXACT_SHARE)) / len(scales)
        text = f"Plain Mesa model, {how}: log of its error over exact's"
        yield Claim.near(text, 0, np.log(curve.error / exact[column]).mean(), absolute=_STANDARD_ERRORS * error)
    with study.figure("reference", 12, 3.9) as figure:
        fewest, most, errors = figure.subplots(1, 3)
        most.sharey(fewest)
        for axes, scale in ((fewest, scales[0]), (most, scales[-1])):
            _draw_runs(axes, ensembles[scale], ode, scale)
        most.legend(title="Runs, and the ODE in bold")
        _draw_curves(errors, curves)


def _run(scale: int, runs: int) -> case.Counts:
    return case.run_reference(range(scale * runs, (scale + 1) * runs), scale)  # no seed serves two scales


def _squares(runs: Floats, ode: Floats) -> Floats:
    """Each run's mean square error per head, from counts at scale 1."""
    return np.square((runs - ode) / _HEADS).reshape(len(runs), -1).mean(axis=1)


def _draw_runs(axes: Axes, runs: case.Counts, ode: case.Counts, scale: int) -> None:
    for home, (town, residents, colour) in enumerate(zip(case.TOWNS, case.POPULATION, COLOURS, strict=False)):
        shares = 1 - runs.by_home[:, :, home, 0].T / (residents * scale)
        axes.plot(case.TIMES, shares, color=colour, alpha=0.3, linewidth=0.6)
        axes.plot(case.TIMES, 1 - ode.by_home[:, home, 0] / residents, color=colour, linewidth=2.5, label=town)
    axes.set(title=f"{_HEADS * scale:,} people", xlabel="time", ylabel="share of residents ever infected")


def _draw_curves(axes: Axes, curves: Mapping[str, ErrorCurve]) -> None:
    for (how, curve), colour, marker in zip(curves.items(), (BLUE, GREEN), "os", strict=True):
        draw_errors(axes, curve, colour, marker, f"{how}: {curve.slope}")
        draw_lines(axes, curve, colour)
    marks = {text: mark for mark, text in zip(*axes.get_legend_handles_labels(), strict=True)}
    shown = [text for text in marks if text.startswith("by ") or text == "slope −1/2"]
    axes.legend([marks[text] for text in shown], shown, loc="upper right", fontsize=8)
    axes.set(title="Root mean square of run − ODE", xscale="log", xlabel="population (people)", ylabel="per head")
    plain_log_ticks(axes)
