"""Which of a scenario's numbers get a slider, and what a notch on it means."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from patchmodel.errors import ScenarioError
from patchmodel.expressions.parser import NAME
from patchmodel.files.sources import Sources
from patchmodel.scenario.scenario import Scenario
from patchmodel.values.names import Names

_NOTCHES_TO_OWN = 20  # from 0 to the scenario's own value
_REACH = 3  # times that value
_TRAVEL_KEYS = ("leave", "return", "rate", "share")


@dataclass(frozen=True)
class Slider:
    """It sets a single number, and multiplies any other value. Its notches are integers from 0."""

    key: str  # as for --set
    raw: Any  # the scenario's own value
    is_factor: bool
    step: float
    start: int  # the notch of the scenario's own value

    @property
    def name(self) -> str:
        return self.key.removeprefix("parameters.").removeprefix("flows.")

    @property
    def end(self) -> int:
        return max(_REACH * self.start, _NOTCHES_TO_OWN)

    def value(self, notch: int) -> Any:
        if notch == self.start:
            return self.raw
        number = float(f"{notch * self.step:.12g}")
        return _multiplied(self.raw, number) if self.is_factor else number

    def caption(self, notch: int) -> str:
        return f"{self.name} {'×' if self.is_factor else '='} {notch * self.step + 0:.5g}"


def sliders(scenario: Scenario) -> list[Slider]:
    """A value that follows from a parameter has none of its own, nor has a graph or a table."""
    keys = scenario.provenance.keys
    adjustable = {name for name, raw in keys.get("parameters", {}).items() if _entries(raw)}
    found = []
    for key, raw in _candidates(keys, scenario):
        entries = _entries(raw)
        if not entries or any(adjustable.intersection(NAME.findall(str(entry))) for entry in entries):
            continue
        if (number := _number(raw)) is None:
            found.append(Slider(key, raw, True, 1 / _NOTCHES_TO_OWN, _NOTCHES_TO_OWN))
        elif key.startswith("initial.") and number.is_integer() and number <= 2 * _NOTCHES_TO_OWN:
            found.append(Slider(key, raw, False, 1, int(number)))
        else:
            found.append(Slider(key, raw, False, (number or 1) / _NOTCHES_TO_OWN, _NOTCHES_TO_OWN if number else 0))
    return found


def _candidates(keys: Mapping[str, Any], scenario: Scenario) -> Iterator[tuple[str, Any]]:
    for section in ("parameters", "flows"):
        yield from ((f"{section}.{name}", raw) for name, raw in keys.get(section, {}).items())
    for section, names in (("mobility", _TRAVEL_KEYS), ("lattice", ("diffusion", "jump"))):
        for name, raw in (keys.get(section) or {}).items():
            if name in names and isinstance(raw, dict) and raw.keys() & set(scenario.states):
                yield from ((f"{section}.{name}.{key}", rate) for key, rate in raw.items())
            elif name in names:
                yield f"{section}.{name}", raw
    for compartment, raw in keys.get("initial", {}).items():
        if compartment in scenario.infected:
            yield f"initial.{compartment}", raw


def _entries(raw: Any) -> list[Any]:
    """The numbers and expressions in a value. Graphs and tables have none."""
    if isinstance(raw, dict):
        if raw.keys() & {"graph", "table"}:
            return []
        raw = raw["values"] if _is_steps(raw) else list(raw.values())
    return [entry for part in raw for entry in _entries(part)] if isinstance(raw, list) else [raw]


def _multiplied(raw: Any, factor: float) -> Any:
    if isinstance(raw, list):
        return [_multiplied(entry, factor) for entry in raw]
    if not isinstance(raw, dict):
        return f"{factor} * ({raw})" if isinstance(raw, str) else factor * raw
    if _is_steps(raw):
        return raw | {"values": _multiplied(raw["values"], factor)}
    return {name: _multiplied(entry, factor) for name, entry in raw.items()} if _entries(raw) else raw


def _is_steps(raw: dict[str, Any]) -> bool:
    return raw.keys() == {"times", "values"}


def _number(raw: Any) -> float | None:
    """The value of a number, or of an expression in numbers alone."""
    if isinstance(raw, list | dict):
        return None
    try:
        return Names(["patch"], [], Sources(Path())).number(raw, "")
    except ScenarioError:
        return None
