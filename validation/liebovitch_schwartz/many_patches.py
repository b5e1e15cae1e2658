"""Equations (36) and (37), and Figs. 5 and 6: the apparent wave, and synchrony by pattern of migration."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.signal import find_peaks

import fadeout
from fadeout.figures.style import BLUE, GREY, VERMILION
from meanfield.papers.liebovitch_schwartz import Array, Patches, onset
from validation.harness import Claim, Study
from validation.liebovitch_schwartz.shares import SOLVER_ERROR, largest_error, solved_shares

COUNT, RATE, START, TAU = 20, 0.002, 10, 0.1
NUMBERS = np.arange(1, COUNT + 1)
CHAIN = np.eye(COUNT, k=1)
WAVE_TIMES = np.linspace(0, 13, 6501)
SYNCHRONY_TIMES = np.linspace(0, 15, 751)
SETTLED = SYNCHRONY_TIMES >= 5
# Each pattern as a setting, and as the paper's matrix r / r⁰.
_RANDOM = np.random.default_rng(1).uniform(size=(COUNT, COUNT)) * (1 - np.eye(COUNT))
PATTERNS: dict[str, tuple[Any, Array]] = {
    "uncoupled": ((0 * CHAIN).tolist(), 0 * CHAIN),
    "chain": ({"graph": "chain"}, CHAIN),
    "line": ({"graph": "line"}, CHAIN + CHAIN.T),
    "ring": ({"graph": "ring"}, np.roll(np.eye(COUNT), 1, axis=0) + np.roll(np.eye(COUNT), -1, axis=0)),
    "random": (_RANDOM.tolist(), _RANDOM),
    "all to all": ({"graph": "complete"}, 1 - np.eye(COUNT)),
}


def claims(study: Study) -> Iterator[Claim]:
    yield from _wave(study, 5, ratio=1.1)
    yield from _wave(study, 6, ratio=0.9)
    yield from _synchrony(study)


def _patches(ratio: float = 1.1) -> Patches:
    return Patches(1e6 / 2.0 ** (NUMBERS - 1), 1200 / ratio ** (NUMBERS - 1), np.full(COUNT, 0.02), 100)


def _solved(times: Array, **settings: Any) -> Array:
    return solved_shares(fadeout.load("migration-wave", **settings, **{"time.end": times[-1], "time.every": times[1]}))


def _first_peaks(shares: Array) -> Array:
    """In years after the onset."""
    return WAVE_TIMES[[find_peaks(infected, prominence=1e-8)[0][0] for infected in shares[..., 1].T]] - START


def _wave(study: Study, number: int, ratio: float) -> Iterator[Claim]:
    patches, shares = _patches(ratio), _solved(WAVE_TIMES, ratio=ratio)
    start = patches.isolated_steady_state()
    typed = patches.many_patch_solution(lambda time: RATE * onset(time, START, TAU) * CHAIN, start, WAVE_TIMES)
    yield Claim.below(f"Fig. {number}: (36), (37), relative error", SOLVER_ERROR, largest_error(shares, typed))

    # Patch 1 only loses infected, so it starts with a trough and stands apart from the wave.
    peaks = _first_peaks(shares)
    order = NUMBERS[1:][np.argsort(peaks[1:], kind="stable")].tolist()
    outwards = order == sorted(order) and peaks[-1] > peaks[1]
    direction = "outwards" if outwards else "inwards" if order == sorted(order, reverse=True) else "mixed"
    yield Claim.equal(
        f"Fig. {number}: the peaks of patches 2–20 run", "outwards" if ratio > 1 else "inwards", direction
    )
    # A step makes an oscillator peak after a quarter period, and an onset that is spread out delays that by under τ.
    delays = (peaks - patches.period() / 4)[1:]
    for word, delay in (("least", delays.min()), ("greatest", delays.max())):
        yield Claim.between(f"Fig. {number}: years from a patch's own T/4 to its peak ({word})", 0, TAU, delay)
    if ratio > 1:
        crossing = peaks[-1] - peaks[1]
        yield Claim.near("Fig. 5: the wave takes about 6 months", 6, 12 * crossing, absolute=1)
        cut = _first_peaks(_solved(WAVE_TIMES, next=(CHAIN * (NUMBERS != 10)).tolist()))
        text = "Fig. 5: cutting the chain before patch 10 moves no peak past 11 by a patch's lead (years)"
        yield Claim.below(text, crossing / (COUNT - 2), np.abs(cut - peaks)[11:].max())
    _draw_wave(study, number, ratio, shares, peaks)


def _perturbed(pattern: Any, rate: float) -> Array:
    """Uncoupled patches would stay at equilibrium. Hence all start with half as many infected again."""
    return _solved(SYNCHRONY_TIMES, onset=1, r=rate, next=pattern, **{"initial.I": "1.5 * population * mu / gamma"})


def _perturbed_as_printed(matrix: Array) -> Array:
    start = _patches().isolated_steady_state() * [1, 1.5]
    return _patches().many_patch_solution(lambda _: RATE * matrix, start, SYNCHRONY_TIMES)


def _correlation(shares: Array) -> float:
    """The mean over pairs of patches."""
    return float(np.asarray(np.corrcoef(shares[SETTLED, :, 1].T))[np.triu_indices(COUNT, 1)].mean())


def _locked(shares: Array) -> int:
    """How many patches oscillate nearer to the largest's period than half the gap to the second's own."""
    changes, size = np.diff(shares[SETTLED, :, 1], axis=0), 2**14
    strongest = np.fft.rfftfreq(size)[np.abs(np.fft.rfft(changes, size, axis=0)).argmax(axis=0)]
    first, second = _patches().period()[:2]
    return int(np.sum(np.abs(strongest / strongest[0] - 1) < (second / first - 1) / 2))


def _synchrony(study: Study) -> Iterator[Claim]:
    solved = {name: _perturbed(setting, RATE) for name, (setting, _) in PATTERNS.items()}
    for name, (_, matrix) in PATTERNS.items():
        typed = _perturbed_as_printed(matrix)
        yield Claim.below(f"(36), (37) {name}, relative error", SOLVER_ERROR, largest_error(solved[name], typed))

    locked = {name: _locked(shares) for name, shares in solved.items()}
    yield Claim.equal("Patches on the largest one's period, uncoupled", 1, locked["uncoupled"])
    for looser, tighter in pairwise(("uncoupled", "line", "ring", "all to all")):
        yield Claim.above(
            f"Patches on that period: more in {tighter} than in {looser}", locked[looser], locked[tighter]
        )
    yield Claim.equal("Patches on that period, all to all", COUNT, locked["all to all"])
    for looser, tighter in pairwise(("line", "random", "all to all")):
        text = f"Correlation between patches: higher in {tighter} than in {looser}"
        yield Claim.above(text, _correlation(solved[looser]), _correlation(solved[tighter]))

    weaker = [_perturbed(PATTERNS["all to all"][0], RATE * factor) for factor in study.size([1e-3, 1e-2, 1e-1], [1e-3])]
    correlations = [_correlation(shares) for shares in (*weaker, solved["all to all"])]
    text = "Correlation, all to all, rises with r from 2·10⁻⁶ to 0.002 (least step)"
    yield Claim.above(text, 0, np.diff(correlations).min())
    _draw_synchrony(study, solved)


def _draw_wave(study: Study, number: int, ratio: float, shares: Array, peaks: Array) -> None:
    rise = shares[..., 1] / shares[0, :, 1] - 1
    lifted = NUMBERS + 0.45 * rise / rise.max(axis=0)
    with study.figure(f"liebovitch-fig-{number}", height=4.8) as figure:
        curves, heights = figure.subplots(1, 2, sharey=True, width_ratios=[4, 1])
        curves.plot(WAVE_TIMES, lifted, color=BLUE, linewidth=0.9)
        tops = lifted[np.abs(WAVE_TIMES[:, None] - START - peaks).argmin(axis=0), NUMBERS - 1]
        curves.plot(START + peaks, tops, "s", color=VERMILION, markersize=4, label="first peak")
        curves.axvline(START, color=GREY, linestyle=":", label="migration starts")
        curves.set(xlim=(9.8, WAVE_TIMES[-1]), xlabel="time (year)", ylabel="patch", yticks=[1, 5, 10, 15, 20])
        curves.set_title(f"Infected, each patch on its own scale: βₖ/βₖ₊₁ = {ratio}")
        heights.barh(NUMBERS, 100 * rise.max(axis=0), color=BLUE)
        heights.set(title="Height", xlabel="% above steady")
        figure.legend(loc="outside lower center", ncols=2)


def _draw_synchrony(study: Study, solved: dict[str, Array]) -> None:
    with study.figure("liebovitch-synchrony", height=5) as figure:
        grid = figure.subplots(2, 3, sharex=True, sharey=True)
        for axes, (name, shares) in zip(grid.flat, solved.items(), strict=True):
            infected = shares[SETTLED, :, 1]
            scores = (infected - infected.mean(axis=0)) / infected.std(axis=0)
            mesh = axes.pcolormesh(SYNCHRONY_TIMES[SETTLED], NUMBERS, scores.T, cmap="RdBu_r", vmin=-2.5, vmax=2.5)
            axes.set(title=f"{name}: correlation {_correlation(shares):.2f}".replace("-", "−"), yticks=[1, 10, 20])
        for axes in grid[-1]:
            axes.set_xlabel("time (year)")
        for axes in grid[:, 0]:
            axes.set_ylabel("patch")
        figure.colorbar(mesh, ax=grid, label="infected (standard deviations from the patch's mean)", aspect=35)
