"""A series from a table's rows: one for each key, or several that are combined."""

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.io import filters
from stagefit.io.definitions import Definition
from stagefit.io.keyed_rows import KeyedRows
from stagefit.io.problems import LOST_VALUES, listing, quoted
from stagefit.io.series import Series, is_covered, reduced
from stagefit.io.totals import Totals


class RowSeries(Series):
    """`others` are the study's other columns, which are not taken for labels of the rows."""

    def __init__(self, keyed: KeyedRows, definition: Definition, others: list[str]) -> None:
        self.keyed, self.definition, self.shared = keyed, definition, keyed.shared
        self.table, self._name, self._others = keyed.table, definition.name, others
        self._totals = Totals(self.table, self._name)

    @property
    def keys(self) -> Ints:
        return self.keyed.keys

    def has_rows(self, keys: Ints) -> Bools:
        return np.bincount(self.keyed.find(keys)[1], minlength=len(keys)) > 0

    def numbers(self, keys: Ints) -> Floats:
        rows, runs = self.rows_with_values(keys)
        # Rows that several groups share are read once, so that a message counts them once.
        distinct, positions = np.unique(rows, return_inverse=True)
        values = self.table.take(distinct).numbers(self._name)[positions]
        if self.definition.combine in ("sum", "mean") and self.definition.coverage is None:
            self._warn_if_uneven(keys, runs)
        if self.definition.combine and (totals := self._totals.unlabelled(rows, runs)).any():
            self.table.problems.warn(
                self.table.place(int(rows[totals][-1]), self._name),
                f"this is the sum of the other rows of its {self.keyed.axis.unit}, and most have "
                "such a row. If they are totals, they count twice: leave them out with `where`.",
                (self.table.name, "unlabelled totals"),
            )
        return reduced(values, runs, len(keys), self.definition.combine or "sum")

    def missing(self, keys: Ints) -> Bools:
        return np.bincount(self.rows_with_values(keys)[1], minlength=len(keys)) == 0

    def texts(self, keys: Ints) -> list[str]:
        rows, runs = self._rows(keys)
        if len(np.unique(runs)) < len(runs):
            return super().texts(keys)
        texts = np.full(len(keys), "", dtype=object)
        texts[runs] = self.table.take(rows).labels(self._name)
        return texts.tolist()

    def place(self, key: int | None = None) -> str:
        return self.table.place(None if key is None else self.keyed.first_row(key), self._name)

    def origin(self) -> str:
        spec, definition = self.table.spec, self.definition
        sheet = self.table.grid.sheet.name
        origin = spec.file + ("" if sheet is None else f", sheet {quoted(sheet)}")
        origin += f", column {quoted(definition.column)}" * (definition.column != self._name)
        conditions = [filters.described(where) for where in (spec.where, definition.where) if where]
        origin += f", where {' and '.join(conditions)}" * bool(conditions)
        combined = f", {definition.combine} of each {self.keyed.axis.unit}'s rows"
        return origin + combined * bool(definition.combine)

    def gap_cause(self, key: int) -> str:
        rows, _ = self._rows(np.array([key]))
        if not (known := int((~self.table.take(rows).missing(self._name)).sum())):
            return ""
        return f"Only {known} of its {len(rows)} rows have one, which `coverage` could allow."

    def rows_with_values(self, keys: Ints) -> tuple[Ints, Ints]:
        """The rows that make up each key's value, and which of the keys each belongs to."""
        rows, runs = self._rows(keys)
        present = ~self.table.take(rows).missing(self._name)
        present &= is_covered(present, runs, len(keys), self.definition.coverage)[runs]
        return rows[present], runs[present]

    def _rows(self, keys: Ints) -> tuple[Ints, Ints]:
        rows, runs = self.keyed.find(keys)
        is_first = np.diff(runs, prepend=-1) > 0
        if is_first.all():
            return rows, runs
        if self.definition.combine is None:
            self.keyed.refuse_repeats(keys, rows, runs, [self._name, *self._others])
            return rows[is_first], runs[is_first]
        if (totals := self._totals.labelled(rows, runs)).any():
            message = "this row is left out as a total of others, and so is any like it."
            place = self.table.place(int(rows[totals][0]))
            self.table.problems.warn(place, message, (self.table.name, "totals"))
        return rows[~totals], runs[~totals]

    def warn_of_gaps(self, keys: Ints) -> None:
        rows, runs = self._rows(keys)
        self.table.take(np.unique(rows)).warn_of_dashes(self._name)
        gaps = self.table.take(rows).missing(self._name)
        partial = np.intersect1d(runs[gaps], runs[~gaps])
        if self.definition.coverage is not None:
            partial = partial[~self.missing(keys[partial])]
            if len(partial) and self.definition.combine == "sum":
                message = f"the sum of {self._named(keys[partial])} lacks the rows with no value."
                self.table.problems.warn(self.place(), message, (self.place(), "short sums"))
        elif len(partial):
            self.table.problems.warn(
                self.place(),
                f"only some rows of {self._named(keys[partial])} have a value, so there is no "
                f"{self.definition.combine}. To use those that do, set `coverage`, such as 0.5, "
                "or leave the others out with `where`.",
                (self.table.name, self._name, LOST_VALUES),
            )

    def _warn_if_uneven(self, keys: Ints, runs: Ints) -> None:
        sizes, axis = np.bincount(runs, minlength=len(keys)), self.keyed.axis
        least = 1 if self.definition.combine == "sum" else 0.9
        usual = np.zeros(axis.size, dtype=np.int64)
        np.maximum.at(usual, keys % axis.size, sizes)
        if (fewer := (sizes > 0) & (sizes < least * usual[keys % axis.size])).any():
            at = int(fewer.argmax())
            self.table.problems.warn(
                self.place(),
                f"the {self.definition.combine} is of fewer rows in {self._named(keys[fewer])} "
                f"({sizes[at]} against {usual[keys[at] % axis.size]}), so a lacking site or sample "
                "may pass for a change. If that is as it should be, give the table `coverage: 1`.",
                (self.table.name, self._name, "uneven"),
            )

    def _named(self, keys: Ints) -> str:
        return listing(self.keyed.axis.labels(keys, not self.shared), 6)


class ErrorOfCombined(RowSeries):
    """The standard error, or the cv, of a sum or a mean of rows whose errors are independent."""

    def __init__(self, estimate: RowSeries, definition: Definition, is_cv: bool) -> None:
        super().__init__(estimate.keyed, definition, [])
        self._estimate, self._is_cv = estimate, is_cv

    def numbers(self, keys: Ints) -> Floats:
        rows, runs = self._estimate.rows_with_values(keys)
        table, estimate = self.table.take(rows), self._estimate.definition
        errors, gaps = table.numbers(self._name), table.missing(self._name)
        table.report(self._name, dict.fromkeys(np.flatnonzero(errors < 0).tolist(), "is negative."))
        if self._is_cv:
            errors = errors * table.numbers(estimate.name)
        result = np.sqrt(reduced(np.where(gaps, 0.0, errors) ** 2, runs, len(keys), "sum"))
        if estimate.combine == "mean":
            result /= np.maximum(np.bincount(runs, minlength=len(keys)), 1)
        missing = self.missing(keys)
        if len(partial := np.unique(runs[gaps & ~missing[runs]])):
            message = f"in {self._named(keys[partial])}, a row without an error is taken as exact."
            self.table.problems.warn(self.place(), message)
        with np.errstate(invalid="ignore", divide="ignore"):
            result = result / self._estimate.numbers(keys) if self._is_cv else result
        return np.where(missing, np.nan, result)

    def missing(self, keys: Ints) -> Bools:
        rows, runs = self._estimate.rows_with_values(keys)
        present = ~self.table.take(rows).missing(self._name)
        if self.definition.coverage == 0:
            return np.bincount(runs, minlength=len(keys)) == 0
        return ~is_covered(present, runs, len(keys), self.definition.coverage)

    def gap_cause(self, key: int) -> str:
        exact = f"`{self._name}: {{coverage: 0}}` under `columns`"
        return f"Not all its rows have one. To take those without one as exact, add {exact}."

    def warn_of_gaps(self, keys: Ints) -> None:
        self.table.take(self._rows(keys)[0]).warn_of_dashes(self._name)

    def origin(self) -> str:
        heading = self.definition.column
        column = f", column {quoted(heading)}" * (heading != self._name)
        return f"{self.table.spec.file}{column}, error of the {self._estimate.definition.combine}"

    def _rows(self, keys: Ints) -> tuple[Ints, Ints]:
        return self._estimate.rows_with_values(keys)
