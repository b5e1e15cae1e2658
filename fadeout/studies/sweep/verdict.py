"""The verdict of `sweep`: the threshold, the share of major outbreaks, and departures from theory."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.stats import binom

from fadeout.studies.sweep.grid import described
from fadeout.studies.sweep.threshold import Threshold
from fadeout.wording import computed_percent, percent, percent_range, plural, rounded
from meanfield.analysis.traits import caveats
from patchmodel.scenario.scenario import Scenario

GOES_ON = "the ODE goes on"  # a further column, which no parameter can be called

_LEVEL = 0.05
_NOTABLE = 0.05  # a relative difference
_NEAR_THRESHOLD = 0.3  # in the reproduction number


def verdict(scenario: Scenario, table: pd.DataFrame, varied: Sequence[str], runs: int, threshold: Threshold) -> str:
    if not scenario.infected:
        return "No compartment is infected, so nothing can break out at any point."
    on, kinds = _Verdict(table, varied, runs, threshold), threshold.kinds
    seeds = scenario.process.seeds
    if threshold.is_endemic:
        where = "" if kinds.is_endemic_start.all() else f" at {_some(kinds.is_endemic_start)}"
        parts = [iter([f"The infection is endemic from the start{where}, so nothing invades."]), on.incidence()]
    elif not threshold.has_outbreaks:
        parts = [iter(["Imports never stop, but each chain of infection dies out."]), on.incidence()]
    else:
        parts = [on.take_off(), on.branching(seeds > scenario.major / 20)]
    parts = [threshold.sentences(), *parts, on.unfinished(), on.loss(), on.size()]
    return " ".join(sentence for part in (*parts, caveats(scenario.process.traits)) for sentence in part)


def _some(holds: pd.Series) -> str:
    return f"{holds.sum():,} of {plural(len(holds), 'point')}"


class _Verdict:
    def __init__(self, table: pd.DataFrame, varied: Sequence[str], runs: int, threshold: Threshold) -> None:
        self.threshold = threshold
        self.varied = [name for name in varied if table[name].nunique() > 1] or list(varied)
        self.table, self.runs = table.sort_values(self.varied), runs

    def where(self, row: pd.Series) -> str:
        return described({name: float(f"{row[name]:.6g}") for name in self.varied})

    def incidence(self) -> Iterator[str]:
        least, most = (self.table.loc[row] for row in (self.table.mean_cases.idxmin(), self.table.mean_cases.idxmax()))
        if least.mean_cases < most.mean_cases:
            yield (
                f"The mean of the cases by the end goes from {rounded(least.mean_cases)} at {self.where(least)} "
                f"to {rounded(most.mean_cases)} at {self.where(most)}."
            )

    def unfinished(self) -> Iterator[str]:
        if (holds := self.threshold.kinds.is_unfinished).any():
            where = f" at {_some(holds)}" if len(holds) > 1 else ""
            yield f"The ODE's outbreak is unfinished at the end{where}, so those cases are only the ones so far."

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
        if abs(self.threshold.marked[worst.name] - 1) < _NEAR_THRESHOLD:
            near = "R0 = 1" if self.threshold.column == "r0" else "the threshold"
            reason = f": minor and major outbreaks overlap near {near}"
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
        table = self.table[self.table[GOES_ON] & ~self.threshold.kinds.has_imports.loc[self.table.index]]
        lost = table.extinct_share - (1 - table.major_share)
        if len(lost) and lost.max() > _NOTABLE:
            worst = table.loc[lost.idxmax()]
            subject = "Runs" if self.threshold.is_endemic else "Major outbreaks"
            yield (
                f"{subject} can die out where the ODE goes on: at {self.where(worst)}, "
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
