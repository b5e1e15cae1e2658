"""Erlang waiting times by the linear chain trick: a compartment becomes k stages, each left k times as fast.

A compartment has one chain. All its staged exits drive it, and split those who leave the last stage in proportion to
their rates, which preserves the branching probabilities and the mean. Any other exit acts on every stage alike.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, listed, located, quoted
from patchmodel.files.schema import key_path
from patchmodel.formulas.algebra import apply, can_be_nonzero, constant, divided_by, rewritten
from patchmodel.formulas.nodes import Apply, Constant, Count, Formula
from patchmodel.process.process import Flow, Process
from patchmodel.scenario.disease import Disease, read_arrow
from patchmodel.values.names import Names


@dataclass(frozen=True)
class StagedFlow:
    """One entry of [stages]."""

    key: str
    source: int
    target: int | None
    stages: int


def read_stages(section: Mapping[str, Any], disease: Disease, names: Names) -> tuple[StagedFlow, ...]:
    entries: list[StagedFlow] = []
    for arrow, raw in section.items():
        entry = _read_entry(arrow, raw, disease, names)
        for other in (other for other in entries if other.source == entry.source):
            if other.target == entry.target:
                raise ScenarioError(f"this is the same flow as {other.key}; give it once", entry.key)
            if other.stages != entry.stages and min(other.stages, entry.stages) > 1:
                raise ScenarioError(
                    f"{other.key} gives {disease.compartments[entry.source]} {other.stages} stages, and a compartment "
                    "has only one chain of them; give both exits the same number, or stage only one",
                    entry.key,
                )
        entries.append(entry)
    return tuple(entries)


def _read_entry(arrow: str, raw: Any, disease: Disease, names: Names) -> StagedFlow:
    key = key_path("stages", arrow)
    source, target = read_arrow(arrow, key, names)
    if source is None:
        raise ScenarioError("a birth has no waiting time, so it cannot have stages; remove this", key)
    if not any((each.source, each.target) == (source, target) for each in disease.definitions):
        exits = [disease.arrow(source, each.target) for each in disease.definitions if each.source == source]
        fix = f"choose from {listed(exits)}" if exits else "add it under [flows]"
        raise ScenarioError(f"there is no such flow; {fix}", key)
    stages = names.number(raw, key)
    if stages < 1 or abs(stages - round(stages)) > 1e-9:
        raise ScenarioError(f"expected a whole number of stages, 1 or more, not {stages:.12g}", key)
    with located(key):
        limits.enforce(round(stages), limits.STAGES, "stages", "with that many, waiting times vary by only 10%")
    return StagedFlow(key, source, target, round(stages))


def staged(process: Process, entries: tuple[StagedFlow, ...], seeds_all: bool) -> Process:
    """Expand a process with a row per compartment into one with a row per stage.

    The start is in the first stages, or with `seeds_all` spread evenly over them.
    """
    for entry in entries:
        for flow in process.flows:
            if (flow.source, flow.target) == (entry.source, entry.target):
                _require_constant(flow, entry, process.compartments[entry.source])
    entries = tuple(entry for entry in entries if entry.stages > 1)
    return _Chains(process, entries).process(seeds_all) if entries else process


def _per_capita(flow: Flow) -> Formula | None:
    return divided_by(flow.rate, flow.at_risk.total) if can_be_nonzero(flow.rate, flow.size).any() else constant(0)


def _require_constant(flow: Flow, entry: StagedFlow, source: str) -> None:
    if not isinstance(rate := _per_capita(flow), Constant):
        reason = "varies in time" if rate and not rate.state_dependent else f"is not a fixed multiple of {source}"
        raise ScenarioError(
            f"only a flow at a constant rate per person can have stages, and {flow.key} {reason}; "
            f"write it in the form {quoted(f'rate * {source}')}, or remove its stages",
            entry.key,
        )


class _Chains:
    def __init__(self, process: Process, entries: tuple[StagedFlow, ...]) -> None:
        self._base = process
        self._staged_exits = {(entry.source, entry.target) for entry in entries}
        stages = {entry.source: entry.stages for entry in entries}
        firsts = [0, *accumulate(stages.get(row, 1) for row in range(len(process.rows)))]
        self._rows = [range(*ends) for ends in pairwise(firsts)]  # of each compartment, and of each counter
        with located("stages"):
            cells = firsts[-1] * process.metapopulation.subpopulation_count
            limits.enforce(cells, limits.CELLS, "counts by stage, home and place", "use fewer stages")
            outputs = firsts[-1] * process.metapopulation.space.place_count * len(process.times)
            limits.enforce(outputs, limits.OUTPUT_ROWS, "counts in a run", "use fewer, or make time.every larger")

        def summed(node: Formula) -> Formula:
            return Count(self._rows_of(node.rows), node.subpopulations) if isinstance(node, Count) else node

        formulas = [node for flow in process.flows for node in (flow.rate, flow.at_risk.total)]
        self._summed = rewritten([*formulas, *(move.rate for move in process.moves)], summed, only_state_dependent=True)
        self._in_stage = cache(self._of_one_row)

    def process(self, seeds_all: bool) -> Process:
        base, time_shares = self._base, self._base.metapopulation.time_shares
        owners = [row for row in range(len(base.compartments)) for _ in self._rows[row]]
        time_shares = time_shares and tuple(time_shares[owner] for owner in owners)
        return replace(
            base,
            rows=tuple(row for row, stages in zip(base.rows, self._rows, strict=True) for _ in stages),
            infected=self._rows_of(base.infected),
            not_in_population=self._rows_of(base.not_in_population),
            metapopulation=replace(base.metapopulation, time_shares=time_shares),
            flows=tuple(part for flow in base.flows for part in self._parts(flow)),
            moves=tuple(
                replace(move, compartments=self._rows_of(move.compartments), rate=self._summed[move.rate])
                for move in base.moves
            ),
            start=self._seeded(base.start, seeds_all),
            residents=self._seeded(base.residents, seeds_all),
            odds_away=None if base.odds_away is None else base.odds_away[owners],
        )

    def _rows_of(self, compartments: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(row for compartment in compartments for row in self._rows[compartment])

    def _seeded(self, counts: Floats, seeds_all: bool) -> Floats:
        spread = np.zeros((self._rows[-1].stop, counts.shape[1]))
        for rows, people in zip(self._rows, counts, strict=True):
            seeded = rows if seeds_all else rows[:1]
            spread[seeded] = people / len(seeded)
        return spread

    def _of_one_row(self, people: Formula, row: int) -> Formula:
        """The number at risk in one stage of a compartment."""

        def narrowed(node: Formula) -> Formula:
            return Count((row,), node.subpopulations) if isinstance(node, Count) else node

        return rewritten([people], narrowed, only_state_dependent=True)[people]

    def _parts(self, base: Flow) -> Iterator[Flow]:
        """The flow split into one per stage of its source."""
        flow = replace(
            base,
            source=None if base.source is None else self._rows[base.source][0],
            target=None if base.target is None else self._rows[base.target][0],
            increments=tuple((self._rows[row][0], delta) for row, delta in base.increments),
            rate=self._summed[base.rate],
            at_risk=replace(base.at_risk, total=self._summed[base.at_risk.total]),
        )
        if base.source is None or len(rows := self._rows[base.source]) == 1:
            yield flow
            return
        if (per_capita := _per_capita(flow)) is None:
            per_capita = Apply("divide", (flow.rate, flow.at_risk.total))
            flow = replace(flow, quotient=per_capita)
        is_staged = (base.source, base.target) in self._staged_exits
        if is_staged:
            per_capita = apply("multiply", constant(len(rows)), per_capita)
        for row in rows:
            at_risk = replace(flow.at_risk, total=self._in_stage(base.at_risk.total, row))
            part = replace(flow, source=row, rate=apply("multiply", per_capita, at_risk.total), at_risk=at_risk)
            is_inner_step = is_staged and row != rows[-1]
            yield replace(part, target=row + 1, is_case=False, increments=()) if is_inner_step else part
