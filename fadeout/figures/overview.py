"""The figure of `run` and of `solve`."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from abm.ensemble.statistics import EnsembleStatistics
from fadeout.figures import maps
from fadeout.figures.curves import Curves, shown_compartments
from fadeout.figures.style import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    VERMILION,
    count_ticks,
    label,
    large_heading,
    styled_figure,
    time_label,
)
from fadeout.stats.ode_totals import SOLVER_NOISE, total_cases
from fadeout.wording import plural
from meanfield.analysis.spectra import NoAnswer
from meanfield.ode.solver import DeterministicSolution
from meanfield.ode.system import MeanField
from meanfield.stochastic import linear_noise
from patchmodel.arrays import Floats, Ints
from patchmodel.process.faults import RateError
from patchmodel.scenario.scenario import Scenario

_MOST_PANELS = 64
_SAMPLED_PANELS = 24


def ensemble_figure(
    scenario: Scenario,
    ode: DeterministicSolution,
    statistics: EnsembleStatistics,
    rt: pd.DataFrame | None,
    has_outbreaks: bool,
) -> Figure:
    profiles: dict[str, np.ndarray] = {"PDE": ode.profile}
    if statistics.shown_profile:
        profiles |= {
            f"run {statistics.shown_profile[0]}": statistics.shown_profile[1],
            "mean of runs": statistics.mean_profile(),
        }
    beside = partial(_draw_final_sizes, scenario=scenario, ode=ode, statistics=statistics, has_outbreaks=has_outbreaks)
    noise = None
    with suppress(NoAnswer, RateError):  # the band is not worth a long computation
        noise = linear_noise.scatter(MeanField(scenario.process), linear_noise.FULL_EFFORT / 2)
    return _figure(
        scenario, Curves.of(scenario, ode, statistics, noise), statistics.mean()[-1, :-1], beside, profiles, rt
    )


def solution_figure(scenario: Scenario, ode: DeterministicSolution, rt: pd.DataFrame | None) -> Figure:
    beside = partial(_draw_compartments, scenario=scenario, ode=ode)
    return _figure(scenario, Curves.of(scenario, ode, None), ode.trajectory[-1], beside, {"PDE": ode.profile}, rt)


def _figure(
    scenario: Scenario,
    curves: Curves,
    counts: Floats,
    beside: Callable[[Axes], None],
    profiles: dict[str, np.ndarray],
    rt: pd.DataFrame | None,
) -> Figure:
    """`counts` are those at the end, as [patch, row]."""
    patches = _chosen_patches(scenario)
    columns = _column_count(len(patches))
    rt = rt if rt is not None and (rt.rt > 0).any() else None
    top = partial(_draw_top, scenario, curves, beside, rt)
    parts: list[tuple[float, Callable[[SubFigure], None]]] = [(3.9 if rt is None else 4.9, top)]
    if scenario.lattice:
        height = 0.6 + 2.7 * min(len(scenario.patches), maps.MOST_LATTICES)
        parts.append((height, partial(maps.draw_space_time, scenario=scenario, profiles=profiles)))
    if scenario.geography.coordinates and scenario.infected and len(scenario.patches) >= maps.FEWEST_PATCHES:
        parts.append((4.6, partial(_draw_maps, scenario, curves, counts)))
    if len(patches) > 1:
        height = 0.9 + math.ceil(len(patches) / columns) * (2.2 if columns <= 4 else 1.25)
        parts.append((height, partial(_draw_patches, scenario, curves, patches, columns)))
    heights = [height for height, _ in parts]
    with styled_figure(12.5, sum(heights) + 0.4) as figure:
        large_heading(figure, scenario.title)
        areas = figure.subfigures(len(parts), 1, height_ratios=heights, squeeze=False)
        for area, (_, draw) in zip(areas.flat, parts, strict=True):
            draw(area)
    return figure


def _column_count(panels: int) -> int:
    if panels <= 4:
        return panels
    if panels <= 9:
        return 3
    return 4 if panels <= 16 else 6


def _chosen_patches(scenario: Scenario) -> Ints:
    if len(scenario.patches) <= _MOST_PANELS:
        return np.arange(len(scenario.patches))
    by_size = np.argsort(-scenario.population, kind="stable")
    return by_size[np.linspace(0, len(by_size) - 1, _SAMPLED_PANELS).round().astype(int)]


def _draw_top(
    scenario: Scenario, curves: Curves, beside: Callable[[Axes], None], rt: pd.DataFrame | None, area: SubFigure
) -> None:
    grid = area.add_gridspec(
        1 if rt is None else 2, 2, width_ratios=[3, 2], height_ratios=None if rt is None else [3, 1]
    )
    left, right = area.add_subplot(grid[0, 0]), area.add_subplot(grid[:, 1])
    curves.draw(left, -1)
    where = label(scenario.patches[0], 40) if len(scenario.patches) == 1 else "All patches"
    left.set(title=where, xlabel=time_label(scenario.unit), ylabel=label(shown_compartments(scenario)[1], 40))
    left.legend()
    beside(right)
    if rt is not None:
        below = area.add_subplot(grid[1, 0], sharex=left)
        below.axhline(1, color=GREY, linestyle=":", linewidth=1)
        below.plot(rt.time, rt.rt, color=VERMILION, linewidth=1.5)
        below.set(xlabel=left.get_xlabel(), ylabel="Rt (ODE)", ylim=(0, 1.15 * max(rt.rt.max(), 1.1)))
        if len(scenario.patches) > 1:
            below.set_title("Rt is above 1 while the infection can grow in some patch", fontsize="small", color=GREY)


def _draw_maps(scenario: Scenario, curves: Curves, counts: Floats, area: SubFigure) -> None:
    sizes, timing = area.subplots(1, 2)
    source, infected = ("ODE", curves.ode[:, :-1]) if curves.mean is None else ("mean of runs", curves.mean[:, :-1])
    population = np.where(scenario.population > 0, scenario.population, np.nan)
    maps.draw_map(sizes, scenario, counts[:, scenario.disease.cases_row] / population, "cases per capita")
    is_highest = infected >= (1 - SOLVER_NOISE) * infected.max(axis=0)  # of a plateau, its start is shown
    peaks = np.where(infected.any(axis=0), curves.times[is_highest.argmax(axis=0)], np.nan)
    maps.draw_map(timing, scenario, peaks, time_label(scenario.unit))
    sizes.set_title(f"Cases by the end ({source})")
    timing.set_title(f"Time of peak prevalence ({source})")


def _draw_patches(scenario: Scenario, curves: Curves, patches: Ints, columns: int, area: SubFigure) -> None:
    count, is_small = len(scenario.patches), columns > 4
    which = "each patch" if len(patches) == count else f"{len(patches)} of the {count:,} patches, largest to smallest"
    area.suptitle(f"Residents of {which}, each on its own scale", x=0.01, ha="left", fontsize=11, color=GREY)
    area.supxlabel(time_label(scenario.unit), fontsize=10)
    area.supylabel(label(shown_compartments(scenario)[1], 40), fontsize=10)
    grid = area.add_gridspec(math.ceil(len(patches) / columns), columns)
    for position, patch in enumerate(patches):
        axes = area.add_subplot(grid[divmod(position, columns)])
        curves.draw(axes, patch, is_small)
        axes.set_title(
            label(scenario.patches[patch], 22 if is_small else 32), fontsize=9 if is_small else 11, pad=2, y=1
        )
        axes.locator_params(axis="x", nbins=4 if is_small else 5)
        axes.tick_params(labelsize=8 if is_small else 10, labelbottom=position + columns >= len(patches))


def _draw_final_sizes(
    axes: Axes, scenario: Scenario, ode: DeterministicSolution, statistics: EnsembleStatistics, has_outbreaks: bool
) -> None:
    if scenario.infected:
        sizes, predicted, name = statistics.outcomes["cases"], total_cases(ode), "cases"
    else:
        sizes, predicted, name = (
            statistics.sample[:, -1, -1, scenario.disease.people].sum(axis=1),
            ode.trajectory[-1, :, scenario.disease.people].sum(),
            "people",
        )
    width = math.ceil((np.ptp(sizes) + 1) / np.clip(2 * math.sqrt(len(sizes)), 10, 50))  # an integer, like the sizes
    axes.hist(
        sizes, np.arange(sizes.min() - 0.5, sizes.max() + width, width).tolist(), color=BLUE, alpha=0.7, label="runs"
    )
    axes.axvline(predicted, color=VERMILION, linestyle="--", linewidth=2, label="ODE")
    if scenario.infected and has_outbreaks and sizes.min() < scenario.major <= sizes.max():
        axes.axvline(scenario.major, color=GREY, linestyle=":", label="major-outbreak threshold")
    axes.set(title=f"Final sizes of {plural(len(sizes), 'run')}", xlabel=f"{name} at the end", ylabel="runs")
    count_ticks(axes.xaxis, 5)
    axes.locator_params(axis="y", integer=True)
    axes.legend()


def _draw_compartments(axes: Axes, scenario: Scenario, ode: DeterministicSolution) -> None:
    """Those not in the population have an axis of their own, since a reservoir may dwarf the people."""
    totals, outside = ode.trajectory.sum(axis=1), scenario.disease.not_in_population
    right, lines = axes.twinx() if outside else axes, []
    for row, name in enumerate(scenario.states):
        own, text = (right, f"{label(name, 12)} (right axis)") if row in outside else (axes, label(name, 20))
        dashes = DASHES[row % len(DASHES)]  # so that colour alone need not tell compartments apart
        colour = (*COLOURS, GREY)[row % (len(COLOURS) + 1)]
        lines += own.plot(scenario.times, totals[:, row], color=colour, linestyle=dashes, linewidth=2, label=text)
    axes.set(title="All compartments", xlabel=time_label(scenario.unit), ylabel="people", xlim=(0, scenario.times[-1]))
    if outside:
        right.set_ylabel("not in the population")
        right.spines["right"].set_visible(True)
        right.grid(False)
    for each in {axes, right}:
        each.set_ylim(bottom=0)
        count_ticks(each.yaxis, 5)
    # Matplotlib would keep a legend clear of the lines of one axis only.
    below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.18), "ncols": 3}
    names = [str(line.get_label()) for line in lines]
    axes.legend(lines, names, handlelength=3, **(below if outside else {"ncols": 1 + len(lines) // 8}))
