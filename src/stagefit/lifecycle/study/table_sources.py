"""A life-cycle study's tables, each opened once, as series by population and year."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.io.opening import read_table
from stagefit.io.populations import PopulationRows
from stagefit.io.problems import Problems
from stagefit.io.series import Axis
from stagefit.io.series_maker import Part
from stagefit.io.series_table import SeriesTable
from stagefit.io.spec import TableSpec
from stagefit.io.tables import Table
from stagefit.io.tidy import TidyTable


@dataclass
class TableCache:
    """The tables read so far. A file's formulations share them."""

    tables: dict[tuple[TableSpec, tuple[str, ...]], Table | None] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)


@dataclass
class TableSources:
    """Those of one formulation. A method that gives None has reported why."""

    folder: Path
    years: tuple[int, int]
    populations: tuple[str, ...]
    problems: Problems
    cache: TableCache
    _opened: list[tuple[str, SeriesTable]] = field(default_factory=list)

    def table(self, spec: TableSpec, columns: Iterable[str]) -> Table | None:
        population = getattr(spec, "population", None)
        wanted = tuple(dict.fromkeys([*([] if population is None else [population]), *columns]))
        if (key := (spec, wanted)) not in self.cache.tables:
            table = read_table(self.folder, spec, wanted, self.problems, "year")
            self.cache.tables[key] = table
            if table is not None:
                self.cache.sources[spec.file] = table.sha256
        return self.cache.tables[key]

    def series(
        self, name: str, tables: Sequence[Table | None], columns: Iterable[str], axis: Axis
    ) -> SeriesTable | None:
        """`name` is that of its tidy table."""
        parts = [None if table is None else self._part(table) for table in tables]
        if not all(parts):
            return None
        series = SeriesTable([*filter(None, parts)], columns, axis, self.problems, self.years)
        self._opened.append((name, series))
        return series

    def by_population(
        self, name: str, specs: Sequence[TableSpec], columns: Sequence[str]
    ) -> SeriesTable | None:
        """Its answers have an entry for each population and year."""
        tables = [self.table(spec, columns) for spec in specs]
        return self.series(name, tables, columns, Axis(groups=self.populations))

    def for_study_years(
        self,
        name: str,
        specs: Sequence[TableSpec],
        columns: Sequence[str],
        errors: Iterable[tuple[str, str, bool]],
    ) -> SeriesTable | None:
        """Tables that have to cover some of the study's years.

        `errors` are columns of them, each with its estimate's column and whether it holds cvs.
        """
        if (series := self.by_population(name, specs, columns)) is None:
            return None
        for error in errors:
            series.combine_as_error(*error)
        years: Ints = np.arange(self.years[0], self.years[1] + 1)
        if not series.is_readable(years):
            return None
        if len(known := series.times()) and not np.isin(years, known).any():
            self.problems.error(
                series.name,
                f"the years run from {known[0]} to {known[-1]}, and none is among the study's, "
                f"{years[0]} to {years[-1]}.",
            )
            return None
        series.warn_of_isolated_years(years)
        return series

    def tidy(self) -> list[TidyTable]:
        return [series.tidy(name) for name, series in self._opened]

    def _part(self, table: Table) -> Part | None:
        column = getattr(table.spec, "population", None)
        if column is None:
            return Part(table)
        if not table.require(column):
            return None
        rows = PopulationRows(table, column, self.populations, self.problems)
        if len(rows.absent) == len(self.populations):
            self.problems.error(table.place(column=column), rows.absence)
            return None
        return Part(table, rows.owners, rows.hint)
