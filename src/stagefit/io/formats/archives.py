"""Compressed files, unpacked no further than the limits allow."""

import io
import re
import zlib
from importlib import import_module
from pathlib import PurePosixPath
from typing import IO

from stagefit.io import limits
from stagefit.io.files import Unreadable
from stagefit.io.problems import listing, quoted

ZIP = b"PK\x03\x04"
# The group is named for the standard library's module.
_COMPRESSED = re.compile(rb"(?P<gzip>\x1f\x8b)|(?P<bz2>BZh\d1AY)|(?P<lzma>\xfd7zXZ)")


def unpacked(content: bytes) -> bytes:
    """What a gzip, bzip2 or xz file holds, or a zip of one file. Any other file as it is."""
    if match := _COMPRESSED.match(content):
        module = import_module(str(match.lastgroup))
        try:
            content = _within_limit(module.open(io.BytesIO(content)))
        except (OSError, EOFError, zlib.error, getattr(module, "LZMAError", OSError)) as error:
            raise Unreadable(f"this compressed file is damaged or cut short ({error}).") from None
    elif content.startswith(ZIP) and not _is_workbook(names := members(content)):
        content = _only_member(content, names)
    if _COMPRESSED.match(content) or (content[:4] == ZIP and not _is_workbook(members(content))):
        raise Unreadable("this file is compressed twice. Unpack it once.")
    return content


def members(content: bytes) -> list[str]:
    import zipfile

    try:
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise Unreadable(f"this workbook or zip file is damaged ({error}).") from None
    if sum(part.file_size for part in parts) > limits.WORKBOOK_BYTES:
        limit = limits.WORKBOOK_BYTES / 1e6
        raise Unreadable(f"unzipped, the file is beyond the limit of {limit:g} MB.")
    return [part.filename for part in parts if not part.is_dir()]


def _is_workbook(names: list[str]) -> bool:
    if "xl/workbook.bin" in names:
        raise Unreadable("this is an xlsb workbook. Save it as .xlsx or CSV.")
    return "[Content_Types].xml" in names or "content.xml" in names


def _only_member(content: bytes, names: list[str]) -> bytes:
    import zipfile

    files = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    if len(files) != 1:
        held = listing(map(quoted, files)) or "no file"
        raise Unreadable(f"this zip file holds {held}. Unpack it, and name one table.")
    try:
        return _within_limit(zipfile.ZipFile(io.BytesIO(content)).open(files[0]))
    except (zipfile.BadZipFile, RuntimeError, OSError, EOFError, zlib.error) as error:
        raise Unreadable(f"this zip file is damaged or encrypted ({error}).") from None


def _within_limit(file: IO[bytes]) -> bytes:
    with file:
        content = file.read(limits.TABLE_BYTES + 1)
    if len(content) > limits.TABLE_BYTES:
        limit = limits.TABLE_BYTES / 1e6
        raise Unreadable(f"unpacked, the file is larger than the limit of {limit:g} MB.")
    return content
