"""Runs vary about the ODE as the linear noise approximation predicts: over time, in their final size, and by frequency.

Each variance is compared on a log scale, with a standard error from the runs' own fourth moments. The largest of a
case's gaps stays below a bound with a false-alarm probability of 1e-4 (Bonferroni). `leap` has the same cases,
and is made to leap throughout.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import signal, stats

import fadeout
from fadeout.figures.style import BLUE, VERMILION, time_label
from patchmodel.arrays import Floats
from validation.harness import Claim, Study
from validation.harness.marks import MARKS
from validation.harness.overrides import always_leaping
from validation.harness.sampling import runs_of

_FALSE_ALARMS = 1e-4
_MANY = 50  # people; a count below this is not expected to be Gaussian
_TIMES = 5
_ENGINES = ("exact", "leap")

# The approximation is of many infected, so each case has hundreds of seeds.
CASES: dict[str, dict[str, Any]] = {
    "sir": {"population": 20_000, "initial.I": 500, "time.end": 60},
    "residence-time": {"population": 20_000, "initial.I": [600, 200], "time.end": 150},
    "commuter": {"population": 4000, "initial.I": [400, 200, 200], "time.end": 200},
    "lockdown": {"population": [15_000, 6000, 3000], "initial.E": [300, 300, 100], "time.end": 70},
    "gravity": {"initial.I": [1500, 1000], "time.end": 70, "scale": 0.3},
    "two-regions": {"lattice.sites": 20, "time.end": 4, "time.every": 0.1},
}


@dataclass(frozen=True)
class Sample:
    scenario: fadeout.Scenario
    engine: str
    counts: Floats  # [run, time, patch, row]
    ode: Floats  # [time, patch, row]
    predicted: Floats  # [time, patch, row]: standard deviations


def claims(study: Study) -> Iterator[Claim]:
    names, runs = study.size(list(CASES), ["sir", "residence-time"]), study.size(2000, 500)
    with study.figure("linear-noise", 13, study.size(6.6, 3.4)) as figure:
        *panels, final, spectrum = figure.subplots(study.size(2, 1), 4, squeeze=False).flat
        for axes, name in zip(panels, names, strict=True):
            sample = sampled(name, runs)
            yield judged(sample)
            yield judged(sampled(name, runs // 2, "leap"))
            _draw(axes, sample)
        panels[0].legend(fontsize=8)
        yield from _final_sizes(final, runs)
        for engine in _ENGINES:
            yield from _spectrum(spectrum, engine, study.size(40, 12))


def sampled(name: str, runs: int, engine: str = "exact") -> Sample:
    scenario, deviations = _theory(name)
    counts = _trajectories(scenario, engine, runs, seed=4)
    ode, predicted = (deviations[column].to_numpy().reshape(counts.shape[1:]) for column in ("ode", "sd"))
    return Sample(scenario, engine, counts, ode, predicted)


def judged(sample: Sample) -> Claim:
    times = np.linspace(0, len(sample.ode) - 1, _TIMES + 1).astype(int)[1:]
    is_many = sample.ode[times] >= _MANY
    name = f"{sample.scenario.name}, {sample.engine}"
    return _variances(name, sample.counts[:, times][:, is_many], sample.predicted[times][is_many])


@cache
def _theory(name: str) -> tuple[fadeout.Scenario, pd.DataFrame]:
    scenario = fadeout.load(name, **CASES[name])
    deviations = fadeout.analyze(scenario).deviations
    assert deviations is not None
    return scenario, deviations


def _trajectories(scenario: fadeout.Scenario, engine: str, runs: int, seed: int) -> Floats:
    """[run, time, patch, row]."""
    events = fadeout.solve(scenario).curves.events
    with always_leaping():
        return np.array([run.trajectory for run in runs_of(scenario, engine, runs, seed, events=events)], float)


def _variances(name: str, samples: Floats, predicted: Floats) -> Claim:
    """From [run, quantity], and the standard deviation of each."""
    errors = np.sqrt((stats.kurtosis(samples) + 2) / len(samples))
    gaps = np.log(samples.var(axis=0, ddof=1) / predicted**2) / errors
    text = f"{name}: largest gap of {len(gaps)} variances, in standard errors of {np.median(errors):.1%}"
    return Claim.below(text, stats.norm.isf(_FALSE_ALARMS / 2 / len(gaps)), np.abs(gaps).max())


def _final_sizes(axes: Axes, runs: int) -> Iterator[Claim]:
    """From a few seeds: the final size forgets when the outbreak took off."""
    settings = {"population": 20_000, "initial.I": [40, 0], "time.end": 2000, "time.every": 2000}
    scenario = fadeout.load("residence-time", **settings)
    spread = fadeout.analyze(scenario).final_size_sd
    assert spread is not None
    predicted, totals = np.array([*spread["by_patch"].values(), spread["total"]]), {}
    for engine in _ENGINES:
        cases = _trajectories(scenario, engine, runs, seed=5)[:, -1, :, -1]
        totals[engine] = cases.sum(axis=1)
        yield _variances(
            f"Final sizes of residence-time, {engine}", np.column_stack([cases, totals[engine]]), predicted
        )
    edges = axes.hist(totals["exact"], 30, density=True, color=BLUE, alpha=0.6)[1]
    grid = np.linspace(edges[0], edges[-1], 200)
    axes.plot(grid, stats.norm.pdf(grid, fadeout.solve(scenario).cases, spread["total"]), color=VERMILION)
    axes.set(title="Final size of residence-time", xlabel="cases", ylabel="density of runs")
    axes.locator_params(axis="x", nbins=4)


def _spectrum(axes: Axes, engine: str, runs: int) -> Iterator[Claim]:
    """One city of `cross-coupled` with a milder disease, started at equilibrium, where the ODE stays."""
    every, skipped, length = 0.5, 200, 2000
    settings = {"patches.names": ["A"], "population": 100_000, "within": 4.08e-5, "gamma": 1, "initial": {}}
    at_rest = (fadeout.analyze(fadeout.load("cross-coupled", **settings)).endemic or {})["counts"]["A"]
    time = {"end": every * (skipped + length - 1), "every": every}
    scenario = fadeout.load("cross-coupled", **settings | {"initial": at_rest, "time": time})
    theory = fadeout.analyze(scenario).fluctuations
    assert theory is not None
    counts = _trajectories(scenario, engine, runs, seed=6)
    departures = counts[:, skipped:, 0, scenario.states.index("I")] - at_rest["I"]
    frequencies, power = signal.periodogram(departures, 1 / every, "hann", detrend=False)
    predicted = np.exp(np.interp(frequencies, theory["frequency"], np.log(theory["power"])))
    band = np.digitize(frequencies * theory["period"], [0.1, 0.5, 0.8, 1.2, 1.6, 3, 6])
    ratios = np.array([power[:, band == each].sum(axis=1) / predicted[band == each].sum() for each in range(1, 7)])
    # On a log scale, since a mean of a few periodograms is skewed.
    gaps = np.log(ratios.mean(axis=1)) * ratios.mean(axis=1) / stats.sem(ratios, axis=1)
    limit = stats.t.isf(_FALSE_ALARMS / 2 / len(gaps), runs - 1)
    text = f"Spectrum, {engine}: largest gap of 6 bands of frequency, in standard errors"
    yield Claim.below(text, limit, np.abs(gaps).max())
    squares = (departures**2).reshape(5 * runs, -1).mean(axis=1)  # stretches of eight damping times
    margin = 4 * stats.sem(squares)
    yield Claim.near(f"Stationary variance, {engine}", theory["infected_sd"] ** 2, squares.mean(), absolute=margin)
    shown = (band > 0) & (band < 7)
    axes.loglog(
        frequencies[shown], power.mean(axis=0)[shown], ".", color=MARKS[engine]["color"], markersize=3, label=engine
    )
    axes.loglog(frequencies[shown], predicted[shown], color=VERMILION)
    axes.legend(fontsize=8)
    axes.set(title="Spectrum at the endemic state", xlabel="cycles per infectious period", ylabel="power of I")


def _draw(axes: Axes, sample: Sample) -> None:
    scenario, shown = sample.scenario, slice(None, None, max(1, len(sample.ode) // 20))
    for row, (state, dashes, marker) in zip(
        (0, scenario.states.index("I")), (("S", "-", "o"), ("I", "--", "^")), strict=True
    ):
        axes.plot(scenario.times, sample.predicted[:, 0, row], dashes, color=VERMILION, label=f"{state}, predicted")
        observed = sample.counts[:, shown, 0, row].std(axis=0, ddof=1)
        axes.plot(scenario.times[shown], observed, marker, color=BLUE, markersize=3.5, label=f"{state}, runs")
    axes.set(
        title=f"{scenario.name}: first patch", xlabel=time_label(scenario.unit), ylabel="standard deviation (people)"
    )
