"""One or more tables as series by year or by date, looked up by the names that a study uses."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.core.errors import suggestion
from stagefit.io.definitions import Definition
from stagefit.io.filters import filtered
from stagefit.io.keyed_rows import KeyedRows
from stagefit.io.problems import Problems, listing, quoted
from stagefit.io.row_series import ErrorOfCombined, RowSeries
from stagefit.io.series import Axis, Joined, Series
from stagefit.io.tables import MOST_PER_COLUMN, Table
from stagefit.io.tidy import TidyTable, UsedValues
from stagefit.io.times import read_days, read_years
from stagefit.io.window_series import WindowSeries


@dataclass(frozen=True, eq=False)
class Part:
    """One of the tables."""

    table: Table
    groups: Ints | None = None
    """Each row's group, or -1 to leave it out. None if the rows serve every group."""
    hint: str = ""
    """For an error about a lacking row."""


class SeriesTable:
    """Only the cells of the times that are asked for are checked.

    Times are years, or days from 1970. With groups, an answer holds all the times of the first,
    and then those of the next. `where` picks among those entries.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        columns: Iterable[str],
        axis: Axis,
        problems: Problems,
        expected_years: tuple[int, int] | None = None,
    ) -> None:
        self.parts, self.axis, self._problems = parts, axis, problems
        self.name = ", ".join(dict.fromkeys(part.table.name for part in parts))
        self._wanted, self._expected = list(dict.fromkeys(columns)), expected_years
        self._series: dict[str, Series | None] = {}
        self._keyed: dict[tuple[Part, bool, str], KeyedRows | None] = {}
        self._used, self._overlaps = UsedValues(axis), False

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for part in self.parts for name in part.table.columns))

    def has(self, column: str) -> bool:
        return bool(self.owners(column))

    def owners(self, column: str) -> list[Part]:
        """The tables that give a column. One that gives it another name is the last resort."""
        having = [p for p in self.parts if p.table.has(column) or p.table.definitions.lists(column)]
        return [part for part in having if not part.table.definitions.renames(column)] or having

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

    def combine_as_error(self, column: str, estimate: str, is_cv: bool = False) -> None:
        """Take a column as the standard error, or the cv, of another whose rows are combined."""
        series = []
        for part in self.owners(column):
            own, other = (part.table.definitions[name] for name in (column, estimate))
            place = part.table.place(column=column)
            if own.window:
                self._problems.warn(
                    place,
                    f"the {own.summary} of these errors over a window is not the error of "
                    f"{quoted(estimate)}, but is used as that.",
                )
            if own.window or not (other.combine and part in self.owners(estimate)):
                series.append(self._made([part], column))
            elif other.combine in ("min", "max") or own.where not in ({}, other.where):
                self._problems.error(
                    place,
                    f"the error of {quoted(estimate)} can be worked out only for a sum or a mean, "
                    "from errors in the same rows.",
                )
            elif isinstance(made := self._made([part], estimate), RowSeries):
                series += [ErrorOfCombined(made, own, is_cv)] * part.table.require(column)
        if any(isinstance(each, ErrorOfCombined) for each in series):
            self._series[column] = self._joined(series, column, self.axis)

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
        for label, key in list(faults.items())[:MOST_PER_COLUMN]:
            cause = series.gap_cause(key) if series.missing(np.array([key]))[0] else ""
            label = quoted(series.texts(np.array([key]))[0]) if by_cell else label
            self._problems.error(series.place(key), f"{label} {message} {cause}".strip())
        if rest := list(faults)[MOST_PER_COLUMN:]:
            self._problems.error(series.place(), f"likewise in {listing(rest)}.")
        if (absent := where & ~present).any():
            hint = "".join(dict.fromkeys(part.hint for part in self.owners(column)))
            which = self.named(times, absent, column)
            self._problems.error(series.place(), f"{which} (no row) {message}{hint}")

    def gap_causes(self, column: str, times: Ints, where: Bools | None = None) -> str:
        """Why the first of these entries that has some records has no value, if one has."""
        series, keys = self._of(column), self._keys(times)
        for key in keys[slice(None) if where is None else where].tolist()[:200]:
            if series and (cause := series.gap_cause(key)):
                return f"Take {self.axis.label(key, not series.shared)}. {cause}"
        return ""

    def named(self, times: Ints, where: Bools, column: str) -> str:
        """The first few of these entries of a column, for a message."""
        keys, by_group = self._keys(times)[where], not self.is_shared(column)
        return listing(dict.fromkeys(self.axis.label(key, by_group) for key in keys))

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

    def _of(self, column: str) -> Series | None:
        if column not in self._series:
            self._series[column] = self._from_owners(column)
        return self._series[column]

    def _from_owners(self, column: str) -> Series | None:
        if not (owners := self.owners(column)):
            self._refuse_absent(column)
            return None
        # Tables that summarise alike are joined first, so that a window may span two files.
        alike: dict[object, list[Part]] = {}
        for part in owners:
            definition = part.table.definitions[column]
            summary = replace(definition, column="", where={}) if definition.window else part
            alike.setdefault(summary, []).append(part)
        return self._joined(
            [self._made(each, column) for each in alike.values()], column, self.axis
        )

    def _refuse_absent(self, column: str) -> None:
        members = [d.name for part in self.parts for d in part.table.definitions.members(column)]
        if members:
            message = f"{quoted(column)} is a family of windows. Name one: {listing(members)}."
            self._problems.error(self.name, message)
        elif len(self.parts) == 1:
            self.parts[0].table.require(column)
        else:
            advice = [suggestion(column, self.columns), *(p.table.grid.advice for p in self.parts)]
            message = (
                f"none of these has a column {quoted(column)}. {' '.join(filter(None, advice))}"
            )
            self._problems.error(self.name, message)

    def _made(self, parts: list[Part], column: str) -> Series | None:
        definitions = [part.table.definitions[column] for part in parts]
        if definitions[0].window and self.axis.in_days:
            message = "this table is read by date, so its columns take no window or `summary`."
            self._problems.error(parts[0].table.place(column=column), message)
            return None
        if not all([part.table.require(column) for part in parts]):
            return None
        found = [self._keyed_rows(*pair) for pair in zip(parts, definitions, strict=True)]
        rows = [RowSeries(k, d, self._wanted) for k, d in zip(found, definitions, strict=True) if k]
        records = self._joined(rows, column, replace(self.axis, in_days=True))
        if len(rows) < len(parts) or records is None or not definitions[0].window:
            return records if len(rows) == len(parts) else None
        monthly = {each.keyed.times.in_months for each in rows}
        series = WindowSeries(records, definitions[0], self.axis, any(monthly), self._problems)
        mixed = "some of its files are monthly and some daily." * (len(monthly) > 1)
        if fault := mixed or series.fault():
            self._problems.error(series.place(), fault)
        return None if fault else series

    def _joined(self, series: Sequence[Series | None], column: str, axis: Axis) -> Series | None:
        parts = [each for each in series if each is not None]
        if len(parts) < max(len(series), 1):
            return None
        return (
            parts[0]
            if len(parts) == 1
            else Joined(parts, partial(self._refuse_twice, column, axis))
        )

    def _refuse_twice(
        self, column: str, axis: Axis, first: Series, second: Series, key: int
    ) -> None:
        self._overlaps = True
        self._problems.error(
            second.place(),
            f"{first.place()} also gives {quoted(column)} for {axis.label(key)}. If they are "
            f"different series, name each under its table's `columns`, as in `columns: "
            f"{{summer: {column}}}`. If not, keep one of them by `where`.",
            topic=(self.name, column, "twice"),
        )

    def _keyed_rows(self, part: Part, definition: Definition) -> KeyedRows | None:
        by_day = self.axis.in_days or definition.window is not None
        key = (part, by_day, repr(definition.where))
        if key not in self._keyed:
            self._keyed[key] = self._read_keys(part, definition, by_day)
        return self._keyed[key]

    def _read_keys(self, part: Part, definition: Definition, by_day: bool) -> KeyedRows | None:
        table = (
            part.table if part.groups is None else part.table.take(np.flatnonzero(part.groups >= 0))
        )
        kept = filtered(table, definition.where) if definition.where else table
        if kept is None:
            return None
        groups = None if part.groups is None else part.groups[kept.positions_in(part.table)]
        times = read_days(kept) if by_day else read_years(kept, self._expected)
        if times is None:
            return None
        is_monthly = by_day and (self.axis.in_months or times.in_months)
        if is_monthly and self.axis.unit == "date":
            self._problems.error(kept.place(column=times.column), "these are months, and not days.")
            return None
        if is_monthly or (definition.window and times.has_one_date_a_month):
            times = times.by_month()
        axis = replace(self.axis, in_days=by_day, in_months=times.in_months)
        return KeyedRows(kept, times, groups, axis)
