"""Initial conditions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from patchmodel.arrays import Floats, first_true
from patchmodel.errors import ScenarioError, located
from patchmodel.expressions.tree import Cases, People, PerTriple, Rank
from patchmodel.files.schema import key_path
from patchmodel.formulas.evaluation import evaluate
from patchmodel.process.metapopulation import Metapopulation, Space
from patchmodel.scenario.disease import Disease
from patchmodel.scenario.patches import Patches
from patchmodel.values.lowering import Lowering
from patchmodel.values.names import Names, Quantity

_ROUNDING = 1e-12


def read_initial(section: Mapping[str, Any], names: Names) -> dict[int, Quantity]:
    initial = {}
    for name, raw in section.items():
        key = key_path("initial", name)
        quantity = names.read(raw, key).require(Rank.PATCH, Cases, PerTriple)
        if any(isinstance(node, People) and node.compartment is not None for node in quantity.expression.walk()):
            raise ScenarioError("an initial count cannot depend on a compartment; use `population` or a parameter", key)
        initial[names.compartment(name, key)] = quantity
    return initial


def at_home(initial: Mapping[int, Quantity], patches: Patches, space: Space, disease: Disease) -> Floats:
    """Expected counts before scaling, as [row, place]. `N` in an expression is the declared density."""
    compartments, first = disease.compartments, disease.people[0]
    declared = np.zeros((len(disease.rows), space.place_count))
    declared[first] = declared_population(patches, space)
    counts = np.zeros_like(declared)
    lowering = Lowering(
        Metapopulation.at_home(space), len(compartments), 1.0, not_in_population=disease.not_in_population
    )

    def where(place: int) -> str:
        return space.describe(place, patches.names)

    for compartment, quantity in initial.items():
        with located(quantity.key):
            values = evaluate(lowering.on_places(quantity.expression), space.place_count, declared, 0.0)
            if (place := first_true(~(np.isfinite(values) & (values >= 0)))) is not None:
                raise ScenarioError(f"{where(place)} starts with {values[place]:g}; give a finite count of 0 or more")
        counts[compartment] = values * space.volume
    if first not in initial:
        others = counts[disease.people].sum(axis=0)
        if (place := first_true(others > declared[first] * (1 + _ROUNDING))) is not None:
            raise ScenarioError(
                f"{where(place)} starts with {others[place]:.10g} people in the given compartments, but has only "
                f"{declared[first, place]:.10g}; lower them, raise the population, or give {compartments[first]} too",
                "initial",
            )
        counts[first] = np.maximum(declared[first] - others, 0)
    return counts


def declared_population(patches: Patches, space: Space) -> Floats:
    """[place]: the declared populations, spread evenly."""
    return patches.population[space.patch] * space.share_of_patch
