"""Migration: people move permanently, and the new patch becomes their home."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from patchmodel.files.schema import Section, checked
from patchmodel.mobility.base import ByCompartment, Mobility, distinct, travelled_pairs
from patchmodel.mobility.routes import Links, read_landing, read_rates, travel
from patchmodel.process.process import Move, Trip
from patchmodel.values.lowering import Lowering
from patchmodel.values.names import Names, Quantity


class _Keys(Section):
    kind: str
    rate: Any
    landing: Any = None


@dataclass(frozen=True, eq=False)
class Migrate(Mobility):
    kind = "migrate"

    rate: ByCompartment
    landing: Quantity | None

    @classmethod
    def read(cls, section: Mapping[str, Any], names: Names, has_lattice: bool) -> "Migrate":
        keys = checked(_Keys, section, "mobility")
        return cls(read_rates(keys.rate, "mobility.rate", names), read_landing(keys.landing, names))

    def quantities(self) -> list[Quantity]:
        return list(distinct(self.rate))

    def moves(self, lowering: Lowering) -> list[Move]:
        moves = []
        for quantity, compartments in distinct(self.rate).items():
            origin, destination = travelled_pairs(quantity, lowering)
            links = Links(origin, destination, origin, destination)
            moves.append(travel(quantity, compartments, Trip.LEAVE, links, lowering, self.landing))
        return moves
