"""Equations (26) to (35) and Figs. 2 to 4: two patches, and migration that starts or stops."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.signal import find_peaks

import fadeout
from fadeout.figures.style import BLUE, GREEN, GREY, ORANGE, VERMILION
from meanfield.papers.liebovitch_schwartz import Array, Patches, onset
from validation.harness import Claim, Study
from validation.liebovitch_schwartz.shares import (
    SOLVER_ERROR,
    STATE_LABELS,
    STATE_UNITS,
    STEADY_ERROR,
    largest_error,
    solved_shares,
    steady_shares,
)

PATCHES = Patches(np.array([1e6, 5e5]), np.array([1200.0, 1000]), np.array([0.02, 0.02]), 100)
RATE, START, SLOW, SUDDEN = 0.1, 10, 10, 0.1
BEFORE, AFTER = PATCHES.isolated_steady_state(), PATCHES.two_patch_steady_state(RATE, 0)
TIMES = np.linspace(0, 40, 4001)
# The paper does not define a significant epidemic. Here it is at least twice the steady number of infected.
EPIDEMIC = 2


def claims(study: Study) -> Iterator[Claim]:
    yield from _equilibria()
    yield from _starting(study)
    yield from _stopping(study)
    yield from _strength(study)


def _equilibria() -> Iterator[Claim]:
    yield Claim.near("R0 = β₁/γ before migration", 12, fadeout.analyze("migration-onset").r0, relative=STEADY_ERROR)
    for back in (0, 0.25):
        steady = steady_shares(fadeout.load("migration-onset", onset=1, r=1, next=[[0, RATE], [back, 0]]))
        error = largest_error(steady, PATCHES.two_patch_steady_state(RATE, back))
        yield Claim.below(f"(30)–(33) steady state at r₂ = {back}, relative error", STEADY_ERROR, error)
        text = f"(19) total infected at r₂ = {back}"
        yield Claim.near(text, PATCHES.total_infected(), float(PATCHES.N @ steady[:, 1]), relative=STEADY_ERROR)
    for beta, period, damping in zip(PATCHES.beta, PATCHES.period(), PATCHES.damping(), strict=True):
        endemic = fadeout.analyze(fadeout.load("migration-onset", beta=beta, onset=0)).endemic or {}
        # Damping lengthens the period by half of this.
        neglected = (damping * period / (2 * np.pi)) ** 2
        yield Claim.near(f"(35) period in years at β = {beta:g}", period, endemic.get("period"), relative=neglected)


def _solved(settings: dict[str, Any]) -> Array:
    return solved_shares(fadeout.load("migration-onset", **settings, **{"time.end": TIMES[-1], "time.every": TIMES[1]}))


def _quasi_steady(strength: Array) -> Array:
    return np.array([PATCHES.two_patch_steady_state(RATE * share, 0) for share in strength])


def _strength_over_time(tau: float) -> Array:
    return np.array([onset(time, START, tau) for time in TIMES])


def _starting(study: Study) -> Iterator[Claim]:
    slow, sudden = _solved({"tau": SLOW}), _solved({"tau": SUDDEN})
    typed = PATCHES.two_patch_solution(lambda time: (RATE * onset(time, START, SUDDEN), 0), BEFORE, TIMES)
    yield Claim.below("(26)–(29) the solution, relative error", SOLVER_ERROR, largest_error(sudden, typed))

    slow_guide, sudden_guide = (_quasi_steady(_strength_over_time(tau)) for tau in (SLOW, SUDDEN))
    yield Claim.below("Fig. 2: no epidemic (highest i over quasi-steady)", EPIDEMIC, (slow / slow_guide)[..., 1].max())
    # To keep up with the quasi-steady s, i must stand off by (ds/dt)/μ. It starts from 0, so swings to twice that.
    lag = 2 * np.abs(np.gradient(slow_guide[..., 0], TIMES, axis=0) / PATCHES.mu).max()
    yield Claim.below("Fig. 2: distance from the quasi-steady curves, relative", lag, largest_error(slow, slow_guide))

    heights = (sudden / sudden_guide)[..., 1].max(axis=0)
    yield Claim.above("Fig. 3: epidemics in both patches (lesser peak over quasi-steady)", EPIDEMIC, heights.min())
    region, newcomers = (find_peaks(sudden[:, patch, 1], prominence=1e-6)[0] for patch in (0, 1))
    largest = int(sudden[newcomers, 1, 1].argmax())
    yield Claim.equal("Fig. 3: the newcomers' largest epidemic is number", 2, largest + 1)
    delay = TIMES[newcomers[largest]] - TIMES[region[0]]
    quarter = PATCHES.period()[0] / 4
    yield Claim.between("Fig. 3: it comes with the region's first (years apart)", -quarter, quarter, delay)
    for number, tau, shares, guide in ((2, SLOW, slow, slow_guide), (3, SUDDEN, sudden, sudden_guide)):
        _draw_trajectory(study, f"liebovitch-fig-{number}", f"Migration starts over τ = {tau} years", shares, guide)


def _stopping(study: Study) -> Iterator[Claim]:
    susceptible, infected = (AFTER * PATCHES.N[:, None]).T.tolist()
    settings = {"onset": "exp(-max(t - t0, 0) / tau)", "initial.S": susceptible, "initial.I": infected}
    slow, sudden = (_solved({**settings, "tau": tau}) for tau in (SLOW, SUDDEN))
    slow_guide, sudden_guide = (_quasi_steady(1 - _strength_over_time(tau)) for tau in (SLOW, SUDDEN))
    yield Claim.below("Stopping slowly: no epidemic", EPIDEMIC, (slow / slow_guide)[..., 1].max())
    heights = (sudden / sudden_guide)[..., 1].max(axis=0)
    yield Claim.above("Stopping suddenly: epidemics in both patches", EPIDEMIC, heights.min())
    _draw_trajectory(study, "liebovitch-stopping", f"Migration stops over τ = {SUDDEN} years", sudden, sudden_guide)


def _highest_shares(rates: Array, taus: Array) -> Array:
    """max i₂ as [rate, tau]. One scenario holds a separate pair of patches for each, which is far quicker."""
    pairs = len(rates) * len(taus)
    settings = {
        "patches.names": [str(patch) for patch in range(2 * pairs)],
        "patches.population": np.tile(PATCHES.N, pairs).tolist(),
        "beta": np.tile(PATCHES.beta, pairs).tolist(),
        "r": np.outer(rates, np.tile([1, 0], len(taus))).ravel().tolist(),
        "tau": np.tile(np.repeat(taus, 2), len(rates)).tolist(),
        "t0": 0,
        "time.end": 30,
        "time.every": 0.005,
    }
    highest = solved_shares(fadeout.load("migration-onset", **settings))[:, 1::2, 1].max(axis=0)
    # The slowest onsets are still on their way up to the new steady state.
    limits = [PATCHES.two_patch_steady_state(rate, 0)[1, 1] for rate in rates]
    return np.maximum(highest.reshape(len(rates), len(taus)), np.c_[limits])


def _strength(study: Study) -> Iterator[Claim]:
    rates, ratios = np.array([0.02, 0.05, RATE, 0.2]), np.logspace(-3, 2, study.size(26, 11))
    highest = _highest_shares(rates, ratios * PATCHES.period()[0])
    steady = np.array([PATCHES.two_patch_steady_state(rate, 0)[1, 1] for rate in rates])
    excess = highest - steady[:, None]
    shares = dict(zip(np.log10(ratios).round(1), (excess / excess[:, :1]).T, strict=True))
    text = "Fig. 4: share of the sudden limit's excess of max i₂"
    # A linear oscillator keeps 1/√(1 + (2πτ/T)²) of its response: 0.998, 0.85, 0.16 and 0.016.
    yield Claim.above(f"{text}, τ/T₁ = 0.01 (least)", 0.95, shares[-2].min())
    yield Claim.above(f"{text}, τ/T₁ = 0.1 (least)", 0.5, shares[-1].min())
    yield Claim.below(f"{text}, τ/T₁ = 1 (greatest)", 0.5, shares[0].max())
    yield Claim.below(f"{text}, τ/T₁ = 10 (greatest)", 0.05, shares[1].max())
    yield Claim.above("Fig. 4: the plateau rises with r (least step)", 0, np.diff(highest[:, 0]).min())
    with study.figure("liebovitch-fig-4", width=6.5) as figure:
        axes = figure.subplots()
        for rate, curve, colour in zip(rates, highest, (GREEN, ORANGE, BLUE, VERMILION), strict=True):
            axes.semilogx(ratios, curve * STATE_UNITS[1], "o-", markersize=3, color=colour, label=f"r = {rate:g}")
        axes.set(xlabel="time of onset over the natural period, τ/T₁", ylabel=f"most {STATE_LABELS[1]}", ylim=0)
        axes.set_title("The newcomers' largest epidemic")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.legend(reverse=True)


def _draw_trajectory(study: Study, name: str, title: str, shares: Array, guide: Array) -> None:
    with study.figure(name) as figure:
        for state, axes in enumerate(figure.subplots(1, 2)):
            for patch, (people, colour) in enumerate((("region", BLUE), ("newcomers", VERMILION))):
                curve = shares[:, patch, state] * STATE_UNITS[state]
                axes.plot(TIMES, curve, color=colour, linewidth=1.1, label=people)
                if state == 1:
                    peaks = find_peaks(curve, prominence=0.01)[0]
                    axes.plot(TIMES[peaks], curve[peaks], "s", color=colour, fillstyle="none", markersize=4)
            dotted = axes.plot(TIMES, guide[..., state] * STATE_UNITS[state], ":", color=GREY)
            axes.set(xlabel="time (year)", ylabel=STATE_LABELS[state], xlim=(5, TIMES[-1]))
        handles, labels = axes.get_legend_handles_labels()
        figure.legend([*handles, dotted[0]], [*labels, "quasi-steady (30)–(33)"], loc="outside lower center", ncols=3)
        figure.suptitle(title, x=0.01, ha="left", size=11)
