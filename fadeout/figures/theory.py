"""The figure of `analyze`: analytical predictions for the stochastic model."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fadeout.figures.curves import Curves, shown_compartments
from fadeout.figures.maps import draw_map
from fadeout.figures.style import BLUE, GREY, VERMILION, count_ticks, label, large_heading, styled_figure, time_label
from fadeout.wording import rounded
from meanfield.ode.solver import DeterministicSolution
from meanfield.stochastic.linear_noise import LinearNoise
from patchmodel.arrays import Floats
from patchmodel.scenario.scenario import Scenario

_MOST_BARS = 20
_RISK = "probability of a major outbreak from one case"


def theory_figure(
    scenario: Scenario,
    ode: DeterministicSolution,
    noise: LinearNoise | None,
    by_patch: dict[str, float] | None,
    fluctuations: dict[str, Any] | None,
    final_size: dict[str, list[float]] | None,
    quasi_stationary: dict[str, Any] | None,
) -> Figure:
    """A panel for each quantity of `Analysis` that exists. `by_patch` is the outbreak probability."""
    panels: list[Callable[[Axes], None]] = [partial(_draw_band, scenario, Curves.of(scenario, ode, None, noise))]
    if by_patch and len(by_patch) > 1:
        panels.append(partial(_draw_risk, scenario, np.array(list(by_patch.values()))))
    if fluctuations:
        panels.append(partial(_draw_spectrum, scenario, fluctuations))
    if final_size:
        panels.append(partial(_draw_distribution, final_size, "Exact final-size distribution", "cases, seeds aside"))
    if quasi_stationary:
        panels.append(partial(_draw_distribution, quasi_stationary, "Quasi-stationary distribution", "people infected"))
    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    with styled_figure(12.5, 0.4 + 4.2 * rows) as figure:
        large_heading(figure, scenario.title)
        for position, draw in enumerate(panels, start=1):
            draw(figure.add_subplot(rows, columns, position))
    return figure


def _draw_band(scenario: Scenario, curves: Curves, axes: Axes) -> None:
    curves.draw(axes, -1)
    has_band = curves.predicted_sd is not None and np.isfinite(curves.predicted_sd[:, -1]).any()
    title = "All patches" if has_band else "All patches; linear noise gives no band here"
    axes.set(title=title, xlabel=time_label(scenario.unit), ylabel=label(shown_compartments(scenario)[1], 40))
    axes.legend()


def _draw_risk(scenario: Scenario, probabilities: Floats, axes: Axes) -> None:
    axes.set_title("Outbreak probability by patch")
    population, coordinates = scenario.population, scenario.geography.coordinates
    if len(probabilities) <= _MOST_BARS:
        order = np.argsort(probabilities, kind="stable")
        axes.barh(range(len(order)), probabilities[order], color=BLUE)
        axes.set_yticks(range(len(order)), [label(scenario.patches[patch], 24) for patch in order])
        axes.set(xlabel=_RISK, ylabel="patch", xlim=(0, 1))
    elif coordinates:
        draw_map(axes, scenario, probabilities, _RISK)
    elif np.ptp(population) > 0 and population.min() > 0:
        axes.plot(population, probabilities, ".", color=BLUE)
        axes.set(xscale="log", xlabel="people in the patch", ylabel=_RISK, ylim=(0, 1))
    else:
        axes.plot(np.arange(1, len(probabilities) + 1), probabilities, ".", color=BLUE)
        axes.set(xlabel="number of the patch", ylabel=_RISK, ylim=(0, 1))


def _draw_spectrum(scenario: Scenario, noise: dict[str, Any], axes: Axes) -> None:
    unit = label(scenario.unit, 20) or "unit of time"
    frequencies, power = np.array(noise["frequency"]), np.array(noise["power"])
    shown = power > 1e-6 * power.max()
    axes.loglog(frequencies[shown], power[shown], color=VERMILION)
    if noise["period"]:
        axes.axvline(
            1 / noise["period"], color=GREY, linestyle=":", label=f"period ({unit}): {rounded(noise['period'])}"
        )
        axes.legend()
    axes.set(title="Power spectrum of prevalence at the endemic state", xlabel=f"cycles per {unit}")
    axes.set_ylabel(f"power (people² · {unit})")


def _draw_distribution(distribution: dict[str, Any], title: str, what: str, axes: Axes) -> None:
    probabilities = distribution["probability"]
    shown = probabilities[: int(np.searchsorted(np.cumsum(probabilities), 0.999)) + 2]
    axes.stairs(shown, np.arange(len(shown) + 1) - 0.5, fill=True, color=BLUE, alpha=0.7)
    axes.set(title=title, xlabel=what, ylabel="probability")
    if max(shown) > 30 * np.median(shown) and len(shown) > 50:  # early fade-outs would dwarf all else
        axes.set(yscale="log", ylim=(1e-4 * max(shown), 2 * max(shown)))
    count_ticks(axes.xaxis, min(5, len(shown)))
