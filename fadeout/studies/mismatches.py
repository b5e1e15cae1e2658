"""How two scenarios differ as written."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fadeout.output.typed_paths import as_typed
from fadeout.wording import plural, rounded
from patchmodel.errors import listed
from patchmodel.files.schema import key_path
from patchmodel.scenario.scenario import Scenario


def changed_keys(a: Scenario, b: Scenario) -> list[str]:
    """The keys with other values, and the tables of one name with other content."""
    tables = dict(a.provenance.hashes)
    keys = [key for key in _changed(a.to_dict(), b.to_dict(), "") if key != "title"]
    edited = [name for name, digest in b.provenance.hashes if tables.get(name, digest) != digest]
    return [*keys, *as_typed(edited, b)]


def mismatches(a: Scenario, b: Scenario) -> Iterator[str]:
    """Sentences on what makes a change mean less than it seems to."""
    if a.unit != b.unit and a.unit and b.unit:
        yield f"A counts time in the unit {a.unit} and B in the unit {b.unit}; no time is converted."
    end = min(a.times[-1], b.times[-1])
    if a.times[-1] != b.times[-1]:
        ends = f"A ends at {_exactly(a.times[-1], a.unit)} and B at {_exactly(b.times[-1], b.unit)}"
        yield f"{ends}, and each outcome is taken at its own end."
    if not np.array_equal(a.times[a.times < end], b.times[b.times < end]):
        shared = len(np.intersect1d(a.times, b.times))
        yield f"The output times differ, so paths are compared only at the {plural(shared, 'time')} that both have."
    yield from _patches(a, b)
    people = a.population.sum(), b.population.sum()
    if not math.isclose(*people, rel_tol=1e-3):
        yield f"A has {rounded(people[0])} people and B has {rounded(people[1])}."
    if set(a.infected) != set(b.infected):
        yield f"The infected states are {listed(a.infected) or 'none'} in A and {listed(b.infected) or 'none'} in B."
    if a.infected and math.ceil(a.major) != math.ceil(b.major):
        yield (
            f"An outbreak is major from {plural(math.ceil(a.major), 'case')} in A and {math.ceil(b.major):,} in B; "
            "disease.major would set one threshold for both."
        )


def _patches(a: Scenario, b: Scenario) -> Iterator[str]:
    shared = set(a.patches) & set(b.patches)
    if not shared:
        yield "No patch has the same name in both, so only totals are compared."
    elif len(shared) < max(len(a.patches), len(b.patches)):
        alone = {"A": a.patches, "B": b.patches}
        own = {side: [patch for patch in patches if patch not in shared] for side, patches in alone.items()}
        parts = " and ".join(f"only {side} has {listed(patches, 3)}" for side, patches in own.items() if patches)
        yield f"The patches differ: {parts}. Totals are over each scenario's own."
    elif a.patches != b.patches:
        yield "The patches are matched by name, but their other order breaks the pairing."


def _exactly(time: float, unit: str) -> str:
    """Two ends may differ by less than `wording.moment` shows."""
    return f"{unit or 't ='} {time:,.12g}"


def _changed(a: Mapping[str, Any], b: Mapping[str, Any], parent: str) -> Iterator[str]:
    for key in {**a, **b}:
        before, after = a.get(key, {}), b.get(key, {})
        if before != after:
            is_section = not parent and isinstance(before, dict) and isinstance(after, dict)
            yield from _changed(before, after, key) if is_section else [key_path(parent, key)]
