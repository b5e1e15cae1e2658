"""The points of a sweep."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from patchmodel import limits
from patchmodel.errors import ScenarioError, located, quoted
from patchmodel.scenario.documents import setting_path
from patchmodel.scenario.scenario import Scenario
from patchmodel.tables.cells import tidy

Vary: TypeAlias = Mapping[str, Iterable[float] | str]
Point: TypeAlias = dict[str, float]  # settings

_MOST_POINTS = 10_000
_FORMS = "a range such as 0.1:0.5:9 (low:high:count), or numbers with commas such as 1,4,16"


@dataclass(frozen=True)
class Axis:
    name: str  # as a setting
    column: str  # its heading in the table
    values: tuple[float, ...]


def read_axes(vary: Vary, scenario: Scenario, taken: Iterable[str]) -> list[Axis]:
    """A parameter whose name is `taken` by another column gets the heading parameters.NAME."""
    if not isinstance(vary, Mapping) or not all(isinstance(name, str) for name in vary):
        raise ScenarioError(f'expected names with values, such as {{"beta": [0.2, 0.4]}}, not {quoted(vary)}', "vary")
    if not 1 <= len(vary) <= 2:
        raise ScenarioError(f"expected one or two names, not {len(vary)}; try --vary beta=0.1:0.5:9", "vary")
    paths = ["".join(".".join(setting_path(scenario.provenance.keys, name)).split()) for name in vary]
    if len(set(paths)) < len(paths):
        raise ScenarioError(f"{' and '.join(map(quoted, vary))} are the same key; vary it once", "vary")
    axes = []
    for name, values in vary.items():
        with located(f"vary {name}"):
            axes.append(Axis(name, f"parameters.{name}" if name in taken else name, _values(values)))
    with located("vary"):
        limits.enforce(math.prod(len(axis.values) for axis in axes), _MOST_POINTS, "points", "use fewer values")
    return axes


def refuse_unused(axes: Iterable[Axis], scenario: Scenario, unused: Collection[str]) -> None:
    for axis in axes:
        section, *keys = setting_path(scenario.provenance.keys, axis.name)
        if section == "parameters" and keys and (name := tidy(keys[0])) in unused:
            raise ScenarioError(
                f"nothing uses {quoted(name)}, so it would change no result; "
                "write it in the rate that is meant, or vary another name",
                f"vary {axis.name}",
            )


def points(axes: Iterable[Axis]) -> list[Point]:
    """The last axis runs fastest."""
    return [dict(point) for point in product(*([(axis.name, value) for value in axis.values] for axis in axes))]


def described(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.12g}" for name, value in point.items())


def _values(given: object) -> tuple[float, ...]:
    if isinstance(given, str):
        given = _parsed(given)
    if isinstance(given, Mapping) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) != 1:
        raise ScenarioError(f"expected a list of numbers, not {quoted(given)}")
    values: dict[float, None] = {}
    for value in given:
        if not _is_finite_number(value):
            raise ScenarioError(f"expected finite numbers, not {quoted(value)}")
        if (number := float(value)) in values:
            raise ScenarioError(f"{number:.12g} is given twice; give each value once")
        # Keys such as lattice.sites take integers only.
        values[int(number) if number.is_integer() and abs(number) < 2**53 else number] = None
        limits.enforce(len(values), _MOST_POINTS, "points", "use fewer values")
    if not values:
        raise ScenarioError("there is no value; give at least one")
    return tuple(values)


def _is_finite_number(value: Any) -> bool:
    is_number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    return is_number and bool(abs(value) < 2**1023 if isinstance(value, int) else math.isfinite(value))


def _parsed(text: str) -> list[float]:
    try:
        if ":" not in text:
            return [float(part) for part in text.strip().removeprefix("[").removesuffix("]").split(",")]
        low, high, count = map(float, text.split(":"))
    except ValueError:
        raise ScenarioError(f"expected {_FORMS}, not {quoted(text)}") from None
    if not (count.is_integer() and count >= 2):
        raise ScenarioError(f"a range ends with how many values it has, 2 or more, and not {count:g}; try 0.1:0.5:9")
    if not 0 < abs(high - low) < math.inf:
        raise ScenarioError(f"a range needs two different finite ends, not {low:g} and {high:g}")
    limits.enforce(count, _MOST_POINTS, "points", "use fewer values")
    # Rounded, so that a point is the very 0.3 or 0 that --set would give.
    values = np.linspace(low, high, int(count))
    values[1:-1][np.abs(values[1:-1]) < 1e-12 * abs(high - low)] = 0
    return [float(f"{value:.12g}") for value in values]
