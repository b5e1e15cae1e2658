"""Patches, places within them, and subpopulations by home patch and current location."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from patchmodel.arrays import Floats, Ints, row_starts
from patchmodel.formulas.algebra import apply, sum_rows, take
from patchmodel.formulas.nodes import Formula

_EARTH_RADIUS_KM = 6371.0088


@dataclass(frozen=True, eq=False)
class Coordinates:
    east: Floats  # x, or longitude in degrees
    north: Floats
    on_sphere: bool

    def distance(self, origin: Ints, destination: Ints) -> Floats:
        """Infinite from a patch to itself, so that `1 / distance` vanishes there."""
        east, north = self.east[origin] - self.east[destination], self.north[origin] - self.north[destination]
        if self.on_sphere:
            parallels = np.cos(np.radians(self.north[origin])) * np.cos(np.radians(self.north[destination]))
            haversine = np.sin(np.radians(north) / 2) ** 2 + parallels * np.sin(np.radians(east) / 2) ** 2
            apart = 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
        else:
            apart = np.hypot(east, north)
        return np.where(origin == destination, np.inf, apart)


@dataclass(frozen=True, eq=False)
class Space:
    """A *place* is where people meet: a site of a lattice, or else a whole patch.

    Places are numbered patch · sites + site.
    """

    patch_count: int
    sites: int
    volume: Floats  # [place]: a site's length or area; 1 without a lattice
    position: Floats | None  # [place]: a site's centre
    coordinates: Coordinates | None = None

    @classmethod
    def without_lattice(cls, patch_count: int, coordinates: Coordinates | None = None) -> "Space":
        return cls(patch_count, 1, np.ones(patch_count), None, coordinates)

    @property
    def place_count(self) -> int:
        return self.patch_count * self.sites

    @property
    def patch(self) -> Ints:
        """The patch of each place."""
        return np.arange(self.place_count) // self.sites

    @property
    def share_of_patch(self) -> Floats:
        """How people who are spread evenly fall on the places of a patch."""
        return self.volume / np.bincount(self.patch, self.volume)[self.patch]

    def places_of(self, patches: Ints) -> Ints:
        """All places of the given patches in turn."""
        return (patches[:, None] * self.sites + np.arange(self.sites)).ravel()

    def describe(self, place: int, patches: Sequence[str]) -> str:
        site = "" if self.position is None else f" at x = {self.position[place]:g}"
        return f"patch {patches[place // self.sites]!r}{site}"


@dataclass(frozen=True, eq=False)
class Metapopulation:
    """A *group* is the people who share a home and a place; counts are kept by state and group.

    A *party* is a group as met in one place. Usually that is the group itself, but people who divide their
    time form one party in each place that they attend. Both lists begin with each place's own residents, so
    number p below `place_count` means the same as a place, a group and a party.
    """

    space: Space
    home_of: Ints  # a patch
    place_of: Ints
    presence_subpopulation: Ints
    presence_place: Ints
    time_shares: tuple[Formula, ...] | None = None  # [state][party]: the share of time spent there; else 1

    @classmethod
    def at_home(cls, space: Space) -> "Metapopulation":
        return cls.of_subpopulations(space, space.patch, np.arange(space.place_count))

    @classmethod
    def of_subpopulations(cls, space: Space, home: Ints, place: Ints) -> "Metapopulation":
        return cls(space, home, place, np.arange(len(home)), place)

    @property
    def subpopulation_count(self) -> int:
        return len(self.home_of)

    @property
    def presence_count(self) -> int:
        return len(self.presence_subpopulation)

    def per_member(self, in_presence: Formula, compartment: int) -> Formula:
        """[group]: a rate per person in each party, summed over the places that a member of this state attends."""
        if self.time_shares is None:
            return in_presence
        weighted = apply("multiply", self.time_shares[compartment], in_presence)
        by_subpopulation = np.argsort(self.presence_subpopulation, kind="stable")
        return sum_rows(
            take(weighted, by_subpopulation), row_starts(self.presence_subpopulation, self.subpopulation_count)
        )
