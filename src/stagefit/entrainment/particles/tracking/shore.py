"""For each cell, the edges of the shore that may be the nearest to a fish in it."""

import numpy as np
import shapely

from stagefit.core.arrays import Floats, Ints
from stagefit.entrainment.particles.hydrodynamics.mesh import SHORE, Mesh


def nearby_edges(mesh: Mesh, neighbours: Ints, sight: float) -> tuple[Ints, Floats]:
    """Each cell's first row, and the rows (x, y, dx, dy). None is further than `sight` metres.

    The distance can't be interpolated from the nodes: in a narrow channel all are on the shore.
    """
    ends = mesh.nodes[mesh.sides[neighbours == SHORE]]
    cell = edge = np.zeros(0, dtype=np.int64)
    if len(ends):
        shore, centres = shapely.STRtree(shapely.linestrings(ends)), mesh.corners.mean(axis=1)
        radius = np.linalg.norm(mesh.corners - centres[:, None], axis=2).max(axis=1)
        points = shapely.points(centres)
        nearest = shore.query_nearest(points, return_distance=True, all_matches=False)[1]
        cell, edge = shore.query(points, "dwithin", np.minimum(nearest + radius, sight) + radius)
    rows = np.column_stack([ends[:, 0], ends[:, 1] - ends[:, 0]])[edge]
    return np.searchsorted(cell, np.arange(len(mesh.triangles) + 1)), rows
