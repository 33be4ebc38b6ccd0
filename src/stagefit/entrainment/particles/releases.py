"""The points at which an origin's particles start."""

import numpy as np
import shapely

from stagefit.core.arrays import Floats
from stagefit.entrainment.particles.hydrodynamics.mesh import Mesh, signed_areas
from stagefit.entrainment.particles.tracking.types import Places


def release_area(places: Places, origin: int) -> shapely.Geometry:
    """The region, less the facilities and any sliver that an earlier region has."""
    region, *taken = shapely.from_wkb(
        [places.regions[origin], *places.regions[:origin], *places.facilities]
    )
    return shapely.difference(region, shapely.union_all(taken)) if taken else region


def release_points(
    mesh: Mesh, area: shapely.Geometry, density: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """`density` is each cell's particles per square metre, to any scale."""
    corners, cells = mesh.clipped(area)
    weights = np.abs(signed_areas(corners)) * density[cells]
    chosen = rng.choice(len(corners), count, p=weights / weights.sum())
    return np.einsum("pc,pcx->px", rng.dirichlet([1, 1, 1], count), corners[chosen])
