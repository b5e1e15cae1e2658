"""Estimators of persistence: local fade-outs, time to extinction, and the critical community size."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import isotonic_regression
from scipy.special import logit

from abm.ensemble.reducer import Reducer
from abm.run import Run
from fadeout.stats import estimates
from fadeout.stats.estimates import Estimate, Moments, wilson_interval
from fadeout.wording import moment, percent, rounded
from patchmodel.arrays import Floats, Ints
from patchmodel.errors import ScenarioError
from patchmodel.scenario.scenario import Scenario

FADEOUT_INTERVALS = 3  # this many consecutive intervals without a report are a fade-out


class Absence(Reducer):
    """Output intervals without a reported case, as surveillance would count them.

    Cases are reported independently, so given a run each statistic has an exact expectation and no report is drawn.
    `moments` has arrays [statistic, patch]: the share of intervals without a report, and the number of fade-outs.
    """

    def __init__(self, scenario: Scenario, runs: int) -> None:
        self.scenario = scenario
        self.extinct_at = np.empty(runs)
        self.returns = np.zeros(runs, bool)  # whether nobody is infected at an output time, and cases come later
        self.moments = Moments((2, len(scenario.patches)))
        # Of the output times after the burn-in, the share with nobody infected; nan if a checkpoint lacks it.
        self.uninfected = np.full(runs, np.nan)
        self.uninfected_runs = np.zeros(len(scenario.times), np.int64)
        self._first = first_counted(scenario)

    def add(self, *runs: Run) -> None:
        (run,) = runs
        disease = self.scenario.disease
        cases = run.trajectory[:, :, disease.cases_row]
        absent = no_report_probability(np.diff(cases[self._first :], axis=0), disease.reported)
        self.extinct_at[self.count] = run.extinct_at
        self.moments.add(np.array([absent.mean(axis=0), fadeouts(absent)]))
        is_clear = np.asarray(~run.trajectory[:, :, list(disease.infected)].any(axis=(1, 2)))
        self.returns[self.count] = is_clear.any() and cases[is_clear.argmax()].sum() < cases[-1].sum()
        self.uninfected[self.count] = is_clear[self._first + 1 :].mean()
        self.uninfected_runs += is_clear
        self.count += 1

    def by_run(self) -> Mapping[str, np.ndarray]:
        return {"extinct_at": self.extinct_at, "returns": self.returns, "uninfected": self.uninfected}

    def sums(self) -> Mapping[str, np.ndarray]:
        return {**self.moments.arrays(), "uninfected runs": self.uninfected_runs}

    @property
    def share_uninfected(self) -> Estimate:
        """The share of the time with nobody infected anywhere, and Student's interval over the runs."""
        shares = self.uninfected[~np.isnan(self.uninfected)]
        if len(shares) < 2 or not np.ptp(shares):
            return Estimate(float(shares[0]) if len(shares) else None)
        mean, margin = float(shares.mean()), float(estimates.margin(shares.var(ddof=1), len(shares)))
        return Estimate(mean, max(mean - margin, 0.0), min(mean + margin, 1.0))

    def uninfected_curve(self) -> pd.DataFrame:
        """time, share: of the runs with nobody infected."""
        runs = max(int(np.isfinite(self.uninfected).sum()), 1)
        return pd.DataFrame({"time": self.scenario.times, "share": self.uninfected_runs / runs})


def first_counted(scenario: Scenario) -> int:
    """The number of the first output interval that lies wholly after the burn-in."""
    times = scenario.times
    first = int(np.searchsorted(times, scenario.burn_in * (1 - 1e-12)))  # 3 * 0.3 is a rounding error below 0.9
    if first >= len(times) - 1:
        raise ScenarioError(
            f"a burn-in of {scenario.burn_in:g} leaves no whole output interval before the end at "
            f"{moment(times[-1], scenario.unit)}; make it {times[-2]:.12g} or less, or raise time.end",
            "time.burn_in",
            scenario.provenance.file,
        )
    return first


def no_report_probability(cases: Ints, reported: float) -> Floats:
    """The probability that none of so many cases is reported."""
    return np.power(1.0 - reported, cases)


def fadeouts(absent: Floats) -> Floats:
    """The expected fade-outs in each patch, from the probabilities [interval, patch] of no report.

    A fade-out counts where it begins: after a report, or at the first interval.
    """
    starts = max(len(absent) - FADEOUT_INTERVALS + 1, 0)
    begins = np.concatenate([np.ones_like(absent[:1]), 1 - absent])[:starts]
    for lag in range(FADEOUT_INTERVALS):
        begins *= absent[lag : lag + starts]
    return np.asarray(begins.sum(axis=0))


def poisson_share_absent(scenario: Scenario, cases: Floats) -> Floats:
    """[patch]: the share of intervals without a report, if reports were Poisson given cumulative cases [time, patch].

    For the ODE's cases, that is the absence which low incidence explains without any break in transmission.
    """
    expected = np.maximum(np.diff(cases[first_counted(scenario) :], axis=0), 0) * scenario.disease.reported
    return np.asarray(np.exp(-expected).mean(axis=0))


_TAIL = 0.025  # on each side of a 95% interval


class Survival:
    """All runs are censored at the same time, the `horizon`. So the Kaplan-Meier estimate is the plain share of runs
    left, and binomial intervals hold where Greenwood's would shrink to nothing.
    """

    def __init__(self, extinct_at: Floats, horizon: float) -> None:
        """A censored run has nan."""
        self.times = np.sort(np.where(np.isnan(extinct_at), np.inf, extinct_at))
        self.horizon = horizon
        self.runs = len(self.times)
        self.censored = int(np.isinf(self.times).sum())

    def after(self, start: float) -> "Survival | None":
        """Of the runs that last beyond `start`, with time measured from there. None if there are none."""
        left = self.times[self.times > start]
        return Survival(left - start, self.horizon - start) if len(left) else None

    def curve(self) -> pd.DataFrame:
        """time, survival, low, high, runs_left: at the start, after each extinction and at the horizon."""
        times = np.unique(np.concatenate([[0, self.horizon], self.times[: self.runs - self.censored]]))
        left = self.runs - np.searchsorted(self.times, times, side="right")
        low, high = np.transpose([wilson_interval(count, self.runs) for count in left.tolist()])
        return pd.DataFrame({"time": times, "survival": left / self.runs, "low": low, "high": high, "runs_left": left})

    @cached_property
    def median(self) -> Estimate:
        """The first time at which half are gone. The limits are order statistics, which are distribution-free."""
        rank = int(stats.binom.ppf(_TAIL, self.runs, 0.5))
        low, high = (self.times[rank - 1], self.times[-rank]) if rank else (0.0, np.inf)
        return Estimate(_finite(self.times[(self.runs - 1) // 2]), min(float(low), self.horizon), _finite(high))

    @cached_property
    def restricted_mean(self) -> Estimate:
        """The area under the curve up to the horizon."""
        lasted = np.minimum(self.times, self.horizon)
        mean = float(lasted.mean())
        if self.censored == self.runs:  # no variance to estimate, but the curve cannot lie below its last value
            return Estimate(self.horizon, self.horizon * wilson_interval(self.runs, self.runs)[0], self.horizon)
        if self.runs == 1:
            return Estimate(mean)
        margin = float(estimates.margin(lasted.var(ddof=1), self.runs))
        return Estimate(mean, max(mean - margin, 0.0), min(mean + margin, self.horizon))

    def share_extinct(self, start: float) -> float:
        """Of all the runs' time from `start` on, the share that comes after their extinction."""
        return float((self.horizon - np.clip(self.times, start, self.horizon)).mean() / (self.horizon - start))

    def findings(self) -> dict[str, Any]:
        return {
            "censored_share": self.censored / self.runs,
            "censored_interval": list(wilson_interval(self.censored, self.runs)),
            **self.median.entries("median_extinction_time"),
            **self.restricted_mean.entries("restricted_mean_extinction_time"),
            "horizon": self.horizon,
        }


def _finite(time: float) -> float | None:
    return float(time) if math.isfinite(time) else None


CRITICAL_SHARE = 0.05  # the share of time absent at the critical size
_EXTREME = 1e-3  # keeps shares of 0 and 1 on the logit scale


@dataclass(frozen=True)
class CommunitySize:
    size: Estimate
    bracket: tuple[float, float] | None = None  # the sizes between which it is interpolated
    reason: str | None = None  # why there is none


def community_size(population: Floats, share_absent: Floats, margin: Floats | float = np.nan) -> CommunitySize:
    """The population at which an isotonic fit of the share of time absent falls to `CRITICAL_SHARE`.

    The number of fade-outs would not do: it also falls towards the smallest patches, whose gaps are few and long.
    The limits are the crossings with all shares moved by their `margin` at once. That errs on the wide side.
    """
    is_inhabited = population > 0
    margin = np.broadcast_to(margin, population.shape)[is_inhabited]
    population, share_absent = population[is_inhabited], share_absent[is_inhabited]
    if len(np.unique(population)) < 2:
        return CommunitySize(Estimate(None), reason="it takes patches of different sizes, or several --scales")
    sizes, shares = _isotonic_fit(population, share_absent)
    if (size := _crossing(sizes, shares)) is None:
        return CommunitySize(Estimate(None), reason=_why_no_crossing(population, shares))
    limits = [
        _crossing(*_isotonic_fit(population, share_absent + sign * margin))
        for sign in ((-1, 1) if np.isfinite(margin).all() else ())
    ]
    above = int(np.argmax(shares <= CRITICAL_SHARE))
    return CommunitySize(Estimate(size, *limits), (float(sizes[above - 1]), float(sizes[above])))


def _isotonic_fit(population: Floats, share_absent: Floats) -> tuple[Floats, Floats]:
    """Sizes and shares by isotonic regression, which pools patches that are out of order and assumes no shape.

    A pool stands at the geometric mean of its sizes. Sizes whose shares are merely equal stay apart.
    """
    sizes, size_of, counts = np.unique(population, return_inverse=True, return_counts=True)
    means = np.bincount(size_of, share_absent) / counts
    shares = isotonic_regression(means, weights=counts, increasing=False).x
    is_first = np.concatenate([[True], np.diff(shares) != 0])
    pool = np.cumsum(is_first) - 1
    is_level = np.bincount(pool, np.abs(means - shares)) < 1e-12
    is_first |= is_level[pool]
    pool = np.cumsum(is_first) - 1
    smallest = sizes[is_first]  # as the unit, so that a pool of one keeps its size to the last digit
    logarithms = np.bincount(pool, counts * np.log(sizes / smallest[pool])) / np.bincount(pool, counts)
    return smallest * np.exp(logarithms), shares[is_first]


def _crossing(sizes: Floats, shares: Floats) -> float | None:
    """Between two sizes, the logit of the share is taken to be linear in the logarithm of the size."""
    if not shares[0] > CRITICAL_SHARE >= shares[-1]:
        return None
    above = int(np.argmax(shares <= CRITICAL_SHARE))
    pair = [above, above - 1]
    odds = logit(np.clip(shares[pair], _EXTREME, 1 - _EXTREME))
    return float(np.exp(np.interp(logit(CRITICAL_SHARE), odds, np.log(sizes[pair]))))


def _why_no_crossing(population: Floats, shares: Floats) -> str:
    if shares[-1] > CRITICAL_SHARE:
        where, side, scales = f"up to {rounded(population.max())}", "more than", "larger"
    else:
        where, side, scales = f"down to {rounded(population.min())}", "at most", "smaller"
    finding = f"in patches of {where} people, {side} {percent(CRITICAL_SHARE)} of intervals have no report"
    return f"{finding}; if there is one, {scales} --scales will find it"
