"""Erlang waiting times by the linear chain trick: a compartment becomes k stages, each left k times as fast.

A state has one chain. Its staged exits all drive it, and share out those who finish the last stage in proportion to
their rates. So a fork keeps its shares and its mean. Any other exit acts on every stage alike.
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
class Wait:
    """One entry of [stages]."""

    key: str
    source: int
    target: int | None
    stages: int


def read_stages(section: Mapping[str, Any], disease: Disease, names: Names) -> tuple[Wait, ...]:
    waits: list[Wait] = []
    for arrow, raw in section.items():
        wait = _read_wait(arrow, raw, disease, names)
        for other in (other for other in waits if other.source == wait.source):
            if other.target == wait.target:
                raise ScenarioError(f"this is the same flow as {other.key}; give it once", wait.key)
            if other.stages != wait.stages and min(other.stages, wait.stages) > 1:
                raise ScenarioError(
                    f"{other.key} gives {disease.compartments[wait.source]} {other.stages} stages, and a state "
                    "has only one chain of them; give both exits the same number, or stage only one",
                    wait.key,
                )
        waits.append(wait)
    return tuple(waits)


def _read_wait(arrow: str, raw: Any, disease: Disease, names: Names) -> Wait:
    key = key_path("stages", arrow)
    source, target = read_arrow(arrow, key, names)
    if source is None:
        raise ScenarioError("nobody waits for a birth, so it cannot have stages; remove this", key)
    if not any((each.source, each.target) == (source, target) for each in disease.definitions):
        exits = [disease.arrow(source, each.target) for each in disease.definitions if each.source == source]
        fix = f"choose from {listed(exits)}" if exits else "add it under [flows]"
        raise ScenarioError(f"there is no such flow; {fix}", key)
    stages = names.number(raw, key)
    if stages < 1 or abs(stages - round(stages)) > 1e-9:
        raise ScenarioError(f"expected a whole number of stages, 1 or more, not {stages:.12g}", key)
    with located(key):
        limits.enforce(round(stages), limits.STAGES, "stages", "with that many, waits differ by only a tenth")
    return Wait(key, source, target, round(stages))


def staged(process: Process, waits: tuple[Wait, ...]) -> Process:
    """From a process with one row for each state, that with one for each stage."""
    for wait in waits:
        for flow in process.flows:
            if (flow.source, flow.target) == (wait.source, wait.target):
                _require_constant(flow, wait, process.compartments[wait.source])
    waits = tuple(wait for wait in waits if wait.stages > 1)
    return _Chains(process, waits).process() if waits else process


def _per_person(flow: Flow) -> Formula | None:
    return divided_by(flow.rate, flow.at_risk.total) if can_be_nonzero(flow.rate, flow.size).any() else constant(0)


def _require_constant(flow: Flow, wait: Wait, source: str) -> None:
    if not isinstance(rate := _per_person(flow), Constant):
        reason = "varies in time" if rate and not rate.state_dependent else f"is not a fixed multiple of {source}"
        raise ScenarioError(
            f"only a flow at a constant rate per person can have stages, and {flow.key} {reason}; "
            f"write it in the form {quoted(f'rate * {source}')}, or remove its stages",
            wait.key,
        )


class _Chains:
    def __init__(self, process: Process, waits: tuple[Wait, ...]) -> None:
        self._plain = process
        self._staged_exits = {(wait.source, wait.target) for wait in waits}
        stages = {wait.source: wait.stages for wait in waits}
        firsts = [0, *accumulate(stages.get(row, 1) for row in range(process.cases_row + 1))]
        self._rows = [range(*ends) for ends in pairwise(firsts)]  # of each state, and of the cases
        with located("stages"):
            cells, places = (
                firsts[-1] * process.metapopulation.subpopulation_count,
                process.metapopulation.space.place_count,
            )
            limits.enforce(cells, limits.CELLS, "counts by stage, home and place", "use fewer stages")
            outputs = firsts[-1] * places * len(process.times)
            limits.enforce(outputs, limits.OUTPUT_ROWS, "counts in a run", "use fewer, or make time.every larger")

        def summed(node: Formula) -> Formula:
            return Count(self._rows_of(node.rows), node.subpopulations) if isinstance(node, Count) else node

        formulas = [node for flow in process.flows for node in (flow.rate, flow.at_risk.total)]
        self._summed = rewritten([*formulas, *(move.rate for move in process.moves)], summed, only_state_dependent=True)
        self._in_stage = cache(self._of_one_row)

    def process(self) -> Process:
        plain, time_shares = self._plain, self._plain.metapopulation.time_shares
        compartments = [compartment for compartment in range(plain.cases_row) for _ in self._rows[compartment]]
        return replace(
            plain,
            compartments=tuple(plain.compartments[compartment] for compartment in compartments),
            infected=self._rows_of(plain.infected),
            metapopulation=replace(
                plain.metapopulation,
                time_shares=time_shares and tuple(time_shares[compartment] for compartment in compartments),
            ),
            flows=tuple(part for flow in plain.flows for part in self._parts(flow)),
            moves=tuple(
                replace(move, compartments=self._rows_of(move.compartments), rate=self._summed[move.rate])
                for move in plain.moves
            ),
            start=self._in_first_stages(plain.start),
            declared=self._in_first_stages(plain.declared),
            background=self._in_first_stages(plain.background),
        )

    def _rows_of(self, compartments: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(row for compartment in compartments for row in self._rows[compartment])

    def _in_first_stages(self, counts: Floats) -> Floats:
        spread = np.zeros((self._rows[-1].stop, counts.shape[1]))
        spread[[rows[0] for rows in self._rows]] = counts
        return spread

    def _of_one_row(self, people: Formula, row: int) -> Formula:
        """A pool's total, for one stage of its state."""

        def narrowed(node: Formula) -> Formula:
            return Count((row,), node.subpopulations) if isinstance(node, Count) else node

        return rewritten([people], narrowed, only_state_dependent=True)[people]

    def _parts(self, plain: Flow) -> Iterator[Flow]:
        """One for each stage of the flow's source."""
        flow = replace(
            plain,
            source=None if plain.source is None else self._rows[plain.source][0],
            target=None if plain.target is None else self._rows[plain.target][0],
            rate=self._summed[plain.rate],
            at_risk=replace(plain.at_risk, total=self._summed[plain.at_risk.total]),
        )
        if plain.source is None or len(rows := self._rows[plain.source]) == 1:
            yield flow
            return
        if (per_person := _per_person(flow)) is None:
            per_person = Apply("divide", (flow.rate, flow.at_risk.total))
            flow = replace(flow, quotient=per_person)
        is_staged = (plain.source, plain.target) in self._staged_exits
        if is_staged:
            per_person = apply("multiply", constant(len(rows)), per_person)
        for row in rows:
            at_risk = replace(flow.at_risk, total=self._in_stage(plain.at_risk.total, row))
            part = replace(flow, source=row, rate=apply("multiply", per_person, at_risk.total), at_risk=at_risk)
            is_inner_step = is_staged and row != rows[-1]
            yield replace(part, target=row + 1, is_case=False) if is_inner_step else part
