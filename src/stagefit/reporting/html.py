"""A page as one HTML file that needs nothing else, with its figures and tables beside it."""

import base64
import platform
import warnings
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from stagefit.core.outputs import write_bytes, write_csv
from stagefit.reporting.page import Block, Column, Figure, Items, Page, Section, Table
from stagefit.reporting.words import MISSING, known, number, slug

_PACKAGES = ("stagefit", "numpy", "scipy", "numba", "pytensor", "pymc", "arviz", "snakemake")
OUTPUTS = ("report.html", "figures", "tables")
Part = dict[str, Any]


class FigureWarning(UserWarning):
    """A figure could not be drawn. The page says so in its place."""


def write_page(
    folder: Path,
    page: Page,
    name: str = "report.html",
    figures: str = "figures",
    tables: str | None = "tables",
) -> None:
    """Write the page, and the folders of its figures and (unless None) its tables."""
    import jinja2

    for inner in filter(None, (figures, tables)):
        (folder / inner).mkdir(parents=True, exist_ok=True)
    writer = _Writer(folder, figures, tables, page.simulated)
    finding, sections = writer.parts(page.finding), writer.parts(page.sections)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    text = environment.get_template("page.html").render(
        page=page,
        finding=finding,
        warnings=list(dict.fromkeys([*page.warnings, *writer.failures])),
        sections=sections,
        versions=_versions(),
    )
    write_bytes(folder / name, text.encode(errors="replace"))


@dataclass
class _Writer:
    """Numbers and saves the blocks, and gives the template what it needs of each."""

    folder: Path
    figures: str
    tables: str | None
    simulated: bool
    numbers: Counter[str] = field(default_factory=Counter)
    names: set[tuple[str, str]] = field(default_factory=set)
    failures: list[str] = field(default_factory=list)

    def parts(self, blocks: Iterable[Block]) -> list[Part]:
        return [part for part in map(self._part, blocks) if part]

    def _part(self, block: Block) -> Part | None:
        match block:
            case str() if block:
                return {"kind": "paragraph", "text": block}
            case Items() if block.items:
                return {"kind": "list", "entries": block.items}
            case Table() if block.rows:
                return self._table(block)
            case Figure():
                return self._figure(block)
            case Section() if parts := self.parts(block.blocks):
                return self._named("section", block.title) | {"title": block.title, "parts": parts}
        return None

    def _named(self, kind: str, wanted: str) -> Part:
        """Two of a user's names may have one slug."""
        name, copy = slug(wanted), 1
        while (kind, name) in self.names:
            copy += 1
            name = f"{slug(wanted)}_{copy}"
        self.names.add((kind, name))
        self.numbers[kind] += 1
        return {"kind": kind, "name": name, "number": self.numbers[kind]}

    def _table(self, table: Table) -> Part:
        part, columns = self._named("table", table.name), table.columns
        files = [table.source] if table.source else []
        if self.tables:
            files.insert(0, f"{self.tables}/{part['name']}.csv")
            self._save(table, self.folder / files[0])
        numeric = [any(_is_number(row.get(c.key)) for row in table.rows) for c in columns]
        rows = [
            [
                _cell(row.get(column.key), column, right)
                | {"strong": bool(table.strong and table.strong(row, column.key))}
                for column, right in zip(columns, numeric, strict=True)
            ]
            for row in table.rows
        ]
        headings = [(c.heading, right) for c, right in zip(columns, numeric, strict=True)]
        return part | {"caption": table.caption, "headings": headings, "rows": rows, "files": files}

    def _save(self, table: Table, path: Path) -> None:
        label = ["simulated"] * self.simulated
        headings: list[str] = []
        for heading in [column.heading for column in table.columns] + ["Data"] * self.simulated:
            while heading in headings:
                heading += "*"
            headings.append(heading)
        cells = ([row.get(column.key) for column in table.columns] + label for row in table.rows)
        write_csv(path, (dict(zip(headings, row, strict=True)) for row in cells), headings)

    def _figure(self, figure: Figure) -> Part:
        from stagefit.reporting.plots import DPI, render

        try:
            png, pdf = render(figure, self.simulated)
        except Exception as error:  # The numbers of a long run matter more than one figure.
            text = f"The figure '{figure.name}' could not be drawn: {error!r}."
            warnings.warn(text, FigureWarning, stacklevel=2)
            self.failures.append(text)
            return {"kind": "paragraph", "text": text}
        part = self._named("figure", figure.name)
        stem = f"{self.figures}/{part['name']}"
        write_bytes(self.folder / f"{stem}.png", png)
        write_bytes(self.folder / f"{stem}.pdf", pdf)
        return part | {
            "caption": figure.caption,
            "png": base64.b64encode(png).decode(),
            "width": round(0.62 * DPI * figure.width),
            "files": [f"{stem}.png", f"{stem}.pdf"],
        }


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _cell(value: Any, column: Column, numeric: bool) -> Part:
    """`order` is what a number sorts by."""
    order = ""
    if isinstance(value, bool | np.bool_):
        text = "yes" if value else "no"
    elif _is_number(value) and value == value:
        spec = column.format
        text = spec(value) if callable(spec) else number(value, spec)
        order = f"{value:.10g}" if known(value) else "-Infinity" if value < 0 else "Infinity"
    elif value is None or _is_number(value):
        text = MISSING if numeric else ""
    else:
        text = str(value)
    return {"text": text, "order": order, "numeric": numeric}


def _versions() -> dict[str, str]:
    from importlib import metadata

    versions = {"Python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
