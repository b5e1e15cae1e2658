"""The left of the picture: every individual at their current location, coloured by compartment."""

import math
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.figure import SubFigure
from matplotlib.patches import Circle

from fadeout.app.arrangement import arrange
from fadeout.app.launch import ScaledDown
from fadeout.app.live import Frame
from fadeout.figures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, count_ticks, label
from patchmodel.arrays import Floats
from patchmodel.scenario.scenario import Scenario


def compartment_colours(scenario: Scenario) -> list[str]:
    """Warm for the infected, and hottest for the last of them, which is usually the infectious one."""
    warm, cool = cycle([VERMILION, ORANGE, PURPLE]), cycle([SKY, GREEN, GREY, BLUE])
    infected = sorted(scenario.disease.infected, key=lambda row: (row in scenario.disease.not_in_population, -row))
    colours = {row: next(warm) for row in infected}
    return [colours.get(row) or next(cool) for row in range(len(scenario.states))]


def infected_first(scenario: Scenario) -> list[int]:
    """The order in which people are stacked: the infected at the core, and the first compartment outermost."""
    return sorted(scenario.disease.people, key=lambda row: (row not in scenario.disease.infected, -row))


HEIGHT: Any = {"bottom": 0.08, "top": 0.95}  # fixed, so that nothing jumps when an axis grows
MOST_LATTICES = 4  # of more, each is shown as one patch
_MOST_NAMED = 25
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_LEAST_DOT, _LONE_CASE_DOT, _LARGEST_DOT = 1.1, 4.5, 14  # points
_FINEST_GAPS = 1.5  # points of spacing; closer dots merge, since gaps would only shimmer
_FEW_CASES = 25


class PatchDots:
    """One dot for each person. A patch's dots fill a disc along a golden-angle spiral, the infected first."""

    def __init__(self, figure: SubFigure, small: ScaledDown) -> None:
        scenario, process = small.scenario, small.scenario.process
        self._scenario, self._order = scenario, infected_first(scenario)
        patch = process.metapopulation.space.patch[process.metapopulation.place_of]
        settled = np.bincount(patch, process.settled(process.residents)[process.people].sum(axis=0))
        sizes = np.maximum(small.ode.trajectory[..., scenario.disease.people].sum(axis=2).max(axis=0), settled)
        self._plan = plan = arrange(scenario, sizes)
        self._axes = axes = figure.subplots(gridspec_kw=HEIGHT | {"left": 0.01, "right": 0.99, "bottom": 0.03})
        figure.text(0.01, HEIGHT["top"] + 0.014, "One dot for each person, where they are now", size=11)
        axes.set_axis_off()
        axes.set_aspect("equal")
        width = float(np.clip(8 / math.sqrt(len(plan.edges) or 1), 0.25, 2))
        axes.add_collection(LineCollection(list(plan.centres[plan.edges]), colors="#d0d0d0", linewidths=width))
        radii = plan.spacing * (np.sqrt(sizes) + 1)
        if len(sizes) <= _MOST_NAMED:
            for name, centre, radius in zip(scenario.patches, plan.centres, radii, strict=True):
                axes.add_patch(Circle(centre, radius, facecolor="#f3f3f3", zorder=2.5))
                place: Any = {"xytext": (0, -4), "textcoords": "offset points", "ha": "center", "va": "top"}
                size, longest = (10, 20) if len(sizes) <= 4 else (8, 14)
                axes.annotate(label(name, longest), (centre[0], centre[1] - radius), size=size, color=GREY, **place)
        low, high = (plan.centres - radii[:, None]).min(axis=0), (plan.centres + radii[:, None]).max(axis=0)
        margin = 0.03 * (high - low).max()
        axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
        colours = compartment_colours(scenario)
        self._dots = [axes.plot([], [], "o", color=colours[row], markeredgewidth=0)[0] for row in self._order]
        self.moving: list[Artist] = [*reversed(self._dots)]

    def make_room(self, frame: Frame) -> bool:
        """The patches never move."""
        return False

    def show(self, frame: Frame) -> None:
        plan, scenario = self._plan, self._scenario
        counts = frame.present[:, self._order].reshape(len(plan.centres), -1, len(self._order)).sum(axis=1).astype(int)
        inside = np.cumsum(counts, axis=1) - counts
        spacing = plan.spacing * self._axes.transData.get_matrix()[0, 0] * 72 / self._axes.figure.dpi  # points
        for dots, row, people, first in zip(self._dots, self._order, counts.T, inside.T, strict=True):
            patch = np.repeat(np.arange(len(people)), people)
            rank = np.arange(len(patch)) - (np.cumsum(people) - people - first)[patch]
            offsets = plan.spacing * np.sqrt(rank + 0.5) * np.exp(1j * _GOLDEN_ANGLE * rank)
            dots.set_data(plan.centres[patch, 0] + offsets.real, plan.centres[patch, 1] + offsets.imag)
            size = spacing * (1.5 if spacing > _FINEST_GAPS else 2.2)
            if row in scenario.disease.infected:  # a few must not be lost among many dots
                size = max(size, _LONE_CASE_DOT * math.sqrt(_FEW_CASES / max(len(patch), _FEW_CASES)))
            dots.set_markersize(np.clip(size, _LEAST_DOT, _LARGEST_DOT))


class Lattices:
    """For each patch, the people at each site stacked by compartment, under the outlines that the PDE gives."""

    def __init__(self, figure: SubFigure, small: ScaledDown) -> None:
        scenario, space = small.scenario, small.scenario.process.metapopulation.space
        assert scenario.lattice
        assert space.position is not None
        self._order, self._shape = infected_first(scenario), (space.patch_count, space.sites, -1)
        self._volume, self._profile = space.volume, small.ode.profile
        colours = compartment_colours(scenario)
        is_radial = scenario.lattice.is_radial
        self._bars, self._lines = [], []
        margins = HEIGHT | {"left": 0.09, "right": 0.98, "hspace": 0.12 * space.patch_count}
        self._panels = panels = figure.subplots(space.patch_count, squeeze=False, gridspec_kw=margins)[:, 0]
        for axes, name, x in zip(panels, scenario.patches, space.position.reshape(-1, space.sites), strict=True):
            edges = np.append(x - x[0], x[-1] + x[0])
            axes.set_title(
                f"{label(name, 24)}: people per unit {'area' if is_radial else 'length'}, under the dashed PDE"
            )
            axes.set(xlim=(0, edges[-1]), ylim=(0, 1))
            count_ticks(axes.yaxis, 5)
            self._bars += [axes.stairs(0 * x, edges, fill=True, color=colours[row]) for row in self._order]
            self._lines += [axes.plot(x, 0 * x, "--", color="black", linewidth=1)[0] for _ in self._order]
        panels[-1].set_xlabel("distance from the centre" if is_radial else "x")
        self.moving: list[Artist] = [*reversed(self._bars), *self._lines]

    def make_room(self, frame: Frame) -> bool:
        """Whether the axes had to change, as a peak rose or spread out. A few sites may overshoot at random."""
        run, ode = self._stacked(frame.present).max(axis=0), self._stacked(self._profile[frame.step])
        highest, top = max(np.percentile(run, 98), ode.max()), self._panels[0].get_ylim()[1]
        if highest <= 0 or top / 4 <= highest <= top:
            return False
        for axes in self._panels:
            axes.set_ylim(0, 1.3 * highest)
        return True

    def show(self, frame: Frame) -> None:
        for bars, heights in zip(self._bars, self._stacked(frame.present), strict=True):
            bars.set_data(heights)
        for line, heights in zip(self._lines, self._stacked(self._profile[frame.step]), strict=True):
            line.set_ydata(heights)

    def _stacked(self, people: Floats) -> Floats:
        """[patch and compartment, site]: the upper edges, as densities."""
        stacked = np.cumsum(people[:, self._order] / self._volume[:, None], axis=1).reshape(self._shape)
        return np.concatenate(stacked.transpose(0, 2, 1))
