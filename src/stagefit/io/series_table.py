"""One or more tables as series by year or by date, looked up by the names that a study uses."""

from functools import cached_property

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.io.definitions import Definition
from stagefit.io.problems import listing, quoted
from stagefit.io.series_maker import SeriesMaker
from stagefit.io.tidy import TidyTable, UsedValues

_MOST_APART = 3
"""Cells with one fault that each get a message."""


class SeriesTable(SeriesMaker):
    """Only the cells of the times that are asked for are checked.

    Times are years, or days from 1970. With groups, an answer holds all the times of the first,
    and then those of the next. `where` picks among those entries.
    """

    @cached_property
    def _used(self) -> UsedValues:
        return UsedValues(self.axis)

    def require(self, column: str) -> bool:
        """Whether the series can be read. If not, that is an error."""
        return self._of(column) is not None

    def is_readable(self, times: Ints) -> bool:
        """Whether the rows of these times can be found, for the wanted columns that there are."""
        columns = [*filter(self.has, self._wanted)]
        if not columns and len(self.parts) == 1:
            self._keyed_rows(self.parts[0], Definition("", ""))
        for column in columns:
            self.missing(column, times)
        is_keyed = all(keyed and not keyed.is_garbled for keyed in self._keyed.values())
        return is_keyed and not self._overlaps

    def times(self, column: str | None = None) -> Ints:
        """Those that have a row in any group: for a column, or for any that is wanted."""
        return np.unique(self._keys_with_rows(column) // self.axis.size)

    def is_shared(self, column: str) -> bool:
        """Whether several groups read the same rows."""
        series = self._of(column)
        return self.axis.size > 1 and series is not None and series.shared

    def has_rows(self, column: str, times: Ints) -> Bools:
        series, keys = self._of(column), self._keys(times)
        return series.has_rows(keys) if series else np.zeros(len(keys), dtype=bool)

    def numbers(self, column: str, times: Ints, where: Bools | None = None) -> Floats:
        """NaN where the value or the whole row is missing, and outside `where`."""
        series, keys = self._of(column), self._keys(times)
        numbers, asked = np.full(len(keys), np.nan), slice(None) if where is None else where
        if series is not None:
            numbers[asked] = series.numbers(keys[asked])
            series.warn_of_gaps(keys[asked])
            self._used.add(column, series.origin(), keys, numbers.tolist())
        return numbers

    def texts(self, column: str, times: Ints) -> list[str]:
        series, keys = self._of(column), self._keys(times)
        texts = series.texts(keys) if series else [""] * len(keys)
        self._used.add(column, series.origin() if series else "", keys, texts)
        return texts

    def missing(self, column: str, times: Ints) -> Bools:
        """Where there is a gap. A cell that holds no number is an error, and not missing."""
        series, keys = self._of(column), self._keys(times)
        return series.missing(keys) if series else np.ones(len(keys), dtype=bool)

    def meaning(self, column: str) -> str | None:
        """What a series takes over which window, if it has one."""
        series = self._of(column) if self.has(column) else None
        return series.meaning if series else None

    def place(self, column: str | None = None) -> str:
        series = self._of(column) if column is not None and self.has(column) else None
        return series.place() if series else self.name

    def report(
        self, column: str, times: Ints, message: str, where: Bools, by_cell: bool = False
    ) -> None:
        """An error at each of these times' cells, and one for those that have no row.

        The message follows the time or, `by_cell`, what the cell holds.
        """
        series, keys = self._of(column), self._keys(times)
        if series is None or not where.any():
            return
        present = series.has_rows(keys)
        faults = {self.axis.label(k, not series.shared): int(k) for k in keys[where & present]}
        shown = len(faults) if len(faults) <= _MOST_APART else 1
        likewise = f"Likewise in {listing(list(faults)[shown:])}." * (len(faults) > shown)
        for label, key in list(faults.items())[:shown]:
            cause = series.gap_cause(key) if series.missing(np.array([key]))[0] else ""
            label = quoted(series.texts(np.array([key]))[0]) if by_cell else label
            self._problems.error(
                series.place(key), " ".join(filter(None, [label, message, cause, likewise]))
            )
        if (absent := where & ~present).any():
            hint = "".join(dict.fromkeys(part.hint for part in self.owners(column)))
            which = self.named(times, absent, column)
            self._problems.error(series.place(), f"{which} (no row) {message}{hint}")

    def gap_causes(self, column: str, times: Ints, where: Bools | None = None) -> str:
        """Why the first of these entries that has some records has no value, if one has."""
        series, keys = self._of(column), self._keys(times)
        for key in keys[slice(None) if where is None else where].tolist()[:200]:
            if series and (cause := series.gap_cause(key)):
                first = self.axis.label(key, not series.shared)
                return f"The first with some records is {first}. {cause}"
        return ""

    def named(self, times: Ints, where: Bools, column: str) -> str:
        """The first few of these entries of a column, for a message."""
        return listing(self.axis.labels(self._keys(times)[where], not self.is_shared(column)))

    def warn_of_isolated_years(self, years: Ints) -> None:
        """A mistyped year would otherwise pass for a skipped one."""
        for keyed in (k for k in self._keyed.values() if k and not k.axis.in_days):
            own, groups = np.divmod(keyed.keys, self.axis.size)
            # Populations are often counted in scattered years, but seldom one alone.
            alone = np.isin(own[:, None] + [-1, 1], own).sum(axis=1) == 0
            alone &= (np.diff(own, prepend=np.inf) != 0) & (np.diff(own, append=np.inf) != 0)
            for at in np.flatnonzero(alone & ((own < years[0]) | (own > years[-1])))[:20]:
                if len(skipped := np.setdiff1d(years, own[groups == groups[at]])):
                    self._problems.warn(
                        keyed.table.place(keyed.first_row(int(keyed.keys[at])), keyed.times.column),
                        f"{own[at]} is outside the study and is left out, while there is no row "
                        f"for {listing(skipped)}. Is it mistyped?",
                    )

    def tidy(self, name: str, group: str = "population") -> TidyTable:
        """The values that were read so far."""
        return self._used.table(name, group)

    def _keys(self, times: Ints) -> Ints:
        size = self.axis.size
        return (np.asarray(times).astype(np.int64) * size + np.arange(size)[:, None]).ravel()

    def _keys_with_rows(self, column: str | None) -> Ints:
        series = map(self._of, filter(self.has, self._wanted if column is None else [column]))
        keys = [each.keys for each in series if each]
        if not keys and column is None:
            keys = [keyed.keys for keyed in self._keyed.values() if keyed]
        return np.concatenate([np.zeros(0, dtype=np.int64), *keys])
