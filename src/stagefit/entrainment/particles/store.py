"""Tracks and converted hydrodynamics, kept between runs under digests of all that decides them.

Format 1: `<store>/tracks-1/<digest>.npz` and `<store>/water-1/<digest>.nc`. Each file is written
whole, and never changed. A damaged one is made again.
"""

import io
import zipfile
import zlib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stagefit.core.outputs import write_bytes
from stagefit.entrainment.common.netcdf_files import open_netcdf
from stagefit.entrainment.particles.tracking.types import Tracks

FORMAT = 1
_DAMAGED = (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class Store:
    folder: Path

    def tracks(self, key: str) -> Tracks | None:
        try:
            with self._tracks_path(key).open("rb") as file, np.load(file) as arrays:
                return Tracks(**arrays)
        except _DAMAGED:
            return None

    def keep_tracks(self, key: str, tracks: Tracks) -> None:
        content = io.BytesIO()
        np.savez_compressed(content, **vars(tracks))
        write_bytes(self._tracks_path(key), content.getvalue())

    def water_path(self, key: str) -> Path:
        return self.folder / f"water-{FORMAT}" / f"{key}.nc"

    def has_water(self, key: str) -> bool:
        """It is too large for a checksum. A file that is cut short does not open."""
        try:
            open_netcdf(self.water_path(key)).close()
        except OSError:
            return False
        return True

    def remove_water_but(self, keys: Collection[str]) -> None:
        """It may fill a disk, and is no result."""
        for path in self.water_path("any").parent.glob("[!.]*.nc"):
            if path.stem not in keys:
                path.unlink(missing_ok=True)

    def _tracks_path(self, key: str) -> Path:
        return self.folder / f"tracks-{FORMAT}" / f"{key}.npz"
