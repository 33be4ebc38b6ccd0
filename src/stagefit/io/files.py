"""Users' files as bytes and as text, whatever wrote them."""

import codecs
import os
import unicodedata
from pathlib import Path

from stagefit.core.errors import StagefitError

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


class Unreadable(StagefitError):
    """A file that can't be used at all. The caller adds which file it is."""


def locate(folder: Path, name: str) -> Path:
    """The file that a study means, though Windows or macOS spelt its path."""
    slashed = name.replace("\\", "/")
    spellings = [folder / s for s in (name, slashed, unicodedata.normalize("NFD", slashed))]
    return next(filter(os.path.exists, spellings), spellings[0])


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.is_dir():
            raise Unreadable("this is a folder, not a file.")
        if not path.exists():
            raise Unreadable("there is no such file.")
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise Unreadable(f"can't be read ({getattr(error, 'strerror', error)}).") from None
    if len(content) > limit:
        raise Unreadable(f"the file is larger than the limit of {limit / 1e6:g} MB.")
    return content


def shown_encoding(content: bytes) -> str | None:
    """The encoding, if the bytes show it. A legacy code page does not show."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def decode(content: bytes, encoding: str, errors: str = "strict") -> str:
    """Text with newlines for line ends, and no byte-order or end-of-file mark."""
    try:
        text = content.decode(encoding, errors)
    except LookupError:
        raise Unreadable(f"'{encoding}' is not a known text encoding.") from None
    except ValueError:
        raise Unreadable(f"the file is not valid {encoding} text. Save it as UTF-8.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise Unreadable("this is not a text file.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def decode_leniently(content: bytes) -> str:
    """UTF-8 where it is valid and Windows-1252 elsewhere, as after edits in two programs."""
    return decode(content, "utf-8", "surrogateescape").translate(_WINDOWS)


def decode_as_shown(content: bytes) -> str:
    """In the encoding that the bytes show, or else leniently."""
    encoding = shown_encoding(content)
    return decode(content, encoding) if encoding else decode_leniently(content)


def composed(text: str) -> str:
    """One spelling for each accented letter: macOS and Windows differ."""
    return unicodedata.normalize("NFC", text)
