"""Panels of one count against time."""

from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from abm.ensemble.statistics import QUANTILES, EnsembleStatistics, with_total
from fadeout.figures.style import BLUE, GREY, VERMILION, count_ticks
from meanfield.ode.solver import DeterministicSolution
from meanfield.stochastic.linear_noise import LinearNoise
from patchmodel.arrays import Floats
from patchmodel.scenario.scenario import Scenario

_SINGLE_RUNS = 8
_WITH_MARGIN = 1.15
_NINETY_PERCENT = (-1.645, 1.645)  # standard deviations
_MANY = 10  # people


def shown_compartments(scenario: Scenario) -> tuple[list[int], str]:
    """The population's infected compartments, or all of it if there are none, and their axis label."""
    if rows := scenario.disease.infected_people:
        return rows, f"people infected ({' + '.join(scenario.states[row] for row in rows)})"
    return scenario.disease.people, "people"


@dataclass(frozen=True)
class Curves:
    """Arrays [time, patch], whose last patch is the total."""

    times: Floats
    ode: Floats
    runs: Floats | None = None  # [run, time, patch]
    mean: Floats | None = None
    predicted_sd: Floats | None = None  # nan where the linear noise approximation does not apply

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        ode: DeterministicSolution,
        statistics: EnsembleStatistics | None,
        noise: LinearNoise | None = None,
    ) -> "Curves":
        rows, _ = shown_compartments(scenario)
        arrays = [with_total(ode.trajectory), *((statistics.sample, statistics.mean()) if statistics else ())]
        curves = [array[..., rows].sum(axis=-1) for array in arrays]
        shown = _active_times(np.maximum(curves[0][:, -1], curves[1][:, :, -1].max(axis=0) if statistics else 0))
        result = cls(scenario.times[shown], *(curve[..., shown, :] for curve in curves))
        is_prevalence = bool(scenario.disease.infected_people)
        if noise is None or (not is_prevalence and len(rows) > 1):
            return result
        deviations = noise.prevalence[shown] if is_prevalence else noise.counts[shown, :, rows[0]]
        return replace(result, predicted_sd=_where_gaussian(result.ode, deviations))

    def draw(self, axes: Axes, patch: int, is_small: bool = False) -> None:
        weight = 0.7 if is_small else 1.0
        if self.runs is not None and self.mean is not None:
            runs = self.runs[:, :, patch]
            low, lower, _, upper, high = np.quantile(runs, QUANTILES, axis=0)
            axes.fill_between(self.times, low, high, color=BLUE, alpha=0.15, linewidth=0, label="90% of runs")
            axes.fill_between(self.times, lower, upper, color=BLUE, alpha=0.3, linewidth=0, label="50% of runs")
            singles = [np.column_stack([self.times, run]) for run in runs[: 4 if is_small else _SINGLE_RUNS]]
            axes.add_collection(LineCollection(singles, colors=GREY, linewidths=0.5, alpha=0.6, label="single runs"))
            axes.plot(self.times, self.mean[:, patch], color=BLUE, linewidth=1.8 * weight, label="mean of runs")
        if self.predicted_sd is not None and not np.isnan(self.predicted_sd[:, patch]).all():
            edges = np.maximum(self.ode[:, [patch]] + np.outer(self.predicted_sd[:, patch], _NINETY_PERCENT), 0)
            lines = axes.plot(self.times, edges, ":", color=VERMILION, linewidth=1.3 * weight)
            lines[0].set_label("90% predicted (linear noise)")
        dashes = "-" if self.runs is None else "--"
        axes.plot(self.times, self.ode[:, patch], dashes, color=VERMILION, linewidth=2 * weight, label="ODE")
        axes.set_xlim(self.times[0], self.times[-1])
        axes.set_ylim(bottom=0)
        count_ticks(axes.yaxis, 3 if is_small else 5)


def _where_gaussian(ode: Floats, deviations: Floats) -> Floats:
    """Mask where the Gaussian approximation fails: where sd exceeds the mean, and ever after if that mean is large."""
    is_wide = ~(deviations <= ode)
    has_broken = np.logical_or.accumulate(is_wide[:, -1] & (ode[:, -1] >= _MANY))
    applies = ~is_wide & ~has_broken[:, None]
    applies &= (applies & (ode >= 2 * _MANY))[1:].any(axis=0)
    half_way_up = (ode >= ode.max(axis=0) / 2).argmax(axis=0)
    applies &= applies[half_way_up, np.arange(ode.shape[1])]  # else only stray dots would show, at the peak or the foot
    return np.where(applies, deviations, np.nan)


def _active_times(total: Floats) -> slice:
    """The output times until shortly after the total last exceeds 0.1% of its maximum."""
    visible = np.flatnonzero(total > 1e-3 * total.max())
    last = int(visible[-1] * _WITH_MARGIN) + 3 if len(visible) else len(total)
    return slice(last if last < 0.8 * len(total) else None)
