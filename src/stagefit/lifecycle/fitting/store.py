"""Fits kept between runs, under digests of all that determines them.

Format 1: `<store>/fits-1/<digest of the data, the engine and the effort>/<digest>.npz`. Each file
holds the fits of one batch, keyed by candidate. Files are written whole and never changed, so
jobs on a shared file system need no locks. A damaged file only costs its fits.
"""

import io
import zipfile
from dataclasses import fields
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stagefit.core.arrays import Floats, Ints
from stagefit.core.hashing import code_digest, digest
from stagefit.core.outputs import write_bytes
from stagefit.core.rounds import JobContext
from stagefit.lifecycle.fitting.fitter import Fitter, Optima

FORMAT = 1
_DAMAGED = (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile)
Keys = NDArray[np.bytes_]


def solve_stored(
    fitter: Fitter,
    job: JobContext,
    chosen: Ints,
    starts: int,
    theta: Floats | None = None,
    se: bool = False,
) -> Optima:
    """`Fitter.solve`, with twins fitted once and stored fits not at all."""
    keys = np.ascontiguousarray(fitter.keys(chosen)).view("S16").ravel()
    if theta is not None:
        rows = zip(keys, theta, chosen >= 0, strict=True)
        keys = np.array([bytes.fromhex(digest(k, t[used])) for k, t, used in rows], dtype="S16")
    keys, first, twins = np.unique(keys, return_index=True, return_inverse=True)
    chosen, theta = chosen[first], None if theta is None else theta[first]

    optima = Optima.unfitted(fitter.count(chosen), chosen.shape[1], se)
    missing = np.ones(len(keys), dtype=bool)
    folder = None
    if job.store is not None:
        folder = job.store / f"fits-{FORMAT}"
        folder /= digest(fitter.key, code_digest(__name__), starts, se)
        for path in sorted(folder.glob("[!.]*.npz")):
            if missing.any():
                _recall(path, keys, optima, missing)
    if missing.any():
        new = fitter.solve(chosen[missing], starts, None if theta is None else theta[missing], se)
        optima[missing] = new
        job.fits += int(missing.sum())
        if folder is not None:
            content = io.BytesIO()
            np.savez(content, keys=keys[missing], **vars(new))
            write_bytes(folder / f"{digest(keys[missing])}.npz", content.getvalue())
    return optima[twins]


def _recall(path: Path, keys: Keys, optima: Optima, missing: NDArray[np.bool_]) -> None:
    """Fill in the missing fits that one file holds."""
    try:
        stored = _keys_in(path)
        at = np.searchsorted(stored, keys).clip(max=len(stored) - 1)
        found = missing & (stored[at] == keys)
        if not found.any():
            return
        with path.open("rb") as file, np.load(file) as arrays:
            recalled = Optima(*(arrays[field.name][at[found]] for field in fields(Optima)))
    except _DAMAGED:
        return
    optima[found] = recalled.with_columns(optima.theta.shape[1])
    missing &= ~found


@lru_cache(maxsize=128)
def _keys_in(path: Path) -> Keys:
    with path.open("rb") as file, np.load(file) as arrays:
        return arrays["keys"]
