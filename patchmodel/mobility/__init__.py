"""Mobility models: movement between patches. A new kind is one module and one entry in `KINDS`."""

from collections.abc import Mapping
from typing import Any

from patchmodel.errors import ScenarioError, quoted, suggestion
from patchmodel.mobility.base import Mobility
from patchmodel.mobility.commute import Commute
from patchmodel.mobility.migrate import Migrate
from patchmodel.mobility.residence import Residence
from patchmodel.values.names import Names

KINDS: dict[str, type[Mobility]] = {kind.kind: kind for kind in (Commute, Migrate, Residence)}


def read_mobility(section: Mapping[str, Any] | None, names: Names, has_lattice: bool) -> Mobility:
    if not section:
        return Mobility()
    kind = section.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        cause = "this key is missing" if kind is None else f"{quoted(kind)} is not a kind of mobility"
        raise ScenarioError(f"{cause}; {suggestion(str(kind), KINDS)}", "mobility.kind")
    if "landing" in section and not has_lattice:
        raise ScenarioError("only a lattice has sites to land on; add [lattice] or remove this", "mobility.landing")
    return KINDS[kind].read(section, names, has_lattice)
