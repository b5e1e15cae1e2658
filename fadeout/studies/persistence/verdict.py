"""The verdict of `persistence`: how long, and where, the infection lasts."""

from collections.abc import Iterator, Mapping

import pandas as pd

from fadeout.stats.estimates import Estimate, wilson_interval
from fadeout.studies.persistence.estimators import (
    CRITICAL_SHARE,
    FADEOUT_INTERVALS,
    CommunitySize,
    Survival,
    first_counted,
)
from fadeout.wording import computed_percent, moment, named_scales, percent, percent_range, plural, rounded
from meanfield.analysis.traits import caveats
from patchmodel.scenario.scenario import Scenario

_WIDE_BRACKET = 2  # the ratio of two sizes between which interpolation is worth a warning


def verdict(
    scenario: Scenario,
    table: pd.DataFrame,
    survivals: Mapping[float, Survival],
    size: CommunitySize,
    comes_back: bool,
    uninfected: Mapping[float, Estimate] | None,
) -> str:
    """`uninfected` is the share of the time with nobody infected at each scale, if imports never stop."""
    if not (uninfected or comes_back or any(survival.times.any() for survival in survivals.values())):
        return "Nobody is ever infected in any run, so nothing can fade out. Give [initial] a first case."
    is_single = len(survivals) == 1
    if uninfected:
        opening = [*_between_imports(uninfected), "Imports never stop, so there is no time of extinction."]
    else:
        opening = [
            *(_extinction(scenario, *survivals.values()) if is_single else _extinction_by_scale(scenario, survivals))
        ]
        opening += [
            "The infection can come back once nobody is infected, so only a run's last loss counts."
        ] * comes_back
    parts = (
        opening,
        _absence(table, is_single),
        [] if uninfected else _floor(scenario, table, survivals),
        _critical_size(table, size),
        _trough(scenario, table, is_single),
        caveats(scenario.process.traits),
    )
    return " ".join(sentence for part in parts for sentence in part)


def notes(
    scenario: Scenario,
    survivals: Mapping[float, Survival],
    size: CommunitySize,
    events: float | None,
    has_imports: bool,
) -> list[str]:
    """Why a quantity is missing, and why there are few runs if their `events` were the reason."""
    lines = []
    if events is not None:
        runs = next(iter(survivals.values())).runs
        work = "A run" if len(survivals) == 1 else "A run at every scale"
        lines.append(f"{work} takes about {rounded(events, 2)} events, so the default is {runs} runs; --runs sets it.")
    if has_imports:
        lines.append("No time of extinction, censored share or survival curve: imports never stop.")
    elif unreached := [scale for scale, survival in survivals.items() if survival.median.value is None]:
        where = f" at {named_scales(unreached)}" if len(survivals) > 1 else ""
        end = moment(scenario.times[-1], scenario.unit)
        lines.append(f"No median time to extinction{where}: most runs still have the infection at the end, {end}.")
    if len(survivals) > 1 and not has_imports:
        lines.append("Times of extinction are given for each scale apart: see `scales` in the summary.")
    if size.reason:
        lines.append(f"No critical community size: {size.reason}.")
    return lines


def deepest_trough(table: pd.DataFrame) -> "pd.Series | None":
    """The row in which the ODE comes lowest, if it has a trough anywhere."""
    return table.loc[table.ode_trough.idxmin()] if table.ode_trough.notna().any() else None


def _between_imports(uninfected: Mapping[float, Estimate]) -> Iterator[str]:
    def share(scale: float) -> str:
        estimate = uninfected[scale]
        low, high = estimate.low, estimate.high
        interval = "" if low is None or high is None else f" ({percent_range(round(low, 4), round(high, 4))})"
        where = f" at scale {scale:g}" if len(uninfected) > 1 else ""
        return f"{computed_percent(estimate.value or 0)} of the time{interval}{where}"

    if known := [scale for scale, estimate in uninfected.items() if estimate.value is not None]:
        ends = dict.fromkeys([known[0], known[-1]])
        yield f"The infection is absent everywhere for {', and '.join(map(share, ends))}."


def _extinction(scenario: Scenario, survival: Survival) -> Iterator[str]:
    runs, lost, end = survival.runs, survival.runs - survival.censored, moment(survival.horizon, scenario.unit)
    low, high = wilson_interval(lost, runs)
    all_runs = "Both runs" if runs == 2 else f"All {runs:,} runs"
    if runs == 1:
        when = moment(survival.times[0], scenario.unit)
        yield f"The one run loses the infection at {when}." if lost else f"The one run keeps the infection to {end}."
        return
    if not lost:
        yield f"{all_runs} have the infection at {end}: the probability of losing it is below {percent(high)}."
        return
    median, mean = (_time(estimate, scenario.unit) for estimate in (survival.median, survival.restricted_mean))
    if lost == runs:
        yield f"{all_runs} lose the infection."
        yield f"The median time of extinction is {median}, and the mean {mean}."
    else:
        yield f"By {end}, {percent(lost / runs)} of runs ({percent_range(low, high)}) have lost the infection."
        yield f"The median time of extinction is {median}; the mean, cut off at the end, is {mean}."
    if scenario.burn_in and (early := int((survival.times <= scenario.burn_in).sum())):
        yield f"In {percent(early / runs)} of runs it is gone within the burn-in; they count as absent throughout."


def _extinction_by_scale(scenario: Scenario, survivals: Mapping[float, Survival]) -> Iterator[str]:
    def ends(values: list[str]) -> str:
        if values[0] == values[-1]:
            return f"{values[0]} at scales {min(survivals):g} and {max(survivals):g} alike"
        return f"{values[0]} at scale {min(survivals):g}, and {values[-1]} at scale {max(survivals):g}"

    lost = [percent(1 - survival.censored / survival.runs) for survival in survivals.values()]
    end = moment(scenario.times[-1], scenario.unit)
    yield f"The share of runs that have lost the infection by {end} is {ends(lost)}."
    medians = [survival.median for survival in survivals.values()]
    if medians[0].value is not None or medians[-1].value is not None:
        yield f"The median time of extinction is {ends([_time(median, scenario.unit) for median in medians])}."


def _absence(table: pd.DataFrame, is_single: bool) -> Iterator[str]:
    inhabited = table[table.population > 0] if table.population.any() else table
    ordered = inhabited.sort_values(["share_absent", "population"], ascending=[False, True])
    most, least = ordered.iloc[0], ordered.iloc[-1]
    if len(ordered) == 1:
        fadeouts = f"{plural(most.fadeouts, 'fade-out')} of {FADEOUT_INTERVALS} or more intervals per run"
        share = computed_percent(most.share_absent)
        yield f"The share of output intervals with no reported case is {share}, with {fadeouts}."
    elif (highest := computed_percent(most.share_absent)) == (lowest := computed_percent(least.share_absent)):
        yield f"In every patch, {highest} of output intervals have no reported case."
    else:
        first, last = (_place(row, table, is_single) for row in (most, least))
        yield f"The share of output intervals with no reported case ranges from {highest} {first} to {lowest} {last}."


def _floor(scenario: Scenario, table: pd.DataFrame, survivals: Mapping[float, Survival]) -> Iterator[str]:
    """Runs that lose the infection everywhere count as absent in the largest patch as much as in the smallest."""
    start = float(scenario.times[first_counted(scenario)])
    floors = {scale: survival.share_extinct(start) for scale, survival in survivals.items()}
    dominated = [scale for scale, floor in floors.items() if floor > CRITICAL_SHARE]
    if dominated and table.patch[table.population > 0].nunique() > 1:
        where = f" at scale {max(dominated):g}" if len(survivals) > 1 else ""
        yield (
            f"But {percent(floors[max(dominated)])} of the time{where} comes after a run has lost the infection "
            "everywhere, and counts as absent in patches of every size."
        )


def _critical_size(table: pd.DataFrame, size: CommunitySize) -> Iterator[str]:
    if size.size.value is None or size.bracket is None:
        return
    people = _with_interval(size.size, digits=2)
    yield f"The critical community size, at which that share falls to {percent(CRITICAL_SHARE)}, is {people} people."
    smaller, larger = size.bracket
    if larger > _WIDE_BRACKET * smaller * (1 + 1e-9):
        sizes = f"{rounded(smaller, 2)} and {rounded(larger, 2)}"
        yield f"It is interpolated between sizes of about {sizes}; closer --scales would pin it down."
    below = table[(table.population > 0) & (table.population < size.size.value)]
    nearest = below[below.population == below.population.max()]
    if nearest.ode_share_absent.mean() > 0.8 * nearest.share_absent.mean():
        yield "Near that size, cases are merely too few to show in every interval: a longer time.every would lower it."


def _trough(scenario: Scenario, table: pd.DataFrame, is_single: bool) -> Iterator[str]:
    if (row := deepest_trough(table)) is None:
        return
    people = f"{rounded(row.ode_trough, 2)} infected"
    place = "" if len(table) == 1 else f" {_place(row, table, is_single)}"
    trough = f"deepest trough is {people}{place}, at {moment(row.ode_trough_time, scenario.unit)}"
    at_scale = table[table.scale == row.scale]
    if row.ode_trough >= 1:
        yield f"The ODE's {trough}."
    elif (below_one := int((at_scale.ode_trough < 1).sum())) > 1:
        yield f"The ODE comes back from less than one person in {plural(below_one, 'patch')}; its {trough}."
    else:
        yield f"The ODE comes back from less than one person: its {trough}."


def _place(row: pd.Series, table: pd.DataFrame, is_single: bool) -> str:
    patch = [f"in patch {row.patch}"] if table.patch.nunique() > 1 else []
    return " ".join([*patch, *([] if is_single else [f"at scale {row.scale:g}"])])


def _with_interval(estimate: Estimate, digits: int = 3) -> str:
    value, low, high = (rounded(number, digits) for number in (estimate.value, estimate.low, estimate.high))
    if estimate.high is None:
        return f"{value} (at least {low})" if estimate.low else value
    return f"{value} (at most {high})" if estimate.low is None else f"{value} ({low}–{high})"


def _time(estimate: Estimate, unit: str) -> str:
    return "past the end" if estimate.value is None else f"{unit or 't ='} {_with_interval(estimate)}"
