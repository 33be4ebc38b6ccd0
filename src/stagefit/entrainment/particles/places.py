"""A study's regions, facilities and open boundaries, checked against a mesh."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from stagefit.core.arrays import Ints
from stagefit.core.errors import suggestion
from stagefit.entrainment.particles.coordinates import MeshCoordinates, extent
from stagefit.entrainment.particles.hydrodynamics import grid_file
from stagefit.entrainment.particles.hydrodynamics.mesh import OPEN, Mesh
from stagefit.entrainment.particles.polygon_files import read_polygons
from stagefit.entrainment.particles.spec import GeometryFileSpec, PolygonsSpec
from stagefit.io.cells import folded
from stagefit.io.files import Unreadable, composed, locate
from stagefit.io.names import name_fault
from stagefit.io.problems import Problems, listing, quoted
from stagefit.io.spec import as_tuple

_SLIVER = 0.005
"""Two polygons may share so much of the smaller one's water. The first then has it."""
Polygons = dict[str, shapely.Geometry]


class Place(NamedTuple):
    wkb: bytes
    """Its polygon, as well-known binary."""
    area: float
    """The square metres of the mesh in it."""


@dataclass(frozen=True)
class PlaceReader:
    """After an error, a method gives nothing."""

    folder: Path
    mesh: Mesh
    coordinates: MeshCoordinates
    problems: Problems

    def named(self, spec: PolygonsSpec) -> dict[str, Place]:
        with self._reading(spec):
            polygons, properties = self._on_mesh(spec)
            by_name: dict[str, list[shapely.Geometry]] = {}
            for name, polygon in zip(_names(properties, spec.name), polygons, strict=True):
                by_name.setdefault(name, []).append(polygon)
            chosen = {name: shapely.union_all(parts) for name, parts in _chosen(by_name, spec)}
            areas = {name: self.mesh.area_within(polygon) for name, polygon in chosen.items()}
            self._check_water(chosen, areas)
            return {name: Place(polygon.wkb, areas[name]) for name, polygon in chosen.items()}
        return {}

    def open_edges(self, spec: GeometryFileSpec | None) -> Ints:
        none = np.zeros((0, 2), dtype=np.int64)
        if spec is None:
            return none
        with self._reading(spec):
            if Path(spec.file).suffix.lower() in grid_file.SUFFIXES:
                return self._from_grid(grid_file.read_grid(locate(self.folder, spec.file)))
            polygons, edges = self._on_mesh(spec)[0], self.mesh.outer_edges
            middles = shapely.points(self.mesh.nodes[edges].mean(axis=1))
            inside = np.array([shapely.dwithin(polygon, middles, 0.01) for polygon in polygons])
            if not inside.any(axis=1).all():
                number = inside.any(axis=1).argmin()
                where = self._extents([polygons[number]])
                raise Unreadable(f"feature {number + 1} holds none of the mesh's rim. {where}")
            return edges[inside.any(axis=0)]
        return none

    @contextmanager
    def _reading(self, spec: GeometryFileSpec) -> Iterator[None]:
        try:
            yield
        except Unreadable as error:
            self.problems.error(self._name(spec), str(error))

    def _name(self, spec: GeometryFileSpec) -> str:
        return os.path.normpath(self.folder / spec.file)

    def _on_mesh(self, spec: GeometryFileSpec) -> tuple[list[shapely.Geometry], list[dict]]:
        found = read_polygons(locate(self.folder, spec.file))
        warn = partial(self.problems.warn, self._name(spec))
        points, crs = shapely.get_coordinates(found.polygons), spec.crs or found.crs
        transform = self.coordinates.transform(points, crs, found.is_geojson, warn)
        polygons = [transform(polygon) for polygon in found.polygons]
        for number, polygon in enumerate(polygons):
            if not polygon.is_valid:
                fault = shapely.is_valid_reason(polygon)
                warn(f"feature {number + 1} is not a valid polygon ({fault}), and was mended.")
                polygons[number] = shapely.make_valid(
                    polygon, method="structure", keep_collapsed=False
                )
        return polygons, found.properties

    def _check_water(self, polygons: Polygons, areas: dict[str, float]) -> None:
        if dry := [name for name, area in areas.items() if not area > 0]:
            advice = "Is its `crs` right?" if len(dry) == len(areas) else "Add it to `leave_out`?"
            where = self._extents([polygons[name] for name in dry])
            raise Unreadable(f"{listing(map(quoted, dry))}: off the mesh. {where} {advice}")
        for first, second in combinations(polygons, 2):
            common = shapely.intersection(polygons[first], polygons[second])
            share = common.area and self.mesh.area_within(common) / min(areas[first], areas[second])
            if share > _SLIVER:
                raise Unreadable(
                    f"{quoted(first)} and {quoted(second)} overlap, on {share:.0%} of the smaller "
                    "one's water. A particle can be in only one."
                )

    def _extents(self, polygons: list[shapely.Geometry]) -> str:
        points = shapely.get_coordinates(polygons)
        if not len(points):
            return "It has no area."
        return f"It spans {extent(points)}, and the mesh {extent(self.mesh.nodes)}."

    def _from_grid(self, grid: grid_file.Grid) -> Ints:
        mesh = self.mesh
        if len(grid.nodes) != len(mesh.nodes):
            counts = f"{len(grid.nodes):,} nodes, and the hydrodynamics' {len(mesh.nodes):,}"
            raise Unreadable(f"it is another mesh: it has {counts}.")
        distinct = len(np.unique(np.sort(grid.open_edges), axis=0))
        if np.count_nonzero(mesh.neighbours_with(grid.open_edges) == OPEN) != distinct:
            raise Unreadable("it is another mesh: its open boundaries are not on this one's rim.")
        return grid.open_edges


def _names(properties: list[dict], key: str) -> list[str]:
    """Those that differ only in case or spaces get one spelling, as in a loss study's tables."""
    keys = dict.fromkeys(str(each) for row in properties for each in row)
    found = key if key in keys else next((k for k in keys if folded(k) == folded(key)), None)
    if found is None:
        advice = f"Give the one that names them as `name`. {suggestion(key, keys)}"
        raise Unreadable(f"its polygons have no property {quoted(key)}. {advice}")
    names, spellings = [], dict[str, str]()
    for number, row in enumerate(properties, 1):
        value = row.get(found)
        is_whole = isinstance(value, float) and value.is_integer()
        name = "" if value is None else composed(str(int(value) if is_whole else value)).strip()
        if fault := name_fault(name):
            raise Unreadable(f"feature {number}, {quoted(found)}: {fault}")
        names.append(spellings.setdefault(folded(name), name))
    return names


def _chosen(
    by_name: dict[str, list[shapely.Geometry]], spec: PolygonsSpec
) -> Iterator[tuple[str, list[shapely.Geometry]]]:
    left_out = [known_name(name, list(by_name), "`leave_out`") for name in spec.leave_out]
    if not spec.groups:
        if set(left_out) == set(by_name):
            raise Unreadable("`leave_out` leaves no polygon.")
        yield from ((name, parts) for name, parts in by_name.items() if name not in left_out)
    for group, members in spec.groups.items():
        if fault := name_fault(group) or ("" if members else f"{quoted(group)} is empty."):
            raise Unreadable(f"in `groups`, {fault}")
        names = [known_name(name, list(by_name), "`groups`") for name in as_tuple(members)]
        yield group, [part for name in names for part in by_name[name]]


def known_name(name: str, names: list[str], source: str) -> str:
    """The spelling that `names` has."""
    for known in names:
        if folded(known) == folded(name):
            return known
    raise Unreadable(f"{source} has {quoted(name)}, which is not known. {suggestion(name, names)}")
