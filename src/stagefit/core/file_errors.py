"""What to tell a user when the system refuses to write a file."""

import errno
import os
import re
import sys
import tempfile
from pathlib import Path

DISK_FULL = (
    "the disk is full, or your quota on it is used up. Free some space, or choose another disk."
)
_FULL = (errno.ENOSPC, errno.EDQUOT)
# As Python words the errors of those numbers, and Windows its own.
_FULL_IN_TEXT = re.compile(rf"\[Errno ({'|'.join(map(str, _FULL))})\]|\[WinError (39|112|1295)\]")
_TRIAL_BYTES = 2**16


def described(error: OSError) -> str:
    place = f"{error.filename}: " if error.filename else ""
    if error.errno in _FULL:
        return place + DISK_FULL
    text = f"{place}{str(error.strerror or error).rstrip('.')}."
    if isinstance(error, PermissionError) and sys.platform == "win32":
        text += " If it is open in another program, such as Excel, close it."
    return text


def tells_of_a_full_disk(text: str) -> bool:
    """For errors that reach us only as another program's words."""
    return bool(_FULL_IN_TEXT.search(text))


def nearest_folder(path: Path) -> Path:
    """The folder itself or, until it is made, the one that it will be made in."""
    return next(filter(os.path.isdir, (path, *path.absolute().parents)), path)


def is_disk_full(folder: Path) -> bool:
    """By a trial, since the free space says nothing of a quota."""
    try:
        with tempfile.TemporaryFile(dir=nearest_folder(folder), buffering=0) as file:
            # A write that only partly fits raises nothing, but the next one does.
            for _ in range(2):
                file.write(os.urandom(_TRIAL_BYTES))
            os.fsync(file.fileno())
    except OSError as error:
        return error.errno in _FULL
    return False
