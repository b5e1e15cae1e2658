"""One case fades out as often in `leap` as it should, though millions of others keep the engine leaping.

The reference is the branching process, and `exact` where a village is too small for that. Each share lies within four
standard errors, and so does the mean of the gaps. Runs are long enough for almost every minor outbreak to end.

Nothing here forces the engine to leap, so each case must show that it does.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import fadeout
from fadeout.figures.style import BLUE, GREY
from validation.harness import Claim, Study
from validation.harness.overrides import stopping_at_outcome
from validation.harness.sampling import runs_of
from validation.tau_leaping.detection import leaping_share
from validation.tau_leaping.outbreak_cases import unequal_towns

_STANDARD_ERRORS = 4
_LEAST_LEAPING = 0.25  # `leaping_share` detects only some runs that leap, but no others
_MAJOR = 300  # cases, at which `exact` is halted
_SEEDS = {"exact": 1, "leap": 2}
_MILLIONS = [8e6, 2e6, 5e5]
CITY = "Births and deaths in a city of 50 million"
_VILLAGE = "A village of 50 beside a city of 8 million"


def _towns(end: float, population: list[float], **settings: Any) -> dict[str, Any]:
    """Settings for `commuter`, whose births and deaths go on, with the first case in the first town."""
    return {
        "time": {"end": end, "every": end},
        "patches.names": list("ABC"[: len(population)]),
        "population": population,
        "beta": 0.25,
        "gamma": 0.25,
        "g": 0,
        "initial.I": {"A": 1},
        **settings,
    }


CASES = {
    CITY: _towns(36, [5e7], kappa=2),
    "Millions commute daily": _towns(22, **unequal_towns(50, _MILLIONS, 1)),
    "Millions commute, 10,000 times as fast as in the example": _towns(22, **unequal_towns(10_000, _MILLIONS, 1)),
    "Every infection crosses patches": _towns(
        32, [8e6, 2e6], kappa=1, beta=[[0, 1], [0.4, 0]], **{"flows.S -> I": "S * (beta @ I) / N"}
    ),
    "The first case must migrate to infect": _towns(
        32, [2e6, 8e6], kappa=[0, 4], mobility={"kind": "migrate", "rate": [[0, 0.4], [0.1, 0]]}
    ),
    _VILLAGE: _towns(
        60, [50, 8e6], kappa=[3, 2], mobility={"kind": "commute", "leave": [[0, 0.1], [0, 0]], "return": 2}
    ),
}


@dataclass(frozen=True)
class FadeOut:
    name: str
    runs: int
    share: float
    expected: float
    error: float  # of the gap between the two
    leaping: float

    @classmethod
    def measure(cls, name: str, runs: int) -> "FadeOut":
        scenario, family = fadeout.load("commuter", **CASES[name]), list(CASES).index(name)
        faded = [run for run in runs_of(scenario, "leap", runs, _SEEDS["leap"], family) if run.extinct_at >= 0]
        if name == _VILLAGE:
            scenario = fadeout.load(
                scenario, mu=0
            )  # births and deaths are slow to run, and move the probability by 1e-4
            with stopping_at_outcome(_MAJOR):
                ends = [run.extinct_at >= 0 for run in runs_of(scenario, "exact", runs, _SEEDS["exact"], family)]
            expected, samples = float(np.mean(ends)), 2
        else:
            outbreak = fadeout.analyze(scenario).outbreak_probability
            assert outbreak is not None
            expected, samples = 1 - outbreak, 1
        error = np.sqrt(samples * expected * (1 - expected) / runs)
        return cls(name, runs, len(faded) / runs, expected, error, leaping_share(faded))

    def claims(self) -> Iterator[Claim]:
        text = f"{self.name}: share of {self.runs:,} runs that fade out"
        yield Claim.near(text, round(self.expected, 5), self.share, absolute=_STANDARD_ERRORS * self.error)
        yield Claim.above(f"{self.name}: share of these seen to leap", _LEAST_LEAPING, self.leaping)


def claims(study: Study) -> Iterator[Claim]:
    found = [FadeOut.measure(name, study.size(20_000, 1000)) for name in CASES]
    for each in found:
        yield from each.claims()
    margin = _STANDARD_ERRORS * np.sqrt(sum(each.error**2 for each in found)) / len(found)
    yield Claim.near("Mean gap", 0, float(np.mean([each.share - each.expected for each in found])), absolute=margin)
    with study.figure("leap-first-case", 9, 3) as figure:
        _draw(figure.subplots(), found)


def _draw(axes: Axes, found: list[FadeOut]) -> None:
    gaps, errors = np.transpose([(each.share - each.expected, each.error) for each in found])
    axes.errorbar(gaps, range(len(found)), xerr=2 * errors, fmt="o", color=BLUE, markersize=4)
    axes.axvline(0, color=GREY, linewidth=1)
    axes.set_yticks(range(len(found)), [f"{each.name} ({each.expected:.3f})" for each in found])
    axes.set(
        title="The probability of fade-out from one case", xlabel="leap − the true probability, ± 2 standard errors"
    )
    axes.set_ylim(len(found) - 0.5, -0.5)
