"""What every report is made of. Importing this loads neither matplotlib nor Jinja2.

A report is a `Page`, and `write_page` writes it. All its text is plain text: nothing is markup.
Functions that draw take their colours and helpers from `stagefit.report.kit.plots`.
"""

from stagefit.report.kit.html import write_page
from stagefit.report.kit.page import (
    Block,
    Column,
    Figure,
    Items,
    Page,
    Provenance,
    Section,
    Table,
)
from stagefit.report.kit.words import count, listed, number, percent

__all__ = [
    "Block",
    "Column",
    "Figure",
    "Items",
    "Page",
    "Provenance",
    "Section",
    "Table",
    "count",
    "listed",
    "number",
    "percent",
    "write_page",
]
