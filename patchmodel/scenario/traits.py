"""The [traits] section: lifelong individual heterogeneity."""

from collections.abc import Iterator, Sequence
from typing import Any

from patchmodel.errors import ScenarioError, quoted
from patchmodel.expressions.tree import People
from patchmodel.files.schema import GammaValue, TraitsSection, checked
from patchmodel.process.process import Move, Traits, Trip
from patchmodel.scenario.disease import Disease
from patchmodel.values.names import Names

_SHAPES = (1e-3, 1e6)  # below, most draws are 0 in double precision; above, all are 1 within a thousandth


def read_traits(section: TraitsSection, names: Names) -> Traits:
    return Traits(**{name: _read_shape(raw, f"traits.{name}", names) for name, raw in section if raw is not None})


def _read_shape(raw: Any, key: str, names: Names) -> float:
    if not isinstance(raw, dict):
        raise ScenarioError(f"expected a gamma distribution such as {{ shape = 0.2 }}, not {quoted(raw)}", key)
    shape = names.positive_number(checked(GammaValue, raw, key).shape, f"{key}.shape")
    if not _SHAPES[0] <= shape <= _SHAPES[1]:
        cause = f"expected a shape from {_SHAPES[0]:g} to {_SHAPES[1]:,.0f}, not {shape:g}"
        raise ScenarioError(f"{cause}; the smaller it is, the more people differ", f"{key}.shape")
    return shape


def in_effect(traits: Traits, disease: Disease, moves: Sequence[Move]) -> Traits:
    """The traits that have an effect. The others would only rule out the fast engines."""
    spreads = any(
        isinstance(node, People) and node.compartment in disease.infected_people
        for flow in disease.definitions
        if flow.target in disease.infected and flow.source not in disease.infected_people
        for node in flow.rate.expression.walk()
    )
    leaves = any(move.trip == Trip.LEAVE and len(move.targets) for move in moves)
    return Traits(traits.infectiousness if spreads else None, traits.travel if leaves else None)


def no_effect_notices(given: Traits, effective: Traits) -> Iterator[str]:
    if given.infectiousness and not effective.infectiousness:
        yield "traits.infectiousness has no effect: no flow that makes cases depends on an infected compartment"
    if given.travel and not effective.travel:
        yield 'traits.travel has no effect: it acts on the trips of "commute" or "migrate", and nobody leaves a patch'
