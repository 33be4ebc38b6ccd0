"""A mesh of triangles, in metres. Side k of a triangle is opposite its corner k."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from stagefit.core.arrays import Floats, Ints

SHORE, OPEN = -1, -2
"""What lies beyond a side that has no neighbour."""


def signed_areas(corners: Floats) -> Floats:
    """Of triangles (triangle, corner, xy). Anticlockwise is positive."""
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2


def triangulated(nodes: Floats, faces: Ints) -> tuple[Ints, Ints]:
    """The triangles of faces (face, 4), whose last corner may be -1, and the face of each."""
    is_quad = faces[:, 3] >= 0
    quads = faces[is_quad]
    halves = [signed_areas(nodes[quads[:, corners]]) for corners in ([0, 1, 2], [0, 2, 3])]
    # A quadrilateral with a dent has only one diagonal inside it.
    quads = np.where((halves[0] * halves[1] <= 0)[:, None], np.roll(quads, 1, axis=1), quads)
    triangles = np.concatenate([faces[~is_quad, :3], quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])
    face = np.concatenate([np.flatnonzero(~is_quad), *[np.flatnonzero(is_quad)] * 2])
    return triangles, face


@dataclass(frozen=True, eq=False)
class Mesh:
    nodes: Floats
    """(node, xy)."""
    triangles: Ints
    depth: Floats
    """(node): the bed, in metres below the datum."""
    face: Ints
    """(triangle): the face of the model's own mesh from which it was cut."""

    @cached_property
    def corners(self) -> Floats:
        return self.nodes[self.triangles]

    @cached_property
    def areas(self) -> Floats:
        return np.abs(signed_areas(self.corners))

    @cached_property
    def sides(self) -> Ints:
        """(triangle, side, end): its two nodes."""
        return self.triangles[:, [[1, 2], [2, 0], [0, 1]]].astype(np.int64)

    @cached_property
    def neighbours(self) -> Ints:
        """(triangle, side): the triangle beyond it, or SHORE."""
        keys = self._edge_keys(self.sides).ravel()
        order = np.argsort(keys, kind="stable")
        shared = np.flatnonzero(np.diff(keys[order]) == 0)
        first, second = order[shared], order[shared + 1]
        beyond = np.full(len(keys), SHORE)
        beyond[first], beyond[second] = second // 3, first // 3
        return beyond.reshape(-1, 3)

    @property
    def outer_edges(self) -> Ints:
        """(edge, end): the nodes of each side that has no neighbour."""
        return self.sides[self.neighbours == SHORE]

    def neighbours_with(self, open_edges: Ints) -> Ints:
        """`neighbours`, with OPEN beyond those outer edges that are among these."""
        is_open = np.isin(self._edge_keys(self.sides), self._edge_keys(open_edges))
        return np.where(is_open & (self.neighbours == SHORE), OPEN, self.neighbours)

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(self.corners))

    def locate(self, points: Floats) -> Ints:
        """The triangle of each point, or -1."""
        point, cell = self.tree.query(shapely.points(points), "dwithin", distance=1e-6)
        cells = np.full(len(points), -1)
        np.maximum.at(cells, point, cell)
        return cells

    def touching(self, polygon: shapely.Geometry) -> Ints:
        return np.sort(self.tree.query(polygon, "intersects"))

    def clipped(self, polygon: shapely.Geometry) -> tuple[Floats, Ints]:
        """The water inside a polygon, as the corners of triangles, and the cell of each."""
        cells = self.touching(polygon)
        shapely.prepare(polygon)
        is_whole = shapely.contains(polygon, self.tree.geometries[cells])
        whole, cut = cells[is_whole], cells[~is_whole]
        pieces = shapely.intersection(self.tree.geometries[cut], polygon)
        parts, piece = shapely.get_parts(
            shapely.constrained_delaunay_triangles(pieces), return_index=True
        )
        corners = shapely.get_coordinates(parts).reshape(-1, 4, 2)[:, :3]
        return np.concatenate([self.corners[whole], corners]), np.concatenate([whole, cut[piece]])

    def area_within(self, polygon: shapely.Geometry) -> float:
        return float(np.abs(signed_areas(self.clipped(polygon)[0])).sum())

    def _edge_keys(self, edges: Ints) -> Ints:
        return edges.min(axis=-1) * len(self.nodes) + edges.max(axis=-1)
