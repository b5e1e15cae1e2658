"""A value for each patch, at its coordinates."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from patchmodel.arrays import Floats
from patchmodel.process.metapopulation import Coordinates
from patchmodel.scenario.scenario import Scenario

FEWEST_PATCHES = 10  # fewer are read better from their own panels
_OUTLYING = 1  # per cent of the patches at each end, which must not use up the colours
_OPEN_ENDS = {(False, False): "neither", (True, False): "min", (False, True): "max", (True, True): "both"}


def draw_map(axes: Axes, scenario: Scenario, values: Floats, name: str) -> tuple[Floats, Floats]:
    """Patches whose value is nan are grey. Gives where each lies on the two axes."""
    coordinates, population = scenario.geography.coordinates, scenario.population
    assert coordinates
    east, stretch = flattened(coordinates)
    order = np.argsort(-population, kind="stable")  # small patches on top
    areas = (4 + 150 * np.sqrt(population / (population.max() or 1))) * min(1, 30 / math.sqrt(len(order)))
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [_OUTLYING, 100 - _OUTLYING], method="nearest") if len(known) else (0, 1)
    if low == high == 0:  # matplotlib would widen the scale to both sides, and show negative times or counts
        high = known.max() or 1
    dots = axes.scatter(
        *(each[order] for each in (east, coordinates.north, areas, values)),
        cmap=colormaps["viridis"].with_extremes(bad="lightgrey"),
        vmin=low,
        vmax=high,
        linewidths=0,
        plotnonfinite=True,
    )
    beyond = _OPEN_ENDS[bool((known < low).any()), bool((known > high).any())]
    gaps = " (grey: none)" if len(known) < len(values) else ""
    axes.figure.colorbar(dots, ax=axes, label=name + gaps, extend=beyond)
    names = ("longitude (°)", "latitude (°)") if coordinates.on_sphere else ("x", "y")
    axes.set(xlabel=f"{names[0]}; larger dots have more people", ylabel=names[1])
    axes.set_aspect(stretch, adjustable="datalim")
    return east, coordinates.north


def flattened(coordinates: Coordinates) -> tuple[Floats, float]:
    """East in one piece, and how much longer a unit of north is than one of east."""
    east = coordinates.east
    if not coordinates.on_sphere:
        return east, 1
    if np.ptp(east % 360) < np.ptp(east) - 1:  # it straddles the date line
        east = east % 360 - 360 * (np.median(east) < 0)
    return east, 1 / max(math.cos(math.radians(coordinates.north.mean())), 0.1)
