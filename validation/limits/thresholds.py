"""Across R0 = 1 the share of major outbreaks follows the branching process, more sharply in larger populations.

Away from the threshold, the largest population meets the curve: each point within four standard errors, and so does
their sum. At the threshold the curve is 0, but some outbreaks still pass for major. Their share falls with the
population, by more than four standard errors from the smallest to the largest.

Some models are also run by `leap`, with up to a million people, and it is made to leap from the first case on.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes

import fadeout
from fadeout.figures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION
from patchmodel.arrays import Floats
from validation.harness import Claim, Study
from validation.harness.overrides import always_leaping, stopping_at_outcome
from validation.harness.sampling import runs_of
from validation.limits.threshold_models import MODELS, SEEDS, Model

R0 = np.array([0.7, 0.85, 1, 1.15, 1.4, 1.7, 2])
_IS_AWAY = np.abs(R0 - 1) > 0.25
_THRESHOLD = R0.tolist().index(1)
_STANDARD_ERRORS = 4
_CRITICAL_BETA = 0.0400365  # γ + μ
_LEAPING = ("air-travel", "commuter", "residence")
_LARGE_POPULATION = 1_000_000


@dataclass(frozen=True)
class Crossing:
    model: Model
    engine: str
    values: Floats  # [R0]: of the parameter
    predicted: Floats  # [R0]
    shares: Floats  # [population, R0]
    runs: int


def claims(study: Study) -> Iterator[Claim]:
    names = study.size(list(MODELS), ["residence", "air-travel"])
    crossings = {name: cross(MODELS[name], study.size(1000, 600)) for name in names}
    leaping = {name: _leaping(crossings[name]) for name in study.size(_LEAPING, _LEAPING[:1])}
    for crossing in (*crossings.values(), *leaping.values()):
        yield from judged(crossing)
    yield Claim.near("The three-patch project's β_c", _CRITICAL_BETA, MODELS["three-patch"].value_for(1), absolute=5e-8)
    travel = MODELS["travel"]
    alone = fadeout.analyze(travel.scenario(travel.bounds[1], travel.people[-1])).r0_isolated or {}
    yield Claim.below(
        "Travel alone: the greater R0 of the towns in isolation", 1, max(r0 or 0 for r0 in alone.values())
    )
    columns = min(len(names), 4)
    with study.figure("thresholds", 3.3 * columns, 3.3 * len(names) / columns + 0.3) as figure:
        grid = figure.subplots(len(names) // columns, columns, sharey=True, squeeze=False)
        for axes, name in zip(grid.flat, names, strict=True):
            _draw(axes, crossings[name], leaping.get(name))
        figure.supylabel(f"share of major outbreaks from {SEEDS} cases", fontsize=10)


def cross(model: Model, runs: int) -> Crossing:
    return _crossing(model, "exact", np.array([model.value_for(r0) for r0 in R0]), runs)


def _leaping(crossing: Crossing) -> Crossing:
    model = replace(crossing.model, people=(crossing.model.people[0], _LARGE_POPULATION))
    return _crossing(model, "leap", crossing.values, crossing.runs // 2)


def _crossing(model: Model, engine: str, values: Floats, runs: int) -> Crossing:
    scenarios = [model.scenario(value, model.people[-1]) for value in values.tolist()]
    predicted = [fadeout.analyze(scenario).outbreak_probability for scenario in scenarios]
    shares = np.empty((len(model.people), len(R0)))
    for family, (size, point) in enumerate(np.ndindex(shares.shape)):
        scenario = model.scenario(float(values[point]), model.people[size])
        with stopping_at_outcome(scenario.major), always_leaping():
            sample = runs_of(scenario, engine, runs, len(model.title), family, events=scenario.major)
            shares[size, point] = np.mean([run.trajectory[-1, :, -1].sum() >= scenario.major for run in sample])
    return Crossing(model, engine, values, np.array(predicted), shares, runs)


def judged(crossing: Crossing) -> Iterator[Claim]:
    model, runs, predicted = crossing.model, crossing.runs, crossing.predicted[_IS_AWAY]
    gaps = crossing.shares[-1, _IS_AWAY] - predicted
    variances = predicted * (1 - predicted) / runs + 1 / runs**2  # where the curve is 0, the unit is one run
    title = f"{model.title}, {crossing.engine}"
    largest = f"{title}, {model.people[-1]:,} people"
    worst = np.abs(gaps / np.sqrt(variances)).max()
    yield Claim.below(f"{largest}: largest gap from the curve, in standard errors", _STANDARD_ERRORS, worst)
    margin = _STANDARD_ERRORS * np.sqrt(variances.sum()) / len(gaps)
    yield Claim.near(f"{largest}: mean gap", 0, gaps.mean(), absolute=margin)
    ends = crossing.shares[[0, -1], _THRESHOLD]
    yield Claim.above(
        f"{title}: the share at R0 = 1 falls, from {ends[0]:.3f} with {model.people[0]:,} people, by",
        _STANDARD_ERRORS * np.sqrt((ends * (1 - ends)).sum() / runs),
        ends[0] - ends[1],
    )


def _draw(axes: Axes, crossing: Crossing, leaping: Crossing | None) -> None:
    model = crossing.model
    values = np.interp(np.arange(3 * len(R0) - 2) / 3, np.arange(len(R0)), crossing.values)
    theory = [fadeout.analyze(model.scenario(value, model.people[-1])) for value in values]
    curve = np.array([(each.r0, each.outbreak_probability) for each in theory])
    axes.plot(*curve.T, color=VERMILION, label="branching process")
    labels = [f"{people:,} people" for people in model.people]
    series = list(zip(labels, crossing.shares, [crossing.runs] * 3, (ORANGE, GREEN, BLUE), "^so", strict=True))
    if leaping:
        series.append((f"{leaping.model.people[-1]:,}, by leap", leaping.shares[-1], leaping.runs, PURPLE, "D"))
    for label, shares, runs, colour, marker in series:
        errors = 2 * np.sqrt(shares * (1 - shares) / runs)
        axes.errorbar(R0, shares, errors, fmt=marker, color=colour, markersize=4, label=label)
    axes.axvline(1, color=GREY, linestyle=":", linewidth=1)
    parameter = f"{model.parameter.removeprefix('mobility.')} = {crossing.values[_THRESHOLD]:.6g}"
    axes.set(title=model.title, xlabel=f"R0, which is 1 at {parameter}", ylim=(-0.02, 1))
    axes.legend(fontsize=8, loc="lower right")
