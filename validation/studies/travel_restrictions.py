"""The findings of docs/studies/travel-restrictions.md. The full form has the page's own runs and figures.

A difference counts only if it holds at the unfavourable ends of the 95% intervals. Agreement with theory is
within Student's 99.9% interval for means, and four standard errors for shares.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

import fadeout
from fadeout.figures.style import save_figure
from validation.harness import Claim, Study

SAMPLING: dict[str, Any] = {"seed": 1, "engine": "exact"}
SHARES = [0.05, 0.2, 0.5]
BAN_DAYS = (0, 10, 30)


def claims(study: Study) -> Iterator[Claim]:
    yield from questions_of_the_book(study)
    yield from from_one_case(study)
    yield from first_wave(study)
    if not study.is_quick:
        yield from two_years(study)


def questions_of_the_book(study: Study) -> Iterator[Claim]:
    runs, cities = 10, fadeout.load("residence-time", population=study.size(1_000_000, 50_000))
    both_ways = fadeout.sweep(fadeout.load(cities, p21="p12"), {"p12": [0, *SHARES]}, runs, **SAMPLING).table
    one_way = fadeout.sweep(fadeout.load(cities, p21=0), {"p12": SHARES}, runs, **SAMPLING).table
    ban, mixing = both_ways.iloc[0], both_ways.iloc[1:].reset_index()

    points = pd.concat([both_ways, one_way])
    errors = (points.cases_high - points.mean_cases) / stdtrit(runs - 1, 0.975)
    largest = ((points.mean_cases - points.ode_cases).abs() / errors).max()
    yield Claim.below("Large cities follow the ODE: largest gap in standard errors", stdtrit(runs - 1, 0.9995), largest)
    yield Claim.above("Question 1: any mixing gives more cases than none", ban.cases_high, mixing.cases_low.min())
    gains = mixing.cases_low - one_way.cases_high
    yield Claim.above("Question 2: one-way travel gives fewer than two-way: least gain", 0, gains.min())
    yield Claim.below("Question 2: at p₁₂ = 0.5 it beats a ban", ban.cases_low, one_way.cases_high.iloc[-1])

    table = fadeout.compare(cities, fadeout.load(cities, p12=0, p21=0), runs, **SAMPLING).table
    yield Claim.below("Question 3: a ban lowers the cases of both cities together", 0, row(table, "cases").high)
    yield Claim.above("Question 3: but raises those of the high-risk city", 0, row(table, "cases", "high").low)
    yield Claim.above("Question 3: and the peak", 0, row(table, "peak").low)


def from_one_case(study: Study) -> Iterator[Claim]:
    runs, towns = study.size(1000, 300), {"population": 10_000, "initial.I.high": 1, "p21": "p12"}
    shares = study.size("0:0.5:6", "0,0.5")
    sweep = fadeout.sweep(fadeout.load("residence-time", **towns), {"p12": shares}, runs, **SAMPLING)
    table, predicted = sweep.table, sweep.table.outbreak_probability
    ban, mixed = table.iloc[0], table.iloc[-1]
    gaps = (table.major_share - predicted).abs() / np.sqrt(predicted * (1 - predicted) / runs)
    yield Claim.below("One case: take-off follows branching theory: largest gap in standard errors", 4, gaps.max())
    yield Claim.below("One case: it takes off less often with full mixing than under a ban", ban.low, mixed.high)
    yield Claim.above("One case: the ODE has more cases with full mixing", ban.ode_cases, mixed.ode_cases)
    yield Claim.below("One case: but the runs have fewer on average", ban.cases_low, mixed.cases_high)
    keep_figure(study, "travel-one-case", sweep)


def first_wave(study: Study) -> Iterator[Claim]:
    runs, baseline = study.size(20, 6), fadeout.load("lockdown", **{"time.end": 120, "borders": 1})
    bans = [fadeout.compare(baseline, fadeout.load(baseline, borders=f"t<{day}"), runs, **SAMPLING) for day in BAN_DAYS]
    totals = [row(ban.table, "cases") for ban in bans]
    lead = min(later.low - earlier.high for earlier, later in pairwise(totals))
    yield Claim.above("The earlier a ban, the more cases it averts: least lead", 0, lead)
    yield Claim.below("A ban from day 30 averts under 3% of the cases", 0.03, -totals[-1].low / totals[-1].a)
    least = min(row(ban.table, "cases", "port").low for ban in bans)
    yield Claim.above("Every ban adds cases in the port, where the outbreak began", 0, least)
    until = [ban.summary["identical_until"] for ban in bans]
    yield Claim.equal("Each pair is identical until the ban, on day", [*map(float, BAN_DAYS)], until)
    narrowings = [total.narrowing for total in totals]
    yield Claim.above("Pairing narrows the interval most for the latest ban", max(narrowings[:-1]), narrowings[-1])
    keep_figure(study, "travel-ban-day-10", bans[1])

    without = row(fadeout.compare(baseline, fadeout.load(baseline, contacts=1), runs, **SAMPLING).table, "cases")
    yield Claim.above("Cutting contacts from day 40.5 averts more than a ban from day 10", -totals[1].low, without.low)


def two_years(study: Study) -> Iterator[Claim]:
    comparison = fadeout.compare(fadeout.load("lockdown", borders=1), "lockdown", 20, **SAMPLING)
    cases = row(comparison.table, "cases")
    yield Claim.above("Over two years its ban adds cases, in runs and ODE", 0, min(cases.low, cases.ode_change))
    keep_figure(study, "travel-two-years", comparison)


def row(table: pd.DataFrame, outcome: str, patch: str = "") -> Any:
    return table.set_index(["outcome", "patch"]).loc[(outcome, patch), :]


def keep_figure(study: Study, name: str, result: fadeout.Sweep | fadeout.Comparison) -> None:
    study.folder.mkdir(parents=True, exist_ok=True)
    save_figure(result.plot(), study.folder / f"{name}.png")
