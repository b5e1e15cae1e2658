"""Spatial panels: a value for each patch at its coordinates, and a lattice in space and time."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import SubFigure

from fadeout.figures.curves import shown_compartments
from fadeout.figures.style import label, time_label
from patchmodel.arrays import Floats
from patchmodel.process.metapopulation import Coordinates
from patchmodel.scenario.scenario import Scenario

FEWEST_PATCHES = 10  # fewer are read better from their own panels
_OUTLYING = 1  # per cent of the patches at each end, which must not stretch the colour scale
_OPEN_ENDS = {(False, False): "neither", (True, False): "min", (False, True): "max", (True, True): "both"}


def draw_map(axes: Axes, scenario: Scenario, values: Floats, name: str) -> tuple[Floats, Floats]:
    """Patches whose value is nan are grey. Returns the plotted x and y of each."""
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
    """Eastings unwrapped across the date line, and the aspect ratio of an equirectangular projection."""
    east = coordinates.east
    if not coordinates.on_sphere:
        return east, 1
    if np.ptp(east % 360) < np.ptp(east) - 1:  # it straddles the date line
        east = east % 360 - 360 * (np.median(east) < 0)
    return east, 1 / max(math.cos(math.radians(coordinates.north.mean())), 0.1)


MOST_LATTICES = 4


def draw_space_time(area: SubFigure, scenario: Scenario, profiles: dict[str, np.ndarray]) -> None:
    """One row for each patch, and one column for each of the named profiles [time, place, compartment]."""
    space, lattice = scenario.process.metapopulation.space, scenario.lattice
    assert lattice is not None
    assert space.position is not None
    rows, name = shown_compartments(scenario)
    densities = {title: people[:, :, rows].sum(axis=2) / space.volume for title, people in profiles.items()}
    # The square root keeps the thin edge of a front visible beside a dense start.
    norm = PowerNorm(0.5, 0, max(float(np.quantile(each, 0.999)) for each in densities.values()) or 1)
    patches = min(space.patch_count, MOST_LATTICES)
    grid = area.subplots(patches, len(densities), sharey=True, sharex="row", squeeze=False)
    for patch, panels in enumerate(grid):
        places = space.places_of(np.array([patch]))
        for axes, (title, density) in zip(panels, densities.items(), strict=True):
            mesh = axes.pcolormesh(
                space.position[places], scenario.times, density[:, places], norm=norm, cmap="magma_r"
            )
            axes.set_title(title if space.patch_count == 1 else f"{label(scenario.patches[patch], 30)}: {title}")
            axes.set(xlim=(0, lattice.length[patch]), ylim=(0, scenario.times[-1]))
        panels[0].set_ylabel(time_label(scenario.unit))
    for axes in grid[-1]:
        axes.set_xlabel("distance from the centre" if lattice.is_radial else "position x")
    unit = "area" if lattice.is_radial else "length"
    area.colorbar(mesh, ax=grid, label=f"{label(name, 30)} per unit {unit}", pad=0.02, aspect=15 * patches)
