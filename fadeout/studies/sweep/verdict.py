"""The verdict of `sweep`: the threshold, the share of major outbreaks, and departures from theory."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.stats import binom

from fadeout.studies.sweep.grid import described
from fadeout.wording import computed_percent, percent, percent_range, plural, rounded
from meanfield.analysis.traits import caveats
from patchmodel.arrays import Floats
from patchmodel.scenario.scenario import Scenario

GOES_ON = "the ODE goes on"  # a further column, which no parameter can be called

_LEVEL = 0.05
_NOTABLE = 0.05  # a relative difference
_NEAR_THRESHOLD = 0.3  # in R0


def verdict(scenario: Scenario, table: pd.DataFrame, varied: Sequence[str], runs: int) -> str:
    if not scenario.infected:
        return "No compartment is infected, so nothing can break out at any point."
    on = _Verdict(table, varied, runs)
    seeds = float(scenario.process.start[list(scenario.process.infected)].sum())
    threshold = on.threshold(len(scenario.process.timeline) > 1)
    parts = (
        threshold,
        on.take_off(),
        on.branching(seeds > scenario.major / 20),
        on.loss(),
        on.size(),
    )
    return " ".join(sentence for part in (*parts, caveats(scenario.process.traits)) for sentence in part)


def crossings(values: Floats, r0: Floats) -> list[float]:
    """Where R0 passes 1, by linear interpolation. `values` must be increasing."""
    sides = np.sign(np.round(r0 - 1, 9))
    if len(set(sides[~np.isnan(sides)])) < 2:
        return []
    left = np.flatnonzero(sides[:-1] * sides[1:] < 0)
    between = values[left] + (values[left + 1] - values[left]) * (1 - r0[left]) / (r0[left + 1] - r0[left])
    return sorted([*values[sides == 0], *between])


class _Verdict:
    def __init__(self, table: pd.DataFrame, varied: Sequence[str], runs: int) -> None:
        self.varied = [name for name in varied if table[name].nunique() > 1] or list(varied)
        self.table, self.runs = table.sort_values(self.varied), runs

    def where(self, row: pd.Series) -> str:
        return described({name: float(f"{row[name]:.6g}") for name in self.varied})

    def threshold(self, is_timed: bool) -> Iterator[str]:
        table = self.table
        if table.r0.isna().all():
            return
        subject = "R0 at the start" if is_timed else "R0"
        least, most = rounded(table.r0.min()), rounded(table.r0.max())
        if least == most:
            yield f"{subject} is {least}{' throughout' if len(table) > 1 and table.r0.notna().all() else ''}."
            return
        passes = ""
        for name in self.varied:
            along = table.groupby(name).r0
            # With two names, a single threshold exists only if R0 does not depend on the other.
            if np.allclose(along.min(), along.max(), equal_nan=True) and (
                found := crossings(along.min().index.to_numpy(float), along.min().to_numpy())
            ):
                passes = f", and is 1 near {name} = {' and '.join(f'{value:.3g}' for value in found[:3])}"
        if not passes and 0 < (above := int((table.r0 > 1).sum())) < len(table):
            passes = f", and is above 1 at {above:,} of {len(table):,} points"
        yield f"{subject} ranges from {least} to {most}{passes}."

    def take_off(self) -> Iterator[str]:
        shares = self.table.major_share
        least, most = self.table.loc[shares.idxmin()], self.table.loc[shares.idxmax()]
        probability = "the probability" if len(shares) == 1 else "at each point the probability"
        if most.major_share == 0:
            yield f"No run becomes a major outbreak: {probability} is below {percent(most.high)}."
        elif least.major_share == 1:
            yield f"Every run becomes a major outbreak: {probability} is above {percent(least.low)}."
        elif len(shares) == 1:
            yield f"The share of major outbreaks is {_share(most)}."
        else:
            if least.major_share == 0 and shares.idxmax() != shares.index[0] and shares.iloc[0] == 0:
                least = self.table.loc[shares.index[(shares > 0).argmax() - 1]]  # the last point before any
            caveat = ", which is not significant" if least.high >= most.low else ""
            yield (
                f"The share of major outbreaks goes from {_share(least)} at {self.where(least)} "
                f"to {_share(most)} at {self.where(most)}{caveat}."
            )

    def branching(self, has_many_seeds: bool) -> Iterator[str]:
        """An exact binomial test at each point, with Bonferroni's correction."""
        table = self.table.dropna(subset="outbreak_probability")
        if table.empty:
            return
        majors, probabilities = (table.major_share * self.runs).round(), table.outbreak_probability.clip(0, 1)
        tails = np.minimum(binom.cdf(majors, self.runs, probabilities), binom.sf(majors - 1, self.runs, probabilities))
        misses = table[2 * tails < _LEVEL / len(table)]
        if misses.empty:
            everywhere = " at every point" if len(table) > 1 else ""
            where = " wherever it applies" if len(table) < len(self.table) else everywhere
            yield f"Branching theory agrees{where}, within sampling error."
            return
        worst = misses.loc[(misses.major_share - misses.outbreak_probability).abs().idxmax()]
        reason = ""
        if abs(worst.r0 - 1) < _NEAR_THRESHOLD:
            reason = ": minor and major outbreaks overlap near R0 = 1"
        elif worst.ode_cases < worst.major_threshold:
            reason = f": even the ODE stays below the threshold of {plural(np.ceil(worst.major_threshold), 'case')}"
        elif has_many_seeds and worst.major_share > worst.outbreak_probability:
            reason = ": from so many seeds, an outbreak can count as major before it dies out"
        predicted, found = computed_percent(worst.outbreak_probability), percent(worst.major_share)
        yield (
            f"Branching theory misses at {len(misses):,} of {plural(len(table), 'point')}, most at "
            f"{self.where(worst)}, with {predicted} against {found} of runs{reason}."
        )

    def loss(self) -> Iterator[str]:
        """Runs that take off, and later lose an infection which the ODE keeps."""
        table = self.table[self.table[GOES_ON]]
        lost = table.extinct_share - (1 - table.major_share)
        if len(lost) and lost.max() > _NOTABLE:
            worst = table.loc[lost.idxmax()]
            yield (
                f"Major outbreaks can die out where the ODE goes on: at {self.where(worst)}, "
                f"{percent(worst.extinct_share)} of runs have nobody infected at the end."
            )

    def size(self) -> Iterator[str]:
        table = self.table
        if self.runs < 2:
            return
        gaps = (table.mean_cases - table.ode_cases).abs()
        is_significant = gaps > table.cases_high - table.cases_low  # about four standard errors
        apart = table[is_significant & (gaps > np.maximum(_NOTABLE * table.ode_cases, 1))]
        if apart.empty:
            yield f"The mean of the cases is nowhere clearly more than {percent(_NOTABLE)} from the ODE's."
            return
        worst = apart.loc[(gaps[apart.index] / apart.total_population.clip(lower=1)).idxmax()]
        majors = f"; major outbreaks alone have {rounded(worst.mean_major)}" if 0 < worst.major_share < 1 else ""
        per_capita = " per capita" if table.total_population.nunique() > 1 else ""
        how = "off" if len(table) == 1 else f"furthest off{per_capita}"
        yield (
            f"The ODE is {how} at {self.where(worst)}, with {plural(worst.ode_cases, 'case')} against a mean "
            f"of {rounded(worst.mean_cases)}{majors}."
        )


def _share(row: pd.Series) -> str:
    return f"{percent(row.major_share)} ({percent_range(row.low, row.high)})"
