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
    """The places where people meet: sites of a lattice, or else whole patches. Numbered patch · sites + site."""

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
        """[place]."""
        return np.arange(self.place_count) // self.sites

    @property
    def share_of_patch(self) -> Floats:
        """[place]: its share of its patch's volume."""
        return self.volume / np.bincount(self.patch, self.volume)[self.patch]

    def places_of(self, patches: Ints) -> Ints:
        """All places of the given patches, in order."""
        return (patches[:, None] * self.sites + np.arange(self.sites)).ravel()

    def describe(self, place: int, patches: Sequence[str]) -> str:
        site = "" if self.position is None else f" at x = {self.position[place]:g}"
        return f"patch {patches[place // self.sites]!r}{site}"


@dataclass(frozen=True, eq=False)
class Metapopulation:
    """A *subpopulation* is the people of one home patch in one place; counts are by compartment and subpopulation.

    A *presence* is a subpopulation's share of time in one place. Usually each has just one, but under residence
    times it has one in each place that it attends. Both lists begin with each place's own residents, so an index
    below `place_count` means the same as a place, a subpopulation and a presence.
    """

    space: Space
    home_of: Ints  # [subpopulation]: a patch
    place_of: Ints
    presence_subpopulation: Ints
    presence_place: Ints
    time_shares: tuple[Formula, ...] | None = None  # [compartment][presence]; None if all are 1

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

    @property
    def visits(self) -> tuple[Ints, Ints]:
        """The home and the visited patch of each block of commuters' subpopulations."""
        firsts = slice(self.space.place_count, None, self.space.sites)
        return self.home_of[firsts], self.place_of[firsts] // self.space.sites

    def settled(self, counts: Floats, odds: Floats) -> Floats:
        """The stationary distribution of commuters, from counts at home and the odds [row, visit] of being away."""
        space, (home, visited) = self.space, self.visits
        spread = counts.copy()
        for row, away in enumerate(np.nan_to_num(odds, posinf=0)):
            staying = 1 / (1 + np.bincount(home, away, space.patch_count))
            residents = counts[row, : space.place_count]
            visitors = np.repeat((np.bincount(space.patch, residents) * staying)[home] * away, space.sites)
            spread[row, : space.place_count] = residents * staying[space.patch]
            spread[row, space.place_count :] = visitors * space.share_of_patch[space.places_of(visited)]
        return spread

    def per_capita(self, in_presence: Formula, compartment: int) -> Formula:
        """[subpopulation]: a per-capita rate in each presence, weighted by this compartment's time shares."""
        if self.time_shares is None:
            return in_presence
        weighted = apply("multiply", self.time_shares[compartment], in_presence)
        order = np.argsort(self.presence_subpopulation, kind="stable")
        return sum_rows(take(weighted, order), row_starts(self.presence_subpopulation, self.subpopulation_count))
