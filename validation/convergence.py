"""Both engines close in on the ODE as the scale grows, at the pace of the central limit theorem."""

from collections.abc import Iterator

import numpy as np

import fadeout
from fadeout.figures.style import BLUE, GREY, VERMILION
from patchmodel.arrays import Floats
from validation.harness import Claim, Study

_STANDARD_ERRORS = 4
_RESAMPLES = 400


def squared_errors(scenario: fadeout.Scenario, engine: str, runs: int, seed: int) -> Floats:
    """For each run, the mean square of its distance from the ODE per head, over times, patches and states."""
    ensemble = fadeout.simulate(scenario, runs, seed=seed, engine=engine, keep=runs)
    states = list(scenario.states)
    paths = ensemble.trajectories[states].to_numpy().reshape(runs, -1)
    ode = ensemble.ode.trajectories[states].to_numpy().ravel()
    return np.asarray((((paths - ode) / scenario.population.sum()) ** 2).mean(axis=1))


def log_errors(squares: list[Floats], seed: int) -> tuple[Floats, Floats]:
    """The logarithm of the root mean square error at each scale, and [resample, scale] its bootstrap."""
    random = np.random.default_rng(seed)
    resampled = [random.choice(runs, (_RESAMPLES, len(runs))).mean(axis=1) for runs in squares]
    return np.log([runs.mean() for runs in squares]) / 2, np.log(resampled).T / 2


def claims(study: Study) -> Iterator[Claim]:
    # Forty seeds make an early fade-out, whose error does not shrink with the others', too rare to matter.
    scenario = fadeout.load("commuter", population=300, **{"initial.I": {"A": 40}, "time.end": 250})
    plans = {
        "exact": ([1, 4, 16, 64, *study.size([256, 1024], [])], study.size(200, 100), BLUE, "o"),
        "mesa": ([1, 4, *study.size([16], [])], study.size(120, 40), VERMILION, "s"),
    }
    measured = {}
    with study.figure("convergence", 6, 4) as figure:
        axes = figure.subplots()
        for number, (engine, (scales, runs, colour, marker)) in enumerate(plans.items()):
            squares = [squared_errors(scenario.scaled(scale), engine, runs, 10 * scale + number) for scale in scales]
            errors, resampled = measured[engine] = log_errors(squares, number)
            people = scenario.population.sum() * np.array(scales)
            slope, spread = (
                np.polyfit(np.log(people), errors, 1)[0],
                np.polyfit(np.log(people), resampled.T, 1)[0].std(),
            )
            yield Claim.near(
                f"{engine}: slope of error against population", -0.5, slope, absolute=_STANDARD_ERRORS * spread
            )
            bars = 2 * resampled.std(axis=0) * np.exp(errors)
            axes.errorbar(people, np.exp(errors), bars, fmt=marker, color=colour, fillstyle="none", label=engine)
            if engine == "exact":
                line = np.exp(np.mean(errors + np.log(people) / 2)) / np.sqrt(people)
                axes.plot(people, line, color=GREY, linewidth=1, label="slope −1/2")
        axes.set(xscale="log", yscale="log", xlabel="people", ylabel="distance of a run from the ODE, per head")
        axes.set_title("Three towns with visitors")
        axes.legend()

    (exact, exact_resampled), (mesa, mesa_resampled) = measured["exact"], measured["mesa"]
    shared = len(mesa)
    spread = (mesa_resampled - exact_resampled[:, :shared]).mean(axis=1).std()
    yield Claim.near(
        "mesa lies on the line of exact: logarithm of the ratio of their errors",
        0,
        (mesa - exact[:shared]).mean(),
        absolute=_STANDARD_ERRORS * spread,
    )
