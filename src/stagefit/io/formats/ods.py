"""LibreOffice's ods, by odfdo."""

import datetime
import io
from collections.abc import Collection, Iterator
from functools import cache
from typing import Any

from stagefit.io.cells import Cell, raised
from stagefit.io.formats.sheet import (
    Merge,
    Row,
    Sheet,
    check_size,
    filled_rows,
    zero_formula_remark,
)

_RAISED_STYLES = (
    "//style:style[style:text-properties/@style:text-position"
    "[not(starts-with(., '0'))]]/@style:name"
)


def sheets(content: bytes) -> list[Sheet]:
    from odfdo import Document

    document = Document(io.BytesIO(content))
    styles = {str(name) for name in document.body.xpath(_RAISED_STYLES)}
    return [
        _sheet(table, not document.get_table_displayed(at), styles)
        for at, table in enumerate(document.body.tables)
    ]


def _sheet(table: Any, hidden: bool, raised_styles: Collection[str]) -> Sheet:
    contents = cache(lambda: _contents(table, raised_styles, sheet.remarks))

    def rows(strict: bool) -> Iterator[Row]:
        values, merges = contents()
        return filled_rows(((number, list(cells)) for number, cells in values), merges, sheet)

    sheet = Sheet(rows, table.name, hidden)
    return sheet


def _contents(
    table: Any, raised_styles: Collection[str], remarks: dict[int, str]
) -> tuple[list[Row], list[Merge]]:
    """Blank rows and cells are repeated to the sheet's edge, and so are only counted."""
    rows: list[Row] = []
    zero_formulas: dict[int, list[int]] = {}
    merges, number, size, is_calculated = [], 1, 0, False
    for row in table.xpath(".//table:table-row"):
        cells: list[Cell] = []
        column = 0
        for cell in row.children:
            attributes = cell.attributes
            repeats = int(attributes.get("table:number-columns-repeated", 1))
            if (value := _value(cell, attributes, raised_styles)) != "":
                check_size(number, size + column + repeats)
                cells += [""] * (column - len(cells)) + [value] * repeats
            if "table:formula" in attributes and value == 0:
                zero_formulas.setdefault(column, []).append(number)
            is_calculated |= "table:formula" in attributes and value != 0
            if (height := int(attributes.get("table:number-rows-spanned", 1))) > 1:
                merges.append(Merge(column, number, number + height - 1))
            column += repeats
        repeats = int(row.attributes.get("table:number-rows-repeated", 1))
        if cells:
            size += len(cells) * repeats
            check_size(number + repeats, size)
            rows += [(number + at, cells) for at in range(repeats)]
        number += repeats
    if not is_calculated:
        remarks |= {column: zero_formula_remark(each) for column, each in zero_formulas.items()}
    return rows, merges


def _value(cell: Any, attributes: dict[str, str], raised_styles: Collection[str]) -> Cell:
    kind = attributes.get("office:value-type")
    if attributes.get("calcext:value-type") != "error":
        if kind in ("float", "percentage", "currency") and "office:value" in attributes:
            return float(attributes["office:value"])
        if kind == "date":
            return datetime.date.fromisoformat(attributes["office:date-value"][:10])
    paragraphs = [child for child in cell.children if child.tag == "text:p"]
    if "table:formula" in attributes and not paragraphs and kind != "string":
        return "=" + attributes["table:formula"].partition("=")[2]
    return "\n".join(_text(paragraph, raised_styles) for paragraph in paragraphs)


def _text(element: Any, raised_styles: Collection[str]) -> str:
    if element.tag in ("text:s", "text:tab", "text:line-break"):
        return " "
    parts = (_text(child, raised_styles) + (child.tail or "") for child in element.children)
    text = element.text + "".join(parts)
    return raised(text) if element.attributes.get("text:style-name") in raised_styles else text
