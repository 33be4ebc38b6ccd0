"""Excel's xlsx, by openpyxl.

Its streaming reader hides merged cells, formulas and the superscripts of inline text, and its
other reader needs gigabytes for a large sheet. So those three are taken from the sheet's XML.
"""

import io
import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from stagefit.io.cells import Cell, raised
from stagefit.io.formats.sheet import (
    RECALCULATE,
    Merge,
    Row,
    Sheet,
    as_cell,
    filled_rows,
    zero_formula_remark,
)

_WORTH_A_LOOK = re.compile(rb"[<:](mergeCell |f[ >]|vertAlign )")


def sheets(content: bytes) -> list[Sheet]:
    from openpyxl import load_workbook

    book = load_workbook(
        io.BytesIO(content), read_only=True, data_only=True, keep_links=False, rich_text=True
    )
    package = _Package(content)
    return [_Worksheet(worksheet, package).sheet for worksheet in book.worksheets]


class _Package:
    def __init__(self, content: bytes) -> None:
        import zipfile

        self.archive = zipfile.ZipFile(io.BytesIO(content))
        [book] = [path for kind, path in self._links("").values() if kind == "officeDocument"]
        links, root = self._links(book), self._xml(book)
        self.paths = {
            sheet.get("name"): links[link][1]
            for sheet in root.iterfind("{*}sheets/{*}sheet")
            for name, link in sheet.items()
            if name.endswith("}id") and link in links
        }
        settings = {k: v for each in root.iterfind("{*}calcPr") for k, v in each.items()}
        self.never_calculated = settings.get("fullCalcOnLoad") in ("1", "true")
        """Libraries that write formulas, and can't calculate them, ask Excel to do it."""
        self.is_stale = settings.get("calcMode") == "manual" and "calcOnSave" in settings

    def _xml(self, path: str) -> Any:
        from openpyxl.xml.functions import fromstring

        return fromstring(self.archive.read(path))

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """Id -> the kind and the path of each part that this one refers to."""
        folder, name = posixpath.split(part)
        return {
            link.get("Id"): (
                posixpath.basename(link.get("Type")),
                posixpath.normpath(posixpath.join(folder, link.get("Target"))).lstrip("/"),
            )
            for link in self._xml(posixpath.join(folder, "_rels", f"{name}.rels"))
        }


@dataclass
class _Details:
    merges: list[Merge] = field(default_factory=list)
    texts: dict[int, dict[int, str]] = field(default_factory=dict)
    """Row -> column -> what stands in place of the streaming reader's value."""
    zeros: dict[tuple[int, int], str] = field(default_factory=dict)
    """(row, column) -> a formula whose saved value is 0."""
    calculated: set[int] = field(default_factory=set)
    """The columns that have a formula with another value."""


class _Worksheet:
    def __init__(self, worksheet: Any, package: _Package) -> None:
        self._worksheet, self._package = worksheet, package
        self.sheet = Sheet(self._rows, worksheet.title, hidden=worksheet.sheet_state != "visible")

    def _rows(self, strict: bool) -> Iterator[Row]:
        return filled_rows(self._values(), self._details.merges, self.sheet)

    def _values(self) -> Iterator[Row]:
        self._worksheet.reset_dimensions()  # some programs state them wrongly
        for number, values in enumerate(self._worksheet.iter_rows(values_only=True), 1):
            cells: list[Cell] = [_text(v) if isinstance(v, list) else as_cell(v) for v in values]
            for column, text in self._details.texts.get(number, {}).items():
                cells[column : column + 1] = [text]
            yield number, cells

    @cached_property
    def _details(self) -> _Details:
        package = self._package
        xml = package.archive.read(package.paths[self._worksheet.title])
        details = _scan(xml) if _WORTH_A_LOOK.search(xml) else _Details()
        zeros: dict[int, list[int]] = {}
        for (row, column), formula in details.zeros.items():
            if package.never_calculated and not details.calculated:
                details.texts.setdefault(row, {})[column] = formula
            elif package.never_calculated or not details.calculated:
                zeros.setdefault(column, []).append(row)
        for column in (*details.calculated, *zeros) if package.is_stale else ():
            self.sheet.remarks[column] = f"its formulas may be out of date. {RECALCULATE}"
        for column, rows in zeros.items():
            self.sheet.remarks[column] = zero_formula_remark(rows)
        return details


def _scan(xml: bytes) -> _Details:
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries
    from openpyxl.xml.functions import iterparse

    details, row = _Details(), 0
    for _, element in iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}mergeCell"):
            column, first, _, last = range_boundaries(element.get("ref"))
            if column and first and last > first:
                details.merges.append(Merge(column - 1, first, last))
        elif element.tag.endswith("}row"):
            row, column = int(float(element.get("r", row + 1))), -1
            for cell in element:
                column = coordinate_to_tuple(cell.get("r"))[1] - 1 if cell.get("r") else column + 1
                if len(cell) > 1 or (len(cell) and not cell[0].tag.endswith("}v")):
                    _note(details, row, column, cell)
            element.clear()
    return details


def _note(details: _Details, row: int, column: int, cell: Any) -> None:
    from openpyxl.cell.rich_text import CellRichText

    formula, value = cell.find("{*}f"), cell.findtext("{*}v")
    if formula is None:
        if cell.find(".//{*}vertAlign") is not None:
            text = _text(CellRichText.from_tree(cell.find("{*}is")))
            details.texts.setdefault(row, {})[column] = text
    elif value in ("0", "0.0"):
        details.zeros[row, column] = f"={formula.text or ''}"
    elif value or cell.get("t") == "str":
        details.calculated.add(column)
    else:  # kept as text, so as not to seem missing
        details.texts.setdefault(row, {})[column] = f"={formula.text or ''}"


def _text(runs: list[Any]) -> str:
    return "".join(
        raised(run.text)
        if not isinstance(run, str) and run.font.vertAlign in ("superscript", "subscript")
        else str(run)
        for run in runs
    )
