"""The verdict of `compare`: how the two scenarios differ as written, and what changes from A to B."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fadeout.output.provenance import as_typed
from fadeout.results.situation import Situation
from fadeout.stats.estimates import t_quantile
from fadeout.stats.ode_totals import SOLVER_NOISE, total_cases
from fadeout.studies.compare.pairs import Pairs
from fadeout.wording import moment, percent, plural, rounded
from meanfield.analysis.traits import caveats
from patchmodel.errors import listed
from patchmodel.files.schema import key_path
from patchmodel.scenario.scenario import Scenario

_FEW_PAIRS = 10
# Relative differences.
_NOTABLE = 0.05
_NOTICEABLE = 0.01
_FINAL_NOISE = 1e-5
_NEAR_PEAK = 0.8


def verdict(pairs: Pairs, table: pd.DataFrame, in_a: Situation, in_b: Situation) -> str:
    on, a, b = _Verdict(pairs, table, in_a, in_b), pairs.a.scenario, pairs.b.scenario
    if not (a.infected or b.infected):
        findings = [f"No compartment is infected, so there are no cases to avert. {on.survivors()}"]
    elif (pairs.first_difference == len(pairs.times)).all() and (
        pairs.a.outcomes["cases"] == pairs.b.outcomes["cases"]
    ).all():
        findings = [on.sameness()]
    else:
        parts = on.unfinished(), on.cases(), on.patches(), on.peak(), on.fade_out(), on.pairing()
        findings = [sentence for part in parts for sentence in part]
    ignored = dict.fromkeys(caveats(a.process.traits) + caveats(b.process.traits))
    return " ".join([*mismatches(a, b), *findings, *ignored])


def final_cases(a: Situation, b: Situation) -> tuple[float, float] | None:
    """Of the two ODEs, each run until its cases stop."""
    if a.never_stops or b.never_stops or a.final_cases is None or b.final_cases is None:
        return None
    return a.final_cases, b.final_cases


def ode_change(row: pd.Series) -> float:
    """0 where it is within the solver's error."""
    return 0.0 if abs(row.ode_change) <= SOLVER_NOISE * abs(row.ode_a) else float(row.ode_change)


class _Verdict:
    def __init__(self, pairs: Pairs, table: pd.DataFrame, a: Situation, b: Situation) -> None:
        self.arms, self.finals = {"A": a, "B": b}, final_cases(a, b)
        self.has_outbreaks = not all(arm.is_endemic_start or arm.is_driven_by_imports for arm in (a, b))
        self.pairs, self.runs, self.unit = pairs, len(pairs.first_difference), pairs.a.scenario.unit
        self.totals = table[table.patch == ""].set_index("outcome")
        self.by_patch = table[table.patch != ""].set_index("patch")

    def survivors(self) -> str:
        a, b = (rounded(arm.mean[-1, arm.scenario.disease.people].sum()) for arm in (self.pairs.a, self.pairs.b))
        return f"The runs end with {a} people on average in A, and {b} in B."

    def sameness(self) -> str:
        a, b = self.pairs.a.scenario, self.pairs.b.scenario
        if not (changed := changed_keys(a, b)):
            return "A and B are the same scenario, and each pair of runs is identical."
        unused = [name for each in (a, b) for name in (*each.provenance.set_in_vain, *each.provenance.unused)]
        names = {key_path("parameters", name): name for name in unused}
        if set(changed) <= set(names):
            return (
                f"B differs from A only in {listed([names[key] for key in changed])}, which nothing uses, so each pair "
                "of runs is identical. That says nothing of its effect: write it in the rate that is meant."
            )
        every = "The one pair of runs is" if self.runs == 1 else f"All {self.runs:,} pairs of runs are"
        return f"{every} identical, so B averts no case. {self._in_the_ode(self.totals.loc['cases'])}"

    def unfinished(self) -> Iterator[str]:
        """A delay looks like cases averted to whoever stops counting early."""
        if not (letters := [letter for letter, arm in self.arms.items() if is_cut_short(arm)]):
            return
        a, b = (rounded(arm.infected[-1]) for arm in self.arms.values())
        subject = "Both outbreaks are" if len(letters) == 2 else f"{letters[0]}'s outbreak is"
        yield f"{subject} unfinished at the end, when the ODE has {a} infected in A and {b} in B."
        if self.finals is None:
            yield "So a delay counts as cases averted; a later time.end would tell them apart."
            return
        first, second = self.finals
        change = "averts none"
        if abs(first - second) > max(_FINAL_NOISE * first, 0.05):
            share = f", or {percent(abs(first - second) / first)}" if first else ""
            change = f"{'averts' if first > second else 'adds'} {rounded(abs(first - second))}{share}"
        yield f"Run to their ends, the ODEs have {plural(first, 'case')} in A and {rounded(second)} in B: B {change}."

    @property
    def _so_far(self) -> str:
        if not any(arm.never_stops or is_cut_short(arm) for arm in self.arms.values()):
            return ""
        ends = {arm.scenario.times[-1] for arm in self.arms.values()}
        return f" up to {moment(ends.pop(), self.unit) if len(ends) == 1 else 'the end'}"

    def cases(self) -> Iterator[str]:
        row = self.totals.loc["cases"]
        verb, sign = _direction(row, "adds", "averts")
        size = f"{plural(abs(row.change), 'case')}{_interval(row, sign, rounded, '95%: ')}"
        if self.runs == 1:
            yield f"In the one pair of runs, B {verb} {size}{self._so_far}; an interval needs more runs."
        elif _is_significant(row):
            share = f", {percent(abs(row.change) / row.a)} of A's {rounded(row.a)}" if row.a else ""
            lead = f"{self._so_far.strip().replace('up', 'Up', 1)}, on" if self._so_far else "On"
            yield f"{lead} average B {verb} {size}{share}."
        else:
            in_a = f"{rounded(row.a)}{self._so_far}"
            yield f"The change is not significant: on average B {verb} {size}, where A has {in_a}."
        yield self._in_the_ode(row)
        if lasting := [letter for letter, arm in self.arms.items() if arm.never_stops]:
            where = "either ODE" if len(lasting) == 2 else f"{lasting[0]}'s ODE"
            yield f"Cases never stop in {where}, so that number depends on time.end."
        majors = self.totals.loc["cases_if_major"]
        is_ode_major = min(row.ode_a - self.pairs.a.scenario.major, row.ode_b - self.pairs.b.scenario.major) >= 0
        if (
            self.has_outbreaks
            and is_ode_major
            and _is_significant(majors)
            and majors.pairs < (1 - _NOTABLE) * self.runs
        ):
            verb, sign = _direction(majors, "adds", "averts")
            size = f"{rounded(abs(majors.change))}{_interval(majors, sign, rounded)}"
            yield f"In the {majors.pairs:,} pairs where both are major outbreaks, B {verb} {size}."

    def _in_the_ode(self, row: pd.Series) -> str:
        if not (change := ode_change(row)):
            return "In the ODE the cases stay the same."
        return f"In the ODE it {'adds' if change > 0 else 'averts'} {rounded(abs(change))}."

    @property
    def _peak_is_cut_off(self) -> bool:
        return any(arm.is_unfinished and arm.infected[-1] > _NEAR_PEAK * arm.ode.peak for arm in self.arms.values())

    def peak(self) -> Iterator[str]:
        height, time = self.totals.loc["peak"], self.totals.loc["peak_time_if_major"]
        if _is_significant(height) and self.has_outbreaks:
            way, sign = _direction(height, "rises", "falls")
            yield (
                f"The peak of {rounded(height.a)} infected {way} by "
                f"{rounded(abs(height.change))}{_interval(height, sign, rounded)}{' so far' * self._peak_is_cut_off}."
            )
        if (
            self.has_outbreaks
            and not self._peak_is_cut_off
            and _is_significant(time)
            and abs(time.change) > _NOTICEABLE * time.a
        ):
            way = "later" if time.change > 0 else "earlier"
            yield f"Major outbreaks peak {way}: at {moment(time.b, self.unit)} on average, against {rounded(time.a)}."

    def fade_out(self) -> Iterator[str]:
        for name, what in (("major_share", "major outbreaks"), ("extinct_share", "runs with no infected at the end")):
            if _is_significant(row := self.totals.loc[name]) and (self.has_outbreaks or name != "major_share"):
                way, sign = _direction(row, "rises", "falls")
                points = f"{_points(abs(row.change))} points{_interval(row, sign, _points)}"
                yield f"The share of {what} {way} from {percent(row.a)} to {percent(row.b)}, by {points}."

    def patches(self) -> Iterator[str]:
        """Where the change goes the other way, with Bonferroni's correction for the number of patches."""
        rows, total = self.by_patch, self.totals.loc["cases"]
        strict = t_quantile(self.runs - 1, 1 - 0.05 / max(len(rows), 1))
        beyond = (rows.high - rows.change) * strict / t_quantile(self.runs - 1)
        contrary = rows[(rows.change.abs() > beyond) & ((rows.change > 0) != (total.change > 0))]
        if len(contrary) and len(rows) > 1 and self.runs >= _FEW_PAIRS:
            row = contrary.loc[contrary.change.abs().idxmax()]
            way, sign = _direction(row, "rise", "fall")
            size = f"{rounded(abs(row.change))}{_interval(row, sign, rounded)}"
            others = f", and they {way} in {plural(len(contrary) - 1, 'other patch')}" if len(contrary) > 1 else ""
            yield f"Yet in patch {row.name} the cases {way} by {size}{others}."

    def pairing(self) -> Iterator[str]:
        until, narrowing = self.pairs.identical_until, self.totals.loc["cases"].narrowing
        if until:
            yield f"Each pair is identical up to {moment(until, self.unit)}."
        if math.isnan(narrowing):
            return
        differing = int((self.pairs.a.outcomes["cases"] != self.pairs.b.outcomes["cases"]).sum())
        if differing == self.runs < _FEW_PAIRS:
            yield f"With only {plural(self.runs, 'pair')} the intervals are rough."
        elif differing < _FEW_PAIRS:
            yield f"The cases differ in only {plural(differing, 'pair')}, so their interval is rough."
        elif _NOTABLE <= narrowing < 1:
            yield (
                f"Pairing narrows the interval of the cases by {percent(narrowing)}, which is worth "
                f"{rounded((1 - narrowing) ** -2, 2)} times the runs."
            )
        elif narrowing < _NOTABLE:
            yield "Pairing does not narrow the interval of the cases."


def is_cut_short(arm: Situation) -> bool:
    """Also if a few infected outlast an intervention that the file lifts after the end."""
    return arm.is_unfinished or (arm.final_cases or 0) > (1 + _NOTABLE) * total_cases(arm.ode) + 1


def _direction(row: pd.Series, up: str, down: str) -> tuple[str, int]:
    return (up, 1) if row.change > 0 else (down, -1)


def _is_significant(row: pd.Series) -> bool:
    return bool(row.low > 0 or row.high < 0)


def _interval(row: pd.Series, sign: int, shown: Callable[[float], str], lead: str = "") -> str:
    low, high = sorted([sign * row.low + 0.0, sign * row.high + 0.0])
    return "" if math.isnan(low) else f" ({lead}{shown(low)} to {shown(high)})"


def _points(share: float) -> str:
    return rounded(100 * share, 2)


def changed_keys(a: Scenario, b: Scenario) -> list[str]:
    """The keys with other values, and the tables of one name with other content."""
    tables = dict(a.provenance.hashes)
    keys = [key for key in _changed(a.to_dict(), b.to_dict(), "") if key != "title"]
    edited = [name for name, digest in b.provenance.hashes if tables.get(name, digest) != digest]
    return [*keys, *as_typed(edited, b)]


def mismatches(a: Scenario, b: Scenario) -> Iterator[str]:
    """Sentences on differences between the scenarios that confound the comparison."""
    if a.unit != b.unit and a.unit and b.unit:
        yield f"A counts time in the unit {a.unit} and B in the unit {b.unit}; no time is converted."
    end = min(a.times[-1], b.times[-1])
    if a.times[-1] != b.times[-1]:
        ends = f"A ends at {_exactly(a.times[-1], a.unit)} and B at {_exactly(b.times[-1], b.unit)}"
        yield f"{ends}, and each outcome is taken at its own end."
    if not np.array_equal(a.times[a.times < end], b.times[b.times < end]):
        shared = len(np.intersect1d(a.times, b.times))
        yield f"The output times differ, so runs are compared only at the {plural(shared, 'time')} that both have."
    yield from _patches(a, b)
    people = a.population.sum(), b.population.sum()
    if not math.isclose(*people, rel_tol=1e-3):
        yield f"A has {rounded(people[0])} people and B has {rounded(people[1])}."
    if set(a.infected) != set(b.infected):
        in_a, in_b = (listed(each.infected) or "none" for each in (a, b))
        yield f"The infected compartments are {in_a} in A and {in_b} in B."
    if set(a.not_in_population) & set(b.states) != set(b.not_in_population) & set(a.states):
        in_a, in_b = (listed(each.not_in_population) or "nothing" for each in (a, b))
        yield f"The population leaves out {in_a} in A and {in_b} in B."
    if a.infected and math.ceil(a.major) != math.ceil(b.major):
        yield (
            f"An outbreak is major from {plural(math.ceil(a.major), 'case')} in A and {math.ceil(b.major):,} in B; "
            "disease.major would set one threshold for both."
        )


def _patches(a: Scenario, b: Scenario) -> Iterator[str]:
    shared = set(a.patches) & set(b.patches)
    if not shared:
        yield "No patch has the same name in both, so only totals are compared."
    elif len(shared) < max(len(a.patches), len(b.patches)):
        alone = {"A": a.patches, "B": b.patches}
        own = {arm: [patch for patch in patches if patch not in shared] for arm, patches in alone.items()}
        parts = " and ".join(f"only {arm} has {listed(patches, 3)}" for arm, patches in own.items() if patches)
        yield f"The patches differ: {parts}. Totals are over each scenario's own."
    elif a.patches != b.patches:
        yield "The patches are matched by name, but their other order breaks the pairing."


def _exactly(time: float, unit: str) -> str:
    """Two ends may differ by less than `wording.moment` shows."""
    return f"{unit or 't ='} {time:,.12g}"


def _changed(a: Mapping[str, Any], b: Mapping[str, Any], parent: str) -> Iterator[str]:
    for key in {**a, **b}:
        before, after = a.get(key, {}), b.get(key, {})
        if before != after:
            is_section = not parent and isinstance(before, dict) and isinstance(after, dict)
            yield from _changed(before, after, key) if is_section else [key_path(parent, key)]
