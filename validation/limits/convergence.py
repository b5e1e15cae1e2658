"""In every model family the runs converge to the ODE as 1 / √population, and the agents lie on the same line.

`leap` extends the line to a million times the people, where a bias would soon outweigh the noise.
"""

import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import fadeout
from fadeout.figures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION
from fadeout.studies.converge.errors import LIMIT_SLOPE, ErrorCurve, signed
from fadeout.studies.converge.figure import draw_errors, draw_lines, plain_log_ticks
from patchmodel.arrays import Floats
from validation.harness import Claim, Study
from validation.harness.cores import parallel_map
from validation.limits.small_families import FAMILIES

_SCALES = (1, 4, 16, 64)
_AGENT_SCALES = _SCALES[:2]
_AGENT_SHARE = 3  # the agents get one run for this many of `exact`
_LEAP_SCALES, _LEAP_RUNS = (1e2, 1e4, 1e6), 16
_SLOPE_TOLERANCE = 0.1
_STANDARD_ERRORS = 4.5  # the logarithm of a mean square has a heavier tail than a normal distribution
_QUICK = ("commuter", "residence-time", "fisher")
_COLUMNS = 4
_COLOURS = {"by patch": (BLUE, ORANGE, "black"), "by site": (GREEN, PURPLE, GREY)}


@dataclass(frozen=True)
class Curves:
    """One error's curve in each engine."""

    exact: ErrorCurve
    agents: ErrorCurve
    leap: ErrorCurve

    @property
    def agent_variances(self) -> Floats:
        """Of their errors' logarithms. If they are distributed as in `exact`, its many runs give the better spread."""
        return self.exact.log_se[: len(self.agents)] ** 2 * self.exact.runs / self.agents.runs


def claims(study: Study) -> Iterator[Claim]:
    names = study.size(tuple(FAMILIES), _QUICK)
    # A family to each core: starting workers for each of the agents' short ensembles would cost more than it saves.
    measured = parallel_map(_measure, names)
    for name, errors in measured.items():
        yield from _judge(name, errors)
    yield from _pooled([errors["by patch"] for errors in measured.values()])
    rows = math.ceil((len(names) + 1) / _COLUMNS)
    with study.figure("convergence", 3.3 * _COLUMNS, 2.7 * rows + 0.4) as figure:
        _draw(figure, rows, measured)


def family_claims(name: str) -> Iterator[Claim]:
    """Those of one of `FAMILIES`, measured in this process, so that overrides of an engine apply."""
    return _judge(name, _measure(name))


def _measure(name: str) -> dict[str, Curves]:
    family = FAMILIES[name]
    exact, agents, leap = (
        fadeout.converge(
            family.load(), scales, runs, seed=zlib.crc32(f"{name} {engine}".encode()), engine=engine, workers=1
        )
        for engine, scales, runs in (
            ("exact", _SCALES, family.runs),
            ("mesa", _AGENT_SCALES, family.runs // _AGENT_SHARE),
            ("leap", _LEAP_SCALES, _LEAP_RUNS),
        )
    )
    errors = {"by patch": Curves(exact.curve, agents.curve, leap.curve)}
    if exact.site_curve and agents.site_curve and leap.site_curve:
        errors["by site"] = Curves(exact.site_curve, agents.site_curve, leap.site_curve)
    return errors


def _judge(name: str, errors: Mapping[str, Curves]) -> Iterator[Claim]:
    for how, curves in errors.items():
        for engine, slope in (("exact", curves.exact.slope), ("leap", curves.leap.slope)):
            text = f"{name}, {how}: slope of {engine} (standard error {slope.standard_error:.3f})"
            yield Claim.near(text, LIMIT_SLOPE, slope.value, absolute=_SLOPE_TOLERANCE)
        agents = curves.agents
        line = curves.exact.line_at(np.exp(np.log(agents.population).mean()))
        error = np.sqrt(line.standard_error**2 + curves.agent_variances.mean() / len(agents))
        text = f"{name}, {how}: log of mesa's error over the line of exact"
        yield Claim.near(text, 0, np.log(agents.error).mean() - line.value, absolute=_STANDARD_ERRORS * error)


def _pooled(errors: Sequence[Curves]) -> Iterator[Claim]:
    """One family has too few runs of the agents to show a small gap, or their slope. All together have enough."""
    shared, step = len(_AGENT_SCALES), np.log(_AGENT_SCALES[1] / _AGENT_SCALES[0])
    gaps = np.array([np.log(curves.agents.error / curves.exact.error[:shared]) for curves in errors])
    of_agents, of_exact = np.array(
        [(curves.agent_variances, curves.exact.log_se[:shared] ** 2) for curves in errors]
    ).sum((0, 2))
    yield Claim.near(
        f"Mean of {len(errors)} families: log of mesa's error over exact's at the same scale",
        0,
        gaps.mean(),
        absolute=_STANDARD_ERRORS * np.sqrt(of_agents + of_exact) / gaps.size,
    )
    yield Claim.near(
        f"Mean of {len(errors)} families: slope of mesa",
        LIMIT_SLOPE,
        float(np.mean([curves.agents.slope.value for curves in errors])),
        absolute=_STANDARD_ERRORS * np.sqrt(of_agents) / (step * len(errors)),
    )


def _draw(figure: Figure, rows: int, measured: Mapping[str, Mapping[str, Curves]]) -> None:
    panels = list(figure.subplots(rows, _COLUMNS, squeeze=False).flat)
    legend: dict[str, Artist] = {}
    for axes, (name, errors) in zip(panels, measured.items(), strict=False):
        _draw_family(axes, name, errors)
        legend |= {
            text: mark for mark, text in zip(*axes.get_legend_handles_labels(), strict=True) if "95%" not in text
        }
    for axes in panels[len(measured) :]:
        axes.set_axis_off()
    panels[-1].legend(legend.values(), legend.keys(), loc="center", title="Bars and bands are 95% intervals")
    figure.supxlabel("population (people)")
    figure.supylabel("root mean square of run − ODE, per head", fontsize=10)


def _draw_family(axes: Axes, name: str, errors: Mapping[str, Curves]) -> None:
    for how, curves in errors.items():
        of_exact, of_agents, of_leap = _COLOURS[how]
        draw_errors(axes, curves.exact, of_exact, "o", f"exact, {how}, with its fitted line")
        draw_errors(axes, curves.agents, of_agents, "x", f"mesa, {how}")
        draw_errors(axes, curves.leap, of_leap, "s", f"leap, {how}")
        draw_lines(axes, curves.exact, of_exact)
        people = np.array([curves.exact.population[-1], curves.leap.population[-1]])
        axes.plot(people, curves.exact.error[-1] * (people / people[0]) ** LIMIT_SLOPE, "--", color=VERMILION)
    slopes = "\n".join(
        f"{signed(curves.exact.slope.value)}, leap {signed(curves.leap.slope.value)} {how}"
        for how, curves in errors.items()
    )
    axes.text(1, 0.98, slopes, transform=axes.transAxes, ha="right", va="top", fontsize=9)
    axes.text(0, 1.03, FAMILIES[name].changes, transform=axes.transAxes, color=GREY, fontsize=8)
    axes.set_title(name, pad=17)
    axes.set_xscale("log")
    plain_log_ticks(axes)
