"""Coordinate systems: the mesh's, and polygons brought into it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyproj
import shapely

from stagefit.core.arrays import Floats
from stagefit.io.files import Unreadable
from stagefit.io.problems import quoted

DEGREES = "EPSG:4326"
_STATE_THE_MESHS = "State the mesh's coordinate system as `hydrodynamics.crs`, like EPSG:26910."
_STATE_DEGREES = f"For longitude and latitude, state `hydrodynamics.crs: {DEGREES}`."


def parsed(crs: str) -> pyproj.CRS:
    try:
        found = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        found = None
    if found is None or not (found.is_geographic or found.is_projected):
        raise Unreadable(f"{quoted(crs)} is no known coordinate system. Write one like EPSG:26910.")
    return found


def look_like_degrees(points: Floats) -> bool:
    return bool((np.abs(points) <= (360, 90)).all())


def extent(points: Floats) -> str:
    (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
    return f"x {west:.7g} to {east:.7g} and y {south:.7g} to {north:.7g}"


@dataclass(frozen=True)
class MeshCoordinates:
    crs: str | None
    """That of the files, if it is known."""
    to_metres: tuple[str, str] | None = None
    """For a mesh in degrees: `crs`, and a projection that is centred on the mesh."""

    @classmethod
    def of(cls, nodes: Floats, stated: str | None, is_in_degrees: bool) -> "MeshCoordinates":
        crs = stated or (DEGREES if is_in_degrees else None)
        if crs is None:
            if look_like_degrees(nodes):
                raise Unreadable(f"the mesh spans {extent(nodes)}: degrees? {_STATE_DEGREES}")
            return cls(None)
        system = parsed(crs)
        if system.is_geographic != (is_in_degrees or look_like_degrees(nodes)):
            raise Unreadable(f"the mesh spans {extent(nodes)}, which is not in {system.name}.")
        if system.is_projected:
            if system.axis_info[0].unit_conversion_factor != 1:
                raise Unreadable(f"{system.name} is not in metres, as SCHISM's mesh has to be.")
            return cls(crs)
        longitude, latitude = (nodes.min(axis=0) + nodes.max(axis=0)) / 2
        centred = f"+proj=tmerc +lon_0={longitude:.1f} +lat_0={latitude:.1f} +datum=WGS84"
        return cls(crs, (crs, centred))

    def transform(
        self, points: Floats, crs: str | None, is_geojson: bool, warn: Callable[[str], None]
    ) -> Callable[[shapely.Geometry], shapely.Geometry]:
        """What brings the polygons of a file, with these points and this system, onto the mesh."""
        is_in_degrees = look_like_degrees(points)
        if crs is None and is_in_degrees and not self.to_metres:
            if not is_geojson:
                raise Unreadable(
                    "it seems to be in degrees, and has no .prj file. State its `crs`."
                )
            crs = DEGREES
        crs = crs or self.crs
        if crs is None:
            return lambda polygon: polygon
        system = parsed(crs)
        if system.is_geographic and not is_in_degrees:
            raise Unreadable(
                f"it spans {extent(points)}, which is not in the longitudes and latitudes of "
                f"{system.name}. State its `crs`, with longitude first."
            )
        if self.crs is None:
            if system.is_geographic:
                raise Unreadable(f"it is in degrees, and the mesh is not. {_STATE_THE_MESHS}")
            warn(f"it is in {system.name}, and the mesh is taken to be so too. {_STATE_THE_MESHS}")
            return lambda polygon: polygon
        target = self.to_metres[1] if self.to_metres else self.crs
        project = pyproj.Transformer.from_crs(system, target, always_xy=True).transform
        if not np.isfinite(project(*points.T)).all():
            raise Unreadable(f"it spans {extent(points)}, far from the mesh. Is it in {crs}?")
        # To the millimetre, so that another system's last bits do not change a job's digest.
        return lambda polygon: shapely.transform(
            polygon, lambda xy: np.column_stack(project(*xy.T)).round(3)
        )
