"""The probability that the neighbour's hospitals are overwhelmed, near the ODE's critical capacity.

A run of the full scenario has two billion events. So the exact engine runs the neighbour alone, at a tenth and a
hundredth of its size, with the source as a stream of arrivals. The formula that it confirms then gives the full size.
"""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.stats import chi2, norm

import fadeout
from fadeout.figures.style import BLUE, GREEN, GREY, VERMILION, count_ticks
from fadeout.stats.estimates import wilson_interval
from meanfield.papers.hsu_zee import Array
from validation.harness import Claim, Study
from validation.hsu_zee.capacity import ARRIVALS, BEFORE, DECLINE, GROWTH, critical_capacity, tipping_probability
from validation.hsu_zee.countries import FIRST

# Transmission does not depend on S, so fewer susceptibles only end a lost run sooner. To use these up and still
# recover, a run would have to hover at the capacity for 200 weeks, ten e-foldings of its instability.
SUSCEPTIBLES = 2e6
SCALES = {0.01: ("1/100", GREEN), 0.1: ("1/10", VERMILION), 1: ("full", BLUE)}
SHOWN = np.linspace(5000, 13_000, 400)


def claims(study: Study) -> Iterator[Claim]:
    critical = critical_capacity()
    measured = {}
    for scale, runs in ((0.01, study.size(1000, 150)), (0.1, study.size(200, 20))):
        capacities = _around(critical, scale, np.linspace(-1, 1, 5))
        tipped = _tipped_runs(capacities, scale, runs)
        probabilities = np.array([tipping_probability(capacity, scale) for capacity in capacities])
        misfit = np.sum((tipped - runs * probabilities) ** 2 / (runs * probabilities * (1 - probabilities)))
        text = f"Probability of tipping at {SCALES[scale][0]} size, 5 capacities × {runs} runs: χ² against theory"
        yield Claim.below(text, chi2.isf(1e-4, len(capacities)), misfit)
        measured[scale] = capacities, tipped, runs

    # Noise of relative size 1/√capacity blurs the ODE's threshold, and shifts the probability there by as much.
    text = "At full size the probability is 1/2 at the ODE's critical capacity"
    yield Claim.near(text, 0.5, tipping_probability(critical, 1), absolute=4 / np.sqrt(critical))

    with study.figure("hsu-zee-tipping", width=7.5) as figure:
        axes = figure.subplots()
        for scale, (name, colour) in SCALES.items():
            capacities = _around(critical, scale, np.linspace(-5, 5, study.size(9, 3)))
            probabilities = np.array([tipping_probability(capacity, scale) for capacity in capacities])
            # In normal quantiles the curve is almost a straight line, so few points draw it well.
            quantiles = make_interp_spline(np.log(capacities), norm.ppf(probabilities), k=1)(np.log(SHOWN))
            axes.plot(SHOWN, norm.cdf(quantiles), color=colour, label=f"theory, {name} size")
        for scale, (capacities, tipped, runs) in measured.items():
            errors = np.abs(np.array([wilson_interval(hits, runs) for hits in tipped]).T - tipped / runs)
            name, colour = SCALES[scale]
            axes.errorbar(capacities, tipped / runs, errors, fmt="o", ms=4, color=colour, label=f"runs, {name} size")
        axes.axvline(critical, color=GREY, linestyle=":", label="the ODE's threshold")
        axes.set(xlabel="capacity, as at full size (patients)", ylabel="probability of tipping", xlim=SHOWN[[0, -1]])
        axes.set_title("Demographic noise blurs the threshold (bars: 95%)")
        count_ticks(axes.xaxis, 6)
        axes.legend()


def _around(critical: float, scale: float, offsets: Array) -> Array:
    """Spread as the noise is, so that no probability is near 0 or 1 at offsets of ±1."""
    return critical * np.exp(0.025 * offsets / np.sqrt(scale))


def _tipped_runs(capacities: Array, scale: float, runs: int) -> Array:
    """Each capacity is a patch of its own."""
    document = fadeout.load("overload").to_dict()
    del document["mobility"], document["initial"]
    document["time"] |= {"end": 600, "every": 600}
    document["patches"] = {"count": len(capacities), "population": SUSCEPTIBLES}
    document["parameters"] |= {
        "transmission": FIRST.t[1],
        "recovery": FIRST.r[1],
        "death": FIRST.d[1],
        "capacity": capacities.tolist(),
    }
    document["flows"]["-> I"] = f"{ARRIVALS} * exp(min({GROWTH} * (t - {BEFORE}), {DECLINE} * ({BEFORE} - t)))"
    trajectories = fadeout.simulate(document, runs, seed=14, engine="exact", scale=scale, keep=runs).trajectories
    return (trajectories.query("time > 0")["S"].to_numpy() == 0).reshape(runs, len(capacities)).sum(axis=0)
