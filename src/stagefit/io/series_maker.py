"""From the name of a column to its series, among tables that are joined."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.core.errors import suggestion
from stagefit.io.definitions import Definition
from stagefit.io.filters import filtered
from stagefit.io.keyed_rows import KeyedRows
from stagefit.io.problems import Problems, listing, quoted
from stagefit.io.row_series import ErrorOfCombined, RowSeries
from stagefit.io.series import Axis, Joined, Series
from stagefit.io.tables import Table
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


class SeriesMaker:
    """Makes each series once. One that can't be made is None, and an error says why."""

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
        self._overlaps = False

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for part in self.parts for name in part.table.columns))

    def has(self, column: str) -> bool:
        return bool(self.owners(column))

    def owners(self, column: str) -> list[Part]:
        """The tables that give a column. One that gives it another name is the last resort."""
        having = [p for p in self.parts if p.table.has(column) or p.table.definitions.lists(column)]
        return [part for part in having if not part.table.definitions.renames(column)] or having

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
