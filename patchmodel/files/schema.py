"""The sections and keys of a scenario file. Values stay raw here: `patchmodel.values.forms` reads them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from patchmodel.errors import ScenarioError, quoted, suggestion

FORMAT = 1

PositiveInt = Annotated[int, Field(gt=0)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class TimeSection(Section):
    end: Any
    every: Any = None
    unit: str = ""
    burn_in: Any = 0


class TableOptions(Section):
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Any = None


class PatchesSection(TableOptions):
    names: list[Any] | None = None
    count: PositiveInt | None = None
    table: Any = None
    columns: dict[str, Any] = {}
    population: Any = None
    x: Any = None
    y: Any = None
    lon: Any = None
    lat: Any = None


class DiseaseSection(Section):
    states: Annotated[list[str], Field(min_length=1)]
    infected: list[str]
    major: Any = None
    reported: Any = 1
    not_in_population: list[str] = []
    seed_stages: Literal["first", "even"] = "first"


class LatticeSection(Section):
    length: Any
    sites: PositiveInt
    diffusion: Any = None
    boundary: Literal["reflect", "absorb", "periodic"] = "reflect"
    geometry: Literal["line", "radial"] = "line"
    jump: Any = None


class TraitsSection(Section):
    infectiousness: Any = None
    travel: Any = None


class Document(Section):
    format: int = FORMAT
    title: str = ""
    scale: Any = 1
    time: TimeSection
    patches: PatchesSection
    parameters: dict[str, Any] = {}
    disease: DiseaseSection
    flows: dict[str, Any] = {}
    mobility: dict[str, Any] | None = None  # its keys depend on its kind
    lattice: LatticeSection | None = None
    initial: dict[str, Any] = {}
    stages: dict[str, Any] = {}
    traits: TraitsSection = TraitsSection()


class TableValue(TableOptions):
    table: Any  # a file, or the table itself
    origin: Any = Field(None, alias="from")
    to: Any = None
    value: Any = None
    unknown: Literal["error", "drop"] = "error"


class GraphValue(Section):
    graph: Any
    p: Annotated[float, Field(ge=0, le=1)] | None = None
    seed: Annotated[int, Field(ge=0)] | None = None
    columns: PositiveInt | None = None
    directed: bool | None = None


class GammaValue(Section):
    shape: Any


class StepsValue(Section):
    times: Annotated[list[Any], Field(min_length=1)]
    values: list[Any]


SectionT = TypeVar("SectionT", bound=Section)

_EXPECTED = {
    "model_type": "a section with keys",
    "dict_type": "a section with keys",
    "list_type": "a list in square brackets",
    "string_type": "text in quotes",
    "int_type": "a whole number",
    "float_type": "a number",
    "bool_type": "true or false",
}


def checked(section: type[SectionT], raw: Mapping[str, Any], key: str = "") -> SectionT:
    """Validate `raw`, found at `key`, and raise its first mistake as a `ScenarioError`."""
    try:
        return section.model_validate(raw)
    except ValidationError as failure:
        # A misspelt key is both unknown and missing; reporting it as unknown gives a suggestion.
        mistake = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    path = [part for part in mistake["loc"] if isinstance(part, str)]
    if mistake["type"] == "extra_forbidden":
        cause = f"this key is unknown; {suggestion(path[-1], _keys(section, path[:-1]))}"
    elif mistake["type"] == "missing":
        is_section = section is Document and len(path) == 1
        cause = f"this section is missing; add [{path[0]}]" if is_section else "this key is missing; add it"
    elif mistake["type"] == "too_short":
        cause = "the list is empty; give at least one entry"
    else:
        expected = _EXPECTED.get(mistake["type"], mistake["msg"].removeprefix("Input should be "))
        cause = f"expected {expected}, not {quoted(mistake['input'])}"
    raise ScenarioError(cause, key_path(key, *path))


def key_path(parent: str, *keys: str) -> str:
    """Keys joined as TOML would write them."""
    bare = [key if key.replace("-", "_").isidentifier() or key.isdigit() else _toml_text(key) for key in keys]
    return ".".join([parent, *bare] if parent else bare)


def _toml_text(key: str) -> str:
    return f'"{quoted(key)[1:-1]}"'


def _keys(section: type[Section], path: list[str]) -> list[str]:
    for name in path:
        annotation: Any = section.model_fields[name].annotation
        section = (get_args(annotation) or [annotation])[0]
    return [field.alias or name for name, field in section.model_fields.items()]
