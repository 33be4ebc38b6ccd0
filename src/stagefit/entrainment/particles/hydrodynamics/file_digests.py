"""The SHA-256 of files that may be too large to read again at every command."""

import re
from contextlib import suppress
from functools import cache
from pathlib import Path

from stagefit.compiler.native import user_cache
from stagefit.core.hashing import digest, file_sha256
from stagefit.core.outputs import write_bytes

LARGE = 20_000_000
"""Bytes. The digest of a larger file is kept in the user's cache until the file is touched."""


def file_digest(path: Path) -> str:
    status = path.stat()
    marks = status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns
    return _digest(path.resolve(), marks)


@cache
def _digest(path: Path, marks: tuple[int, ...]) -> str:
    note = user_cache() / "file_digests" / digest(str(path), marks)
    with suppress(OSError, UnicodeError):
        if re.fullmatch("[0-9a-f]{64}", noted := note.read_text(encoding="ascii")):
            return noted
    found = file_sha256(path)
    if marks[0] > LARGE:
        with suppress(OSError):
            write_bytes(note, found.encode())
    return found
