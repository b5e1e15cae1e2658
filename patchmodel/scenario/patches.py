"""The [patches] section: names, populations and coordinates."""

import unicodedata
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, located, quoted
from patchmodel.expressions.tree import Distance
from patchmodel.files.schema import PatchesSection
from patchmodel.files.sources import Sources
from patchmodel.process.metapopulation import Coordinates
from patchmodel.tables.cells import tidy
from patchmodel.tables.patch_table import STANDARD_COLUMNS, PatchTable, read_patch_table
from patchmodel.tables.reading import request
from patchmodel.values.names import Names, check_name

_AXES = (("x", "y"), ("lon", "lat"))


@dataclass(frozen=True, eq=False)
class Patches:
    names: tuple[str, ...]
    population: Floats  # as declared, before scaling
    coordinates: Coordinates | None


def list_patches(section: PatchesSection, sources: Sources) -> PatchTable:
    """The patches' names, with any columns of their table."""
    ways = [key for key in ("names", "count", "table") if getattr(section, key) is not None]
    if len(ways) != 1:
        raise ScenarioError("give exactly one of `names`, `count` and `table`", "patches")
    with located(f"patches.{ways[0]}"):
        if section.table is not None:
            table = sources.once(
                (request(section), section.population is None), lambda sources: read_patch_table(sources, section)
            )
        else:
            for option in sorted(section.model_fields_set & {"columns", "encoding", "decimal", "sheet"}):
                raise ScenarioError("this applies only with `table`; remove it", f"patches.{option}")
            limits.enforce(section.count or 0, limits.PATCHES, "patches", "join some")
            given = section.names if section.count is None else range(1, section.count + 1)
            table = PatchTable([_as_name(name) for name in given or ()], {}, {})
        _check_names(table.names)
    return table


def displaced_keys(section: PatchesSection, set_keys: Collection[str], sources: Sources) -> set[str]:
    """The keys of [patches] that yield to the columns of a table given by a setting."""
    scratch = Sources(sources.folder)  # this read must leave no notices and no record
    scratch.vocabulary = sources.vocabulary
    columns = set(list_patches(section, scratch).columns)
    if any(columns.issuperset(axes) for axes in _AXES):
        columns.update(*_AXES)
    own = {key for key in STANDARD_COLUMNS if getattr(section, key) is not None and key not in set_keys}
    if "population" in own - columns:
        sources.notice(
            "patches.table has no column called 'population', so the scenario's own population holds; "
            "to read one, set patches.columns.population to its heading"
        )
    return own & columns


def _as_name(raw: object) -> str:
    if isinstance(raw, bool) or not isinstance(raw, str | int):
        raise ScenarioError(f"expected names in quotes, not {quoted(raw)}")
    return tidy(raw)


def _check_names(names: list[str]) -> None:
    if not names:
        raise ScenarioError("there is no patch; name at least one")
    limits.enforce(len(names), limits.PATCHES, "patches", "join some")
    for name, times in Counter(names).items():
        if times > 1:
            raise ScenarioError(f"{quoted(name)} appears {times} times; give each patch its own name")
        if not name or any(unicodedata.category(character) in ("Cc", "Cs") for character in name):
            raise ScenarioError(f"the name {quoted(name)} is empty or holds a control character; rename it")


def define_patch_values(section: PatchesSection, table: PatchTable, names: Names, sources: Sources) -> None:
    """Make the section's keys and the table's columns available to expressions."""
    names.unavailable |= table.unusable
    for name, values in table.columns.items():
        if name in STANDARD_COLUMNS or _is_free(name, names):
            names.define(name, f"patches.table, column {name!r}", values.tolist())
            names.columns[name.casefold()] = name
        else:
            sources.notice(
                f"{table.label}: the column {name!r} is left out, since that name is taken; "
                f'to use it, rename it with columns = {{ new_name = "{name}" }}'
            )
    for name in STANDARD_COLUMNS:
        if (raw := getattr(section, name)) is not None:
            names.define(name, f"patches.{name}", raw)
    if "population" not in names:
        raise ScenarioError("this key is missing; give one number for all patches, or a list", "patches.population")
    if _axes(section, table):
        names.bind("distance", Distance())


def _is_free(name: str, names: Names) -> bool:
    try:
        check_name(name)
    except ScenarioError:
        return False
    return name not in names


def _axes(section: PatchesSection, table: PatchTable) -> tuple[str, str] | None:
    """The coordinate axes. Keys take precedence over columns, and among columns lon and lat over x and y."""
    keys = {axis for axes in _AXES for axis in axes if getattr(section, axis) is not None}
    for east, north in _AXES:
        if {east, north} & keys:
            for missing in {east, north} - keys - table.columns.keys():
                raise ScenarioError(f"this key is missing; {east} and {north} come as a pair", f"patches.{missing}")
            return east, north
    return next((axes for axes in reversed(_AXES) if table.columns.keys() >= set(axes)), None)


def read_patches(section: PatchesSection, table: PatchTable, names: Names) -> Patches:
    def values(name: str, low: float, high: float, wanted: str) -> Floats:
        quantity = names.named(name)
        numbers = names.per_patch(quantity)
        for patch in np.flatnonzero(~(np.isfinite(numbers) & (numbers >= low) & (numbers <= high)))[:1]:
            raise ScenarioError(f"patch {table.names[patch]!r} has {numbers[patch]:g}; give it {wanted}", quantity.key)
        return numbers

    population = values("population", 0, np.inf, "a finite population of 0 or more")
    coordinates = None
    if (axes := _axes(section, table)) == ("lon", "lat"):
        longitude = values("lon", -360, 360, "a longitude in degrees")
        coordinates = Coordinates(longitude, values("lat", -90, 90, "a latitude from -90 to 90"), on_sphere=True)
    elif axes:
        east, north = (values(axis, -np.inf, np.inf, "a finite coordinate") for axis in axes)
        coordinates = Coordinates(east, north, on_sphere=False)
    return Patches(tuple(table.names), population, coordinates)
