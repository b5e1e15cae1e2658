"""Checks on the rates at load time, which name the key at fault."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from patchmodel.arrays import Floats, first_true
from patchmodel.errors import ScenarioError, quoted
from patchmodel.expressions.tree import Call, Number, PerPair, PerPatch, PerTriple
from patchmodel.formulas.evaluation import Evaluation
from patchmodel.process.faults import RateCheck
from patchmodel.process.process import Flow, Process
from patchmodel.values.names import Quantity

_MAGNITUDES = (1e-3, 1.0, 1e3, 1e9)
_MAX_EPOCHS = 8


def screen(process: Process, quantities: Mapping[str, Quantity], scale: float) -> None:
    _refuse_invalid(process, quantities, scale)
    for flow in process.flows:
        if flow.source is not None:
            _refuse_unless_vanishing(process, flow, quantities[flow.key], scale)


def _trial_counts(process: Process, scale: float) -> Iterator[Floats]:
    """Counts of several magnitudes, unequal so that differences between compartments do not cancel."""
    uneven = np.random.default_rng(0).uniform(1, 2, process.start.shape)
    return (uneven * magnitude * scale for magnitude in _MAGNITUDES)


def _refuse_invalid(process: Process, quantities: Mapping[str, Quantity], scale: float) -> None:
    """Refuse a rate that is negative or not finite at the initial counts, or at all the trial counts."""
    check, reference_time = RateCheck(process), process.timeline.reference_times[0]
    trials = [list(check.rates(counts, 0.0, reference_time)) for counts in _trial_counts(process, scale)]
    inhabited = process.by_home(process.start).sum(axis=1)[process.metapopulation.home_of] > 0
    for position, (owner, at_start, _) in enumerate(check.rates(process.start, 0.0, reference_time)):
        tried = np.array([trial[position][1] for trial in trials])
        always_bad = (~np.isfinite(tried) | (tried < 0)).all(axis=0)
        if isinstance(owner, Flow):  # `S * I / population` is harmless in an empty patch
            always_negative = (np.isfinite(tried) & (tried < 0)).all(axis=0)
            always_bad &= inhabited[process.metapopulation.presence_subpopulation[: owner.size]] | always_negative
        bad_now = ~np.isfinite(at_start) | (at_start < 0)
        if (item := first_true(bad_now | always_bad)) is not None:
            negative = (at_start if bad_now[item] else tried[0])[item] < 0
            trouble = f"{'negative' if negative else 'not finite'} {check.where(owner, item)}"
            if culprit := _culprit(quantities[owner.key], negative):
                wanted = "0 or more" if negative else "finite"
                raise ScenarioError(f"this makes {owner.key} {trouble}; give a value that is {wanted}", culprit.key)
            fix = "a rate must be 0 or more" if negative else "look for a division by zero"
            raise ScenarioError(f"the rate is {trouble} from the start; {fix}", owner.key)


def _culprit(quantity: Quantity, negative: bool) -> Quantity | None:
    """The first parameter that the quantity uses, breadth first, with a negative or an infinite literal."""
    queue, seen = list(quantity.uses), set()
    while queue:
        if (used := queue.pop(0)) in seen:
            continue
        seen.add(used)
        match used.expression:
            case Number(values) | PerPatch(values) | PerPair(_, values) | PerTriple(values):
                if np.any(np.less(values, 0) if negative else np.isinf(values)):
                    return used
            case Call("negative", (Number(),)) if negative:
                return used
        queue += used.uses
    return None


def _refuse_unless_vanishing(process: Process, flow: Flow, quantity: Quantity, scale: float) -> None:
    assert flow.source is not None
    timeline = process.timeline
    epochs = np.unique(np.linspace(0, len(timeline) - 1, _MAX_EPOCHS if flow.rate.timed else 1).astype(int))
    for counts in _trial_counts(process, scale):
        counts[flow.source] = 0
        for epoch in epochs.tolist():
            rate = Evaluation(counts, timeline.edges[epoch : epoch + 2].mean(), timeline.reference_times[epoch])[
                flow.rate
            ]
            if np.any(rate != 0):
                source, text = process.compartments[flow.source], quantity.text or "…"
                factor = f"({text})" if re.search(r"[-+<>=]", text) else text
                each, in_all = (quoted(f"{factor} * {by}", 200) for by in (source, f"({source} > 0)"))
                raise ScenarioError(
                    f"this is the total flow, so it must vanish when no {source} is left; "
                    f"for a rate per person, write {each}; "
                    f"for that many people per unit of time, while any are left, write {in_all}",
                    flow.key,
                )
