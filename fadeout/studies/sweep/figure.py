"""A sweep as curves along one name, or as heat maps over two."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator, PercentFormatter

from fadeout.figures.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    MARKERS,
    VERMILION,
    count_ticks,
    heading,
    label,
    log_ticks,
    styled_figure,
)
from fadeout.studies.sweep.threshold import Threshold, crossings
from fadeout.wording import plural
from patchmodel.arrays import Floats

_FEW = 4
_MOST_TICKS = 9
_LEGEND_WIDTH = 100  # characters
_NEGLIGIBLE = 1e-6
_GOVERNING = "the number that governs"  # a further column, which no parameter can be called
_CASES = ["ode_cases", "mean_cases", "cases_low", "cases_high", "mean_major"]


def sweep_figure(title: str, table: pd.DataFrame, varied: Sequence[str], runs: int, threshold: Threshold) -> Figure:
    names = [name for name in varied if table[name].nunique() > 1] or [varied[0]]
    # The scale makes a family of curves, unless the other name has too few values for a curve.
    if names[0] == "scale" and table[names[-1]].nunique() >= min(3, table.scale.nunique()):
        names.reverse()
    per_capita = table.total_population.nunique() > 1 and table.total_population.min() > 0
    if per_capita:
        table = table.assign(**{column: table[column] / table.total_population for column in _CASES})
    cases = "cases per capita" if per_capita else "cases"
    is_map = len(names) == 2 and table[names[1]].nunique() > (len(COLOURS) if names[1] == "scale" else _FEW)
    with styled_figure(10, 7.6 if is_map else 4.6) as figure:
        draw = _draw_maps if is_map else _draw_curves
        table = table.assign(**{_GOVERNING: threshold.marked}).sort_values(names)
        draw(figure, table, names, cases, plural(runs, "run"), f"{threshold.name} = 1")
        heading(figure, title)
    return figure


def _draw_curves(figure: Figure, table: pd.DataFrame, names: Sequence[str], cases: str, runs: str, at_one: str) -> None:
    shares, sizes = figure.subplots(1, 2, sharex=True)
    is_family = len(names) == 2
    members = list(table.groupby(names[1])) if is_family else [(0, table)]
    thresholds = [crossings(rows[names[0]].to_numpy(float), rows[_GOVERNING].to_numpy()) for _, rows in members]
    is_shared = len({tuple(f"{value:.6g}" for value in found) for found in thresholds}) == 1
    marker = "_" if table[names[0]].nunique() == 1 else ""  # a line of one point would not show
    keys = []
    for (value, rows), colour, shape, found in zip(members, COLOURS, MARKERS, thresholds, strict=False):
        along = rows[names[0]]
        for axes, theory in ((shares, "outbreak_probability"), (sizes, "ode_cases")):
            is_common = all(np.allclose(rows[theory], other[theory], rtol=1e-4) for _, other in members)
            shade = (GREY if is_common else colour) if is_family else VERMILION
            line = _probability_line(along, rows[theory], found) if axes is shares else (along, rows[theory])
            axes.plot(*line, "--", color=shade, marker=marker, markersize=24)
        _draw_estimates(shares, along, rows[["major_share", "low", "high"]], colour, shape)
        _draw_estimates(sizes, along, rows[["mean_cases", "cases_low", "cases_high"]], colour, shape)
        if is_family:
            keys.append(Line2D([], [], color=colour, marker=shape, label=f"{label(names[1], 30)} = {value:.6g}"))
        else:
            sizes.plot(along, rows.mean_major, "o", color=GREEN, markerfacecolor="none", markersize=8)
        for threshold in found:
            for axes in (shares, sizes):
                axes.axvline(threshold, color=GREY if is_shared else colour, linestyle=":", linewidth=1.2)

    keys += _shared_keys(table, runs, is_family, at_one if any(thresholds) else None)
    fits = len(keys) < 5 and sum(len(str(key.get_label())) for key in keys) < _LEGEND_WIDTH
    figure.legend(handles=keys, ncols=len(keys) if fits else 2 if len(keys) < 5 else 3, loc="outside lower center")

    shares.set(title="Outbreak probability", xlabel=label(names[0], 50), ylabel="share of major outbreaks")
    shares.set_ylim(-0.03, 1.03)
    shares.yaxis.set_major_formatter(PercentFormatter(1))
    sizes.set(title="Outbreak size", xlabel=label(names[0], 50), ylabel=f"{cases} by the end")
    top = sizes.get_ylim()[1] if table[_CASES].max().max() > 0 else 1
    sizes.set_ylim(-0.03 * top, top)
    count_ticks(sizes.yaxis, 5)
    _choose_spacing(shares, np.unique(table[names[0]]))


def _shared_keys(table: pd.DataFrame, runs: str, is_family: bool, at_one: str | None) -> list[Line2D]:
    """The legend's entries that hold for every curve. They are grey where colours tell the curves apart."""
    colour, marker = (GREY, "|") if is_family else (BLUE, "o")
    keys = [Line2D([], [], color=colour, marker=marker, label=f"{runs}, with 95% interval")]
    if not is_family and table.mean_major.notna().any():
        keys.append(Line2D([], [], color=GREEN, marker="o", mfc="none", ls="", label="mean of major outbreaks"))
    theories = "branching theory (left), ODE (right)" if table.outbreak_probability.notna().any() else "ODE"
    keys.append(Line2D([], [], color=GREY if is_family else VERMILION, linestyle="--", label=theories))
    if at_one:
        keys.append(Line2D([], [], color=GREY, linestyle=":", label=at_one))
    return keys


def _probability_line(along: pd.Series, probabilities: pd.Series, thresholds: Sequence[float]) -> tuple[Floats, Floats]:
    """The line stays at 0 as far as the threshold. Drawn from point to point it would promise outbreaks below that."""
    values, heights = along.to_numpy(float), probabilities.to_numpy()
    for threshold in sorted(set(thresholds) - set(values)):
        after = int(np.searchsorted(values, threshold))
        if heights[after - 1 : after + 1].min() < _NEGLIGIBLE:
            values, heights = np.insert(values, after, threshold), np.insert(heights, after, 0)
    return values, heights


def _draw_estimates(axes: Axes, along: pd.Series, estimates: pd.DataFrame, colour: str, shape: str) -> None:
    middle, low, high = estimates.to_numpy().T
    axes.vlines(along, low, high, color=colour, linewidth=1.2)
    axes.plot(along, middle, marker=shape, color=colour, markersize=4.5, linewidth=1)


def _choose_spacing(axes: Axes, values: np.ndarray) -> None:
    """Values such as 1, 4, 16, 64 get a logarithmic axis."""
    if len(values) > 2 and values[0] > 0 and values[-1] >= 10 * values[0]:
        gaps, ratios = np.diff(values), np.diff(np.log(values))
        if ratios.max() / ratios.min() < gaps.max() / gaps.min():
            axes.set_xscale("log")
            if len(values) <= _MOST_TICKS:
                axes.set_xticks(values, [f"{value:.3g}" if value < 1000 else f"{value:,.0f}" for value in values])
                axes.xaxis.set_minor_locator(NullLocator())
            else:
                log_ticks(axes.xaxis, values[0], values[-1])


def _draw_maps(figure: Figure, table: pd.DataFrame, names: Sequence[str], cases: str, runs: str, at_one: str) -> None:
    """Every point has a cell of the same size, however its values are spaced."""
    grids = table.pivot(index=names[1], columns=names[0])
    most_cases = max(table.mean_cases.max(), table.ode_cases.max()) or 1
    rows = (
        ({"major_share": runs, "outbreak_probability": "Branching theory"}, "share of major outbreaks", 1, BLUE),
        ({"mean_cases": f"Mean of {runs}", "ode_cases": "ODE"}, f"{cases} by the end", most_cases, VERMILION),
    )
    numbers = np.ma.masked_invalid(grids[_GOVERNING].to_numpy())
    has_threshold = numbers.count() > 0 and numbers.min() < 1 < numbers.max()
    for pair, (panels, quantity, most, colour) in zip(figure.subplots(2, 2), rows, strict=True):
        colours = LinearSegmentedColormap.from_list(quantity, ["white", colour]).with_extremes(bad="0.85")
        for axes, (column, title) in zip(pair, panels.items(), strict=True):
            cells = grids[column]
            image = axes.imshow(cells.to_numpy(), colours, vmin=0, vmax=most, origin="lower", aspect="auto")
            if has_threshold:
                axes.contour(numbers, [1], colors="black", linestyles=":")
            for axis, values in ((axes.xaxis, cells.columns), (axes.yaxis, cells.index)):
                shown = range(0, len(values), math.ceil(len(values) / _MOST_TICKS))
                axis.set_ticks(shown, [f"{values[position]:.4g}" for position in shown])
            gaps = " (grey: undefined)" if cells.isna().any().any() else ""
            axes.set(title=title + gaps, xlabel=label(names[0], 50), ylabel=label(names[1], 40))
        bar = figure.colorbar(image, ax=pair, label=quantity)
        if colour == BLUE:
            bar.ax.yaxis.set_major_formatter(PercentFormatter(1))
        else:
            count_ticks(bar.ax.yaxis, 5)
    if has_threshold:
        figure.legend(handles=[Line2D([], [], color="black", linestyle=":", label=at_one)], loc="outside lower center")
