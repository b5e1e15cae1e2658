"""Survival of the infection, and its absence patch by patch."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fadeout.figures.style import (
    BLUE,
    GREY,
    VERMILION,
    count_ticks,
    heading,
    label,
    log_ticks,
    styled_figure,
    time_label,
)
from fadeout.stats.estimates import Estimate, t_quantile
from fadeout.studies.persistence.estimators import CRITICAL_SHARE, FADEOUT_INTERVALS
from fadeout.wording import percent, rounded
from patchmodel.arrays import Floats
from patchmodel.scenario.scenario import Scenario

_MOST_NAMES = 12
_MOST_KEYS = 8
_MOST_ERROR_BARS = 60
_FEWEST_RUNS = 4  # for error bars, which from fewer would fill the panel


def persistence_figure(
    scenario: Scenario, table: pd.DataFrame, survival: pd.DataFrame, size: Estimate, runs: int
) -> Figure:
    """One patch at one scale has only its survival curve to show.

    Under steady imports, `survival` has the `share` of runs with nobody infected in its place.
    """
    rows = table[table.population > 0] if table.population.any() else table
    with styled_figure(*((7, 4.2) if len(table) == 1 else (11, 7.2))) as figure:
        heading(figure, scenario.title)
        if len(table) == 1:
            _draw_survival(figure.subplots(), scenario, survival)
            figure.legend(loc="outside lower center", ncols=3)
            return figure
        has_trough = (rows.ode_trough > 0).any()
        panels = figure.subplot_mosaic([["survival", "absence"], ["trough" if has_trough else "survival", "spells"]])
        _draw_survival(panels["survival"], scenario, survival)
        _draw_absence(panels["absence"], rows, size, runs)
        if has_trough:
            _draw_troughs(panels["trough"], rows)
        figure.legend(loc="outside lower center", ncols=4)  # before the last panel, whose key would be a repeat
        fadeouts = panels["spells"]
        _draw_runs(fadeouts, _positions(fadeouts, rows), rows.fadeouts, rows.fadeouts_error, runs)
        fadeouts.set(
            title=f"Fade-outs: {FADEOUT_INTERVALS} or more such intervals in a row", ylabel="fade-outs per run"
        )
        fadeouts.set_ylim(bottom=0)
    return figure


def population_axis(axes: Axes, population: pd.Series) -> None:
    """Logarithmic where the sizes call for it, with ticks in plain numbers."""
    axes.set_xlabel("people in the patch")
    if population.max() < 10 * population.min():
        count_ticks(axes.xaxis, 6)
    else:
        axes.set_xscale("log")
        log_ticks(axes.xaxis, population.min(), population.max())


def _draw_survival(axes: Axes, scenario: Scenario, survival: pd.DataFrame) -> None:
    curves = list(survival.groupby("scale"))
    is_single, has_imports = len(curves) == 1, "share" in survival
    colours = [BLUE] if is_single else colormaps["viridis"](np.linspace(0.85, 0, len(curves)))
    keyed = np.linspace(0, len(curves) - 1, _MOST_KEYS).round()
    for number, ((scale, curve), colour) in enumerate(zip(curves, colours, strict=True)):
        single = "share of runs" if has_imports else "Kaplan–Meier estimate"
        name = single if is_single else f"scale {scale:g}" if number in keyed else None
        if has_imports:
            axes.plot(curve.time, curve.share, color=colour, linewidth=1, label=name)
            continue
        axes.step(curve.time, curve.survival, where="post", color=colour, label=name)
        band = "95% interval" if number == len(curves) - 1 else None
        axes.fill_between(curve.time, curve.low, curve.high, step="post", color=colour, alpha=0.2, lw=0, label=band)
    if scenario.burn_in:
        axes.axvline(scenario.burn_in, color=GREY, linestyle=":", linewidth=1, label="end of the burn-in")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    if has_imports:
        axes.set(xlim=(0, scenario.times[-1]), ylim=(-0.03, 1.03), xlabel=time_label(scenario.unit))
        axes.set(title="Absence between imports", ylabel="runs with nobody infected")
        return
    all_gone = max(curve.time[curve.survival.idxmin()] if curve.survival.min() == 0 else np.inf for _, curve in curves)
    axes.set(xlim=(0, min(1.1 * all_gone or np.inf, scenario.times[-1])), ylim=(0, 1.03))
    axes.set(title="Survival of the infection", xlabel=time_label(scenario.unit), ylabel="runs not yet extinct")


def _draw_absence(axes: Axes, rows: pd.DataFrame, size: Estimate, runs: int) -> None:
    positions = _positions(axes, rows)
    _draw_runs(axes, positions, rows.share_absent, rows.share_absent_error, runs)
    _draw_ode(axes, positions, rows.ode_share_absent, "ODE with Poisson reports")
    if size.value is not None:
        name = f"critical size ({percent(CRITICAL_SHARE)} absent): {rounded(size.value, 2)} people"
        axes.axvline(size.value, color=GREY, linewidth=1, label=name)
        if size.low is not None and size.high is not None:
            axes.axvspan(size.low, size.high, color=GREY, alpha=0.15, linewidth=0, label="its 95% interval")
    axes.set(title="Output intervals with no reported case", ylabel="share of intervals", ylim=(-0.03, 1.03))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _draw_troughs(axes: Axes, rows: pd.DataFrame) -> None:
    _draw_ode(axes, _positions(axes, rows), rows.ode_trough.where(rows.ode_trough > 0), None)
    axes.axhline(1, color=GREY, linestyle="--", linewidth=1, label="one infected person")
    axes.set(title="The ODE's deepest trough", yscale="log", ylabel="infected residents")
    log_ticks(axes.yaxis, *axes.get_ylim())


def _positions(axes: Axes, rows: pd.DataFrame) -> Floats:
    """Patches stand at their sizes, or side by side if all are of one size. This also sets up the axis."""
    if rows.population.nunique() > 1:
        population_axis(axes, rows.population)
        return np.asarray(rows.population)
    positions = np.arange(1.0, len(rows) + 1)
    axes.set(xlim=(0.5, len(rows) + 0.5), xlabel="patch")
    if len(rows) <= _MOST_NAMES:
        axes.set_xticks(positions, [label(name, 60 // len(rows)) for name in rows.patch])
    return positions


def _draw_runs(axes: Axes, positions: Floats, values: pd.Series, errors: pd.Series, runs: int) -> None:
    if len(values) > _MOST_ERROR_BARS or runs < _FEWEST_RUNS:
        axes.plot(positions, values, "o", color=BLUE, markersize=_dot(len(values)), label="mean of runs")
    else:
        margins = errors * t_quantile(runs - 1)
        axes.errorbar(positions, values, margins, fmt="o", color=BLUE, label="mean of runs, with 95% interval")


def _draw_ode(axes: Axes, positions: Floats, values: pd.Series, name: str | None) -> None:
    axes.plot(positions, values, "x", color=VERMILION, markersize=1.3 * _dot(len(values)), label=name, zorder=3)


def _dot(count: int) -> float:
    return 6 if count <= _MOST_ERROR_BARS else 2.5
