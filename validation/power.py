"""The power of the checks: with β off in one engine alone, each kind misses at least one of its claims.

The checks are those of the other scripts, unchanged, and theory keeps the true β. Each must pass with a sound engine,
and fail with one that is 5% off. The error of 2% only shows their sensitivity.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import numpy as np

from fadeout.figures.style import BLUE, GREY, VERMILION
from validation.distributions import dsmts, engines, master_equation
from validation.harness import Claim, Study
from validation.harness.overrides import infection_off_by
from validation.harness.skipping import Skipped
from validation.limits import convergence, noise, thresholds
from validation.limits.threshold_models import MODELS
from validation.tau_leaping import first_case, outbreaks

_FAULT = 0.05

Check = Callable[[], Iterable[Claim]]


def claims(study: Study) -> Iterator[Claim]:
    errors, outcomes = study.size((0, 0.02, _FAULT), (_FAULT,)), {}
    for (engine, name), check in _checks(study).items():
        with suppress(Skipped):  # without its files, the published suite is reported by its own script
            outcomes[f"{engine}: {name}"] = [_misses(check, engine, error) for error in errors]
    for name, counts in outcomes.items():
        if not study.is_quick:
            yield Claim.equal(f"{name}, misses with a sound engine", 0, counts[0][0])
        yield Claim.above(f"{name}, misses, of {counts[-1][1]}, with β {_FAULT:.0%} off", 0, counts[-1][0])
    with study.figure("power", 7.5, 1.2 + 0.4 * len(outcomes)) as figure:
        axes = figure.subplots()
        for row, counts in enumerate(outcomes.values()):
            for column, (missed, total) in enumerate(counts):
                axes.plot(column, row, "X" if missed else "o", color=VERMILION if missed else BLUE, markersize=10)
                axes.text(
                    column + 0.08, row, f"{missed} of {total} miss" if missed else "passes", va="center", color=GREY
                )
        axes.set_xticks(np.arange(len(errors)), [f"{error:.0%}" for error in errors])
        axes.set_yticks(np.arange(len(outcomes)), list(outcomes))
        axes.set(title="The claims of each check, with a faulty engine", xlabel="error of β in the engine alone")
        axes.set(xlim=(-0.2, len(errors) - 0.3), ylim=(len(outcomes) - 0.5, -0.5))


def _checks(study: Study) -> dict[tuple[str, str], Check]:
    """By the engine that is made faulty, and by name."""
    quick: dict[tuple[str, str], Check] = {
        ("exact", "master equation, SIR"): lambda: master_equation.case_claims("SIR"),
        ("exact", "linear noise, sir"): lambda: [noise.judged(noise.sampled("sir", 2000))],
        ("exact", "published suite, 001-01"): lambda: dsmts.case_claims("001-01"),
        ("leap", "published suite, 001-01"): lambda: dsmts.case_claims("001-01", "leap", 1000),
        ("leap", "one town against the ODE"): lambda: outbreaks.Gaps.from_ode("One town").claims(),
    }
    slow: dict[tuple[str, str], Check] = {
        ("exact", "convergence, residence-time"): lambda: convergence.family_claims("residence-time"),
        ("exact", "threshold, air-travel"): lambda: thresholds.judged(thresholds.cross(MODELS["air-travel"], 3000)),
        ("exact", "the other engines, sir"): lambda: engines.example_claims("sir", study),
        ("leap", "master equation, SIR"): lambda: master_equation.case_claims("SIR", "leap", 10_000),
        ("leap", "linear noise, sir"): lambda: [noise.judged(noise.sampled("sir", 1000, "leap"))],
        ("leap", "fade-out in a city"): lambda: first_case.FadeOut.measure(first_case.CITY, 20_000).claims(),
    }
    return dict(sorted(study.size(slow | quick, quick).items()))


def _misses(check: Check, engine: str, error: float) -> tuple[int, int]:
    with infection_off_by(error, [engine]):
        found = list(check())
    return sum(not claim.passed for claim in found), len(found)
