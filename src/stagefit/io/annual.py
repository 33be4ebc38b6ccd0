"""A table with a row for each year, or for each population and year, looked up by year."""

from collections.abc import Sequence

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.io.populations import PopulationRows
from stagefit.io.problems import Problems, listing, quoted
from stagefit.io.tables import Table


class AnnualTable:
    """Only the cells of the years asked for are checked.

    With `populations`, an answer holds all the years of the first, and then those of the next.
    `where` picks among those entries. Without a `column` of their names, all read the same rows.
    """

    def __init__(
        self,
        table: Table,
        year: str,
        problems: Problems,
        populations: Sequence[str] = (),
        column: str | None = None,
    ) -> None:
        self.table, self._year, self._problems = table, year, problems
        self._names = tuple(populations) if column is not None else ()
        self._copies = 1 if self._names else len(populations) or 1
        self._rows: list[dict[int, int]] = [{} for _ in self._names or [None]]
        self.split = (
            None if column is None else PopulationRows(table, column, populations, problems)
        )
        owners = self.split.owners if self.split else dict.fromkeys(range(len(table)), 0)
        listed, faults = table.take(owners), {}
        labels, numbers = listed.texts(year), listed.numbers(year).tolist()
        for (row, owner), label, number in zip(owners.items(), labels, numbers, strict=True):
            if not label:
                faults[row] = "the year is missing."
            elif np.isnan(number):
                continue
            elif not number.is_integer():
                faults[row] = f"{label} is not a whole year."
            elif (first := self._rows[owner].setdefault(int(number), row)) != row:
                name = self._name(owner, int(number))
                faults[row] = f"the year {name} is also in row {table.row_number(first)}."
                if populations and column is None:
                    faults[row] += " If each population has its rows, set the key `population`."
        table.report(year, faults)
        self.years = {year for rows in self._rows for year in rows}
        """Those that have a row, for any population."""

    @property
    def shared(self) -> bool:
        """Whether several populations read the same rows."""
        return self._copies > 1

    def has_rows(self, years: Ints) -> Bools:
        return self._positions(years) >= 0

    def numbers(self, column: str, years: Ints, where: Bools | None = None) -> Floats:
        """NaN where the value or the whole year is missing, and outside `where`."""
        positions = self._positions(years, where)
        rows = list(dict.fromkeys(positions[positions >= 0].tolist()))
        found = dict(zip(rows, self.table.take(rows).numbers(column).tolist(), strict=True))
        return np.array([found.get(row, np.nan) for row in positions.tolist()], dtype=float)

    def texts(self, column: str, years: Ints) -> list[str]:
        positions = self._positions(years).tolist()
        found = iter(self.table.take(row for row in positions if row >= 0).texts(column))
        return [next(found) if row >= 0 else "" for row in positions]

    def missing(self, column: str, years: Ints) -> Bools:
        """Where nothing is written. A cell that holds no number is an error, and not missing."""
        return np.array([not text for text in self.texts(column, years)], dtype=bool)

    def report(self, column: str, years: Ints, message: str, where: Bools | None = None) -> None:
        """An error at each of these years' cells, and one for those that have no row."""
        if where is not None and not where.any():
            return
        positions = self._positions(years, where)
        rows = {int(positions[at]): self._label(years, at) for at in np.flatnonzero(positions >= 0)}
        self.table.report(column, {row: f"{label} {message}" for row, label in rows.items()})
        if (absent := (positions < 0) & (True if where is None else where)).any():
            place = self.table.place(column=column)
            message += self.split.hint if self.split else ""
            self._problems.error(place, f"{self.named(years, absent)} (no row) {message}")

    def named(self, years: Ints, where: Bools) -> str:
        """The first few of these entries, for a message."""
        return listing(dict.fromkeys(self._label(years, at) for at in np.flatnonzero(where)))

    def warn_of_isolated_years(self, years: Ints) -> None:
        """A mistyped year would otherwise pass for a skipped one."""
        for rows in self._rows:
            skipped = [year for year in years.tolist() if year not in rows]
            for year, row in rows.items() if skipped else ():
                # Populations are often counted in scattered years, but seldom one alone.
                alone = year - 1 not in self.years and year + 1 not in self.years
                outside = alone and not years[0] <= year <= years[-1]
                if outside and not any(year in r for r in self._rows if r is not rows):
                    self._problems.warn(
                        self.table.place(row, self._year),
                        f"{year} is outside the study and is left out, while there is no row for "
                        f"{listing(skipped)}. Is it mistyped?",
                    )

    def _positions(self, years: Ints, where: Bools | None = None) -> Ints:
        """Each entry's row of the table, or -1."""
        wanted = np.asarray(years).tolist()
        found = [rows.get(year, -1) for rows in self._rows for year in wanted] * self._copies
        positions = np.array(found, dtype=np.int64)
        return positions if where is None else np.where(where, positions, -1)

    def _label(self, years: Ints, entry: int | np.integer) -> str:
        population, at = divmod(int(entry), len(years))
        return self._name(population, int(years[at]))

    def _name(self, population: int, year: int) -> str:
        return f"{year} of {quoted(self._names[population])}" if self._names else str(year)
