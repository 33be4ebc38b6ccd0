"""A season's fields at any time: averaged over depth, with dry nodes made harmless."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from stagefit.core.arrays import Bools, Floats
from stagefit.core.errors import StagefitError
from stagefit.entrainment.common.netcdf_files import open_netcdf
from stagefit.entrainment.particles.behaviours import SCALARS
from stagefit.entrainment.particles.hydrodynamics import schism
from stagefit.entrainment.particles.hydrodynamics.catalogue import SeasonWater, Series
from stagefit.entrainment.particles.hydrodynamics.mesh import Mesh
from stagefit.io.problems import quoted

_LEAST_WATER = 0.01
"""Metres. In files with no flags of their own, a cell with less at any corner is dry."""
# Beyond these, a value is a code for a missing one, or in other units.
_TOO_FAST, _FAR_BELOW_BED, _FAR_BELOW_ZERO = 15, -20, -1


@dataclass(frozen=True)
class Snapshot:
    velocity: Floats
    """(node, xy)."""
    elevation: Floats
    dry: Bools
    """(triangle)."""
    scalars: dict[str, Floats]


def depth_average(values: Floats, levels: Floats) -> Floats:
    """Of values (node, level, ...) at heights (node, level), which are NaN below the bed."""
    heights = levels.reshape(levels.shape + (1,) * (values.ndim - 2))
    thickness = np.nan_to_num(np.abs(np.diff(heights, axis=1)))
    layers = (values[:, 1:] + values[:, :-1]) / 2
    thickness = np.where(np.isnan(layers), 0, thickness)
    with np.errstate(invalid="ignore"):
        return np.nansum(layers * thickness, axis=1) / thickness.sum(axis=1)


class Snapshots:
    """Reads a season's files, with one open for each variable. Use it in a `with` block."""

    def __init__(self, water: SeasonWater, mesh: Mesh) -> None:
        self.water, self.mesh = water, mesh
        self._files: dict[str, tuple[Path, Any]] = {}
        self._last_wet: dict[str, Floats] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for _path, file in self._files.values():
            file.close()

    def at(self, time: float) -> Snapshot:
        mesh, fields = self.mesh, self.water.fields
        elevation = self._field("elevation", time)
        if "dry" in fields:
            dry = ~(self._field("dry", time)[mesh.face] < 0.5)
        else:
            dry = ~((elevation + mesh.depth)[mesh.triangles].min(axis=1) >= _LEAST_WATER)
        wet = np.zeros(len(mesh.nodes), dtype=bool)
        wet[mesh.triangles[~dry]] = True
        velocity = self._field("velocity", time)
        self._require("elevation", elevation, elevation + mesh.depth > _FAR_BELOW_BED, wet, time)
        self._require("velocity", velocity, np.abs(velocity).max(axis=1) < _TOO_FAST, wet, time)
        return Snapshot(
            np.where(wet[:, None], velocity, 0),
            np.where(wet, elevation, -mesh.depth),
            dry,
            {name: self._scalar(name, wet, time) for name in SCALARS if name in fields},
        )

    def _scalar(self, name: str, wet: Bools, time: float) -> Floats:
        """A dry node keeps its last value, since it is interpolated with the next wet one."""
        values = self._field(name, time)
        self._require(name, values, values > _FAR_BELOW_ZERO, wet, time)
        if name not in self._last_wet:
            self._last_wet[name] = np.where(wet, values, 0)
            if wet.any() and not wet.all():
                from scipy.spatial import KDTree

                nearest = KDTree(self.mesh.nodes[wet]).query(self.mesh.nodes[~wet])[1]
                self._last_wet[name][~wet] = values[wet][nearest]
        self._last_wet[name] = np.where(wet, values, self._last_wet[name])
        return self._last_wet[name]

    def _require(
        self, name: str, values: Floats, is_possible: Bools, wet: Bools, time: float
    ) -> None:
        if (faulty := wet & ~is_possible).any():
            node, parts = faulty.argmax(), self.water.fields[name]
            components = np.ravel(values[node])
            worst = int(np.abs(components).argmax())
            series, value = parts[worst % len(parts)], components[worst]
            found = "no value" if np.isnan(value) else f"the impossible value {value:g}"
            path = series.paths[series.file[np.abs(series.times - time).argmin()]]
            raise StagefitError(
                f"{path}: {quoted(series.variable)} has {found} at node {node + 1} "
                f"on {schism.clock_time(time)}, though the node is under water."
            )

    def _field(self, name: str, time: float) -> Floats:
        parts = [self._interpolated(series, time) for series in self.water.fields[name]]
        return parts[0] if len(parts) == 1 else np.stack(parts, axis=-1)

    def _interpolated(self, series: Series, time: float) -> Floats:
        position = float(np.interp(time, series.times, np.arange(len(series.times))))
        before, weight = int(position), position % 1
        values = self._averaged(series, before)
        if not weight:
            return values
        after = self._averaged(series, before + 1)
        # A node that is dry at one of the two has the other's value.
        between = (1 - weight) * values + weight * after
        return np.where(np.isnan(between), np.fmax(values, after), between)

    def _averaged(self, series: Series, position: int) -> Floats:
        values = self._read(series, position)
        if not series.is_layered:
            return values
        heights = self.water.fields["levels"][0]
        levels = self._read(heights, int(np.abs(heights.times - series.times[position]).argmin()))
        if levels.shape != values.shape[:2]:
            raise StagefitError(
                f"{series.paths[0]}: {quoted(series.variable)} is not in the layers of "
                f"{quoted(heights.variable)}."
            )
        return depth_average(values, levels)

    def _read(self, series: Series, position: int) -> Floats:
        name, path = series.variable, series.paths[series.file[position]]
        with schism.naming_faults(path):
            if name in self._files and self._files[name][0] != path:
                self._files.pop(name)[1].close()
            if name not in self._files:
                self._files[name] = path, open_netcdf(path)
            return schism.field_values(self._files[name][1][name][series.record[position]])
