"""Movement matrices as NetCDF: a variable `share(year, behaviour, origin, destination, day)`."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.outputs import atomic
from stagefit.io.files import Unreadable, composed
from stagefit.io.problems import listing

MOST_VALUES = 30_000_000
_AXES = ("year", "behaviour", "origin", "destination", "day")


class Block(NamedTuple):
    """The shares of one year and behaviour, each None if the file does not say."""

    year: int | None
    behaviour: str | None
    origins: list[str]
    destinations: list[str]
    days: list[int]
    shares: Floats
    """(origin, destination, day), with NaN for a missing value."""


def read_blocks(path: Path) -> list[Block]:
    import netCDF4

    if not path.is_file():
        raise Unreadable("there is no such file.")
    try:
        # An absolute path, because the library would fetch a name that looks like an address.
        with netCDF4.Dataset(path.resolve()) as file:
            return list(_blocks(file))
    except (OSError, RuntimeError, UnicodeError) as error:
        cause = getattr(error, "strerror", error)
        raise Unreadable(f"this is not a NetCDF file, or it is damaged ({cause}).") from None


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
    shares = np.ma.filled(variable[...].astype(float), np.nan)
    shares = shares.transpose([axes.index(axis) for axis in _AXES if axis in axes])
    shares = shares.reshape([len(labels[axis]) for axis in _AXES])
    for year, by_behaviour in zip(labels["year"], shares, strict=True):
        for behaviour, block in zip(labels["behaviour"], by_behaviour, strict=True):
            yield Block(
                year, behaviour, labels["origin"], labels["destination"], labels["day"], block
            )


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
