"""Who can be where."""

from dataclasses import dataclass

import numpy as np

from patchmodel.arrays import Ints
from patchmodel.formulas.nodes import Formula
from patchmodel.space import Space


@dataclass(frozen=True, eq=False)
class Layout:
    """A *group* is the people who share a home and a place; counts are kept by state and group.

    A *party* is a group as met in one place. Usually that is the group itself, but people who divide their
    time form one party in each place that they attend. Both lists begin with each place's own residents, so
    number p below `place_count` means the same as a place, a group and a party.
    """

    space: Space
    group_home: Ints  # a patch
    group_place: Ints
    party_group: Ints
    party_place: Ints
    attendance: tuple[Formula, ...] | None = None  # [state][party]: the share of time spent there; else 1

    @classmethod
    def at_home(cls, space: Space) -> "Layout":
        return cls.of_groups(space, space.patch, np.arange(space.place_count))

    @classmethod
    def of_groups(cls, space: Space, home: Ints, place: Ints) -> "Layout":
        return cls(space, home, place, np.arange(len(home)), place)

    @property
    def group_count(self) -> int:
        return len(self.group_home)

    @property
    def party_count(self) -> int:
        return len(self.party_group)
