"""Each parameter's value as understood, in brief."""

from contextlib import suppress
from typing import Any

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError
from patchmodel.expressions.tree import Cases, Expression, People, PerTriple, Position, Rank, Schedule, Time
from patchmodel.formulas.evaluation import evaluate
from patchmodel.formulas.nodes import Formula
from patchmodel.process.metapopulation import Metapopulation
from patchmodel.scenario.scenario import Scenario
from patchmodel.values.lowering import Lowering
from patchmodel.values.names import Quantity
from patchmodel.values.sparsity import Supports

_MOST_LISTED = 8
_MOST_VALUES = 1_000_000  # that are worked out for one parameter, over pairs or over times
_MOST_TIMES = 1000
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fall on every phase of any season


def describe_parameters(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """In the file's units, with everyone at home. A number that is not finite is None."""
    process, space = scenario.process, scenario.process.metapopulation.space
    outside, end = scenario.disease.not_in_population, scenario.times[-1]
    lowering = Lowering(Metapopulation.at_home(space), len(scenario.states), 1.0, not_in_population=outside)
    counts = process.sum_stages(process.residents[:, : space.place_count].T).T / scenario.scale
    epochs = process.timeline.reference_times[:: 1 + 2 * len(process.timeline) // _MOST_TIMES]
    times = np.concatenate([[0, end], epochs, end * (np.arange(_MOST_TIMES) * _GOLDEN % 1)])[:_MOST_TIMES]
    return {name: _described(quantity, lowering, counts, times) for name, quantity in scenario.parameters.items()}


def _described(quantity: Quantity, lowering: Lowering, counts: Floats, times: Floats) -> dict[str, Any]:
    expression, values, in_time = quantity.expression, None, None
    kinds = {"time": (Time, Schedule), "the counts": (People, Cases)}
    depends_on = [name for name, nodes in kinds.items() if expression.contains(*nodes)]
    if isinstance(expression, PerTriple):
        values = expression.values.ravel()
    elif lowered := _lowered(expression, lowering):
        values = evaluate(*lowered, counts, 0.0)
        if depends_on == ["time"] and len(values) * len(times) <= 100 * _MOST_VALUES:
            in_time = _range(np.array([_ends(evaluate(*lowered, counts, time)) for time in times]))
    per = (None, "patch", "pair", "triple")[expression.rank]
    if per == "patch" and lowering.space.position is not None:
        if expression.contains(Position, People):
            per = "site"
        elif values is not None:
            values = values[:: lowering.space.sites]
    is_short = values is not None and per == "patch" and len(values) <= _MOST_LISTED
    return {
        "expression": " ".join(quantity.text.split()) if quantity.text and not _is_number(quantity.text) else None,
        "per": per,
        "depends_on": depends_on,
        "value": _finite(values[0]) if values is not None and per is None else None,
        "values": list(map(_finite, values)) if values is not None and is_short else None,
        "count": None if values is None else len(values),
        "range": None if values is None else _range(values),
        "range_in_time": in_time,
    }


def _lowered(expression: Expression, lowering: Lowering) -> tuple[Formula, int] | None:
    """With its size. None if it has too many values."""
    space = lowering.space
    if expression.contains(PerTriple):
        return None
    with suppress(ScenarioError):
        if expression.rank < Rank.PAIR:
            return lowering.on_places(expression), space.place_count if expression.rank else 1
        support = Supports().of(expression)
        if space.sites * (space.patch_count**2 if support is None else len(support)) <= _MOST_VALUES:
            origin, destination = lowering.patch_pairs(expression, with_diagonal=True)
            # The first site stands for its patch.
            return lowering.on_pairs(expression, origin * space.sites, destination * space.sites), len(origin)
    return None


def _ends(values: Floats) -> tuple[float, float]:
    """Of the finite values, if there are any: a distance is infinite within a patch."""
    finite = values[np.isfinite(values)]
    return (finite.min(), finite.max()) if len(finite) else (np.nan, np.nan) if len(values) else (0, 0)


def _range(values: Floats) -> list[float | None]:
    return list(map(_finite, _ends(values)))


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
