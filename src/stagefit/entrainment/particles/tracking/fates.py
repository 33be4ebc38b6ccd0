"""Where each particle is: in a region, entrained, outside or gone."""

import numpy as np
import shapely

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.entrainment.particles.hydrodynamics.mesh import Mesh
from stagefit.entrainment.particles.tracking.types import ELSEWHERE, Places

_SWIMMING = -1
_ROUNDING = 0.01
"""Metres. A region that is drawn exactly on a bank still holds the particles at that bank."""


class Fates:
    def __init__(self, places: Places, mesh: Mesh, count: int, outside_is_final: bool) -> None:
        self.regions = shapely.buffer(
            shapely.from_wkb(list(places.regions)), _ROUNDING, quad_segs=1
        )
        self.facilities = shapely.from_wkb(list(places.facilities))
        shapely.prepare(self.regions)
        shapely.prepare(self.facilities)
        self.size = len(self.regions) + len(self.facilities) + len(ELSEWHERE)
        self.outside, self.left, self.lost = range(self.size - len(ELSEWHERE), self.size)
        self.final = np.full(count, _SWIMMING)
        self._is_beyond = np.full(len(mesh.triangles), outside_is_final)
        for polygon in (*self.regions, *self.facilities) if outside_is_final else ():
            self._is_beyond[mesh.touching(polygon)] = False

    @property
    def in_water(self) -> Bools:
        return self.final == _SWIMMING

    def end(self, which: Ints | Bools, fate: int) -> None:
        """A particle keeps its first fate."""
        self.final[which] = np.where(self.final[which] == _SWIMMING, fate, self.final[which])

    def follow(self, before: Floats, after: Floats, cells: Ints) -> None:
        """The whole of a step is tested, so that no particle jumps over a narrow intake."""
        low, high = np.minimum(before, after).T, np.maximum(before, after).T
        for number, facility in enumerate(self.facilities):
            west, south, east, north = facility.bounds
            is_near = (high[0] >= west) & (low[0] <= east) & (high[1] >= south) & (low[1] <= north)
            if (near := np.flatnonzero(is_near & self.in_water)).size:
                paths = shapely.linestrings(np.stack([before[near], after[near]], axis=1))
                self.end(near[shapely.intersects(facility, paths)], len(self.regions) + number)
        self.end(np.flatnonzero(self._is_beyond[cells]), self.left)

    def census(self, positions: Floats) -> Ints:
        """(half, fate). The halves are the even and the odd particles."""
        fate = self.final.copy()
        for number, region in enumerate(self.regions):
            unplaced = np.flatnonzero(fate == _SWIMMING)
            fate[unplaced[shapely.intersects_xy(region, *positions[unplaced].T)]] = number
        fate[fate == _SWIMMING] = self.outside
        return np.array([np.bincount(fate[half::2], minlength=self.size) for half in (0, 1)])
