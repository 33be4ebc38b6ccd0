"""A table with a row for each year, looked up by year."""

from collections.abc import Iterable

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.io.problems import Problems, listing
from stagefit.io.tables import Table


class AnnualTable:
    """Only the cells of the years asked for are checked."""

    def __init__(self, table: Table, year: str, problems: Problems) -> None:
        self.table, self._year, self._problems = table, year, problems
        self.rows: dict[int, int] = {}
        faults = {}
        labels = table.texts(year)
        for row, number in enumerate(table.numbers(year).tolist()):
            if not labels[row]:
                faults[row] = "the year is missing."
            elif np.isnan(number):
                continue
            elif not number.is_integer():
                faults[row] = f"{labels[row]} is not a whole year."
            elif int(number) in self.rows:
                first = table.row_number(self.rows[int(number)])
                faults[row] = f"the year {int(number)} is also in row {first}."
            else:
                self.rows[int(number)] = row
        table.report(year, faults)

    def has_rows(self, years: Ints) -> Bools:
        return np.array([year in self.rows for year in years.tolist()], dtype=bool)

    def numbers(self, column: str, years: Ints) -> Floats:
        """NaN where the value or the whole year is missing."""
        numbers = np.full(len(years), np.nan)
        numbers[self.has_rows(years)] = self._rows_of(years).numbers(column)
        return numbers

    def texts(self, column: str, years: Ints) -> list[str]:
        found = iter(self._rows_of(years).texts(column))
        return [next(found) if year in self.rows else "" for year in years.tolist()]

    def missing(self, column: str, years: Ints) -> Bools:
        """Where nothing is written. A cell that holds no number is an error, and not missing."""
        return np.array([not text for text in self.texts(column, years)], dtype=bool)

    def report(self, column: str, years: Iterable[int], message: str) -> None:
        """An error at each of these years' cells, and one for those that have no row."""
        years = [int(year) for year in years]
        self.table.report(column, {self.rows[y]: f"{y} {message}" for y in years if y in self.rows})
        if absent := [year for year in years if year not in self.rows]:
            place = self.table.place(column=column)
            self._problems.error(place, f"{listing(absent)} (no row) {message}")

    def warn_of_isolated_years(self, years: Ints) -> None:
        """A mistyped year would otherwise pass for a skipped one."""
        skipped = years[~self.has_rows(years)]
        for year, row in self.rows.items() if len(skipped) else ():
            alone = year - 1 not in self.rows and year + 1 not in self.rows
            if alone and not years[0] <= year <= years[-1]:
                self._problems.warn(
                    self.table.place(row, self._year),
                    f"{year} is outside the study and is left out, while there is no row for "
                    f"{listing(skipped)}. Is it mistyped?",
                )

    def _rows_of(self, years: Ints) -> Table:
        return self.table.take(self.rows[year] for year in years.tolist() if year in self.rows)
