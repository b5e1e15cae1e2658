"""From a file or a dict to a `Scenario`."""

import math
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError, located, quoted, suggestion
from patchmodel.expressions.misreadings import as_time
from patchmodel.expressions.tree import Position
from patchmodel.files.schema import FORMAT, Document, Section, TimeSection, checked
from patchmodel.files.sources import Sources
from patchmodel.mobility import read_mobility
from patchmodel.mobility.lattice import Lattice
from patchmodel.scenario import documents
from patchmodel.scenario.disease import Disease, read_compartments
from patchmodel.scenario.initial import read_initial
from patchmodel.scenario.patches import define_patch_values, displaced_keys, list_patches, read_patches
from patchmodel.scenario.scenario import Provenance, Scenario, scale_factor
from patchmodel.scenario.stages import read_stages
from patchmodel.scenario.traits import read_traits
from patchmodel.tables.cells import tidy
from patchmodel.values.names import Names

_DEFAULT_OUTPUTS = 100


def load(source: Path | Mapping[str, Any], settings: Mapping[str, Any], label: str | None = None) -> Scenario:
    """Read a scenario and apply the settings. Messages call the file `label`, or else by its path."""
    if isinstance(source, Mapping):
        return _interpret(documents.plain(source), settings, "scenario", Sources(Path()), None)
    file = label or str(source)
    sources = Sources(source.parent)
    text = sources.read_text(source.name, limits.SCENARIO_BYTES)
    sources.hashes.clear()  # the scenario is recorded by its keys
    with located(file=file):
        return _interpret(documents.plain(documents.parse_toml(text)), settings, source.stem, sources, file)


def changed(scenario: Scenario, settings: Mapping[str, Any], factor: float = 1) -> Scenario:
    """The scenario with further settings and `factor` times the people. Its tables and graphs are not read again."""
    origin = scenario.provenance
    sources = Sources(origin.folder, earlier=origin.readings)

    def rescaled(scale: float) -> float:
        return scenario.scale * (scale / origin.scale) * scale_factor(factor)

    with located(file=origin.file):
        new = _interpret(dict(origin.keys), settings, scenario.name, sources, origin.file, origin, rescaled)
    return new.isolated() if scenario.is_isolated else new


def _interpret(
    raw: dict[str, Any],
    settings: Mapping[str, Any],
    name: str,
    sources: Sources,
    file: str | None,
    origin: Provenance | None = None,
    rescaled: Callable[[float], float] = float,
) -> Scenario:
    documents.check_format(raw)
    earlier_settings, set_columns = (origin.settings, origin.set_columns) if origin else ((), ())
    unchanged = dict(raw)
    added = []  # parameters that the file does not have
    had_table = isinstance(raw.get("patches"), dict) and "table" in raw["patches"]
    for setting, value in settings.items():
        if new := documents.apply_setting(raw, setting, value, sources.find):
            added.append(new)
    document = checked(Document, raw)

    sources.vocabulary = list(documents.vocabulary(raw))
    paths = [documents.setting_path(raw, setting) for setting in (*dict(earlier_settings), *settings)]
    if not had_table and document.patches.table is not None and ["patches", "table"] in paths:
        stale = displaced_keys(document.patches, [path[-1] for path in paths if path[:-1] == ["patches"]], sources)
        raw["patches"] = {key: value for key, value in raw["patches"].items() if key not in stale}
        document = checked(Document, raw)
    table = list_patches(document.patches, sources)
    _require_columns(added, table.columns, document)
    outside = document.disease.not_in_population
    names = Names(table.names, read_compartments(document.disease), sources, outside)
    define_patch_values(document.patches, table, names, sources)
    if document.lattice:
        names.bind("x", Position())
    names.define_parameters(document.parameters)
    for parameter in document.parameters:
        if parameter in table.columns and parameter not in (*set_columns, *added):
            sources.notice(f"parameters.{parameter} takes the place of the table's column of that name")

    if document.disease.infected and set(map(tidy, document.disease.infected)) <= set(map(tidy, outside)):
        sources.notice(
            "every compartment in disease.infected is also in disease.not_in_population, so there are no cases "
            "and no peak; list the population's infected compartments too"
        )

    scale = names.positive_number(document.scale, "scale")
    parameters = list(map(tidy, document.parameters))
    set_names = {tidy(path[1]) for path in paths if path[0] == "parameters" and len(path) > 1}
    replaced = {*(origin.replaced_words if origin else ()), *documents.replaced_words(unchanged, raw)}
    return Scenario(
        name=name,
        title=document.title or name,
        times=_output_times(document.time, names, document.lattice.sites if document.lattice else 1),
        unit=document.time.unit,
        burn_in=_burn_in(document.time, names),
        scale=rescaled(scale),
        geography=read_patches(document.patches, table, names),
        disease=(disease := Disease.read(document.disease, document.flows, names)),
        mobility=read_mobility(document.mobility, names, document.lattice is not None),
        lattice=Lattice.read(document.lattice, names) if document.lattice else None,
        initial=tuple(read_initial(document.initial, names).items()),
        stages=read_stages(document.stages, disease, names),
        traits=read_traits(document.traits, names),
        parameters={name: names.resolved(name) for name in parameters},
        provenance=Provenance(
            file=file,
            folder=sources.folder.absolute(),
            keys={"format": FORMAT, **raw},
            settings=(
                *earlier_settings,
                *((key, documents.plain(value, key.split(".")[-1])) for key, value in settings.items()),
            ),
            set_columns=(*set_columns, *added),
            scale=scale,
            readings=sources.readings,
            hashes=tuple(sources.hashes.items()),
            notices=tuple(sources.notices),
            replaced_words=frozenset(replaced),
            # Last, when all sections are read. To set beta in place of "R0 * gamma" is no slip, unless R0 is set too.
            set_in_vain=tuple(names.unused(name for name in parameters if name in set_names)),
            unused=tuple(names.unused((name for name in parameters if name not in set_names), replaced)),
        ),
    )


def _require_columns(added: list[str], columns: Collection[str], document: Document) -> None:
    """A setting that is not a key of the file must replace a column of the patch table."""
    for name in added:
        if name not in columns:
            known = [each for each in (*document.parameters, *columns) if each not in added]
            fix = f"did you mean {quoted(key)}?" if (key := _full_key(name, document)) else suggestion(name, known)
            raise ScenarioError(f"cannot set {quoted(name)}, which is not a parameter; {fix}")


def _full_key(name: str, document: Document) -> str | None:
    """The full key of a compartment's initial count, or of a key given without its section."""
    sections = {"initial": document.disease.states, "mobility": list(document.mobility or ())}
    sections |= {title: list(type(part).model_fields) for title, part in document if isinstance(part, Section)}
    return next((f"{title}.{name}" for title, keys in sections.items() if name in keys), None)


def _burn_in(section: TimeSection, names: Names) -> float:
    burn_in = names.number(section.burn_in, "time.burn_in")
    if burn_in < 0:
        raise ScenarioError(f"expected a time of 0 or more, not {burn_in:g}", "time.burn_in")
    return burn_in


def _output_times(section: TimeSection, names: Names, sites: int) -> Floats:
    """0, every, 2 · every, …, and the end even if it falls between."""
    with located("time.end"):
        as_time(names.read(section.end, "time.end").expression)
    end = names.positive_number(section.end, "time.end")
    every = end / _DEFAULT_OUTPUTS if section.every is None else names.positive_number(section.every, "time.every")
    with located("time.every"):
        rows = (end / every + 1) * len(names.patches) * sites * (len(names.compartments) + 1)
        fix = "make time.every larger" if sites == 1 else "make time.every larger, or use fewer sites"
        limits.enforce(rows, limits.OUTPUT_ROWS, "rows of output", fix)
    intervals = math.ceil(end / every * (1 - 1e-12))
    # Twelve digits make 3 · 0.1 come out as 0.3, and as the same time whatever `every` is.
    return np.array([*(float(f"{step * every:.12g}") for step in range(intervals)), end])
