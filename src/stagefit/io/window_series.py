"""A yearly series that summarises daily or monthly records over a window of dates."""

from functools import cached_property

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.io.definitions import Definition
from stagefit.io.problems import LOST_VALUES, Problems, listing, quoted
from stagefit.io.series import Axis, Series, is_covered, reduced, spans
from stagefit.io.windows import Window, first_day_of, month_of, year_of


class WindowSeries(Series):
    """`records` is by day. If they are `monthly`, each stands on its month's first day."""

    def __init__(
        self, records: Series, definition: Definition, axis: Axis, monthly: bool, problems: Problems
    ) -> None:
        self._records, self._definition, self._axis = records, definition, axis
        self._window, self._monthly = definition.window or Window(), monthly
        self._problems, self.shared = problems, records.shared
        self._unit = "months" if monthly else "days"

    def fault(self) -> str | None:
        """Why these records can't give this summary, if they can't."""
        start = f"the records are monthly, so {quoted(self._definition.name)}"
        if self._monthly and self._definition.threshold is not None:
            return f"{start} can't count days."
        if self._monthly and not self._window.in_whole_months:
            return f"{start} needs a window of whole months, such as `Mar to May`."
        return None

    @cached_property
    def keys(self) -> Ints:
        size = self._axis.size
        days, groups = np.divmod(self._records.keys, size)
        own = np.unique(year_of(days) * size + groups)
        near = np.unique(np.concatenate([own - size, own, own + size]))
        starts, stops = self._window.days(near // size)
        by_group = np.sort(groups * 2**32 + days)
        first, last = (np.searchsorted(by_group, near % size * 2**32 + d) for d in (starts, stops))
        return near[first < last]

    def has_rows(self, keys: Ints) -> Bools:
        return np.isin(keys - keys % self._axis.size if self.shared else keys, self.keys)

    def numbers(self, keys: Ints) -> Floats:
        definition, (days, runs) = self._definition, self._days(keys)
        values, present = self._records.numbers(days), ~self._records.missing(days)
        covered = is_covered(present, runs, len(keys), definition.coverage)
        values, runs = values[present & covered[runs]], runs[present & covered[runs]]
        match definition.summary:
            case "days_above" | "days_below":
                sign = 1 if definition.summary == "days_above" else -1
                beyond = np.heaviside(sign * (values - (definition.threshold or 0.0)), 0.0)
                return reduced(beyond, runs, len(keys), "sum")
            case method:
                return reduced(values, runs, len(keys), method)

    def missing(self, keys: Ints) -> Bools:
        days, runs = self._days(keys)
        return ~is_covered(~self._records.missing(days), runs, len(keys), self._definition.coverage)

    def place(self, key: int | None = None) -> str:
        return f"{self._records.place()}, as {quoted(self._definition.name)}"

    def origin(self) -> str:
        return f"{self._records.origin()}, {self.meaning}"

    @property
    def meaning(self) -> str:
        definition = self._definition
        summary = definition.summary.replace("_", " ")
        summary += " of months" * (self._monthly and summary != "mean")
        summary += "" if definition.threshold is None else f" {definition.threshold:g}"
        return f"{summary} over {self._window}"

    def gap_cause(self, key: int) -> str:
        missing = self._records.missing(self._days(np.array([key]))[0])
        if missing.all():
            return ""
        counts = f"Only {(~missing).sum()} of its {len(missing)} {self._unit}"
        return f"{counts} have one, which the table's `coverage` could allow."

    def _days(self, keys: Ints) -> tuple[Ints, Ints]:
        """The keys of the records in each window, and which of `keys` each belongs to."""
        years, groups = np.divmod(keys, self._axis.size)
        starts, stops = self._window.days(years)
        if self._monthly:
            months, runs = spans(month_of(starts), month_of(stops))
            return first_day_of(months) * self._axis.size + groups[runs], runs
        days, runs = spans(starts, stops)
        return days * self._axis.size + groups[runs], runs

    def warn_of_gaps(self, keys: Ints) -> None:
        definition, (days, runs) = self._definition, self._days(keys)
        self._records.warn_of_gaps(days)
        present = ~self._records.missing(days)
        partial = np.intersect1d(runs[present], runs[~present])
        if definition.coverage is None:
            what = "so it has none. To allow gaps, set `coverage`, such as 0.9."
        elif definition.summary not in ("mean", "min", "max"):
            partial, what = (
                partial[~self.missing(keys[partial])],
                "and so its total may be too low.",
            )
        else:
            return
        if len(partial):
            years = listing(self._axis.labels(keys[partial], not self.shared))
            message = f"the window of {years} has {self._unit} without a value, {what}"
            self._problems.warn(self.place(), message, (self.place(), LOST_VALUES))
