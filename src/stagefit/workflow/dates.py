"""Keeps files' dates from mattering, though Snakemake fails a job with an input dated ahead.

"Ahead" is by the clock that dates the results, which on a file server is not this machine's.
"""

import os
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from stagefit.core.file_errors import nearest_folder

STARTED = Path(".snakemake/stagefit-started")
"""The input of `prepare`."""


def now_in(folder: Path) -> float:
    """The date that a file would get there."""
    try:
        with tempfile.TemporaryFile(dir=nearest_folder(folder)) as file:
            return os.fstat(file.fileno()).st_mtime
    except OSError:
        return time.time()


def mark_start(outdated: Iterable[Path]) -> None:
    """Date `STARTED` after these, so that `prepare` runs even if only one of them is asked for."""
    STARTED.parent.mkdir(exist_ok=True)
    STARTED.touch()
    latest = max((path.stat().st_mtime for path in outdated), default=0)
    if latest >= STARTED.stat().st_mtime:
        os.utime(STARTED, (latest + 2, latest + 2))


def bring_back(paths: Iterable[Path], folder: Path) -> None:
    """Those of the files that are dated ahead get the present date in `folder`."""
    now = now_in(folder)
    for path in paths:
        with suppress(FileNotFoundError):
            if path.stat().st_mtime > now:
                try:
                    os.utime(path, (now, now))
                except PermissionError:  # A colleague's file can be given only the present.
                    os.utime(path)
