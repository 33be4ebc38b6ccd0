"""The keys that study files of every kind share.

Plain dataclasses, so that jobs need no validation library. Pydantic checks a file against them
and generates the JSON schema, with their docstrings as its descriptions.
"""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

from annotated_types import Ge, Gt

Count = Annotated[int, Ge(1)]
Seed = Annotated[int, Ge(0)]
Positive = Annotated[float, Gt(0)]


def key_of(field: str) -> str:
    """A key that is a Python keyword, such as `from`, is a field with `_` after it."""
    return field.removesuffix("_")


class Section:
    """A part of a study file, in which an unknown key is an error."""

    __pydantic_config__: ClassVar[Any] = {
        "extra": "forbid",
        "allow_inf_nan": False,
        "alias_generator": key_of,
    }


@dataclass(frozen=True, kw_only=True)
class TableSpec(Section):
    """A CSV, TSV or xlsx file."""

    file: str
    """Its path, relative to the study file."""
    sheet: str | None = None
    """The worksheet of an xlsx file."""
    encoding: str | None = None
    """The text encoding, where the file does not show it."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers do not show it."""


@dataclass(frozen=True, kw_only=True)
class YearTableSpec(TableSpec):
    """A table with a row for each year."""

    year: str = "year"
    """The column of years."""


@dataclass(frozen=True, kw_only=True)
class DatedTableSpec(TableSpec):
    """A table whose rows have dates."""

    date: str = "date"
    """The column of dates."""
    date_order: Literal["mdy", "dmy"] | None = None
    """How to read 01/02/2005, where no date in the column shows it."""


@dataclass(frozen=True, kw_only=True)
class ReportSpec(Section):
    """Wording for report.html."""

    title: str | None = None
    note: str | None = None
    """A paragraph shown at the top, such as the source of the data."""
