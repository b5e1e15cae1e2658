import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fadeout.figures.style import BLUE, GREY, ORANGE, VERMILION, heading, log_ticks, styled_figure
from fadeout.studies.converge.errors import LIMIT_SLOPE, ErrorCurve
from fadeout.wording import plural

_LINE_POINTS = 40


def convergence_figure(title: str, table: pd.DataFrame, by_patch: ErrorCurve, by_site: ErrorCurve | None) -> Figure:
    curves = [by_patch, by_site] if by_site else [by_patch]
    with styled_figure(1.5 + 5.5 * len(curves), 5.6) as figure:
        heading(figure, title)
        panels = figure.subplots(1, len(curves), squeeze=False)[0]
        for axes, curve, unit in zip(panels, curves, ("patch", "site"), strict=False):
            axes.set(xscale="log", xlabel="population (people)", ylabel="root mean square of run − ODE, per capita")
            axes.set_title(f"By {unit}: {plural(curve.runs, 'run')} at each scale")
            draw_errors(axes, curve, BLUE, "o", "all runs, with 95% intervals" if curve.runs > 1 else "all runs")
            if curve.error.all():
                draw_lines(axes, curve, BLUE)
            else:
                axes.set_title("An error is 0, so no line is fitted", loc="right", color=GREY)
        _draw_without_fadeouts(panels[0], table)
        for axes in panels:
            plain_log_ticks(axes)
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, fontsize=9)
    return figure


def draw_errors(axes: Axes, curve: ErrorCurve, colour: str, marker: str, name: str) -> None:
    low, high = curve.bounds
    bars = np.nan_to_num([curve.error - low, high - curve.error])
    axes.errorbar(curve.population, curve.error, bars, fmt=marker, color=colour, markersize=5, label=name, zorder=3)


def draw_lines(axes: Axes, curve: ErrorCurve, colour: str) -> None:
    """The reference goes through the largest population, which is nearest to the limit."""
    people = np.geomspace(curve.population[0], curve.population[-1], _LINE_POINTS)
    line = [curve.line_at(each) for each in people]
    axes.plot(people, np.exp([point.value for point in line]), color=colour, label=f"slope {curve.slope}")
    if curve.runs > 1:
        low, high = np.exp([point.interval for point in line]).T
        axes.fill_between(people, low, high, color=colour, alpha=0.15, linewidth=0, label="95% interval of the line")
    reference = curve.error[-1] * (people / people[-1]) ** LIMIT_SLOPE
    axes.plot(people, reference, "--", color=VERMILION, label="slope −1/2")
    axes.set_yscale("log")


def plain_log_ticks(axes: Axes) -> None:
    """Call it after all is drawn, since it reads the axis limits."""
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            log_ticks(axis, *axis.get_view_interval())


def _draw_without_fadeouts(axes: Axes, table: pd.DataFrame) -> None:
    table = table.query("fadeout_share > 0 and error_without_fadeouts > 0")
    if len(table):
        axes.plot(table["population"], table["error_without_fadeouts"], "D", color=ORANGE, label="without fade-outs")
