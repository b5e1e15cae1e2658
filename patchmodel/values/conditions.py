"""Notices of comparisons and steps that cannot act: `t == 10`, a start after the end, a trigger above everyone.

Interval arithmetic on the expression has to prove that a comparison is constant, so one that can flip gets no notice.
"""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from itertools import combinations

import networkx as nx
import numpy as np

from patchmodel.arrays import Values
from patchmodel.errors import quoted
from patchmodel.expressions.fractions import is_part
from patchmodel.expressions.tree import (
    Call,
    Cases,
    Destination,
    Expression,
    Number,
    People,
    PerPair,
    PerPatch,
    Schedule,
    Time,
    Total,
)
from patchmodel.formulas import intervals
from patchmodel.formulas.intervals import Interval
from patchmodel.formulas.operations import COMPARISONS, OPERATIONS, STEPWISE
from patchmodel.process.process import Process
from patchmodel.process.structure import reach
from patchmodel.values.names import Quantity

_PIECES = 64  # of the time, so that `20 < t < 10` is seen to be empty
_MOST_BOUNDS = 200_000  # pieces × patches
_MOST_NOTICES = 3
_NEVER = 1e8  # a threshold from here on, or one of these, is meant to turn something off
_OTHER_NEVERS = (999, 9999, 99_999, 999_999, 1e6)
_FACTOR_COMPARED = re.compile(r"([^<>]*[^*]\*\s*)([^\W\d]\w*\s*[<>]=?\s*[\w.]+)([^<>]*)")
_RATE_TIMES_CLOCK = re.compile(r"(?<!\d)0?\.\d+\s*\*\s*t\s*[<>]")  # unlike 365 * t, this is no change of units
_TYPED_CYCLE = re.compile(r"[t\d\W]*%[t\d\W]*")  # without a parameter that might be set to turn it off


@dataclass(frozen=True)
class Ranges:
    """What time and the counts can reach, in the file's units. Without a known limit it is infinite."""

    end: float
    end_was_set: bool  # a run cut short on purpose is expected to miss what comes later
    patch_count: int
    everyone: float
    present: Sequence[Values]  # [compartment][patch], and then of N
    cases: Values  # [patch]
    not_in_population: Collection[int]

    @classmethod
    def of(cls, process: Process, scale: float, end_was_set: bool) -> "Ranges":
        """Births lift the limit of all compartments downstream, and reinfection lifts that of the cases."""
        by_home = process.by_home(process.start).sum(axis=1) / scale
        travels = bool(process.moves or process.metapopulation.time_shares)
        people = np.full(len(by_home), by_home.sum()) if travels else by_home
        graph = nx.DiGraph(
            (flow.source, flow.target) for flow in process.flows if None not in (flow.source, flow.target)
        )
        born = {flow.target for flow in process.flows if flow.source is None}
        graph.add_nodes_from(born)
        unlimited = reach(graph, born)
        rows = process.first_rows[:-1].tolist()
        is_unlimited = [*(row in unlimited for row in rows), not unlimited.isdisjoint(process.people)]
        infections = [flow for flow in process.flows if flow.is_case]
        recurs = any(
            flow.source is None or flow.source in unlimited or nx.has_path(graph, flow.target, flow.source)
            for flow in infections
        )
        return cls(
            float(process.times[-1]),
            end_was_set,
            len(by_home),
            float(by_home.sum()),
            [np.inf if each or process.has_lattice else people for each in is_unlimited],  # a density has no limit
            np.inf if recurs else people * len(infections),
            {compartment for compartment, row in enumerate(rows) if row in process.not_in_population},
        )

    def bounds(self, expression: Expression, start: float, stop: float) -> Interval:
        """[piece of the time, patch]."""
        pieces = int(np.clip(_MOST_BOUNDS // self.patch_count, 1, _PIECES))
        edges = (np.linspace(start, stop, pieces + 1) if stop < math.inf else np.array([start, stop]))[:, None]

        @cache
        def within(node: Expression) -> Interval:
            low, high = find(node)
            return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)

        def find(node: Expression) -> Interval:
            match node:
                case Number(value) | PerPatch(value):
                    return value, value
                case Time():
                    return edges[:-1], edges[1:]
                case People(compartment):
                    return 0.0, self.present[-1 if compartment is None else compartment]
                case Cases():
                    return 0.0, self.cases
                case Call("divide", (part, whole)) if is_part(part, whole, self.not_in_population):
                    return 0.0, 1.0
                case Call("divide", (Total(part), Total(whole))) if is_part(part, whole, self.not_in_population):
                    return 0.0, 1.0
                case Call("remainder", (dividend, Number(divisor) as cycle)) if divisor > 0:
                    low, high = intervals.remainder(within(dividend), within(cycle))
                    return low, np.minimum(high, np.nextafter(divisor, 0))
                case Call(operation, arguments):
                    return OPERATIONS[operation].bounds(*map(within, arguments))
                case Schedule(times, values):
                    lows, highs = zip(*map(within, values[: max(int(times.searchsorted(stop)), 1)]), strict=True)
                    return reduce(np.minimum, lows), reduce(np.maximum, highs)
                case Destination(operand):
                    return within(operand)[0].min(), within(operand)[1].max()
                case Total(People() as people) if np.isfinite(within(people)[1]).all():
                    return 0.0, self.everyone
                case Total(operand):
                    low, high = (side * np.ones(self.patch_count) for side in within(operand))
                    return low.sum(axis=-1, keepdims=True), high.sum(axis=-1, keepdims=True)
            return -np.inf, np.inf

        with np.errstate(all="ignore"):
            return within(expression)

    def is_always(self, value: int, condition: Expression, start: float, stop: float) -> bool:
        return all((side == value).all() for side in self.bounds(condition, start, stop))


def idle_notices(rates: Iterable[Quantity], process: Process, scale: float, settings: Iterable[str]) -> list[str]:
    """Each names the key in which the comparison is written. `settings` are the keys that were set."""
    ranges = Ranges.of(process, scale, end_was_set=not {"time", "time.end"}.isdisjoint(settings))
    notices: list[str] = []
    known: set[Quantity] = set()
    seen: set[Expression] = set()

    def review(quantity: Quantity, rate: Quantity) -> None:
        if quantity not in known and len(notices) < _MOST_NOTICES:
            known.add(quantity)
            for used in quantity.uses:
                review(used, rate)
            own = list(quantity.expression.walk(seen))
            notices.extend(f"{quantity.key}: {text}" for text in _findings(quantity, rate, own, ranges))

    for rate in rates:
        review(rate, rate)
    return list(dict.fromkeys(notices))[:_MOST_NOTICES]


def _findings(quantity: Quantity, rate: Quantity, nodes: list[Expression], ranges: Ranges) -> Iterator[str]:
    for steps in (node for node in nodes if isinstance(node, Schedule) and not ranges.end_was_set):
        if (later := steps.times[steps.times > 0]).size and later[0] >= ranges.end and not _means_never(later[0]):
            yield f"its first step, at t = {later[0]:g}, {_too_late(ranges)}"
    written = [node for node in nodes if isinstance(node, Call) and node.text and _links(node)]
    changing = [node for node in written if node.contains(Time, Schedule, People, Cases)]
    for condition in changing:
        if _is_instant(condition):
            yield _instant(condition, ranges)
        elif text := _constant(condition, changing, ranges):
            yield text
        elif condition is quantity.expression and _is_rate(condition, rate) and (meant := _bracketed(condition)):
            yield f"the whole rate is the comparison {quoted(condition.text)}, which is 1 or 0; {meant}"
    for node in nodes if len(changing) > 1 else ():
        if isinstance(node, Call) and node.operation == "multiply" and not node.text:
            yield from _exclusive([factor for factor in _factors(node) if factor in changing], ranges)


def _is_rate(condition: Call, rate: Quantity) -> bool:
    """Whether it stands for a rate constant. A switch has one beside it."""
    beside = rate.expression.walk({condition})
    has_constant = any(isinstance(node, Number | PerPatch | PerPair | Schedule) for node in beside)
    return not has_constant or bool(_RATE_TIMES_CLOCK.search(condition.text))


def _factors(product: Call) -> list[Call]:
    """Each once, and a chain of comparisons as one."""
    seen: set[Expression] = set()
    found, queue = [], [product]
    while queue:
        if (node := queue.pop()) not in seen:
            seen.add(node)
            if node.operation == "multiply" and not node.text:
                queue += (each for each in node.arguments[::-1] if isinstance(each, Call))
            else:
                found.append(node)
    return found


def _exclusive(conditions: list[Call], ranges: Ranges) -> Iterator[str]:
    stop = ranges.end * math.pi / 3  # no piece ends at a round time, so a window of length 0 passes as deliberate
    for pair in combinations(conditions, 2):
        is_empty = all(ranges.is_always(0, Call("multiply", pair), *span) for span in ((0, stop), (stop, math.inf)))
        if is_empty and not any(ranges.is_always(0, each, 0, ranges.end * (1 - 1e-12)) for each in pair):
            yield (
                f"{quoted(pair[0].text)} and {quoted(pair[1].text)} are never true together, so their product is "
                "always 0; check the thresholds, or add the two if either is meant"
            )


def _links(condition: Expression) -> list[Call]:
    """The comparisons of a chain, or the only one."""
    match condition:
        case Call("multiply", factors):
            return [link for factor in factors for link in _links(factor)]
        case Call(operation) if operation in COMPARISONS:
            return [condition]
    return []


def _clocks(expression: Expression) -> int:
    """How often the running time enters. From 2 on, it may stand still, as in `t - t % 7` and `min(t, 30)`."""

    @cache
    def count(node: Expression) -> int:
        operation = node.operation if isinstance(node, Call) else None
        inner = 0 if operation in STEPWISE else sum(map(count, node.children))
        return isinstance(node, Time) + inner * (2 if operation in ("min", "max") else 1)

    return count(expression)


def _is_instant(condition: Call) -> bool:
    return condition.operation in ("equal", "not_equal") and sum(map(_clocks, condition.arguments)) == 1


def _is_unit_window(gap: Expression, ranges: Ranges) -> bool:
    """Whether `0 <= gap < 1` lasts one unit of time: the gap keeps pace with t, and is both in and out of that."""
    times, step = ranges.end * np.sqrt([0.02, 0.13, 0.31, 0.59, 0.97]), 1e-4
    now, soon = (np.array([ranges.bounds(gap, t, t)[0].min() for t in times + shift]) for shift in (0, step))
    if not (np.isfinite(now).all() and np.isclose(soon - now, step, rtol=1e-3, atol=0).any()):
        return False
    is_reached = not ranges.is_always(1, Call("less", (gap, Number(0.0))), 0, math.inf)
    return is_reached and bool(np.floor(now).any())


def _instant(condition: Call, ranges: Ranges) -> str:
    sides = [side.strip() for side in re.split("[=!]=", condition.text)]
    order = 1 if _clocks(condition.arguments[0]) else -1
    part = "the first" if condition.operation == "equal" else "all but the first"
    window, advice = "t % 7 < 1", f"use '<': for example, for {part} of every 7 units, write"
    if len(sides) == 2 and _is_unit_window(Call("subtract", condition.arguments[::order]), ranges):
        (running, moment), advice = sides[::order], "write"
        after = f"{float(moment) + 1:.12g}" if re.fullmatch(r"[0-9]+\.?[0-9]*", moment) else f"{moment} + 1"
        window = f"{moment} <= {running} < {after}"
    verb, meant = ("holds", window) if condition.operation == "equal" else ("fails", f"1 - ({window})")
    return (
        f"{quoted(condition.text)} {verb} only for an instant, which has no effect, since time is continuous; "
        f"for a span of time, {advice} {quoted(f'({meant})', 200)}"
    )


def _constant(condition: Call, beside: list[Call], ranges: Ranges) -> str | None:
    end, text, counts = ranges.end, quoted(condition.text), condition.contains(People, Cases)
    before_end = end * (1 - 1e-12)
    is_never = ranges.is_always(0, condition, 0, before_end)
    if not (is_never or ranges.is_always(1, condition, 0, end)):
        return None
    is_slip = is_never and _TYPED_CYCLE.fullmatch(condition.text)
    stop = before_end if is_never else end
    if not is_slip and any(_is_deliberate(link, ranges, stop) for link in _links(condition)):
        return None
    is_late = not ranges.is_always(not is_never, condition, end, math.inf)
    # In (t > 30) * (t < 400), an intervention only outlasts the run.
    others = (other for other in beside if other is not condition and other.contains(Time))
    if is_late and (ranges.end_was_set or (not is_never and any(others))):
        return None
    fact = f"{text} is {'never' if is_never else 'always'} true"
    if meant := _bracketed(condition):
        return f"{fact}, since it compares all that stands on each side; {meant}"
    if is_late:
        return f"{fact}: its change {_too_late(ranges)}"
    among = f" among {ranges.everyone:,.10g} people" if counts else ""
    return f"{fact}{among}; change the threshold, or remove the comparison"


def _too_late(ranges: Ranges) -> str:
    return f"does not come before the end, t = {ranges.end:g}; give an earlier time, or a later time.end"


def _bracketed(condition: Call) -> str | None:
    match = _FACTOR_COMPARED.fullmatch(condition.text)
    return match and f"if only a factor is meant, write {quoted(f'{match[1]}({match[2]}){match[3]}', 200)}"


def _is_deliberate(comparison: Call, ranges: Ranges, stop: float) -> bool:
    """A threshold at the very edge of the range, as in `t >= 0`, or far beyond it, turns something on or off."""
    low, _ = intervals.absolute(ranges.bounds(Call("subtract", comparison.arguments), 0, stop))
    is_at_edge = low.min() < 1e-11 and any(ranges.is_always(value, comparison, 0, stop) for value in (0, 1))
    numbers = (node.value for node in comparison.walk() if isinstance(node, Number))
    return bool(is_at_edge or low.min() >= _NEVER or any(map(_means_never, numbers)))


def _means_never(threshold: float) -> bool:
    return threshold >= _NEVER or threshold in _OTHER_NEVERS
