"""A table with a row for each year, or for each population and year, looked up by year."""

from collections.abc import Sequence
from difflib import get_close_matches
from itertools import islice

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.io.grids import folded
from stagefit.io.problems import Problems, listing, quoted
from stagefit.io.tables import Table

_MOST_COMPARED = 200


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
        owners = self._owners(column) if column is not None else dict.fromkeys(range(len(table)), 0)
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

    def _owners(self, column: str) -> dict[int, int]:
        """Row -> population, for the rows of those that the study lists."""
        texts, known = self.table.texts(column), {name: at for at, name in enumerate(self._names)}
        blank = (row for row, text in enumerate(texts) if not text)
        self.table.report(column, dict.fromkeys(blank, "the population is missing."))
        found, place = dict.fromkeys(filter(None, texts)), self.table.place(column=column)
        others = [text for text in found if text not in known]
        if absent := [name for name in self._names if name not in found]:
            left_out = f" Those of {listing(map(quoted, others))} are left out." * bool(others)
            message = f"there is no row for {listing(map(quoted, absent))}.{left_out}"
            self._problems.warn(place, message)
        plain = {_plain(name): name for name in self._names}
        near = {text: plain[_plain(text)] for text in others if _plain(text) in plain}
        for text in others[:_MOST_COMPARED]:
            # Sites that differ only in a number are other sites, and no slip of the pen.
            peers = [key for key in plain if _digits(key) == _digits(text)]
            for match in get_close_matches(_plain(text), peers, 1, 0.8):
                near.setdefault(text, plain[match])
        for text, name in islice(near.items(), 10):
            self._problems.warn(
                self.table.place(texts.index(text), column),
                f"{quoted(text)} is not among the study's populations, so its rows are left out. "
                f"Did you mean {quoted(name)}?",
            )
        return {row: known[text] for row, text in enumerate(texts) if text in known}


def _plain(name: str) -> str:
    """Without what a spreadsheet may change: case, and the zeros around a whole number."""
    return folded(name).removesuffix(".0").lstrip("0")


def _digits(name: str) -> str:
    return "".join(filter(str.isdigit, name))
