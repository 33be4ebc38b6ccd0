"""Checks of a season's first hours of water, which cost little and may save hours of tracking."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from stagefit.core.arrays import Floats
from stagefit.entrainment.particles.hydrodynamics.mesh import SHORE, signed_areas
from stagefit.entrainment.particles.hydrodynamics.snapshots import Snapshot, Snapshots
from stagefit.entrainment.particles.releases import release_area
from stagefit.entrainment.particles.types import Season

_HOURS = (3, 6, 9, 12)
_FLOW_THROUGH, _SHARE_OF_SPEED = 0.05, 0.7
"""An edge seems open if so many metres a second cross it, and that is so much of its speed."""


@dataclass(frozen=True)
class FirstTide:
    season: Season

    @cached_property
    def snapshots(self) -> list[Snapshot]:
        """The first is the release's. Reading them raises an error for a wet node with no value."""
        water, mesh = self.season.water, self.season.mesh
        with Snapshots(water, mesh) as reader:
            first = reader.at(water.times[np.abs(water.times - water.start).argmin()])
        with Snapshots(water.with_only(()), mesh) as reader:
            return [first, *(reader.at(water.start + 3600 * hours) for hours in _HOURS)]

    def has_water_in(self, origin: int) -> bool:
        corners, cells = self.season.mesh.clipped(release_area(self.season.places, origin))
        return bool(signed_areas(corners)[~self.snapshots[0].dry[cells]].any())

    @property
    def has_tide(self) -> bool:
        wet = ~np.any([each.dry for each in self.snapshots], axis=0)
        levels = [each.elevation[self.season.mesh.triangles[wet, 0]] for each in self.snapshots]
        return bool(np.ptp(levels, axis=0).max(initial=0) > 1e-3)

    def edges_that_seem_open(self) -> Floats:
        """The middles of the closed edges that water flows through, the largest flow first."""
        mesh = self.season.mesh
        edges = mesh.sides[mesh.neighbours_with(self.season.places.open_edges) == SHORE]
        along = mesh.nodes[edges[:, 1]] - mesh.nodes[edges[:, 0]]
        current = np.array([each.velocity[edges].mean(axis=1) for each in self.snapshots])
        flow = np.abs(current[..., 0] * along[:, 1] - current[..., 1] * along[:, 0]).mean(axis=0)
        across, speed = flow / np.hypot(*along.T), np.linalg.norm(current, axis=2).mean(axis=0)
        seems_open = (across > _FLOW_THROUGH) & (across > _SHARE_OF_SPEED * speed)
        middles = mesh.nodes[edges].mean(axis=1)
        for facility in shapely.from_wkb(list(self.season.places.facilities)):
            seems_open &= ~shapely.intersects_xy(facility, *middles.T)
        return middles[seems_open][np.argsort(-flow[seems_open])]
