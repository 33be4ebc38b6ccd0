"""Delimited text: CSV, TSV, aligned columns and the USGS's RDB."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

from stagefit.io.files import Unreadable, decode, decode_leniently, shown_encoding
from stagefit.io.formats.sheet import Row, Sheet, check_size

_DELIMITERS = ",;\t| "
_CODE_PAGES = ("cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp932", "gbk")
_LINE = re.compile(r".*\n|.+")
# Comments, the header, and then each column's width and type, such as `5s 20d 14n`.
_RDB = re.compile(r"(?:#.*\n)*+.*\t.*\n(\d*[sdn](?:\t\d*[sdn])+)\t?\n", re.IGNORECASE)
# What the USGS writes in place of a value: ice, equipment failure, out of season and so on.
_RDB_GAPS = frozenset(["Ice", "Eqp", "Ssn", "Dis", "Mnt", "Rat", "Bkw", "Fld", "Tst", "Pr", "--"])


def sheets(content: bytes, stated: str | None, all_pages: bool) -> list[Sheet]:
    shown = shown_encoding(content)
    # Valid UTF-8 beyond ASCII is no accident, so it outweighs a stated encoding left from before.
    encoding = shown if shown and not content.isascii() else stated or shown
    found = []
    for page in [encoding] if encoding else _CODE_PAGES[: None if all_pages else 1]:
        if encoding or page != "cp1252":
            text = decode(content, page, "strict" if encoding else "replace")
        else:
            text = decode_leniently(content)
        check_size(text.count("\n"), max(map(text.count, ",;\t|")))
        guessed = None if encoding else page
        if rdb := _RDB.match(text):
            rows = partial(_rdb_rows, text, rdb[1].count("\t") + 1)
            found.append(Sheet(rows, delimiter="\t", guessed_encoding=guessed))
            continue
        found += [
            Sheet(
                partial(_rows, text, delimiter),
                delimiter=delimiter,
                guessed_encoding=guessed,
                is_quoted=partial(_is_quoted, text),
            )
            for delimiter in _DELIMITERS
            if delimiter == "," or delimiter in text
        ]
    return found


def _lines(text: str) -> Iterator[str]:
    # StringIO would copy the text at four bytes a character.
    return map(re.Match.group, _LINE.finditer(text))


def _is_quoted(text: str, line: int) -> bool:
    return next(islice(_lines(text), line - 1, None)).startswith('"')


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    source = _lines(text)
    if delimiter == " ":
        source = (line.replace("\t", " ").strip() + "\n" for line in source)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            # A quote that is never closed takes the rows below it into one cell.
            if strict and reader.line_num > start and _holds_rows(cells, delimiter):
                raise Unreadable(f'a quote (") on line {start} is not closed.')
            if "".join(cells).strip():
                yield start, cells  # type: ignore[misc]
            start = reader.line_num + 1
    except csv.Error:
        if strict:
            raise Unreadable(f"line {start} has an unclosed quote or a huge cell.") from None


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    row = re.compile(rf"\n[^\n]*[0-9]{re.escape(delimiter)}[-0-9{re.escape(delimiter)}]")
    return any(row.search(cell) for cell in cells)


def _rdb_rows(text: str, width: int, strict: bool) -> Iterator[Row]:
    """The format has no quotes. A file of several sites repeats its comments and its header."""
    is_format = re.compile(r"\d*[sdn]", re.IGNORECASE).fullmatch
    for number, line in enumerate(_lines(text), 1):
        cells = line.rstrip("\n").split("\t")
        is_comment = line[0] == "#" and len(cells) != width
        if line.strip() and not is_comment and not all(map(is_format, filter(None, cells))):
            yield number, ["" if cell in _RDB_GAPS else cell for cell in cells]
