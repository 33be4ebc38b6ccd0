"""Movement matrices as NetCDF: a variable `share(year, behaviour, origin, destination, day)`."""

import datetime
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stagefit.core import extras
from stagefit.core.arrays import Bools, Floats
from stagefit.core.outputs import atomic
from stagefit.entrainment.common.netcdf_files import damage_as_unreadable, open_netcdf
from stagefit.io.dates import as_dates
from stagefit.io.files import Unreadable, composed
from stagefit.io.problems import listing, quoted

MOST_VALUES = 30_000_000
_AXES = ("year", "behaviour", "origin", "destination", "day")
_TIME_UNITS = re.compile(r"(?P<unit>[a-z]+)(.*?since (?P<date>\d{4}-\d\d?-\d\d?))?")
_PER_DAY = {
    spelling: count
    for count, spellings in {
        1 / 7: "week weeks",
        1: "d day days",
        24: "h hr hrs hour hours",
        24 * 60: "min mins minute minutes",
        24 * 3600: "s sec secs second seconds",
        24 * 3600 * 10**3: "ms millisecond milliseconds",
        24 * 3600 * 10**6: "us microsecond microseconds",
        24 * 3600 * 10**9: "ns nanosecond nanoseconds",
    }.items()
    for spelling in spellings.split()
}


class Block(NamedTuple):
    """The shares of one year and behaviour, each None if the file does not say."""

    year: int | None
    behaviour: str | None
    origins: list[str]
    destinations: list[str]
    days: list[int]
    shares: Floats
    """(origin, destination, day), with NaN for a missing value."""
    origin_date: np.datetime64 | None = None
    """The date from which the file says that its days count."""


def read_blocks(path: Path) -> list[Block]:
    extras.require("netcdf", "a NetCDF file", Unreadable)
    if not path.is_file():
        raise Unreadable("there is no such file.")
    with damage_as_unreadable(), open_netcdf(path) as file:
        if file.data_model.startswith("NETCDF3") and _is_cut_short(path):
            raise Unreadable("this NetCDF file is cut short. Copy or write it again.")
        return list(_blocks(file))


def _is_cut_short(path: Path) -> bool:
    """The library reads zeros past the end of a NetCDF-3 file.

    So each variable's last value is read with two different paddings, which a whole file ignores.
    Without any, the library may fail on a whole file too, as it reads the header in blocks.
    """
    import netCDF4

    size, last_values = path.stat().st_size, []
    content = bytearray(size + 2**16)
    with path.open("rb") as source:
        source.readinto(content)
    for padding in (b"\0", b"\1"):
        content[size:] = padding * 2**16
        try:
            with netCDF4.Dataset("padded", memory=content) as file:
                file.set_auto_maskandscale(False)
                file.set_auto_chartostring(False)
                filled = (each for each in file.variables.values() if each.size)
                last_values.append([np.array(v[(-1,) * v.ndim]).tobytes() for v in filled])
        except (OSError, RuntimeError):
            return True
    return last_values[0] != last_values[1]


def _blocks(file: Any) -> Iterator[Block]:
    if "share" not in file.variables:
        raise Unreadable(f"there is no variable 'share', only: {listing(file.variables)}.")
    variable = file["share"]
    axes = [name.lower().replace("behavior", "behaviour") for name in variable.dimensions]
    if len(set(axes)) < len(axes) or not set(_AXES[2:]) <= set(axes) <= set(_AXES):
        raise Unreadable(
            f"'share' has the dimensions {listing(variable.dimensions)}. It needs origin, "
            "destination and day, and may have year and behaviour."
        )
    if not 0 < variable.size <= MOST_VALUES or np.dtype(variable.dtype).kind not in "fiu":
        raise Unreadable(f"'share' should hold from 1 to {MOST_VALUES:,} numbers.")
    labels: dict[str, list[Any]] = {"year": [None], "behaviour": [None]}
    for axis, name in zip(axes, variable.dimensions, strict=True):
        labels[axis] = _labels(file, name, numbers=axis in ("year", "day"))
    day = file[variable.dimensions[axes.index("day")]]
    days, whole, origin_date = _in_days(day.name, labels["day"], str(getattr(day, "units", "")))
    shares = np.ma.filled(variable[...].astype(float), np.nan)
    shares = shares.transpose([axes.index(axis) for axis in _AXES if axis in axes])
    shares = shares.reshape([len(labels[axis]) for axis in _AXES])[..., whole]
    for year, by_behaviour in zip(labels["year"], shares, strict=True):
        for behaviour, block in zip(labels["behaviour"], by_behaviour, strict=True):
            yield Block(
                year, behaviour, labels["origin"], labels["destination"], days, block, origin_date
            )


def _in_days(
    name: str, times: list[int], units: str
) -> tuple[list[int], Bools, np.datetime64 | None]:
    """The times that are whole days, which those are, and the date that they count from."""
    match = _TIME_UNITS.match("days" if units.strip() in ("", "1") else units.strip().lower())
    if not match or match["unit"] not in _PER_DAY:
        raise Unreadable(
            f"the units of '{name}' are {quoted(units)}. They should be days or hours."
        )
    days = np.array(times) / _PER_DAY[match["unit"]]
    whole = np.abs(days - days.round()) < 1e-9
    if not whole.any():
        raise Unreadable(f"'{name}' is in {match['unit']}, and none of its times is a whole day.")
    date = as_dates(match["date"] or "")[0]
    origin = np.datetime64(datetime.date(*date)) if date else None
    return days[whole].round().astype(int).tolist(), whole, origin


def _labels(file: Any, name: str, numbers: bool) -> list[Any]:
    import netCDF4

    if name not in file.variables:
        raise Unreadable(f"the dimension '{name}' has no variable of that name to label it.")
    values = file[name][...]
    if values.dtype.kind == "S" and values.ndim == 2:
        values = netCDF4.chartostring(values)
    if values.shape != (len(file.dimensions[name]),) or np.ma.is_masked(values):
        raise Unreadable(f"the variable '{name}' should have one label for each {name}.")
    if not numbers:
        labels: list[Any] = [composed(str(value)).strip() for value in values.tolist()]
    elif values.dtype.kind in "fiu" and (values % 1 == 0).all():
        labels = [int(value) for value in values.tolist()]
    else:
        raise Unreadable(f"the variable '{name}' should hold whole numbers.")
    if len(set(labels)) < len(labels):
        raise Unreadable(f"the variable '{name}' repeats a label.")
    return labels


def write_movement(
    path: Path,
    movement: Mapping[tuple[int, str], Floats],
    regions: Sequence[str],
    facilities: Sequence[str],
    title: str = "",
) -> None:
    """Write (year, behaviour) -> (origin, regions then facilities, day from 0)."""
    extras.require("netcdf", "Writing a NetCDF file")
    import netCDF4

    years, behaviours = (list(dict.fromkeys(keys)) for keys in zip(*movement, strict=True))
    days = range(max(shares.shape[2] for shares in movement.values()))
    labels = (years, behaviours, regions, [*regions, *facilities], days)
    values = np.full([len(axis) for axis in labels], np.nan)
    for (year, behaviour), shares in movement.items():
        values[years.index(year), behaviours.index(behaviour), ..., : shares.shape[2]] = shares
    with atomic(path) as partial, netCDF4.Dataset(partial, "w") as file:
        file.title, file.stagefit_format = title, 1
        for axis, names in zip(_AXES, labels, strict=True):
            file.createDimension(axis, len(names))
            numbers = axis in ("year", "day")
            variable = file.createVariable(axis, "i4" if numbers else str, (axis,))
            variable[:] = np.array(names, dtype=int if numbers else object)
        file.createVariable("share", "f8", _AXES, fill_value=np.nan)[...] = values
