"""`mesa` and `leap` each give the same distribution as `exact` on the examples.

Each outcome is cut at five quantiles of the pooled runs, and Fisher's exact test asks whether the engines fall below
the cut equally often. That holds for any distribution, however discrete or skewed. An example's tests share one
false-alarm probability by the Bonferroni correction, which holds however they are correlated.

To show that agreement means something, the full form also tests the same Mesa runs against an `exact` engine whose
infection is too fast, and must tell them apart.

`leap` is made to leap however few the people. It reads its peak at the ends of leaps and counts round trips by their
expected number, so its peak, peak time and events are left out.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

import fadeout
from abm import engines
from abm.run import Run
from fadeout.figures.style import GREY, VERMILION
from patchmodel.arrays import Floats
from patchmodel.process.process import Process
from validation.distributions.downscaling import downscaled
from validation.harness import Claim, Study
from validation.harness.cores import parallel_map
from validation.harness.marks import MARKS
from validation.harness.overrides import always_leaping, infection_off_by

_FALSE_ALARM = 5e-5  # for each example
_CUTS = (0.1, 0.25, 0.5, 0.75, 0.9)
_PATCH_GROUPS = 10  # more patches than this are dealt into as many groups
_FEWEST_RUNS = 30
_EXACT_PER_MESA, _LEAP_PER_MESA = 10, 2
_NOT_OF_LEAP = [1, 2, 4]  # among the outcomes
_HEAVY = 40_000  # places times epochs
_CONTROL_ERROR = 0.25
_FEWEST_CASES = 100  # in all Mesa runs together
_MESA_SEED, _EXACT_SEED, _CONTROL_SEED, _LEAP_SEED = 1, 2, 3, 4


@dataclass(frozen=True)
class Agreement:
    """Scores are the tests' tail probabilities as normal deviates, positive where `exact` has the smaller values."""

    example: str
    size: str
    cases: float | None  # in all Mesa runs, if the example can have any
    scores: dict[str, Floats]  # by engine
    control: Floats | None  # the scores of `mesa` against an `exact` engine that was made wrong

    @classmethod
    def measure(cls, example: str, study: Study) -> "Agreement":
        scenario = fadeout.load(example)
        weight = _weight(scenario)
        runs = max(_FEWEST_RUNS, round(study.size(130, _FEWEST_RUNS) / weight))
        process = downscaled(scenario, budget=weight * study.size(10_000, 2500))
        mesa = _sample("mesa", process, runs, _MESA_SEED)
        exact = _sample("exact", process, _EXACT_PER_MESA * runs, _EXACT_SEED)
        scores = {"mesa": fisher_scores(mesa, exact)}
        if weight == 1:
            with always_leaping():
                leap = _sample("leap", process, _LEAP_PER_MESA * runs, _LEAP_SEED)
            scores["leap"] = fisher_scores(*(np.delete(sample, _NOT_OF_LEAP, axis=1) for sample in (leap, exact)))
        cases = float(mesa[:, 0].sum()) if any(flow.is_case for flow in process.flows) else None
        control = None
        if cases is not None and not study.is_quick:
            with infection_off_by(_CONTROL_ERROR, ["exact"]):
                control = fisher_scores(mesa, _sample("exact", process, len(exact), _CONTROL_SEED))
        size = f"{process.start.sum():,.0f} people"
        if process.has_lattice:
            size += f", {process.metapopulation.space.sites} sites"
        if process.times[-1] < scenario.times[-1]:
            size += f", 1/{scenario.times[-1] / process.times[-1]:.0f} of the time"
        return cls(example, size, cases, scores, control)

    def claims(self) -> Iterator[Claim]:
        for engine, scores in self.scores.items():
            text = f"{self.example} ({self.size}), {engine}: largest |z| of {len(scores):,} tests"
            yield Claim.below(text, _limit(scores), np.abs(scores).max())
        if self.control is not None:
            text = f"{self.example}: the same for mesa, with infection {_CONTROL_ERROR:.0%} too fast in exact"
            yield Claim.above(text, _limit(self.control), np.abs(self.control).max())
        elif self.cases is not None:
            yield Claim.above(f"{self.example}: cases in all Mesa runs", _FEWEST_CASES, self.cases)


def claims(study: Study) -> Iterator[Claim]:
    homogeneous = [name for name in fadeout.examples() if not fadeout.load(name).process.traits]  # traits need agents
    examples = [name for name in homogeneous if not study.is_quick or _weight(fadeout.load(name)) == 1]
    # Examples run in parallel, since workers would take longer to start for each than its runs do.
    agreements = list(parallel_map(partial(Agreement.measure, study=study), examples).values())
    for agreement in agreements:
        yield from agreement.claims()
    with study.figure("engines", 8.5, 1.6 + 0.28 * len(agreements)) as figure:
        _draw(figure.subplots(), agreements)
        figure.legend(loc="outside lower center", ncols=2)


def example_claims(example: str, study: Study) -> Iterator[Claim]:
    """Those of one example, worked out in this process."""
    return Agreement.measure(example, study).claims()


def fisher_scores(first: Floats, second: Floats) -> Floats:
    """One for each outcome and each distinct cut that splits the runs. Samples are [run, outcome]."""
    pooled = np.concatenate([first, second])
    cuts = np.quantile(pooled, _CUTS, axis=0, method="inverted_cdf")[:, None]
    below, below_in_first = (pooled <= cuts).sum(axis=1), (first <= cuts).sum(axis=1)
    informative = (np.diff(below, axis=0, prepend=0) > 0) & (below < len(pooled))
    null, seen = stats.hypergeom(len(pooled), below[informative], len(first)), below_in_first[informative]
    too_few, too_many = null.cdf(seen), null.sf(seen - 1)
    return np.asarray(np.sign(too_many - too_few) * stats.norm.isf(np.minimum(too_few, too_many).clip(max=0.5)))


def _weight(scenario: fadeout.Scenario) -> float:
    """Above 1 where a Mesa run is slow however few its people, since each epoch recomputes every place's rates.

    Such an example gets fewer and larger runs, and the quick form leaves it out. So does `leap`, at seconds a run.
    """
    return max(1, len(scenario.process.timeline) * scenario.process.metapopulation.space.place_count / _HEAVY)


def _limit(scores: Floats) -> float:
    return float(stats.norm.isf(_FALSE_ALARM / (2 * len(scores))))


def _sample(engine: str, process: Process, runs: int, seed: int) -> Floats:
    """[run, outcome], with the cases first."""
    return np.array([_outcomes(run) for run in engines.create(engine, process).runs(seed, range(runs))])


def _outcomes(run: Run) -> Floats:
    counts, profile = run.trajectory[1:], run.profile[1:]
    patches = counts.shape[1]
    extinct_at = np.inf if np.isnan(run.extinct_at) else run.extinct_at
    parts = [np.array([counts[-1, :, -1].sum(), run.peak, run.peak_time, extinct_at, run.events]), counts.sum(axis=1)]
    if patches > 1:
        parts += [counts[:, group::_PATCH_GROUPS].sum(axis=1) for group in range(min(patches, _PATCH_GROUPS))]
    if profile.size:
        by_site = profile.reshape(len(profile), patches, -1, profile.shape[-1]).swapaxes(2, 3)
        sites, people = np.arange(by_site.shape[-1]), np.maximum(by_site.sum(axis=-1), 1)
        centre = by_site @ sites / people
        parts += [centre, by_site @ sites**2 / people - centre**2]
    return np.concatenate([part.ravel() for part in parts])


def _draw(axes: Axes, agreements: list[Agreement]) -> None:
    rows = np.arange(len(agreements))
    for engine, offset in (("mesa", -0.18), ("leap", 0.18)):
        own = {row + offset: each.scores[engine] for row, each in enumerate(agreements) if engine in each.scores}
        sizes, their_rows = np.abs(np.concatenate([*own.values()])), np.repeat([*own], [*map(len, own.values())])
        axes.plot(sizes, their_rows, ".", color=MARKS[engine]["color"], markersize=4, label=f"{engine}, one test")
        limits = [*map(_limit, own.values())]
        axes.plot(limits, [*own], "|", color=GREY, markersize=7, label="limit" if offset > 0 else None)
    controls = [np.nan if each.control is None else np.abs(each.control).max() for each in agreements]
    if not np.isnan(controls).all():
        axes.plot(
            controls, rows, "x", color=VERMILION, label=f"mesa, largest with infection {_CONTROL_ERROR:.0%} too fast"
        )
    axes.set_yticks(rows, [f"{each.example} ({each.size})" for each in agreements], fontsize=8)
    axes.set(xlabel="difference from exact, |z|", xlim=(0, None), ylim=(len(rows) - 0.3, -0.7))
    axes.set_title("mesa and leap against exact on the examples")
