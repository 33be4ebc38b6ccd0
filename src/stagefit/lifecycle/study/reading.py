"""What every step of building one study shares: its file, its tables and its problems."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from stagefit.core.arrays import Bools, Ints
from stagefit.core.errors import suggestion
from stagefit.io.annual import AnnualTable
from stagefit.io.document import Document
from stagefit.io.problems import Problems, quoted
from stagefit.io.spec import TableSpec, YearTableSpec, key_of
from stagefit.io.tables import Table, read_table
from stagefit.io.validation import Keys
from stagefit.lifecycle.study.routes import Route, general_keys, routes
from stagefit.lifecycle.study.spec import StudySpec, StudyTableSpec

_YEAR_ADVICE = "The `year` key names the column of years."


@dataclass
class TableCache:
    """The tables read so far. A file's formulations share them."""

    tables: dict[tuple[TableSpec, tuple[str, ...]], Table | None] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)


@dataclass
class Reading:
    """One study, or one formulation of it, while it is being read."""

    document: Document
    spec: StudySpec
    problems: Problems
    table_cache: TableCache
    formulation: str = ""

    @property
    def years(self) -> Ints:
        return np.arange(self.spec.years[0], self.spec.years[1] + 1, dtype=np.int64)

    @property
    def row_years(self) -> Ints:
        return self.for_each_population(self.years)

    @property
    def row_count(self) -> int:
        return len(self.years) * (len(self.spec.populations) or 1)

    def for_each_population(self, by_year: Any) -> Any:
        """An array over the years, as one over the rows."""
        return np.tile(by_year, len(self.spec.populations) or 1)

    def rows_within(self, period: tuple[int, int] | None) -> Bools:
        first, last = period or self.spec.years
        return (self.row_years >= first) & (self.row_years <= last)

    @cached_property
    def routes(self) -> dict[str, Route]:
        return routes(self.spec)

    @cached_property
    def general(self) -> bool:
        return bool(general_keys(self.spec))

    @property
    def general_cause(self) -> str:
        """A key that makes the study general, for a message."""
        return f"`{'.'.join(general_keys(self.spec)[0])}`"

    def error(self, keys: Keys, message: str) -> None:
        self.problems.error(self.document.place(*keys), message)

    def warn(self, keys: Keys, message: str) -> None:
        self.problems.warn(self.document.place(*keys), message)

    @property
    def where(self) -> str:
        """The opening of a message that may hold for one formulation only."""
        return f"in the formulation {quoted(self.formulation)}, " if self.formulation else ""

    def known(self, keys: Keys, kind: str, name: str, names: Collection[str]) -> bool:
        """Whether `name` is one of `names`. If not, that is an error."""
        if name not in names:
            self.error(keys, f"there is no {kind} {quoted(name)}. {suggestion(name, names)}")
        return name in names

    def written(self, *keys: str) -> Collection[str]:
        """The keys that the file itself gives in a section, as against defaults."""
        section = self.document.data
        for key in keys:
            section = section.get(key) or {}
        return section.keys()

    def changed(self, section: Any, *keys: str) -> list[str]:
        """The keys that the file gives in a section, other than at their defaults."""
        values = {key_of(f.name): getattr(section, f.name) != f.default for f in fields(section)}
        return [key for key in self.written(*keys) if values.get(key)]

    def table(self, spec: TableSpec, columns: Iterable[str]) -> Table | None:
        key = (spec, tuple(dict.fromkeys(columns)))
        if key not in self.table_cache.tables:
            table = read_table(self.document.path.parent, spec, key[1], self.problems)
            self.table_cache.tables[key] = table
            if table is not None:
                self.table_cache.sources[spec.file] = table.sha256
        return self.table_cache.tables[key]

    def annual(self, spec: YearTableSpec, columns: Iterable[str]) -> AnnualTable | None:
        return self.by_year(self.table(spec, [spec.year, *columns]), spec.year)

    def by_year(self, table: Table | None, year: str) -> AnnualTable | None:
        """None if the table could not be read or has no years, which is already reported."""
        if table is None or not table.require(year, _YEAR_ADVICE):
            return None
        return AnnualTable(table, year, self.problems)

    def by_population(self, spec: StudyTableSpec, columns: Iterable[str]) -> AnnualTable | None:
        """A table whose answers have an entry for each population and year."""
        column = spec.population
        table = self.table(spec, [spec.year, *([] if column is None else [column]), *columns])
        if table is None or not table.require(spec.year, _YEAR_ADVICE):
            return None
        if column is not None and not table.require(column):
            return None
        return AnnualTable(table, spec.year, self.problems, self.spec.populations, column)

    def study_table(self, spec: StudyTableSpec, columns: Iterable[str]) -> AnnualTable | None:
        """A table that has to cover some of the study's years."""
        annual = self.by_population(spec, columns)
        if annual is None:
            return None
        if annual.split and annual.split.absent and (spec is self.spec.indices or not annual.years):
            self.problems.error(annual.table.place(column=spec.population), annual.split.absence)
            return None
        if not annual.years:
            return None
        if not annual.has_rows(self.years).any():
            self.problems.error(
                annual.table.place(column=spec.year),
                f"the years run from {min(annual.years)} to {max(annual.years)}, and none is "
                f"among the study's, {self.years[0]} to {self.years[-1]}.",
            )
            return None
        annual.warn_of_isolated_years(self.years)
        return annual
