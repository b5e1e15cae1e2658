"""Equations (3) to (10): what splitting a population into isolated patches does to its steady state."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import fadeout
from fadeout.figures.style import BLUE, GREY, VERMILION
from meanfield.papers.liebovitch_schwartz import Array, equal_patches_ratio, power_law_ratio
from validation.harness import Claim, Study
from validation.liebovitch_schwartz.shares import STEADY_ERROR, steady_shares

SMALLEST, ALPHA, WHOLE = 50_000, 20, 1e8
EXPONENTS = {"delta": -0.05, "epsilon": 0.1}
NAMES = ("susceptible", "infected")
SLOPES = (-8, -3, 0, 1.5, 2, 3, 5, 10)


def claims(study: Study) -> Iterator[Claim]:
    whole = _mean_shares({"patches.count": 1, "patches.population": WHOLE})
    equal = _mean_shares({"patches.count": 100, "patches.population": WHOLE / 100}) / whole
    for name, number, exponent, ratio in zip(NAMES, (5, 6), EXPONENTS.values(), equal, strict=True):
        expected = equal_patches_ratio(WHOLE / 100, WHOLE, exponent)
        yield Claim.near(f"({number}) {name} in 100 equal patches over one", expected, ratio, relative=STEADY_ERROR)

    # The patches are a midpoint rule for the paper's integrals, so halving their number bounds its error.
    count = study.size(200, 60)
    fine, coarse = (_power_law_shares(1.5, patches) / whole for patches in (count, count // 2))
    for state, (name, exponent) in enumerate(zip(NAMES, EXPONENTS.values(), strict=True)):
        expected = power_law_ratio(SMALLEST, WHOLE, ALPHA, 1.5, exponent)
        text = f"({9 + state}) {name} in patches of {count} sizes over one"
        yield Claim.near(text, expected, fine[state], absolute=abs(fine - coarse)[state])

    ratios = np.array([_power_law_shares(slope, count) for slope in SLOPES]) / whole
    yield Claim.above("δ < 0: the excess of susceptibles grows with D (least step)", 0, np.diff(ratios[:, 0]).min())
    yield Claim.below("ε > 0: the infected fall as D grows (greatest step)", 0, np.diff(ratios[:, 1]).max())
    _draw(study, ratios)


def _mean_shares(settings: dict[str, Any]) -> Array:
    """Per head, so that any number of copies of the patches gives the same."""
    scenario = fadeout.load("patch-sizes", **settings)
    return np.average(steady_shares(scenario), axis=0, weights=scenario.population)


def _power_law_shares(slope: float, count: int) -> Array:
    return _mean_shares({"D": slope, "patches.count": count, "quantile": f"(index - 0.5) / {count}"})


def _draw(study: Study, ratios: Array) -> None:
    slopes = np.linspace(-10, 12, 200)
    with study.figure("liebovitch-patch-sizes") as figure:
        for state, (axes, exponent) in enumerate(zip(figure.subplots(1, 2), EXPONENTS.values(), strict=True)):
            curve = [power_law_ratio(SMALLEST, WHOLE, ALPHA, slope, exponent) for slope in slopes]
            axes.plot(slopes, curve, color=BLUE, label="equations (9) and (10)")
            axes.plot(SLOPES, ratios[:, state], "o", color=VERMILION, label="sum over patches")
            limits = [equal_patches_ratio(size, WHOLE, exponent) for size in (SMALLEST, ALPHA * SMALLEST)]
            axes.hlines(limits, slopes[0], slopes[-1], GREY, ":", label="all smallest or all largest, (5) and (6)")
            title = f"{NAMES[state].capitalize()}, {'δε'[state]} = {exponent:g}".replace("-", "−")
            axes.set(title=title, xlabel="exponent D of the patch sizes", ylabel="total over that of one patch of 10⁸")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
