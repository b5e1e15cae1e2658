"""The picture of a run: its people on the left, and its curves over the ODE's on the right."""

import io
import math
import threading
import warnings

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import SubFigure
from matplotlib.image import imsave

from fadeout.app.launch import ScaledDown
from fadeout.app.live import Frame
from fadeout.app.people import HEIGHT, MOST_LATTICES, Lattices, PatchDots, compartment_colours
from fadeout.figures.style import GREY, count_ticks, label, styled_figure, time_label

_HEADROOM = 1.25
_PANELS_IN_COLUMN = 5
_DRAWING = threading.Lock()  # each tab has its own threads, and Matplotlib is not safe among them


class Picture:
    """What stands still is drawn once, and each frame over a copy of it. That is several times quicker."""

    def __init__(self, small: ScaledDown) -> None:
        process = small.scenario.process
        is_lattice = process.has_lattice and len(process.patches) <= MOST_LATTICES
        with _DRAWING, styled_figure(10.5, 6, layout="none") as figure:
            figure.set_dpi(130)
            self._canvas = FigureCanvasAgg(figure)
            halves = figure.add_gridspec(1, 2, width_ratios=(1.3, 1))
            left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
            self._people = Lattices(left, small) if is_lattice else PatchDots(left, small)
            self._curves = _Curves(right, small)
            self._moving = [*self._people.moving, *self._curves.moving]
            for artist in self._moving:
                artist.set_animated(True)
            self._draw_backdrop()

    def png(self, frame: Frame) -> bytes:
        image = io.BytesIO()
        with _DRAWING:
            if self._people.make_room(frame) | self._curves.make_room(frame):
                self._draw_backdrop()
            self._people.show(frame)
            self._curves.show(frame)
            self._canvas.restore_region(self._backdrop)
            for artist in self._moving:
                self._canvas.figure.draw_artist(artist)
            imsave(image, np.asarray(self._canvas.buffer_rgba()), format="png", pil_kwargs={"compress_level": 1})
        return image.getvalue()

    def _draw_backdrop(self) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self._canvas.draw()
        self._backdrop = self._canvas.copy_from_bbox(self._canvas.figure.bbox)


class _Curves:
    """A panel for each compartment, since the infected would be lost on the axis of the susceptible."""

    def __init__(self, figure: SubFigure, small: ScaledDown) -> None:
        scenario, ode = small.scenario, small.ode.trajectory.sum(axis=1)
        self._times, count = scenario.times, len(scenario.states)
        columns = min(math.ceil(count / _PANELS_IN_COLUMN), 3)
        margins = HEIGHT | {"left": 0.17, "right": 0.95, "wspace": 0.3 * columns}
        grid = figure.add_gridspec(math.ceil(count / columns), columns, **margins)
        self._panels = [figure.add_subplot(grid[row]) for row in range(count)]
        self.moving = []
        for row, (axes, colour) in enumerate(zip(self._panels, compartment_colours(scenario), strict=True)):
            axes.plot(self._times, ode[:, row], "--", color=GREY, linewidth=1.2)
            self.moving += axes.plot([], [], "-o", color=colour, linewidth=2, markevery=[-1], clip_on=False)
            axes.set(xlim=(0, self._times[-1]), ylim=(0, _HEADROOM * max(ode[:, row].max(), 1)))
            name = label(scenario.states[row], 12)
            axes.set_ylabel(name, weight="bold", rotation=90 * (len(name) > 2), labelpad=8)
            count_ticks(axes.yaxis, 4)
            count_ticks(axes.xaxis, 6 // columns)
            is_lowest = row + columns >= count
            axes.tick_params(labelbottom=is_lowest)
            axes.set_xlabel(time_label(scenario.unit) if is_lowest else "")
        self._panels[0].set_title("This run, over the dashed ODE")
        figure.align_ylabels()

    def make_room(self, frame: Frame) -> bool:
        """Whether an axis had to grow for the run."""
        highest = zip(self._panels, frame.totals[:, : len(self._panels)].max(axis=0), strict=True)
        outgrown = [(axes, most) for axes, most in highest if most > axes.get_ylim()[1]]
        for axes, most in outgrown:
            axes.set_ylim(0, _HEADROOM * most)
        return bool(outgrown)

    def show(self, frame: Frame) -> None:
        for line, counts in zip(self.moving, frame.totals[:, : len(self._panels)].T, strict=True):
            line.set_data(self._times[: len(counts)], counts)
