"""The interface of a mobility model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from patchmodel.arrays import Floats, Ints
from patchmodel.errors import located
from patchmodel.process.metapopulation import Metapopulation
from patchmodel.process.process import Move, Traits
from patchmodel.process.timeline import Timeline
from patchmodel.values.lowering import Lowering
from patchmodel.values.names import Names, Quantity

ByCompartment = Mapping[int, Quantity]


@dataclass(frozen=True, eq=False)
class Mobility:
    """The base model, in which nobody travels. Each kind overrides what differs."""

    kind: ClassVar[str] = "none"

    @classmethod
    def read(cls, section: Mapping[str, Any], names: Names, has_lattice: bool) -> "Mobility":
        return cls()

    def quantities(self) -> list[Quantity]:
        """The rates that the user gave."""
        return []

    def notices(self, traits: Traits) -> list[str]:
        return []

    def metapopulation(self, at_home: Lowering) -> Metapopulation:
        """The subpopulations of this model. `at_home` lowers expressions as if nobody travelled."""
        return at_home.metapopulation

    def moves(self, lowering: Lowering) -> list[Move]:
        return []

    def check(self, metapopulation: Metapopulation, timeline: Timeline, patches: tuple[str, ...]) -> None:
        """Check this model's own constraints at all times. Negative rates are caught elsewhere."""

    def start(self, counts: Floats, lowering: Lowering) -> Floats:
        """The counts by subpopulation at t = 0, given the counts with everyone at home."""
        return counts

    def odds_away(self, counts: Floats, lowering: Lowering) -> Floats | None:
        """[compartment, visit]: leave / return at t = 0, if people are ever away from home."""
        return None


def distinct(by_compartment: ByCompartment) -> dict[Quantity, tuple[int, ...]]:
    """Each distinct quantity, with the compartments that share it."""
    return {
        quantity: tuple(row for row, each in by_compartment.items() if each is quantity)
        for quantity in by_compartment.values()
    }


def travelled_pairs(quantity: Quantity, lowering: Lowering) -> tuple[Ints, Ints]:
    with located(quantity.key):
        return lowering.patch_pairs(quantity.expression)
