"""All engines follow the master equation of a handful of people, and it follows the closed forms.

Distributions are compared by χ², with rare values pooled, and means by their standard errors. Each claim raises a
false alarm about once in 20,000 times, or a few times as often for the skewed mean of a few hundred runs.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

import fadeout
from fadeout.figures.style import GREY
from patchmodel.arrays import Floats, Ints
from validation.distributions import closed_forms
from validation.harness import Claim, Study
from validation.harness.marks import MARKS
from validation.harness.overrides import always_leaping
from validation.harness.sampling import runs_of

_FALSE_ALARM = 5e-5
_FEWEST_EXPECTED = 25  # runs in one class of the χ² test
_ROUNDING = 1e-9
_SETTLED = 10  # the first output time, by which SIS has forgotten its start
_SEEDS = {"exact": 100, "mesa": 200, "leap": 300}  # plus the case's place in the list

_INFECTION = {"S -> I": "beta * S * I / N"}
_SIR, _SIS = _INFECTION | {"I -> R": "I"}, _INFECTION | {"I -> S": "I"}


def _model(flows: dict[str, str], population: list[int], beta: Any, seeds: Any, end: int = 30, **more: Any) -> dict:
    """The end is so late that no infection outlives it."""
    return {
        "time": {"end": end, "every": _SETTLED},
        "patches": {"count": len(population), "population": population},
        "parameters": {"beta": beta},
        "disease": {"states": ["S", "I", "R"], "infected": ["I"]},
        "flows": flows,
        "initial": {"I": seeds},
        **more,
    }


CASES = {
    "SIR": _model(_SIR, [20], 2, 2),
    "SIS": _model(_SIS, [8], 2, 2, end=300),
    "births": _model(_SIR | {"-> S": "1", "S ->": "S / 4", "R ->": "R"}, [5], 2, 1.5, end=80),
    "commuting": _model(
        _SIR, [3, 2], [3, 1.5], [1, 0], mobility={"kind": "commute", "leave": [[0, 0.6], [0.3, 0]], "return": 1}
    ),
    "migration": _model(
        _SIR, [4, 3], [3, 1.5], [1, 0], mobility={"kind": "migrate", "rate": {"S": "0.1 * to.N", "I": 0.8}}
    ),
    "residence": _model(_SIR, [6, 9], [3, 1], [1, 1], mobility={"kind": "residence", "share": [[0, 0.25], [0.5, 0]]}),
    "lattice": _model(_SIR, [6], 3, "x < 1", lattice={"length": 3, "sites": 3, "diffusion": {"S": 0.2, "I": 0.7}}),
}


@dataclass(frozen=True)
class Sample:
    """The runs of one case in one engine."""

    name: str
    engine: str
    cases: Ints  # [run]
    durations: Floats  # [run]
    surviving: Ints  # the infected at the first output time, in the runs not yet extinct

    @classmethod
    def draw(cls, name: str, engine: str, runs: int) -> "Sample":
        with always_leaping():
            sample = runs_of(_theory(name).scenario, engine, runs, _SEEDS[engine] + list(CASES).index(name))
            rows = [(run.trajectory[-1, :, -1].sum(), run.extinct_at, run.trajectory[1, :, 1].sum()) for run in sample]
        cases, durations, infected = map(np.array, zip(*rows, strict=True))
        return cls(name, engine, cases, durations, infected[infected > 0])

    def claims(self) -> Iterator[Claim]:
        theory, text = _theory(self.name), f"{self.name}, {self.engine}, {len(self.cases):,} runs"
        yield Claim.above(f"{text}: p of the final sizes", _FALSE_ALARM, _fit(self.cases, _final_sizes(theory)))
        margin = stats.norm.isf(_FALSE_ALARM / 2) * stats.sem(self.durations)
        yield Claim.near(f"{text}: mean time to extinction", _duration(theory), self.durations.mean(), absolute=margin)
        if self.name == "SIS":
            fit = _fit(self.surviving, _quasi_stationary(theory))
            yield Claim.above(f"{text}: p of the quasi-stationary distribution", _FALSE_ALARM, fit)


def claims(study: Study) -> Iterator[Claim]:
    yield from _closed_form_claims()
    runs = {"exact": study.size(40_000, 2000), "mesa": study.size(4000, 400), "leap": study.size(10_000, 1000)}
    samples = {name: [Sample.draw(name, engine, count) for engine, count in runs.items()] for name in CASES}
    with study.figure("master-equation", 12, 5.6) as figure:
        *panels, last = figure.subplots(2, 4).flat
        for axes, (name, own) in zip(panels, samples.items(), strict=True):
            for sample in own:
                yield from sample.claims()
            _draw(axes, _final_sizes(_theory(name)), {sample.engine: sample.cases for sample in own})
            axes.set(title=f"{name}, {_theory(name).scenario.population.sum():.0f} people", xlabel="cases")
        _draw(last, _quasi_stationary(_theory("SIS")), {sample.engine: sample.surviving for sample in samples["SIS"]})
        last.set(title="SIS, quasi-stationary", xlabel=f"infected at t = {_SETTLED}")
        figure.legend(*last.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def case_claims(name: str, engine: str = "exact", runs: int = 40_000) -> Iterator[Claim]:
    return Sample.draw(name, engine, runs).claims()


def _closed_form_claims() -> Iterator[Claim]:
    pmf = closed_forms.ball_final_sizes([18], [2], [[Fraction(2, 20)]])
    yield Claim.below("SIR: largest gap to Ball's final sizes", _ROUNDING, _gap(pmf, _final_sizes(_theory("SIR"))))

    shares = np.array([[Fraction(3, 4), Fraction(1, 4)], [Fraction(1, 2), Fraction(1, 2)]])
    contact = shares * [3, 1] / ([6, 9] @ shares) @ shares.T
    gap = _gap(closed_forms.ball_final_sizes([5, 8], [1, 1], contact.tolist()), _final_sizes(_theory("residence")))
    yield Claim.below("residence: largest gap to Ball's final sizes for two types", _ROUNDING, gap)

    for people in (8, 300):  # the larger outlasts 10²⁴ infectious periods, and so tries the solver's digits
        theory, text = fadeout.analyze(_model(_SIS, [people], 2, 2)), f"SIS, {people} people"
        time = closed_forms.sis_extinction_time(people, 2, 2)
        yield Claim.near(f"{text}: mean time to extinction", time, _duration(theory), relative=_ROUNDING)
        gap = _gap(closed_forms.sis_quasi_stationary(people, 2), _quasi_stationary(theory))
        yield Claim.below(f"{text}: largest gap to the quasi-stationary distribution", _ROUNDING, gap)


@cache
def _theory(name: str) -> fadeout.Analysis:
    return fadeout.analyze(CASES[name])


def _final_sizes(theory: fadeout.Analysis) -> Floats:
    assert theory.final_size_law is not None, theory.notes
    return np.asarray(theory.final_size_law["probability"])


def _duration(theory: fadeout.Analysis) -> float:
    assert theory.mean_extinction_time is not None, theory.notes
    return theory.mean_extinction_time


def _quasi_stationary(theory: fadeout.Analysis) -> Floats:
    assert theory.quasi_stationary is not None, theory.notes
    return np.asarray(theory.quasi_stationary["probability"])


def _gap(first: Floats, second: Floats) -> float:
    """Between two distributions, of which one may leave out its far tail."""
    length = max(len(first), len(second))
    return float(np.abs(np.pad(first, (0, length - len(first))) - np.pad(second, (0, length - len(second)))).max())


def _fit(values: Ints, pmf: Floats) -> float:
    """The p-value of χ², and 0 if a value is impossible. Rare values join their neighbours."""
    if values.max() >= len(pmf) or not pmf[values].all():
        return 0.0
    expected, starts = pmf * len(values), [0]
    for value in range(1, len(pmf)):
        if min(expected[starts[-1] : value].sum(), expected[value:].sum()) >= _FEWEST_EXPECTED:
            starts.append(value)
    seen = np.bincount(values, minlength=len(pmf))
    return float(stats.chisquare(np.add.reduceat(seen, starts), np.add.reduceat(expected, starts)).pvalue)


def _draw(axes: Axes, pmf: Floats, values: dict[str, Ints]) -> None:
    shown = np.arange(np.searchsorted(np.cumsum(pmf), 0.99) + 1)
    axes.bar(shown, pmf[shown], color=GREY, alpha=0.25, label="master equation")
    for engine, seen in values.items():
        shares = np.bincount(seen, minlength=len(pmf))[shown] / len(seen)
        size = 5 if len(shown) < 30 else 2
        axes.plot(shown, shares, linestyle="none", markersize=size, label=engine, **MARKS[engine])
    axes.set_ylabel("share of runs")
    axes.locator_params(axis="x", integer=True)
