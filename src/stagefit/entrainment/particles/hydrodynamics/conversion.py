"""The one layout that OceanTracker is given: 2D fields on triangles, under SCHISM's older names."""

from collections.abc import Callable
from pathlib import Path

import netCDF4
import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.core.errors import StagefitError
from stagefit.core.outputs import atomic
from stagefit.core.progress import tracked
from stagefit.entrainment.particles.behaviours import SCALARS
from stagefit.entrainment.particles.hydrodynamics import schism
from stagefit.entrainment.particles.hydrodynamics.catalogue import SeasonWater
from stagefit.entrainment.particles.hydrodynamics.ebb import ebb_directions
from stagefit.entrainment.particles.hydrodynamics.file_digests import file_digest
from stagefit.entrainment.particles.hydrodynamics.mesh import Mesh
from stagefit.entrainment.particles.hydrodynamics.snapshots import Snapshot, Snapshots

VARIABLES = {name: options[0][0] for name, options in schism.NAMES.items()}
_NODE, _FACE, _EBB = "nSCHISM_hgrid_node", "nSCHISM_hgrid_face", "ebb_direction"


def convert(water: SeasonWater, path: Path) -> None:
    mesh = schism.read_mesh(water.mesh_path, water.to_metres)
    with Snapshots(water.with_only(()), mesh) as snapshots:
        ebb = ebb_directions(snapshots)
    with Snapshots(water, mesh) as snapshots, atomic(path) as partial:
        write_water(partial, mesh, water.times, snapshots.at, ebb)
        # Else the new water would be stored under the digest of the old.
        for source, expected in water.digests.items():
            if file_digest(source) != expected:
                raise StagefitError(f"{source} changed during the run. Run again.")


def converted_bytes(water: SeasonWater, mesh: Mesh) -> int:
    values = 3 + sum(name in water.fields for name in SCALARS)
    return len(water.times) * (4 * values * len(mesh.nodes) + len(mesh.triangles))


def write_water(
    path: Path,
    mesh: Mesh,
    times: Ints,
    snapshot_at: Callable[[float], Snapshot],
    ebb: Floats | None = None,
    title: str = "",
) -> None:
    """One record at a time, so that a long season needs no more memory than a short one."""
    with atomic(path) as partial, netCDF4.Dataset(partial, "w") as file:
        file.title = title
        file.set_fill_off()
        sizes = {"time": len(times), _NODE: len(mesh.nodes), _FACE: len(mesh.triangles)}
        for name, size in (sizes | {"two": 2, "three": 3}).items():
            file.createDimension(name, size)

        def add(name: str, kind: str, *axes: str) -> netCDF4.Variable:
            return file.variables.get(name) or file.createVariable(name, kind, axes)

        add("time", "f8", "time")[:] = times
        file["time"].units = f"seconds since {schism.EPOCH}"
        add(schism.X, "f8", _NODE)[:], add(schism.Y, "f8", _NODE)[:] = mesh.nodes.T
        add(schism.DEPTH, "f4", _NODE)[:] = mesh.depth
        add(schism.FACES, "i4", _FACE, "three")[:] = mesh.triangles + 1
        if ebb is not None:
            add(_EBB, "f8", _FACE, "two")[:] = ebb
        for record, time in enumerate(tracked(times.tolist(), "the hydrodynamics")):
            now = snapshot_at(time)
            add(VARIABLES["velocity"], "f4", "time", _NODE, "two")[record] = now.velocity
            add(VARIABLES["dry"], "i1", "time", _FACE)[record] = now.dry
            for name, values in {"elevation": now.elevation, **now.scalars}.items():
                add(VARIABLES[name], "f4", "time", _NODE)[record] = values


def read_ebb_directions(path: Path) -> Floats:
    with schism.opened(path) as file:
        return schism.numbers(file[_EBB][:])


def read_water_depths(path: Path, mesh: Mesh, time: float) -> Floats:
    """(triangle), at the nearest record. It is zero where dry."""
    with schism.opened(path) as file:
        record = np.abs(file["time"][:] - time).argmin()
        level, dry = (schism.numbers(file[VARIABLES[n]][record]) for n in ("elevation", "dry"))
    return np.where(dry, 0, (level + mesh.depth)[mesh.triangles].mean(axis=1).clip(1e-3))
