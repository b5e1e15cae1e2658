"""Where all rates are linear, the mean of the runs is the lattice's PDE, at every site and for any population."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.stats import chi2

import fadeout
from fadeout.figures.style import BLUE, GREY, VERMILION
from patchmodel.arrays import Floats
from validation.harness import Claim, Study

WALKERS = 2000
SITES = 20
FALSE_ALARMS = 1e-4  # the probability that a correct engine misses one claim
_COARSE: dict[str, Any] = {"lattice.sites": SITES, "time.end": 10, "time.every": 10}
_POINT = {"initial.u": "population / 0.5 * (abs(x - 3.25) < 0.25)"}
RELEASES: dict[str, tuple[str, dict[str, Any]]] = {
    "Tube, absorbing ends": ("heat", _COARSE | _POINT),
    "Tube, reflecting ends": ("heat", _COARSE | _POINT | {"lattice.boundary": "reflect"}),
    "Disc, absorbing rim": ("heat-radial", _COARSE | {"spot": 0.5}),
}


def claims(study: Study) -> Iterator[Claim]:
    runs = {"exact": study.size(200, 50), "mesa": study.size(8, 2)}
    with study.figure("brauer-walkers", 10, 5) as figure:
        panels = figure.subplots(2, len(RELEASES), sharex=True, height_ratios=(2, 1))
        for seed, (title, (example, settings)) in enumerate(RELEASES.items()):
            scenario = fadeout.load(example, **settings)
            space, expected = scenario.process.metapopulation.space, _shares(scenario)
            # Those absorbed are one more class. The total is fixed, which takes one degree of freedom.
            limit = chi2.isf(FALSE_ALARMS, SITES - ("reflecting" in title))
            top, bottom = panels[:, seed]
            top.plot(space.position, WALKERS * expected, color=GREY, label="PDE")
            means = {engine: _mean_shares(scenario, engine, count, seed) for engine, count in runs.items()}
            for (engine, mean), colour, marker in zip(means.items(), (BLUE, VERMILION), "ox", strict=True):
                walkers = WALKERS * runs[engine]
                misfit = _pearson(mean, expected, walkers)
                yield Claim.below(f"{title}: χ² of the {engine} engine's sites against the PDE", limit, misfit)
                style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 4, "linestyle": ""}
                top.plot(space.position, WALKERS * mean, label=f"{engine}, {runs[engine]} runs", **style)
                bottom.plot(space.position, (mean - expected) / np.sqrt(expected * (1 - expected) / walkers), **style)
            wrong = _shares(fadeout.load(example, **settings, **{"lattice.diffusion": 0.55}))
            misfit = _pearson(means["exact"], wrong, WALKERS * runs["exact"])
            yield Claim.above(f"{title}: χ² against a PDE with D 10% too large", limit, misfit)
            top.set(title=title, ylim=(0, None))
            bottom.axhspan(-2, 2, color=GREY, alpha=0.12, linewidth=0)
            bottom.set(xlabel="radius r" if example == "heat-radial" else "position x", ylim=(-4, 4))
        panels[0, 0].set_ylabel("mean walkers in the site at t = 10")
        panels[1, 0].set_ylabel("mean − PDE\n(standard errors)")
        panels[0, 0].legend(loc="lower center")


def _shares(scenario: fadeout.Scenario) -> Floats:
    """The PDE's share of the walkers in each site at the end."""
    return fadeout.solve(scenario).curves.profile[-1, :, 0] / WALKERS


def _mean_shares(scenario: fadeout.Scenario, engine: str, runs: int, seed: int) -> Floats:
    profiles = fadeout.simulate(scenario, runs, seed=seed, engine=engine, workers=1, keep=0).profiles
    assert profiles is not None
    return np.asarray(profiles["mean"].to_numpy()[-SITES:] * scenario.process.metapopulation.space.volume / WALKERS)


def _pearson(seen: Floats, expected: Floats, walkers: int) -> float:
    """Walkers from one site are independent and alike, so their counts over all runs are multinomial."""
    absorbed = 1 - expected.sum()
    if absorbed > 1e-9:
        seen, expected = np.append(seen, 1 - seen.sum()), np.append(expected, absorbed)
    return float(walkers * ((seen - expected) ** 2 / expected).sum())
