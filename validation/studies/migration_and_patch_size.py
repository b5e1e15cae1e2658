"""The findings of docs/studies/migration-and-patch-size.md. The full form has the page's own runs and figure.

A finding counts only if it holds at the unfavourable end of its 95% interval. Agreement is within four standard errors.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from scipy.special import log_expit, logit
from scipy.stats import chi2

import fadeout
from fadeout.figures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION
from fadeout.stats.estimates import wilson_interval
from meanfield.papers.liebovitch_schwartz import Array, Patches
from validation.harness import Claim, Study
from validation.liebovitch_schwartz import many_patches, onset
from validation.studies.migration_noise import CLEAR, START, NoiseSample, Signature, epidemic, sample_noise, wave

SEED, ENGINE = 1, "exact"
END, EVERY = 12.5, 0.05
REGION, NEWCOMERS = 0, 1
MILLION, WORLD_POPULATION = 1e6, 8e9  # the first patch has a million at scale 1
ORDERED = 0.9  # Spearman's correlation

Pair = tuple[NoiseSample, NoiseSample]  # with migration and without


@dataclass(frozen=True, eq=False)
class Shares:
    """How many of `runs` runs show something, at each size in millions."""

    sizes: Sequence[float]
    hits: list[int]
    runs: int

    def __str__(self) -> str:
        return f"{', '.join(map(str, self.hits))} of {self.runs}"

    def limits(self, size: float) -> tuple[float, float]:
        return wilson_interval(self.hits[self.sizes.index(size)], self.runs)

    def size_for(self, share: float) -> tuple[float, float, float]:
        """By a logistic curve in the logarithm of the size, with the limits of the profile likelihood."""
        sizes, slopes, hits = np.geomspace(0.1, 1000, 2001), np.geomspace(0.1, 30, 300), np.array(self.hits)
        odds = logit(share) + slopes[:, None, None] * np.log(np.array(self.sizes) / sizes[:, None])
        profile = (log_expit(odds) @ hits + log_expit(-odds) @ (self.runs - hits)).max(axis=0)
        likely = sizes[2 * (profile.max() - profile) <= chi2.ppf(0.95, 1)]
        return float(sizes[profile.argmax()]), float(likely[0]), float(likely[-1])

    def draw(self, axes: Axes, colour: str, label: str) -> None:
        shares = np.array(self.hits) / self.runs
        bars = np.abs(np.transpose([self.limits(size) for size in self.sizes]) - shares)
        axes.errorbar(self.sizes, shares, bars, fmt="o-", color=colour, linewidth=1, capsize=2, label=label)


@dataclass(frozen=True, eq=False)
class ScaledRuns:
    """Runs of the two patches at several scales."""

    scales: Sequence[float]
    infected: Array  # [scale, run, patch, time from the onset on], divided by the scale

    def shares(self, shown: np.ndarray) -> Shares:
        return Shares(self.scales, shown.sum(axis=1).tolist(), shown.shape[1])

    def survival(self, time: int = -1) -> Shares:
        return self.shares(self.infected[..., time].sum(axis=-1) > 0)

    def peaks(self) -> Array:
        return np.asarray(self.infected[:, :, NEWCOMERS].max(axis=-1))


def claims(study: Study) -> Iterator[Claim]:
    runs, draws, scales = study.size(24, 8), study.size(1000, 200), study.size([1, 2.5, 5, 10, 25], [1.0, 2.0])
    migrating, control = (simulated(rate, scales, runs) for rate in (onset.RATE, 0))
    theory, quiet = (sample_noise(onset.PATCHES, rate, END, EVERY, draws, SEED) for rate in (onset.RATE, 0))
    epidemics = [each.shares(each.peaks() >= theory.epidemic_level(NEWCOMERS)) for each in (migrating, control)]
    predicted = epidemic(theory, quiet, NEWCOMERS, np.geomspace(1, 40, 33))
    last_patch = last_patch_alone(study.size([2, 4, 8], [1]), runs)

    yield from at_the_papers_sizes(migrating, runs)
    yield same_deviations("Fig. 3", theory, fadeout.load("migration-onset"))
    if not study.is_quick:
        yield from survival(migrating, control, last_patch)
        yield from visibility(epidemics, predicted)
        yield reintroduction(migrating, theory)
        yield same_variance(control, quiet)
    outwards, inwards = chain_samples(1.1, 11, draws), chain_samples(0.9, 10.5, draws)
    signatures = chain_signatures(outwards, inwards, np.logspace(3, 11, study.size(41, 9)))
    yield same_deviations("Fig. 5", outwards[0], fadeout.load("migration-wave"))
    yield from along_the_chain(signatures)

    with study.figure("migration-and-patch-size", width=10, height=7.2) as figure:
        surviving, courses, rising, chain = figure.subplots(2, 2).flat
        draw_survival(surviving, migrating, control, last_patch)
        draw_trajectories(courses, migrating, control, theory)
        draw_epidemics(rising, epidemics, predicted)
        draw_chain(chain, signatures)


def simulated(rate: float, scales: Sequence[float], runs: int) -> ScaledRuns:
    scenario, infected = fadeout.load("migration-onset", r=rate, **{"time.end": END}), []
    for scale in scales:
        counts = fadeout.simulate(scenario, runs, seed=SEED, engine=ENGINE, scale=scale).trajectories.I.to_numpy()
        infected.append(counts.reshape(runs, -1, 2)[:, round(START / EVERY) :].swapaxes(1, 2) / scale)
    return ScaledRuns(scales, np.array(infected))


def last_patch_alone(sizes: Sequence[float], runs: int) -> Shares:
    """Nobody moves before the onset, so the chain's last patch can be run without the others."""
    scenario = fadeout.load("migration-wave", beta="1200 / 1.1**19", **{"patches.count": 1, "time.end": START})
    each = fadeout.persistence(scenario, runs, scales=sizes, seed=SEED, engine=ENGINE).summary["scales"]
    return Shares(sizes, [round(runs * size["censored_share"]) for size in each], runs)


def at_the_papers_sizes(migrating: ScaledRuns, runs: int) -> Iterator[Claim]:
    alive = migrating.survival(time=0)
    text = f"Fig. 3, the paper's sizes: share infected at the onset ({alive.hits[0]} of {runs}), upper limit"
    yield Claim.below(text, 0.5, alive.limits(1)[1])
    chain = fadeout.persistence("migration-wave", runs, seed=SEED, engine=ENGINE).summary
    text = "Fig. 5, the paper's sizes: median year of extinction, upper limit"
    yield Claim.below(text, START, chain["median_extinction_time_interval"][1])


def survival(migrating: ScaledRuns, control: ScaledRuns, last_patch: Shares) -> Iterator[Claim]:
    curves = {
        "with migration": migrating.survival(),
        "in the region itself": migrating.shares(migrating.infected[:, :, REGION, -1] > 0),
        "without migration": control.survival(),
        "patch 20": last_patch,
    }
    for name, curve in curves.items():
        half, most = curve.size_for(0.5), curve.size_for(CLEAR)
        text = f"Survival, {name}: {curve}; half at {shown(half)} million, 95% at {shown(most)}; least for half"
        yield Claim.above(text, 1, half[1])
    text = "Migration raises the size at which half survive: its lower limit, against the control's upper"
    yield Claim.above(text, control.survival().size_for(0.5)[2], migrating.survival().size_for(0.5)[1])


def visibility(epidemics: list[Shares], predicted: Signature) -> Iterator[Claim]:
    induced, by_chance = epidemics
    text = f"Epidemics: {induced} with migration, {by_chance} without; least lead from 5 million on"
    yield Claim.above(text, 0, min(induced.limits(size)[0] - by_chance.limits(size)[1] for size in (5, 10, 25)))
    yield Claim.above("At 10 million, noise alone gives an epidemic too often", 1 - CLEAR, by_chance.limits(10)[0])
    text = f"Linear noise is too optimistic: it has them clear from {shown(predicted.clear_from())} million"
    yield Claim.below(text, 10, predicted.clear_from()[2])


def reintroduction(migrating: ScaledRuns, theory: NoiseSample) -> Claim:
    lost, peaks = migrating.infected[:, :, NEWCOMERS, 0] == 0, migrating.peaks()
    ratios = peaks[lost & (peaks > 0)] / theory.ode[NEWCOMERS].max()
    higher = int(np.sum(ratios > 1))
    text = (
        f"Newcomers uninfected at the onset: {migrating.shares(lost)}. Of {len(ratios)} reinfected, {higher} exceed "
        f"the ODE (median {np.median(ratios):.2g} times), lower limit"
    )
    return Claim.above(text, 0.5, wilson_interval(higher, len(ratios))[0])


def same_variance(control: ScaledRuns, quiet: NoiseSample) -> Claim:
    at_onset = control.infected[-1, :, :, 0] * np.sqrt(control.scales[-1])
    ratios = at_onset.std(axis=0, ddof=1) / quiet.noise[..., 0].std(axis=0)
    gaps = np.abs(ratios - 1) * np.sqrt(2 * (len(at_onset) - 1))
    return Claim.below("At 25 million the runs vary as linear noise predicts: gap in standard errors", 4, gaps.max())


def chain_samples(ratio: float, end: float, draws: int) -> Pair:
    """The end comes after the ODE's first peaks in patches 2 to 20, and before any second."""
    steps = np.arange(many_patches.COUNT)
    patches = Patches(MILLION / 2.0**steps, 1200 / ratio**steps, np.full(len(steps), 0.02), 100)
    migrating, control = (sample_noise(patches, rate, end, 0.005, draws, SEED) for rate in (many_patches.RATE, 0))
    return migrating, control


def chain_signatures(outwards: Pair, inwards: Pair, scales: Array) -> dict[str, Signature]:
    return {
        "Fig. 5: epidemic in patch 2": epidemic(*outwards, 1, scales),
        "Fig. 5: order of 2–10": wave(*outwards, 10, ORDERED, scales),
        "Fig. 5: trend in 2–20": wave(*outwards, 20, None, scales),
        "Fig. 5: order of 2–20": wave(*outwards, 20, ORDERED, scales),
        "Fig. 6: order of 2–20": wave(*inwards, 20, ORDERED, scales),
    }


def along_the_chain(signatures: dict[str, Signature]) -> Iterator[Claim]:
    for name, sign in signatures.items():
        first = MILLION * np.array(sign.clear_from())
        yield Claim.above(f"{name}: clear from {shown(first)} people in patch 1", WORLD_POPULATION, first[1])
    orders = [sign for name, sign in signatures.items() if "order" in name]
    hits, draws = max(round(sign.control[0] * sign.count) for sign in orders), orders[0].count
    text = f"Without migration the peaks seldom fall in order (at most {hits} of {draws}), upper limit"
    yield Claim.below(text, 1 - CLEAR, wilson_interval(hits, draws)[1])


def same_deviations(name: str, sample: NoiseSample, scenario: fadeout.Scenario) -> Claim:
    table = fadeout.analyze(fadeout.load(scenario, **{"time.end": sample.times[-1]})).deviations
    assert table is not None
    expected = table.sd[(table.state == "I") & (table.time == table.time.max())].to_numpy()
    gaps = np.abs(sample.noise[..., -1].std(axis=0) / expected - 1) * np.sqrt(2 * len(sample.noise))
    return Claim.below(f"{name}: the final deviations are those of `analyze`: gap in standard errors", 4, gaps.max())


def shown(estimate: Sequence[float] | Array) -> str:
    return "{:g} ({:g}–{:g})".format(*(float(f"{number:.2g}") for number in estimate))


def draw_survival(axes: Axes, migrating: ScaledRuns, control: ScaledRuns, last_patch: Shares) -> None:
    migrating.survival().draw(axes, BLUE, "two patches, migration")
    control.survival().draw(axes, VERMILION, "two patches, no migration")
    last_patch.draw(axes, GREEN, "patch 20 alone, to year 10")
    axes.set(title=f"Simulated: the infection lasts to year {END}", xlabel="people in the region, or in patch 20")
    shares_by_millions(axes, migrating.scales)
    axes.legend(loc="lower right")


def draw_trajectories(axes: Axes, migrating: ScaledRuns, control: ScaledRuns, theory: NoiseSample) -> None:
    scale = migrating.scales[-1]
    for series, colour, label in ((control, VERMILION, "no migration"), (migrating, BLUE, "migration")):
        lines = axes.plot(theory.times, scale * series.infected[-1, :, NEWCOMERS].T, colour, linewidth=0.6, alpha=0.6)
        lines[0].set_label(label)
    axes.plot(theory.times, scale * theory.ode[NEWCOMERS], "black", label="ODE")
    axes.axhline(scale * theory.epidemic_level(NEWCOMERS), color=GREY, linestyle=":", label="level of an epidemic")
    axes.set(title=f"Simulated: a region of {scale:g} million", xlabel="time (year)", ylabel="infected newcomers")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.legend(loc="upper left")


def draw_epidemics(axes: Axes, epidemics: list[Shares], predicted: Signature) -> None:
    epidemics[0].draw(axes, BLUE, "migration, simulated")
    epidemics[1].draw(axes, VERMILION, "no migration, simulated")
    axes.plot(predicted.scales, predicted.migrating, "--", color=BLUE, label="migration, predicted")
    axes.plot(predicted.scales, predicted.control, "--", color=VERMILION, label="no migration, predicted")
    axes.set(title="An epidemic among the newcomers", xlabel="people in the region")
    shares_by_millions(axes, epidemics[0].sizes)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, fontsize=9)


def draw_chain(axes: Axes, signatures: dict[str, Signature]) -> None:
    for (name, sign), colour in zip(signatures.items(), (ORANGE, GREEN, PURPLE, BLUE, GREY), strict=True):
        axes.semilogx(MILLION * sign.scales, sign.migrating - sign.control, "--", color=colour, label=name)
    axes.axvline(WORLD_POPULATION, color="black", linewidth=0.8, linestyle=":", label="everyone on Earth")
    axes.set(title="Predicted: the signatures of the wave", xlabel="people in patch 1")
    axes.set_ylabel("share of trajectories, minus the control's")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, fontsize=9)


def shares_by_millions(axes: Axes, sizes: Sequence[float]) -> None:
    axes.set(xscale="log", ylabel="share of runs, with 95% interval", ylim=(-0.03, 1.03))
    axes.set_xticks(sizes, [f"{size:g}M" for size in sizes])
    axes.minorticks_off()
    axes.yaxis.set_major_formatter(PercentFormatter(1))
