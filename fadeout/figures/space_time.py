"""A lattice as a picture of space against time."""

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import SubFigure

from fadeout.figures.curves import shown_states
from fadeout.figures.style import label, time_label
from patchmodel.scenario.scenario import Scenario

MOST_PATCHES = 4


def draw_space_time(area: SubFigure, scenario: Scenario, profiles: dict[str, np.ndarray]) -> None:
    """One row for each patch, and one column for each of the named profiles [time, place, state]."""
    space, lattice = scenario.process.metapopulation.space, scenario.lattice
    assert lattice is not None
    assert space.position is not None
    rows, name = shown_states(scenario)
    densities = {title: people[:, :, rows].sum(axis=2) / space.volume for title, people in profiles.items()}
    # The square root keeps the thin edge of a front visible beside a dense start.
    norm = PowerNorm(0.5, 0, max(float(np.quantile(each, 0.999)) for each in densities.values()) or 1)
    patches = min(space.patch_count, MOST_PATCHES)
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
