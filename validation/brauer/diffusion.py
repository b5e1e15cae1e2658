"""The diffusion equation (14.10): point sources on the lattice against the closed forms of the continuum."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes

import fadeout
from fadeout.figures.style import BLUE, GREEN, GREY, VERMILION
from meanfield.papers.brauer.diffusion import Diffusion
from patchmodel.arrays import Floats
from validation.brauer.fields import Fields
from validation.harness import Claim, Study

MODEL = Diffusion(D=0.5)
WALKERS = 2000
WIDTH = 0.2
REFINEMENT = 3  # odd, so that the source stays at the centre of a site


@dataclass(frozen=True)
class Release:
    title: str
    length: float
    boundary: str
    source: float | None  # None for the centre of a disc
    times: tuple[int, int, int]
    density: Callable[[Floats, float], Floats]  # of one walker, by position and time

    def solve(self, width: float) -> Fields:
        settings = {
            "lattice.length": self.length,
            "lattice.sites": round(self.length / width),
            "lattice.boundary": self.boundary,
            "time.end": self.times[-1],
        }
        if self.source is None:
            return Fields.solve(fadeout.load("heat-radial", spot=width, **settings))
        start = f"population / {width} * (abs(x - {self.source}) < {width / 2})"
        return Fields.solve(fadeout.load("heat", **settings, **{"initial.u": start}))

    def error(self, fields: Fields) -> float:
        """The largest at the last time, as a share of the peak."""
        exact = WALKERS * self.density(fields.x, self.times[-1])
        return float(np.abs(fields.density[-1, 0] - exact).max() / exact.max())


# The ends of the line and the rim of the plane are seven standard deviations away.
_TUBE, _DISC = partial(MODEL.in_tube, x0=3.1, L=10), partial(MODEL.in_disc, L=5)
RELEASES = (
    Release("Open line", 30, "reflect", 15.1, (1, 2, 4), partial(MODEL.on_line, x0=15.1)),
    Release("Tube, absorbing ends", 10, "absorb", 3.1, (1, 4, 12), partial(_TUBE, ends="absorb")),
    Release("Tube, reflecting ends", 10, "reflect", 3.1, (1, 4, 12), partial(_TUBE, ends="reflect")),
    Release("Open plane", 15, "reflect", None, (1, 2, 4), MODEL.on_plane),
    Release("Disc, absorbing rim", 5, "absorb", None, (2, 4, 8), partial(_DISC, rim="absorb")),
    Release("Disc, reflecting rim", 5, "reflect", None, (2, 4, 8), partial(_DISC, rim="reflect")),
)


def claims(study: Study) -> Iterator[Claim]:
    solved = [release.solve(WIDTH) for release in RELEASES]
    for release, fields in zip(RELEASES, solved, strict=True):
        # Central differences err by the square of a site's width over the spread √(2Dt).
        limit, error = WIDTH**2 / (2 * MODEL.D * release.times[-1]), release.error(fields)
        yield Claim.below(f"{release.title}: error against the closed form, over the peak", limit, error)
        order = np.log(error / release.error(release.solve(WIDTH / REFINEMENT))) / np.log(REFINEMENT)
        yield Claim.near(f"{release.title}: order of the error in the sites' width", 2, order, absolute=10 * limit)
    yield from _totals()

    with study.figure("brauer-diffusion", 10, 5.8) as figure:
        for axes, release, fields in zip(figure.subplots(2, 3).flat, RELEASES, solved, strict=True):
            _draw(axes, release, fields)
        figure.suptitle("2,000 walkers from a point, D = 0.5: closed forms (lines) and the lattice (dots)", color=GREY)


def _totals() -> Iterator[Claim]:
    left = fadeout.solve("heat").trajectories["u"].to_numpy()
    wavenumber = np.pi / 10
    yield Claim.near(
        "Absorbing ends: a half sine decays at the rate Dπ²/L²",
        float(MODEL.decay_rate(wavenumber)),
        np.log(left[0] / left[-1]) / 20,
        relative=(wavenumber * WIDTH) ** 2 / 10,  # the lattice's leading error has 12 here
    )
    for example, text in (("heat", "Reflecting ends keep"), ("heat-radial", "A reflecting rim keeps")):
        left = fadeout.solve(fadeout.load(example, **{"lattice.boundary": "reflect"})).trajectories["u"].to_numpy()
        yield Claim.near(f"{text} every walker", left[0], left[-1], relative=1e-9)


def _draw(axes: Axes, release: Release, fields: Fields) -> None:
    source = release.source or 0
    low, high = max(source - 7, 0), min(source + 7, release.length)
    x = np.linspace(low, high, 300)
    for time, colour in zip(release.times, (BLUE, VERMILION, GREEN), strict=True):
        axes.plot(x, WALKERS * release.density(x, time), color=colour, linewidth=1, label=f"t = {time}")
        axes.plot(fields.x, fields.at(time)[0], ".", color=colour, markersize=4)
    position, unit = ("radius r", "area") if release.source is None else ("position x", "length")
    axes.set(title=release.title, xlabel=position, ylabel=f"walkers per unit {unit}", xlim=(low, high), ylim=(0, None))
    axes.legend()
