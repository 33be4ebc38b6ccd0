"""A file as rows of cells. The columns that are wanted show its delimiter, sheet and header."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from stagefit.core.errors import suggestion
from stagefit.io import limits
from stagefit.io.cells import Cell, as_text
from stagefit.io.files import Unreadable, decode, decode_leniently, shown_encoding
from stagefit.io.problems import listing, quoted
from stagefit.io.spec import TableSpec

_DELIMITERS = ",;\t| "
_CODE_PAGES = ("cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp932", "gbk")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_UNCALCULATED = re.compile(rb"(</f>|<f[^>]*/>)(<v ?/>|<v></v>|</c>)")


class Row(NamedTuple):
    number: int
    """The line of a text file, or the row of a sheet."""
    cells: list[Cell]


@dataclass(frozen=True)
class Grid:
    header: Row
    rows: list[Row]
    """Those below the header that are not blank."""
    delimiter: str | None = None
    sheet: str | None = None
    guessed_encoding: str | None = None
    quoted_first: bool = False
    """The first of them starts with a quote, as R's row names do."""


def folded(name: Cell) -> str:
    """A column's name without regard to case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", as_text(name)).casefold().split())


def read_grid(content: bytes, spec: TableSpec, columns: Sequence[str]) -> Grid:
    if content.startswith(b"PK\x03\x04"):
        return _read_workbook(content, spec.sheet, columns)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise Unreadable("this is an old .xls or an encrypted workbook. Save it as .xlsx or CSV.")
    if spec.sheet is not None:
        raise Unreadable("`sheet` is given, but this is not an xlsx workbook.")
    return _read_text(content, spec.encoding, columns)


def _find_header(rows: Iterable[Row], columns: Sequence[str]) -> tuple[int, Row]:
    """The first row with the most of `columns`, and how many it has."""
    wanted = {folded(column) for column in columns}
    best = (0, Row(0, []))
    for row in islice(rows, limits.HEADER_ROW):
        count = len(wanted.intersection(map(folded, row.cells)))
        if count > best[0]:
            best = (count, row)
        if count == len(wanted):
            break
    return best


def _no_header(columns: Sequence[str], first: Row | None) -> Unreadable:
    if first is None:
        return Unreadable("the table is empty.")
    return Unreadable(
        f"no row names any of the columns {listing(map(quoted, columns))}. "
        f"The table starts with {quoted(', '.join(map(as_text, first.cells)))}."
    )


def _check_size(rows: int, cells: int) -> None:
    if rows > limits.TABLE_ROWS or cells > limits.TABLE_CELLS:
        raise Unreadable(
            f"the table is beyond the limit of {limits.TABLE_ROWS:,} rows "
            f"or {limits.TABLE_CELLS:,} cells."
        )


def _below(header: Row, rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if row.number > header.number]


def _trimmed(text: str) -> str:
    return (text if text.isascii() else text.translate(_INVISIBLE)).strip()


def _read_text(content: bytes, stated: str | None, columns: Sequence[str]) -> Grid:
    shown = shown_encoding(content)
    # Valid UTF-8 beyond ASCII is no accident, so it outweighs a stated encoding left from before.
    encoding = shown if shown and not content.isascii() else stated or shown
    best = (0, Row(0, []), "", ",", "")
    for page in [encoding] if encoding else _CODE_PAGES:
        if encoding or page != "cp1252":
            text = decode(content, page, "strict" if encoding else "replace")
        else:
            text = decode_leniently(content)
        _check_size(text.count("\n"), max(map(text.count, ",;\t|")))
        for delimiter in (d for d in _DELIMITERS if d == "," or d in text):
            count, header = _find_header(_split(text, delimiter, strict=False), columns)
            if count > best[0]:
                best = (count, header, text, delimiter, page)
        if all(column.isascii() for column in columns):
            break
    count, header, found, delimiter, page = best
    if not count:
        raise _no_header(columns, next(_split(text, ",", strict=False), None))
    rows = _below(header, _split(found, delimiter, strict=True))
    quoted_first = bool(rows) and found.split("\n")[rows[0].number - 1].startswith('"')
    return Grid(header, rows, delimiter, None, None if encoding else page, quoted_first)


def _split(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    source: Iterable[str] = io.StringIO(text)
    if delimiter == " ":
        source = (line.replace("\t", " ").strip() + "\n" for line in source)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    start, trim = 1, str.strip if text.isascii() else _trimmed
    try:
        for cells in reader:
            # A quote that is never closed takes the rows below it into one cell.
            if strict and reader.line_num > start and _holds_rows(cells, delimiter):
                raise Unreadable(f'a quote (") on line {start} is not closed.')
            trimmed: list[Cell] = [trim(cell) for cell in cells]
            if any(trimmed):
                yield Row(start, trimmed)
            start = reader.line_num + 1
    except csv.Error:
        if strict:
            raise Unreadable(f"line {start} has an unclosed quote or a huge cell.") from None


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    row = re.compile(rf"\n[^\n]*[0-9]{re.escape(delimiter)}[-0-9{re.escape(delimiter)}]")
    return any(row.search(cell) for cell in cells)


def _read_workbook(content: bytes, sheet: str | None, columns: Sequence[str]) -> Grid:
    import zipfile

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.WORKBOOK_BYTES:
                limit = limits.WORKBOOK_BYTES / 1e6
                raise Unreadable(f"unzipped, the workbook is beyond the limit of {limit:g} MB.")
            parts = [name for name in archive.namelist() if "worksheets/" in name]
            uncalculated = any(_UNCALCULATED.search(archive.read(name)) for name in parts)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and drawings
            return _read_sheet(content, sheet, columns, uncalculated)
    except Unreadable:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise Unreadable(
            f"this is not an xlsx workbook, or it is damaged ({error}). Save it as .xlsx or CSV."
        ) from None


def _read_sheet(
    content: bytes, name: str | None, columns: Sequence[str], uncalculated: bool
) -> Grid:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    titles = [sheet.title for sheet in book.worksheets]
    if name is not None:
        named = [name] if name in titles else [t for t in titles if folded(t) == folded(name)]
        if not named:
            raise Unreadable(f"there is no sheet {quoted(name)}. {suggestion(name, titles)}")
        titles = named
    headers = {title: _find_header(_sheet_rows(book[title]), columns) for title in titles}
    most = max(count for count, _ in headers.values())
    if not most:
        raise _no_header(columns, next(_sheet_rows(book[titles[0]]), None))
    title, *others = (title for title, (count, _) in headers.items() if count == most)
    if others:
        sheets = listing(map(quoted, [title, *others]))
        raise Unreadable(f"the sheets {sheets} all have these columns. Choose one with `sheet`.")
    header = headers[title][1]
    formulas = load_workbook(io.BytesIO(content), read_only=True)[title] if uncalculated else None
    return Grid(header, _below(header, _sheet_rows(book[title], formulas)), sheet=title)


def _sheet_rows(sheet: Any, formulas: Any = None) -> Iterator[Row]:
    """A formula that was saved without its value is kept as text, so as not to seem missing."""
    sheet.reset_dimensions()  # some programs state them wrongly
    if formulas is not None:
        formulas.reset_dimensions()
        formulas = formulas.iter_rows(values_only=True)
    count = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        count += len(row)
        _check_size(number, count)
        values = [cell.value for cell in row]
        if formulas is not None:
            for at, formula in enumerate(next(formulas)):
                if values[at] is None and row[at].data_type != "str":
                    values[at] = formula
        cells = [_sheet_cell(value) for value in values]
        if any(cell != "" for cell in cells):
            yield Row(number, cells)


def _sheet_cell(value: Any) -> Cell:
    if isinstance(value, datetime.datetime):
        return value.date()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else _trimmed(str(value))
