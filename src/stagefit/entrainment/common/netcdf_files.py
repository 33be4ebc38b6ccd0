"""What reading any NetCDF file takes, be it of movement or of hydrodynamics."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stagefit.io.files import Unreadable


def open_netcdf(path: Path) -> Any:
    import netCDF4

    # An absolute path, because the library would fetch a name that looks like an address.
    return netCDF4.Dataset(path.resolve())


@contextmanager
def damage_as_unreadable() -> Iterator[None]:
    """Damage may show on opening a file, or only on reading a variable."""
    try:
        yield
    except (OSError, RuntimeError, UnicodeError) as error:
        cause = getattr(error, "strerror", error)
        raise Unreadable(f"this is not a NetCDF file, or it is damaged ({cause}).") from None
