"""What every report is made of. Importing this loads neither matplotlib nor Jinja2.

A report is a `Page`, and `write_page` writes it. All its text is plain text: nothing is markup.
Functions that draw take their colours and helpers from `stagefit.reporting.plots`.
"""

from stagefit.reporting.html import OUTPUTS, write_page
from stagefit.reporting.page import (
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
from stagefit.reporting.rows import distinct, pivot, values, where
from stagefit.reporting.words import count, known, listed, number, p_value, percent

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
