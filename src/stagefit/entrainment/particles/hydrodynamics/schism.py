"""SCHISM's NetCDF output: what each file holds, its clock and its mesh."""

import datetime
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.core.errors import StagefitError
from stagefit.core.hashing import digest
from stagefit.entrainment.common.netcdf_files import damage_as_unreadable, open_netcdf
from stagefit.entrainment.particles.hydrodynamics.mesh import Mesh, triangulated
from stagefit.io.files import Unreadable
from stagefit.io.problems import quoted

X, Y, FACES, DEPTH = (
    "SCHISM_hgrid_node_x",
    "SCHISM_hgrid_node_y",
    "SCHISM_hgrid_face_nodes",
    "depth",
)
NAMES: dict[str, list[tuple[str, ...]]] = {
    "velocity": [
        ("dahv",),
        ("depthAverageVelX", "depthAverageVelY"),
        ("hvel",),
        ("horizontalVelX", "horizontalVelY"),
    ],
    "elevation": [("elev",), ("elevation",)],
    "dry": [("wetdry_elem",), ("dryFlagElement",)],
    "salinity": [("salt",), ("salinity",)],
    "turbidity": [("turbidity",)],
    "levels": [("zcor",), ("zCoordinates",)],
}
"""Field -> the variables that may hold it, the most wanted first."""
EPOCH = datetime.datetime(1970, 1, 1)
# SCHISM writes -9999 and 1e36 where it has no value, and does not always declare them.
_LARGEST_VALUE = 9998
_UNITS = re.compile(
    r"\s*(?P<clock>\w+ since \d+-\d+-\d+(?:[T ]+\d+:\d+(?::[\d.]+)?)?)\s*(?P<zone>.*?)\s*"
)


@dataclass(frozen=True, eq=False)
class Header:
    path: Path
    shapes: dict[str, tuple[int, ...]]
    """Of one record of each variable that changes with time."""
    units: dict[str, str]
    """Of every variable."""
    times: Ints
    """Seconds since 1970, on the file's own clock."""
    zone: str
    mesh: tuple[int, int, str] | None
    """Its nodes, its faces, and a digest that tells it from another."""
    is_in_degrees: bool


@contextmanager
def naming_faults(path: Path) -> Iterator[None]:
    """Any fault in reading becomes an error that names the file."""
    try:
        with damage_as_unreadable():
            yield
    except Unreadable as error:
        raise StagefitError(f"{path}: {error}") from None


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    with naming_faults(path), open_netcdf(path) as file:
        yield file


def numbers(values: Any) -> Floats:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def field_values(values: Any) -> Floats:
    """With NaN for each missing value."""
    found = numbers(values)
    return np.where(np.abs(found) <= _LARGEST_VALUE, found, np.nan)


def clock_time(seconds: float) -> str:
    return f"{EPOCH + datetime.timedelta(seconds=float(seconds)):%Y-%m-%d %H:%M}"


def read_header(path: Path) -> Header:
    with opened(path) as file:
        if file.data_model.startswith("NETCDF3") and path.stat().st_size < _bytes_of_values(file):
            raise Unreadable("this NetCDF file is cut short. Copy or write it again.")
        times, zone, shapes = np.zeros(0, dtype=np.int64), "", {}
        if "time" in file.variables and file["time"].ndim == 1 and file["time"].size:
            times, zone = _times(file["time"])
            shapes = {
                name: variable.shape[1:]
                for name, variable in file.variables.items()
                if variable.ndim > 1 and variable.dimensions[0] == file["time"].dimensions[0]
            }
        units = {name: str(getattr(each, "units", "")) for name, each in file.variables.items()}
        if not {X, Y, FACES, DEPTH} <= set(file.variables):
            return Header(path, shapes, units, times, zone, None, False)
        # Every file has the mesh, and reading all of it from each would be slow.
        sample = digest(numbers(file[X][:50]), numbers(file[Y][:50]), numbers(file[DEPTH][...]))
        mesh = file[X].size, len(file[FACES]), sample
        labels = (str(getattr(file[X], name, "")) for name in ("units", "standard_name"))
        is_in_degrees = any(label.startswith(("degree", "longitude")) for label in labels)
        return Header(path, shapes, units, times, zone, mesh, is_in_degrees)


def read_mesh(path: Path, to_metres: tuple[str, str] | None = None) -> Mesh:
    """`to_metres` is the mesh's coordinate system, and the one to work in."""
    with opened(path) as file:
        x, y, depth, faces = (numbers(file[name][...]) for name in (X, Y, DEPTH, FACES))
        if not (x.ndim == 1 and x.shape == y.shape == depth.shape and np.isfinite(x + y).all()):
            raise Unreadable(f"'{X}', '{Y}' and '{DEPTH}' should have one number for each node.")
        if np.isnan(depth).any():
            raise Unreadable(f"'{DEPTH}' is missing at node {np.isnan(depth).argmax() + 1}.")
        if faces.ndim != 2 or faces.shape[1] not in (3, 4) or not len(faces):
            raise Unreadable(f"'{FACES}' should list three or four nodes for each face.")
        faces = np.nan_to_num(faces - getattr(file[FACES], "start_index", 1), nan=-1).clip(-1)
        faces = np.pad(faces, [(0, 0), (0, 4 - faces.shape[1])], constant_values=-1)
        if (bad := (faces[:, :3] < 0).any(axis=1) | (faces >= len(x)).any(axis=1)).any():
            raise Unreadable(
                f"face {bad.argmax() + 1} has a node that the mesh lacks. Nodes count from 1, or "
                f"from the attribute `start_index` of '{FACES}'."
            )
        # Some tools write a triangle as a quadrilateral that repeats a corner.
        faces[(faces[:, 3:] == faces[:, :3]).any(axis=1), 3] = -1
        if to_metres:
            import pyproj

            x, y = pyproj.Transformer.from_crs(*to_metres, always_xy=True).transform(x, y)
        nodes = np.column_stack([x, y])
        triangles, face = triangulated(nodes, faces.astype(np.int64))
        mesh = Mesh(nodes, triangles, depth, face)
        if not (mesh.areas > 0).all():
            raise Unreadable(f"face {face[(mesh.areas > 0).argmin()] + 1} has no area.")
        return mesh


def _bytes_of_values(file: Any) -> int:
    """The library reads zeros past the end of a NetCDF-3 file, which would be still water.

    A cut that is shorter than the file's header escapes this. The exact test of movement files
    holds a whole file in memory, and these may be too large for that.
    """
    return sum(int(each.size) * each.dtype.itemsize for each in file.variables.values())


def _times(time: Any) -> tuple[Ints, str]:
    """The time zone is set apart, and not applied: a season's midnight is the files' own."""
    units, calendar = str(getattr(time, "units", "")), getattr(time, "calendar", "standard")
    if str(calendar).lower() not in ("standard", "gregorian", "proleptic_gregorian"):
        raise Unreadable(f"'time' is on the calendar {quoted(calendar)}, not the ordinary one.")
    try:
        if match := _UNITS.fullmatch(units):
            clock, zone = match["clock"], re.sub(r"UTC|GMT|[Z0:+ ]", "", match["zone"])
        else:
            year, month, day, hour, *_ = map(float, time.base_date.split())
            start = datetime.datetime(int(year), int(month), int(day))
            clock, zone = f"seconds since {start + datetime.timedelta(hours=hour)}", ""
        dates: Any = netCDF4.num2date(
            [0, 1], clock, calendar, only_use_cftime_datetimes=False, only_use_python_datetimes=True
        )
    except (AttributeError, ValueError, OverflowError):
        raise Unreadable(
            f"the units of 'time' are {quoted(units)}. They should be like 'seconds since "
            "2001-12-05 00:00:00'."
        ) from None
    unit = (dates[1] - dates[0]).total_seconds()
    seconds = np.round(numbers(time[:]) * unit + (dates[0] - EPOCH).total_seconds())
    if not ((np.abs(seconds) < 6e10).all() and (np.diff(seconds) > 0).all()):
        raise Unreadable("its times are missing, or out of order. Was it cut short?")
    return seconds.astype(np.int64), zone
