"""At its loosest tolerance, `leap` has the final size within 0.2% and the curve within 1% of its peak.

With 10¹³ people the exact process is the ODE, so a few runs show the bias of leaping alone, in every patch and at every
site. With thousands the reference is the mean of `exact` runs, and the totals are compared. A gap counts together with
two of its standard errors, so noise can only make a claim miss.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

import fadeout
from fadeout.figures.style import BLUE, GREY, VERMILION
from patchmodel.arrays import Floats
from validation.harness import Claim, Study
from validation.harness.overrides import always_leaping, loosest_tolerance
from validation.harness.sampling import runs_of
from validation.tau_leaping.outbreak_cases import AGAINST_EXACT, AGAINST_ODE

_BOUNDS = {"final size": 0.002, "curve": 0.01}
_STANDARD_ERRORS = 2
_LARGE_POPULATION, _LARGE_RUNS = 1e13, 4
_SEEDS = {"exact": 1, "leap": 2}


@dataclass(frozen=True)
class Gaps:
    """The most by which `leap` may be off: as a share of the final size, and of the curve's peak."""

    name: str
    reference: str
    shares: dict[str, float]

    @classmethod
    def from_ode(cls, name: str) -> "Gaps":
        scenario = AGAINST_ODE[name].load()
        scenario = scenario.scaled(_LARGE_POPULATION / scenario.process.start.sum())
        ode, (trajectories, profiles) = fadeout.solve(scenario).curves, _sample(scenario, "leap", _LARGE_RUNS)
        infected = list(scenario.disease.infected)
        by_patch = _gap(trajectories[..., infected].sum(axis=-1), ode.trajectory[None, ..., infected].sum(axis=-1))
        by_site = _gap(profiles[..., infected].sum(axis=-1), ode.profile[None, ..., infected].sum(axis=-1))
        final_size = _gap(trajectories[:, -1:, :, -1], ode.trajectory[None, -1:, :, -1])
        return cls(name, "the ODE", {"final size": final_size, "curve": max(by_patch, by_site)})

    @classmethod
    def from_exact(cls, name: str) -> "Gaps":
        case, runs = AGAINST_EXACT[name]
        scenario = case.load()
        totals = [_sample(scenario, engine, runs)[0].sum(axis=2) for engine in ("leap", "exact")]
        final_size = _gap(*(total[:, -1:, -1] for total in totals))
        curve = _gap(*(total[..., list(scenario.disease.infected)].sum(axis=-1) for total in totals))
        return cls(name, "exact runs", {"final size": final_size, "curve": curve})

    def claims(self) -> Iterator[Claim]:
        for what, share in self.shares.items():
            yield Claim.below(f"{self.name}: {what} against {self.reference}, in %", 100 * _BOUNDS[what], 100 * share)


def claims(study: Study) -> Iterator[Claim]:
    found = [Gaps.from_ode(name) for name in AGAINST_ODE]
    found += [Gaps.from_exact(name) for name in study.size(list(AGAINST_EXACT), ["One town"])]
    for gaps in found:
        yield from gaps.claims()
    with study.figure("leap-outbreaks", 10, 5.6) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, what in zip(panels, _BOUNDS, strict=True):
            _draw(axes, what, found)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _sample(scenario: fadeout.Scenario, engine: str, runs: int) -> tuple[Floats, Floats]:
    """The trajectories and the profiles, with the run as their first axis."""
    with always_leaping(), loosest_tolerance():
        sample = list(runs_of(scenario, engine, runs, _SEEDS[engine]))
    return np.array([run.trajectory for run in sample], float), np.array([run.profile for run in sample], float)


def _gap(ours: Floats, reference: Floats) -> float:
    """Between the means of two samples [run, time, ...], as a share of the reference's largest value over time."""
    variance = sum(each.var(axis=0, ddof=1) / len(each) for each in (ours, reference) if len(each) > 1)
    gaps = np.abs(ours.mean(axis=0) - reference.mean(axis=0)) + _STANDARD_ERRORS * np.sqrt(variance)
    return float((gaps / reference.mean(axis=0).max(axis=0)).max(initial=0))


def _draw(axes: Axes, what: str, found: list[Gaps]) -> None:
    names = list(dict.fromkeys(gaps.name for gaps in found))
    for reference, marker, colour in (("the ODE", "o", BLUE), ("exact runs", "x", GREY)):
        points = [(gaps.shares[what], names.index(gaps.name)) for gaps in found if gaps.reference == reference]
        axes.plot(*np.transpose(points), marker, color=colour, markersize=5, label=f"against {reference}")
    axes.axvline(_BOUNDS[what], color=VERMILION, linestyle="--", label="promised")
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=2))
    axes.set_yticks(range(len(names)), names)
    axes.set(title=what.capitalize(), xlabel="largest gap, plus two standard errors")
    axes.set(xlim=(0, None), ylim=(len(names) - 0.5, -0.5))
