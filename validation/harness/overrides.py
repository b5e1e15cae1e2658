"""Overrides that change what the engines run, but not the ODE or the analysis: injected faults and forced leaps."""

from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from abm import engines
from abm.engines.base import Engine
from abm.engines.tau_leap import costs
from patchmodel.formulas.algebra import apply, constant, sum_rows, take
from patchmodel.formulas.nodes import Count, Formula
from patchmodel.process.process import AtRisk, Flow, Process

_IDLE_RATE = 1e12  # events per unit time


def infection_off_by(error: float, names: Collection[str] = engines.NAMES) -> AbstractContextManager[object]:
    """Within the block these engines take every flow of cases 1 + error times too fast: a fault for checks to find."""

    def faulty(process: Process) -> Process:
        flows = [
            replace(flow, rate=apply("multiply", constant(1 + error), flow.rate)) if flow.is_case else flow
            for flow in process.flows
        ]
        return replace(process, flows=tuple(flows))

    return _with_changed_process(faulty, names)


def stopping_at_outcome(major: float) -> AbstractContextManager[object]:
    """Within the block a run has no more events once it has `major` cases or nobody infected."""

    def stopping(process: Process) -> Process:
        size = process.metapopulation.subpopulation_count
        infected, cases = (
            sum_rows(Count(rows, size), np.array([0, size])) for rows in (process.infected, (process.cases_row,))
        )
        is_open = apply("multiply", apply("greater", infected, constant(0)), apply("less", cases, constant(major)))

        def gated(rate: Formula, items: int) -> Formula:
            return apply("multiply", take(is_open, np.zeros(items, np.int64)), rate)

        flows = [replace(flow, rate=gated(flow.rate, flow.size)) for flow in process.flows]
        moves = [replace(move, rate=gated(move.rate, len(move.targets))) for move in process.moves]
        return replace(process, flows=tuple(flows), moves=tuple(moves))

    return _with_changed_process(stopping, engines.NAMES)


def always_leaping() -> AbstractContextManager[object]:
    """Within the block `leap` never falls back on single events, which are exact and so would prove nothing.

    It is given a very fast flow that changes no count, like that of a large background population.
    """
    idle = Flow(
        "idle", None, None, False, constant(_IDLE_RATE), AtRisk.of_single_subpopulations(constant(1), np.zeros(1, int))
    )
    return _with_changed_process(lambda process: replace(process, flows=(idle, *process.flows)), ["leap"])


def loosest_tolerance() -> AbstractContextManager[object]:
    """Within the block `leap` uses its loosest tolerance, whatever the number of seeds."""
    return patch.object(costs, "tolerance", lambda _: costs.LOOSEST)


def _with_changed_process(
    change: Callable[[Process], Process], names: Collection[str]
) -> AbstractContextManager[object]:
    create = engines.create

    def create_changed(name: str, process: Process) -> Engine:
        engine = create(name, change(process) if name in names else process)
        engine.process = process  # so that a job takes it for the engine of its scenario
        return engine

    return patch.object(engines, "create", create_changed)
