"""Each season of a study: its water, its mesh, and the study's places on that mesh."""

import os
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from stagefit.core.errors import StagefitError
from stagefit.core.hashing import digest
from stagefit.core.progress import tracked
from stagefit.entrainment.common.study_file import date_in_season
from stagefit.entrainment.particles.coordinates import MeshCoordinates
from stagefit.entrainment.particles.hydrodynamics import catalogue, schism
from stagefit.entrainment.particles.hydrodynamics.mesh import Mesh
from stagefit.entrainment.particles.motion import DAY
from stagefit.entrainment.particles.places import PlaceReader
from stagefit.entrainment.particles.spec import ParticlesSpec
from stagefit.entrainment.particles.tracking.types import Places
from stagefit.entrainment.particles.types import Season
from stagefit.io.document import Document
from stagefit.io.files import Unreadable
from stagefit.io.problems import Problems
from stagefit.io.spec import as_tuple


@dataclass
class SeasonReader:
    document: Document
    spec: ParticlesSpec
    scalars: list[str]
    problems: Problems
    regions: tuple[str, ...] = ()
    facilities: tuple[str, ...] = ()
    _by_mesh: dict[str, Season] = field(default_factory=dict)

    def seasons(self) -> dict[int, Season]:
        """Raises if there is any error so far."""
        if not self.spec.seasons:
            self.problems.error(self.document.place("seasons"), "should not be empty.")
        spans = {year: self._span(year) for year in self.spec.seasons}
        headers = self._headers
        self.problems.raise_if_any()
        variables = vars(self.spec.hydrodynamics.variables)
        names = {name: as_tuple(given) for name, given in variables.items() if given}
        seasons = {}
        for year, span in sorted(spans.items()):
            try:
                water = catalogue.season_water(headers, *span, self.scalars, names)
            except Unreadable as error:
                # A missing field is told once, and not for every season.
                self.problems.error(self.document.place("seasons", year), str(error), str(error))
                continue
            seasons[int(year)] = self._season(water)
        self.problems.raise_if_any()
        return seasons

    def _span(self, year: str) -> tuple[int, int]:
        dates = [
            date_in_season(self.document.place("seasons", year, key), year, text, self.problems)
            for key, text in vars(self.spec.seasons[year]).items()
        ]
        start, end = (0 if date is None else DAY * int(date.astype(np.int64)) for date in dates)
        if None not in dates and end <= start:
            self.problems.error(
                self.document.place("seasons", year), "`end` is not after `release`."
            )
        return start, end

    @cached_property
    def _headers(self) -> list[schism.Header]:
        place, paths = self.document.place("hydrodynamics", "files"), dict[str, Path]()
        if not self.spec.hydrodynamics.files:
            self.problems.error(place, "should not be empty.")
        for pattern in filter(None, as_tuple(self.spec.hydrodynamics.files)):
            try:
                found = catalogue.find_files(self.document.path.parent, pattern)
            except Unreadable as error:
                self.problems.error(place, str(error))
            else:
                paths |= {os.path.realpath(path): path for path in found}
        return [schism.read_header(path) for path in tracked([*paths.values()], "the files")]

    def _season(self, water: catalogue.SeasonWater) -> Season:
        """Years most often share a mesh, and then their places too."""
        mesh = schism.read_mesh(water.mesh_path)
        key = digest(mesh.nodes, mesh.triangles, mesh.depth)
        if key not in self._by_mesh:
            self._by_mesh[key] = self._on_mesh(water, mesh)
        first = self._by_mesh[key]
        return replace(first, water=replace(water, to_metres=first.water.to_metres))

    def _on_mesh(self, water: catalogue.SeasonWater, mesh: Mesh) -> Season:
        spec = self.spec
        header = next(header for header in self._headers if header.path == water.mesh_path)
        try:
            system = MeshCoordinates.of(mesh.nodes, spec.hydrodynamics.crs, header.is_in_degrees)
        except Unreadable as error:
            raise StagefitError(f"{self.document.place('hydrodynamics', 'crs')}: {error}") from None
        if system.to_metres:
            mesh = schism.read_mesh(water.mesh_path, system.to_metres)
        reader = PlaceReader(self.document.path.parent, mesh, system, self.problems)
        regions = reader.named(spec.regions)
        facilities = reader.named(spec.facilities) if spec.facilities else {}
        self.regions, self.facilities = tuple(regions), tuple(facilities)
        places = Places(
            tuple(each.wkb for each in regions.values()),
            tuple(each.wkb for each in facilities.values()),
            reader.open_edges(spec.hydrodynamics.open_boundaries),
        )
        areas = [each.area for each in (*regions.values(), *facilities.values())]
        return Season(replace(water, to_metres=system.to_metres), mesh, places, np.array(areas))
