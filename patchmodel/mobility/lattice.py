"""Space within a patch: a line of sites or a disc of rings, with diffusion and jump kernels."""

from dataclasses import dataclass

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats, Ints, first_true, row_starts
from patchmodel.errors import ScenarioError, located
from patchmodel.expressions.tree import PerTriple, Rank
from patchmodel.files.schema import LatticeSection
from patchmodel.formulas.algebra import apply, can_be_nonzero, constant, take
from patchmodel.mobility.base import ByCompartment, distinct
from patchmodel.process.metapopulation import Coordinates, Space
from patchmodel.process.process import NOWHERE, Move, Trip
from patchmodel.values.lowering import Lowering
from patchmodel.values.names import Names, Quantity


@dataclass(frozen=True, eq=False)
class Lattice:
    length: Floats  # [patch]; for a disc, its radius
    sites: int
    boundary: str
    is_radial: bool
    diffusion: ByCompartment
    jump: ByCompartment

    @classmethod
    def read(cls, section: LatticeSection, names: Names) -> "Lattice":
        with located("lattice.sites"):
            cells = section.sites * len(names.patches) * len(names.compartments)
            limits.enforce(cells, limits.CELLS, "counts by compartment and site", "use fewer sites")
        length = names.per_patch(names.read(section.length, "lattice.length"))
        if (patch := first_true(~((length >= 1e-50) & (length <= 1e50)))) is not None:
            cause = f"patch {names.patches[patch]!r} has the length {length[patch]:g}; give it one from 1e-50 to 1e50"
            raise ScenarioError(cause, "lattice.length")
        if section.geometry == "radial" and section.boundary == "periodic":
            raise ScenarioError('a disc has no two ends to join; use "reflect" or "absorb"', "lattice.boundary")
        diffusion, jump = (
            {} if raw is None else names.by_compartment(raw, key)
            for raw, key in ((section.diffusion, "lattice.diffusion"), (section.jump, "lattice.jump"))
        )
        for rank, by_compartment in ((Rank.PATCH, diffusion), (Rank.PAIR, jump)):
            for quantity in by_compartment.values():
                quantity.require(rank, PerTriple)
        return cls(length, section.sites, section.boundary, section.geometry == "radial", diffusion, jump)

    @property
    def width(self) -> Floats:
        """[place]."""
        return np.repeat(self.length / self.sites, self.sites)

    def space(self, coordinates: Coordinates | None) -> Space:
        centre = (np.tile(np.arange(self.sites), len(self.length)) + 0.5) * self.width
        return Space(len(self.length), self.sites, self._face_area(centre) * self.width, centre, coordinates)

    def _face_area(self, position: Floats) -> Floats:
        return 2 * np.pi * position if self.is_radial else np.ones_like(position)

    def quantities(self) -> list[Quantity]:
        return [*distinct(self.diffusion), *distinct(self.jump)]

    def moves(self, lowering: Lowering) -> list[Move]:
        hops = [self._hops(*each, lowering) for each in distinct(self.diffusion).items()]
        return hops + [self._jumps(*each, lowering) for each in distinct(self.jump).items()]

    def _hops(self, diffusion: Quantity, compartments: tuple[int, ...], lowering: Lowering) -> Move:
        """Finite volumes: the rate through a face is D · its area / (distance of the centres · volume)."""
        space, place_of = lowering.space, lowering.metapopulation.place_of
        size = len(place_of)
        source, step = np.repeat(np.arange(size), 2), np.tile([-1, 1], size)
        place, site = place_of[source], source % self.sites
        area = self._face_area((site + (step + 1) / 2) * self.width[place])
        geometry = area / (self.width[place] * space.volume[place])
        target = source - site + (site + step) % self.sites
        at_wall = (site + step < 0) | (site + step == self.sites)
        if self.boundary == "absorb":  # the density is 0 on the wall, which is half a site away
            geometry[at_wall] *= 2
            target[at_wall] = NOWHERE
        elif self.boundary == "reflect":
            geometry[at_wall] = 0
        used = (geometry > 0) & (target != source)
        with located(diffusion.key):
            coefficient = take(lowering.on_places(diffusion.expression), place[used])
        rate = apply("multiply", coefficient, constant(geometry[used]))
        return Move(diffusion.key, Trip.HOP, compartments, rate, row_starts(source[used], size), target[used])

    def _jumps(self, kernel: Quantity, compartments: tuple[int, ...], lowering: Lowering) -> Move:
        space, place_of = lowering.space, lowering.metapopulation.place_of
        size = len(place_of)
        with located(kernel.key):
            limits.enforce(size * self.sites, limits.PAIRS, "pairs of sites", "use fewer sites")
            source = np.repeat(np.arange(size), self.sites)
            target = space.places_of(np.arange(size) // self.sites)
            origin, destination = place_of[source], place_of[target]
            density = lowering.on_pairs(
                kernel.expression, origin, destination, destination_x=self._nearest_image(space, origin, destination)
            )
        rate = apply("multiply", density, constant(space.volume[destination]))
        used = np.flatnonzero(can_be_nonzero(rate, len(source)) & (source != target))
        starts = row_starts(source[used], size)
        return Move(kernel.key, Trip.JUMP, compartments, take(rate, used), starts, target[used])

    def _nearest_image(self, space: Space, origin: Ints, destination: Ints) -> Floats:
        """`to.x`, by the minimum image convention on a periodic lattice."""
        assert space.position is not None
        start, end = space.position[origin], space.position[destination]
        length = self.length[origin // self.sites]
        return end - length * np.round((end - start) / length) if self.boundary == "periodic" else end
