"""The rows of a table, found by their year or date and their group."""

from functools import cached_property

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.io.repeated_rows import repeat_message
from stagefit.io.series import Axis, spans
from stagefit.io.tables import MOST_PER_COLUMN, Table
from stagefit.io.times import UNKNOWN, Times


class KeyedRows:
    """`groups` gives each row's group. Without it, the rows serve every group."""

    def __init__(self, table: Table, times: Times, groups: Ints | None, axis: Axis) -> None:
        self.table, self.times, self.axis, self.shared = table, times, axis, groups is None
        timed = np.flatnonzero(times.values != UNKNOWN)
        keys = times.values[timed] * axis.size + (0 if groups is None else groups[timed])
        order = np.argsort(keys, kind="stable")
        self._keys, self._rows = keys[order], timed[order]
        self._has_refused = False
        self.is_garbled = len(times.faults) > len(timed)
        """Most times are unreadable, or many repeat. Errors about its values would mislead."""
        self._untimed = self._periods_of_faults(timed)

    @cached_property
    def keys(self) -> Ints:
        return np.unique(self._keys)

    def find(self, keys: Ints) -> tuple[Ints, Ints]:
        """The rows of these keys, and which of the keys each belongs to."""
        times = keys // self.axis.size
        if self._untimed and len(keys):
            self._report_untimed(times.min(), times.max())
        keys = times * self.axis.size if self.shared else keys
        starts, stops = (np.searchsorted(self._keys, keys, side) for side in ("left", "right"))
        positions, runs = spans(starts, stops)
        return self._rows[positions], runs

    def first_row(self, key: int) -> int | None:
        key = key - key % self.axis.size if self.shared else key
        at = int(np.searchsorted(self._keys, key))
        return int(self._rows[at]) if at < len(self._keys) and self._keys[at] == key else None

    def refuse_repeats(self, keys: Ints, rows: Ints, runs: Ints, columns: list[str]) -> None:
        """One error for the table, however many of its rows repeat a key."""
        if not self._has_refused:
            self._has_refused = True
            self.is_garbled |= len(rows) - len(np.unique(runs)) > 2
            self.table.problems.error(*repeat_message(self, keys, rows, runs, columns))

    def _periods_of_faults(self, timed: Ints) -> dict[int, tuple[float, float]]:
        """Row -> the times between which it lies, as far as the order of the rows shows."""
        faults, times = self.times.faults, self.times.values[timed].astype(float)
        if not faults:
            return {}
        steps = np.sign(np.diff(times))
        direction = 1 if (steps < 0).sum() <= 0.1 * (steps > 0).sum() else -1
        if self.is_garbled:
            row = min(faults)
            more = f" Likewise in {len(faults) - 1:,} more rows." * (len(faults) > 1)
            self.table.problems.error(self.table.place(row, self.times.column), faults[row] + more)
            return {}
        if (direction * steps < 0).sum() > 0.1 * np.abs(steps).sum():
            self.table.report(self.times.column, faults)
            return {}
        for row in sorted(faults)[:MOST_PER_COLUMN]:
            message = f"{faults[row]} The row is left out."
            self.table.problems.warn(self.table.place(row, self.times.column), message)
        ends = np.concatenate([[-direction * np.inf], times, [direction * np.inf]])
        after = np.searchsorted(timed, list(faults))
        first, last = (ends[after], ends[after + 1])[::direction]
        first, last = np.where(first <= last, first, -np.inf), np.where(first <= last, last, np.inf)
        if np.diff(times).all():  # With one row for each time, a last row comes after them all.
            first, last = first + np.isinf(last), last - np.isinf(first)
        return dict(zip(faults, zip(first.tolist(), last.tolist(), strict=True), strict=True))

    def _report_untimed(self, first: int, last: int) -> None:
        rows = [row for row, (a, b) in self._untimed.items() if a <= last and first <= b]
        self.table.report(self.times.column, {row: self.times.faults[row] for row in rows})
        for row in rows:
            del self._untimed[row]
