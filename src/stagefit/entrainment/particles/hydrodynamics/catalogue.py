"""Which record of which file holds each field of a season, checked before any is read."""

import glob
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.core.errors import StagefitError, suggestion
from stagefit.entrainment.particles.behaviours import SCALARS
from stagefit.entrainment.particles.hydrodynamics import schism
from stagefit.entrainment.particles.hydrodynamics.file_digests import file_digest
from stagefit.entrainment.particles.hydrodynamics.schism import Header, clock_time
from stagefit.entrainment.particles.motion import DAY
from stagefit.io.files import Unreadable, locate
from stagefit.io.problems import listing, quoted

_NOT_METRES = re.compile(r"cm|mm|km|centi|milli|kilo|ft|fps|f[eo]+t|k(no)?t", re.IGNORECASE)
_GAP = 1.5
"""Records further apart than so many of their usual intervals have a gap between them."""


@dataclass(frozen=True)
class Series:
    """One variable over one season."""

    variable: str
    times: Ints
    file: Ints
    """(time): a position in `paths`."""
    record: Ints
    interval: int
    is_layered: bool
    digests: tuple[str, ...]
    paths: tuple[Path, ...] = field(compare=False)


@dataclass(frozen=True)
class SeasonWater:
    """The hydrodynamics of one season. Its digest does not depend on where the files are."""

    start: int
    end: int
    fields: dict[str, tuple[Series, ...]]
    """Field -> its variable, or those of its components."""
    mesh_digest: str
    mesh_path: Path = field(compare=False)
    to_metres: tuple[str, str] | None = None
    """For a mesh in degrees: its coordinate system, and the one to work in."""

    @property
    def interval(self) -> int:
        return self.fields["velocity"][0].interval

    @property
    def times(self) -> Ints:
        """Evenly spaced, in step with the velocity's records, and spanning the season."""
        first = self.start - (self.start - self.fields["velocity"][0].times[0]) % self.interval
        return np.arange(first, self.end + self.interval, self.interval)

    @property
    def digests(self) -> dict[Path, str]:
        """Of each file, as it was when the study was read."""
        files = {self.mesh_path: self.mesh_digest}
        for series in (each for parts in self.fields.values() for each in parts):
            files |= dict(zip(series.paths, series.digests, strict=True))
        return files

    def with_only(self, scalars: Sequence[str]) -> "SeasonWater":
        unused = {*SCALARS, "levels"} - set(scalars)
        fields = {name: each for name, each in self.fields.items() if name not in unused}
        if any(series.is_layered for each in fields.values() for series in each):
            fields["levels"] = self.fields["levels"]
        return replace(self, fields=fields)


def find_files(folder: Path, pattern: str) -> list[Path]:
    """The files that a path, a folder or a pattern stands for."""
    path = locate(folder, pattern)
    if path.is_file():
        return [path]
    if path.is_dir():
        found = list(path.glob("[!.]*.nc"))
    else:
        names = glob.glob(pattern.replace("\\", "/"), root_dir=folder, recursive=True)  # noqa: PTH207
        found = [folder / name for name in names]
    if not any(each.is_file() for each in found):
        raise Unreadable(f"no file matches {quoted(pattern)}, from the study file's folder.")
    return sorted(each for each in found if each.is_file())


def season_water(
    headers: Sequence[Header],
    start: int,
    end: int,
    scalars: Sequence[str] = (),
    names: Mapping[str, tuple[str, ...]] | None = None,
) -> SeasonWater:
    """`names` are the variables that the study states for some fields. Raises Unreadable."""
    timed = [header for header in headers if header.shapes]
    if not timed:
        raise Unreadable("no file has a variable 'time' and fields that change with it.")
    near = [h for h in timed if h.times[0] <= end + DAY and h.times[-1] >= start - DAY]
    within = [h for h in near if h.times[0] <= end and h.times[-1] >= start]
    if not within:
        raise _outside(start, end, "the files", np.concatenate([h.times for h in timed]))
    if len({header.zone for header in near}) > 1:
        other = next(header for header in near if header.zone != near[0].zone)
        raise Unreadable(f"{near[0].path} and {other.path} keep time in different zones.")
    finder = _Finder(near, _mesh_header(within, headers), start, end, names or {})
    fields = {name: finder.field(name) for name in ("velocity", "elevation", *scalars)}
    if finder.variables("dry"):
        fields["dry"] = finder.field("dry")
    if layered := [each.variable for parts in fields.values() for each in parts if each.is_layered]:
        if not finder.variables("levels"):
            raise Unreadable(
                f"{quoted(layered[0])} is in layers, and no file has their heights, 'zcor' or "
                "'zCoordinates'. Add those files, so that it can be averaged over depth."
            )
        fields["levels"] = finder.field("levels")
    # The velocity's own, so that adding the files of another field repeats no job.
    first = fields["velocity"][0].paths[0]
    mesh_path = first if any(h.mesh and h.path == first for h in within) else finder.mesh.path
    return SeasonWater(start, end, fields, file_digest(mesh_path), mesh_path)


def _outside(start: int, end: int, what: str, times: Ints) -> Unreadable:
    return Unreadable(
        f"the season, {clock_time(start)} to {clock_time(end)}, is outside {what}, whose times go "
        f"from {clock_time(times.min())} to {clock_time(times.max())}."
    )


def _check_units(header: Header, variable: str) -> None:
    if _NOT_METRES.match(units := header.units[variable].strip()):
        message = f"{quoted(variable)} is in {quoted(units)}. It should be in metres and seconds."
        raise StagefitError(f"{header.path}: {message}")


def _mesh_header(within: Sequence[Header], headers: Sequence[Header]) -> Header:
    with_mesh = [h for h in within if h.mesh] or [h for h in headers if h.mesh]
    if not with_mesh:
        wanted = listing(map(quoted, (schism.X, schism.Y, schism.FACES, schism.DEPTH)))
        raise Unreadable(f"no file has a mesh. stagefit reads SCHISM's output, which has {wanted}.")
    if other := next((h for h in with_mesh if h.mesh != with_mesh[0].mesh), None):
        raise Unreadable(f"{with_mesh[0].path} and {other.path} have different meshes or depths.")
    _check_units(with_mesh[0], schism.DEPTH)
    return with_mesh[0]


@dataclass(frozen=True)
class _Finder:
    headers: Sequence[Header]
    mesh: Header
    start: int
    end: int
    stated: Mapping[str, tuple[str, ...]]

    @property
    def held(self) -> list[str]:
        return list(dict.fromkeys(name for header in self.headers for name in header.shapes))

    def variables(self, name: str) -> tuple[str, ...]:
        options = [self.stated[name]] if name in self.stated else schism.NAMES[name]
        return next((option for option in options if set(option) <= set(self.held)), ())

    def field(self, name: str) -> tuple[Series, ...]:
        variables = self.variables(name)
        options = [self.stated[name]] if name in self.stated else schism.NAMES[name]
        wanted = [each for option in options for each in option if each not in self.held]
        for header in () if variables else self.headers:
            if untimed := next((each for each in wanted if each in header.units), None):
                raise Unreadable(
                    f"in {header.path}, the first axis of {quoted(untimed)} is not time."
                )
        if not variables and name in self.stated:
            lacking = next(each for each in self.stated[name] if each not in self.held)
            advice = suggestion(lacking, self.held)
            raise Unreadable(f"the files have no variable {quoted(lacking)} for {name}. {advice}")
        if not variables:
            usual = " or ".join(" with ".join(map(quoted, option)) for option in options)
            raise Unreadable(
                f"the files have no {name}, which is usually {usual}. They have "
                f"{listing(self.held, 30)}. Name it as `hydrodynamics.variables.{name}`."
            )
        is_vector = name == "velocity" and len(variables) == 1
        return tuple(self._series(name, variable, is_vector) for variable in variables)

    def _series(self, name: str, variable: str, is_vector: bool) -> Series:
        headers = sorted(
            (h for h in self.headers if variable in h.shapes), key=lambda h: h.times[0]
        )
        times = np.concatenate([header.times for header in headers])
        file = np.repeat(np.arange(len(headers)), [len(header.times) for header in headers])
        record = np.concatenate([np.arange(len(header.times)) for header in headers])
        for earlier, later in pairwise(headers):
            # One shared record is how some tools end a file.
            if later.times[0] < earlier.times[-1]:
                raise Unreadable(
                    f"{earlier.path} and {later.path} both have {quoted(variable)} at "
                    f"{clock_time(later.times[0])}. Are they from different runs?"
                )
        kept = np.unique(times, return_index=True)[1]
        interval = int(np.median(np.diff(times[kept]))) if len(kept) > 1 else 0
        kept = kept[self._spanning(variable, times[kept], interval, name in SCALARS)]
        if (gaps := np.flatnonzero(np.diff(times[kept]) > _GAP * interval)).size:
            before, after = kept[gaps[0] : gaps[0] + 2]
            raise Unreadable(
                f"{quoted(variable)} has a gap from {clock_time(times[before])}, in "
                f"{headers[file[before]].path}, to {clock_time(times[after])}. Its records are "
                f"otherwise {interval / 60:g} minutes apart, and have to be even."
            )
        used, file = np.unique(file[kept], return_inverse=True)
        headers = [headers[position] for position in used]
        is_layered = self._check_shapes(name, variable, headers, is_vector)
        paths = tuple(header.path for header in headers)
        digests = tuple(map(file_digest, paths))
        return Series(
            variable, times[kept], file, record[kept], interval, is_layered, digests, paths
        )

    def _spanning(self, variable: str, times: Ints, interval: int, is_scalar: bool) -> slice:
        """SCHISM writes no record at its start, so the first may stand for one interval before.

        A scalar's last may stand for less than one after, as a daily mean that is dated at noon.
        """
        if times[0] > self.start + interval or times[-1] + (interval - 1) * is_scalar < self.end:
            raise _outside(self.start, self.end, f"the records of {quoted(variable)}", times)
        first = max(int(np.searchsorted(times, self.start, "right")) - 1, 0)
        return slice(first, np.searchsorted(times, self.end) + 1)

    def _check_shapes(
        self, name: str, variable: str, headers: Sequence[Header], is_vector: bool
    ) -> bool:
        """Returns whether the variable is in layers."""
        nodes, faces, _ = self.mesh.mesh or (0, 0, "")
        noun, size = ("face", faces) if name == "dry" else ("node", nodes)
        most_axes = 1 if name in ("dry", "elevation") else 2
        for header in headers:
            if name not in SCALARS:
                _check_units(header, variable)
            shape = header.shapes[variable]
            scalar = shape[:-1] if is_vector else shape
            is_right = scalar[:1] == (size,) and len(scalar) <= most_axes
            if (
                not is_right
                or (is_vector and shape[-1] != 2)
                or shape != headers[0].shapes[variable]
            ):
                advice = " Or name both components, as in `velocity: [u, v]`." * is_vector
                raise StagefitError(
                    f"{header.path}: a record of {quoted(variable)} has the shape {shape}. As "
                    f"{name} it should have {'two values' if is_vector else 'a value'} for each of "
                    f"the mesh's {size:,} {noun}s, in the same layers in every file.{advice}"
                )
        return len(scalar) == 2
