"""Excel's older xls, by xlrd."""

import io
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from stagefit.io.cells import Cell, raised
from stagefit.io.formats.sheet import RECALCULATE, Merge, Row, Sheet, as_cell, filled_rows


def sheets(content: bytes) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    return [_sheet(worksheet) for worksheet in book.sheets()]


def _sheet(worksheet: Any) -> Sheet:
    merges = [Merge(column, top + 1, end) for top, end, column, _ in worksheet.merged_cells]

    def rows(strict: bool) -> Iterator[Row]:
        sheet.remarks.update(_empty_texts(worksheet) if strict else ())
        values = (
            (row + 1, [_cell(worksheet, row, at) for at in range(worksheet.row_len(row))])
            for row in range(worksheet.nrows)
        )
        return filled_rows(values, merges, sheet)

    sheet = Sheet(rows, worksheet.name, hidden=bool(worksheet.visibility))
    return sheet


def _empty_texts(worksheet: Any) -> Iterator[tuple[int, str]]:
    """The library gives only a formula's saved value, which is empty text if there is none."""
    import xlrd

    for row in reversed(range(worksheet.nrows)):
        for column, cell in enumerate(worksheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
                what = "is read as a gap, but may be a formula that was never calculated."
                yield column, f"row {row + 1} {what} {RECALCULATE}"


def _cell(worksheet: Any, row: int, column: int) -> Cell:
    import xlrd

    cell, book = worksheet.cell(row, column), worksheet.book
    if cell.ctype == xlrd.XL_CELL_DATE and 1 <= cell.value < 2.9e6:
        return xlrd.xldate_as_datetime(cell.value, book.datemode).date()
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return str(bool(cell.value))
    if runs := worksheet.rich_text_runlist_map.get((row, column)):
        runs = [(0, book.xf_list[cell.xf_index].font_index), *runs, (None, None)]
        return "".join(
            (raised if book.font_list[font].escapement else str)(cell.value[start:stop])
            for (start, font), (stop, _) in pairwise(runs)
        )
    return as_cell(cell.value)
