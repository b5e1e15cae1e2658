"""Patches and the places within them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from patchmodel.arrays import Floats, Ints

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
