"""The file formats that a table may have. A file's first bytes tell which it is, not its name."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from stagefit.io.files import Unreadable
from stagefit.io.formats import archives, frames, ods, text, xls, xlsx
from stagefit.io.formats.sheet import Sheet

_OTHERS = {
    b"%PDF": "a PDF",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"\x89HDF": "a NetCDF or HDF5 file",
    b"SQLite format": "an SQLite database",
    b"\x00\x01\x00\x00Standard ": "an Access database",
    b"ARROW1": "a Feather file",
    b"MATLAB 5.0": "a MATLAB file",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
}


@contextmanager
def sheets_of(content: bytes, encoding: str | None, all_pages: bool) -> Iterator[list[Sheet]]:
    """A workbook's sheets, or the ways to read a text file, for as long as the block lasts.

    With `all_pages`, text that does not show its encoding is tried in several code pages.
    """
    content = archives.unpacked(content)
    if not (found := _binary_format(content)):
        yield text.sheets(content, encoding, all_pages)
        return
    kind, sheets = found
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, drawings and R's classes
            yield sheets(content)
    except Unreadable:
        raise
    except Exception as error:  # the libraries have no error class of their own for a damaged file
        cause = str(error)[:200] or type(error).__name__
        raise Unreadable(
            f"this {kind} is damaged or encrypted ({cause}). Save it again, or as CSV."
        ) from None


def _binary_format(content: bytes) -> tuple[str, Callable[[bytes], list[Sheet]]] | None:
    if content.startswith(archives.ZIP):
        is_ods = "content.xml" in archives.members(content)
        return "workbook", ods.sheets if is_ods else xlsx.sheets
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return "workbook", xls.sheets
    if content.startswith(b"PAR1\x15"):
        return "Parquet file", frames.parquet_sheets
    if content.startswith(frames.R_STARTS):
        return "R file", frames.r_sheets
    for start, kind in _OTHERS.items():
        if content.startswith(start):
            raise Unreadable(f"this is {kind}, which is not read as a table. Export it as CSV.")
    return None
