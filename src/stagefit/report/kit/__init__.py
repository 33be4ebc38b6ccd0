"""What every report is made of. Importing this loads neither matplotlib nor Jinja2.

A report is a `Page`, and `write_page` writes it. All its text is plain text: nothing is markup.
Functions that draw take their colours and helpers from `stagefit.report.kit.plots`.
"""

from stagefit.report.kit.html import OUTPUTS, write_page
from stagefit.report.kit.page import (
    INTERVAL,
    Block,
    Column,
    Figure,
    Items,
    Page,
    Provenance,
    Section,
    Table,
)
from stagefit.report.kit.rows import distinct, pivot, values, where
from stagefit.report.kit.words import count, known, listed, number, p_value, percent

__all__ = [
    "INTERVAL",
    "OUTPUTS",
    "Block",
    "Column",
    "Figure",
    "Items",
    "Page",
    "Provenance",
    "Section",
    "Table",
    "count",
    "distinct",
    "known",
    "listed",
    "number",
    "p_value",
    "percent",
    "pivot",
    "values",
    "where",
    "write_page",
]
