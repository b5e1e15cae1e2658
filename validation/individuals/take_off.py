"""At one R0, regular infectious periods make a first case take off more often, and superspreading less often.

Susceptibles never run short here, so that the branching process is exact. Infection stops once an outbreak is
major, which keeps runs cheap. Each share lies within four standard errors of its prediction. Where the
prediction that ignores the stages or the trait is over eight away, the share must be more than four from that.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import brentq

import fadeout
from fadeout.figures.style import GREY, VERMILION
from fadeout.wording import plural
from validation.harness import Claim, Study
from validation.harness.marks import MARKS
from validation.harness.overrides import always_leaping
from validation.harness.sampling import runs_of

_R0 = 2
_STANDARD_ERRORS = 4
_RUNS_PER_MESA_RUN = {"mesa": 1, "exact": 20, "leap": 5}


@dataclass(frozen=True)
class Share:
    """Of the runs that take off."""

    engine: str
    runs: int
    value: float
    predicted: float

    @classmethod
    def measure(cls, scenario: fadeout.Scenario, engine: str, runs: int, family: int) -> "Share":
        with always_leaping():
            sample = runs_of(scenario, engine, runs, 1, family, events=scenario.major)
            cases = np.array([run.trajectory[-1, :, -1].sum() for run in sample])
        return cls(engine, runs, float(np.mean(cases >= scenario.major)), _predicted(scenario))

    @property
    def error(self) -> float:
        return float(np.sqrt(self.predicted * (1 - self.predicted) / self.runs))

    def claims(self, title: str, ignoring: float) -> Iterator[Claim]:
        text, margin = f"{title}, {self.runs:,} {self.engine} runs", _STANDARD_ERRORS * self.error
        yield Claim.near(f"{text}: share that take off", round(self.predicted, 5), self.value, absolute=margin)
        if abs(ignoring - self.predicted) > 2 * margin:  # else these runs could not be relied on to show it
            yield Claim.above(f"{text}: gap from the plain {ignoring:.3f}", margin, abs(self.value - ignoring))


def claims(study: Study) -> Iterator[Claim]:
    runs = study.size(1000, 300)
    by_stages, by_shape = [], []
    for stages in study.size([1, 2, 4, 8], [4]):
        scenario, title = _with_stages(stages), plural(stages, "stage")
        fade_out = brentq(lambda q, k=stages: q - (1 + _R0 * (1 - q) / k) ** -k, 0, 0.99, xtol=1e-14)
        yield Claim.near(f"{title}: theory against 1 − q", 1 - fade_out, _predicted(scenario), absolute=1e-9)
        for engine, factor in _RUNS_PER_MESA_RUN.items():
            share = Share.measure(scenario, engine, runs * factor, stages)
            by_stages.append((stages, share))
            yield from share.claims(title, 1 - 1 / _R0)
    for family, shape in enumerate(study.size([0.1, 0.3, 1, 5], [0.3])):
        share = Share.measure(_with_shape(shape), "mesa", runs, family)
        by_shape.append((shape, share))
        yield from share.claims(f"Infectiousness of shape {shape:g}", 1 - 1 / _R0)
    share = Share.measure(_two_towns(traits={"infectiousness": {"shape": 0.3}}), "mesa", runs, 0)
    yield from share.claims("Two towns with latency, stages, migration and shape 0.3", _predicted(_two_towns()))

    with study.figure("take-off") as figure:
        left, right = figure.subplots(1, 2, sharey=True)
        _draw(left, {stages: _predicted(_with_stages(stages)) for stages in range(1, 11)}, by_stages)
        _draw(right, {shape: _predicted(_with_shape(shape)) for shape in np.geomspace(0.03, 30, 19)}, by_shape)
        left.set(title=f"Stages, at R0 = {_R0}", xlabel="stages of the infectious period")
        left.set(ylabel="share of runs that take off from one case", ylim=(0, 0.85))
        right.set(title=f"Superspreading, at R0 = {_R0}", xlabel="shape of infectiousness", xscale="log")


def _outbreak(major: int, beta: Any = _R0, flows: dict[str, str] | None = None, **sections: Any) -> fadeout.Scenario:
    """Cases are born, as if drawn from unlimited susceptibles. No minor outbreak reaches `major`."""
    flows = flows or {"-> I": "force", "I ->": "I"}
    states = [state for state in "IE" if f"{state} ->" in " ".join(flows)]
    return fadeout.load(
        {
            "time": {"end": 1000, "every": 1000},
            "patches": {"count": 1, "population": 1},  # the first compartment is I, so this is the first case
            "parameters": {"beta": beta, "force": f"beta * I * (cases < {major})"},
            "disease": {"states": states, "infected": states, "major": major},
            "flows": flows,
            **sections,
        }
    )


def _with_stages(stages: int) -> fadeout.Scenario:
    return _outbreak(40, stages={"I ->": stages})


def _with_shape(shape: float) -> fadeout.Scenario:
    return _outbreak(150, traits={"infectiousness": {"shape": shape}})


def _two_towns(**sections: Any) -> fadeout.Scenario:
    """The first case is in a town that is below the threshold on its own."""
    return _outbreak(
        60,
        beta=[0.8, 5],
        flows={"-> E": "force", "E -> I": "2 * E", "I ->": "I"},
        patches={"count": 2, "population": [1, 0]},
        stages={"I ->": 2},
        mobility={"kind": "migrate", "rate": [[0, 0.6], [0.3, 0]]},
        **sections,
    )


def _predicted(scenario: fadeout.Scenario) -> float:
    probability = fadeout.analyze(scenario).outbreak_probability
    assert probability is not None
    return probability


def _draw(axes: Axes, theory: dict[Any, float], shares: list[tuple[Any, Share]]) -> None:
    axes.plot(list(theory), list(theory.values()), color=VERMILION, label="branching process")
    axes.axhline(1 - 1 / _R0, color=GREY, linestyle=":", linewidth=1, label="1 − 1 / R0")
    for engine, mark in MARKS.items():
        if own := [(place, share.value, 2 * share.error) for place, share in shares if share.engine == engine]:
            places, values, errors = np.array(own).T
            axes.errorbar(places, values, errors, linestyle="none", label=f"{engine} ± 2 SE", **mark)
    axes.legend(loc="lower right")
