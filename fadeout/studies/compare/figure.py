"""Two scenarios side by side, and what the second averts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fadeout.figures.curves import shown_compartments
from fadeout.figures.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    VERMILION,
    count_ticks,
    heading,
    label,
    styled_figure,
    time_label,
)
from fadeout.stats import estimates
from fadeout.studies.compare.pairs import Pairs
from fadeout.studies.compare.verdict import changed_keys
from fadeout.wording import plural
from meanfield.ode.solver import DeterministicSolution

_MOST_PATCHES = 12
_MOST_DOTS = 2000


def comparison_figure(pairs: Pairs, odes: Sequence[DeterministicSolution], table: pd.DataFrame) -> Figure:
    a, b = pairs.a.scenario, pairs.b.scenario
    by_patch = table[table.patch != ""]
    layout: Any
    if not (a.infected or b.infected):
        layout, size = [["curves"]], (10, 4.4)
    elif len(by_patch) > 1:
        layout, size = [["curves", "averted"], ["pairs", "patches"]], (10, 7.6)
    else:
        layout, size = [["curves", "averted", "pairs"]], (12, 4.4)
    with styled_figure(*size) as figure:
        panels = figure.subplot_mosaic(layout)
        _draw_curves(panels["curves"], pairs, odes)
        if "pairs" in panels:
            _draw_averted(panels["averted"], pairs, odes)
            _draw_pairs(panels["pairs"], pairs, table.iloc[0])
        if "patches" in panels:
            _draw_patches(panels["patches"], by_patch)
        other = b.title if b.title != a.title else f"A, changed in {', '.join(changed_keys(a, b)) or 'nothing'}"
        heading(figure, f"A: {a.title}", f"B: {other}")
    return figure


def _draw_curves(axes: Axes, pairs: Pairs, odes: Sequence[DeterministicSolution]) -> None:
    for letter, arm, ode, colour in zip("AB", (pairs.a, pairs.b), odes, (BLUE, ORANGE), strict=True):
        times, (rows, what) = arm.scenario.times, shown_compartments(arm.scenario)
        mean, marker = arm.mean[:, rows].sum(axis=1), "o" if letter == "B" else ""
        axes.plot(times, mean, color=colour, marker=marker, ms=4, markevery=0.06, label=f"{letter}, mean of runs")
        axes.plot(times, ode.trajectory[:, :, rows].sum(axis=(1, 2)), "--", color=colour, label=f"{letter}, ODE")
    axes.set(title="The two scenarios", xlabel=_time_label(pairs), ylabel=label(what, 40))
    axes.margins(x=0)
    axes.set_ylim(0, 1.17 * axes.get_ylim()[1])  # room for the key, since endemic curves leave no corner free
    count_ticks(axes.yaxis, 5)
    axes.legend(fontsize=9, loc="upper center", ncols=2, columnspacing=1, handlelength=1.5)


def _time_label(pairs: Pairs) -> str:
    a, b = pairs.a.scenario.unit, pairs.b.scenario.unit
    return time_label(a or b) if a == b or not (a and b) else f"time (A: {label(a, 12)}, B: {label(b, 12)})"


def _draw_averted(axes: Axes, pairs: Pairs, odes: Sequence[DeterministicSolution]) -> None:
    times, moments = pairs.times, pairs.cases
    mean, variances = -moments.mean[2, : len(times)], moments.variance[:, : len(times)]
    if moments.count > 1:
        unpaired, paired = (estimates.margin(each, moments.count) for each in (variances[:2].sum(axis=0), variances[2]))
        axes.fill_between(times, mean - unpaired, mean + unpaired, color="0.87", linewidth=0, label="95% if unpaired")
        axes.fill_between(times, mean - paired, mean + paired, color=GREEN, alpha=0.35, lw=0, label="95% interval")
    axes.plot(times[[0, -1]], [0, 0], color=GREY, linewidth=0.6)
    axes.plot(times, mean, color=GREEN, label="mean of pairs")
    in_odes = pairs.a.cases(odes[0].trajectory) - pairs.b.cases(odes[1].trajectory)
    axes.plot(times, in_odes[: len(times)], "--", color=VERMILION, label="ODE")
    axes.set(title="Cases averted so far", xlabel=_time_label(pairs), ylabel="cases in A − cases in B")
    axes.margins(x=0)
    _show_at_least_one_case(axes)
    count_ticks(axes.yaxis, 5)
    axes.legend(fontsize=9)


def _show_at_least_one_case(axes: Axes) -> None:
    """Else the solver's noise would fill the panel where nothing changes."""
    low, high = axes.get_ylim()
    if high - low < 0.01:
        axes.set_ylim(-1, 1)


def _draw_pairs(axes: Axes, pairs: Pairs, cases: pd.Series) -> None:
    a, b = (arm.outcomes["cases"][:_MOST_DOTS] for arm in (pairs.a, pairs.b))
    axes.plot(a, b, "o", color=GREEN, markersize=3.5, alpha=0.45, markeredgewidth=0, label=plural(len(a), "pair"))
    axes.plot(cases.ode_a, cases.ode_b, "D", color=VERMILION, markersize=6, label="ODE")
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    if max(axes.get_xlim()[0], axes.get_ylim()[0]) < min(axes.get_xlim()[1], axes.get_ylim()[1]):
        axes.axline((0, 0), slope=1, color=GREY, linestyle=":", label="no change")
    axes.set(title="Run by run", xlabel="cases in A", ylabel="cases in B")
    for axis in (axes.xaxis, axes.yaxis):
        count_ticks(axis, 4)
    axes.legend(fontsize=9)


def _draw_patches(axes: Axes, rows: pd.DataFrame) -> None:
    title = "Cases averted by patch"
    if len(rows) > _MOST_PATCHES:
        title += f": the {_MOST_PATCHES} largest changes of {len(rows):,}"
        rows = rows.loc[rows.change.abs().nlargest(_MOST_PATCHES).index]
    places = np.arange(len(rows))
    axes.vlines(0, -0.5, len(rows), color=GREY, linewidth=0.6)
    axes.hlines(places, -rows.high, -rows.low, color=GREEN)
    axes.plot(-rows.change, places, "o", color=GREEN, label="mean of pairs, with 95% interval")
    axes.plot(-rows.ode_change, places + 0.02 * (len(rows) + 2), "D", color=VERMILION, markersize=5, label="ODE")
    axes.set_yticks(places, [label(patch, 18) for patch in rows.patch])
    axes.set(title=title, xlabel="cases in A − cases in B", ylim=(len(rows) - 0.5, -0.5 - 0.2 * len(rows)))
    axes.set_ylabel("patch")
    count_ticks(axes.xaxis, 5)
    axes.legend(fontsize=9, loc="upper right", ncols=2, columnspacing=1, handletextpad=0.2)
