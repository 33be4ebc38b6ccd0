"""The tidy tables that a study really used, for the record of its analysis."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.core.outputs import write_csv
from stagefit.io.cells import folded
from stagefit.io.problems import listing
from stagefit.io.series import Axis

FOLDER = "inputs"
_LIST = "series"


class SeriesSummary(NamedTuple):
    series: str
    source: str
    first: str = ""
    last: str = ""
    values: int = 0
    gaps: int = 0
    """Between the first value and the last."""
    minimum: float | None = None
    maximum: float | None = None
    gaps_in: str = ""
    """The first few."""

    def __str__(self) -> str:
        parts = [f"{self.first} to {self.last}"] * bool(self.first) or [f"{self.values:,} values"]
        if self.first:
            parts.append(f"{self.gaps:,} missing ({self.gaps_in})" if self.gaps else "no gaps")
        if self.minimum is not None:
            parts.append(f"from {self.minimum:.6g} to {self.maximum:.6g}")
        return f"{self.series}: {self.source}; {', '.join(parts)}"


@dataclass(frozen=True)
class TidyTable:
    name: str
    """Of its file, without the suffix."""
    columns: Mapping[str, Sequence[Any]]
    series: tuple[SeriesSummary, ...]

    def is_part_of(self, other: "TidyTable") -> bool:
        """Whether the other holds each of its series, just as it is."""
        return set(self._values_by_row()) <= set(other._values_by_row())

    def _values_by_row(self) -> Iterator[tuple[Any, ...]]:
        names = [summary.series for summary in self.series]
        labels = [cells for name, cells in self.columns.items() if name not in names]
        for name in names:
            rows = zip(self.columns[name], *labels, strict=True)
            yield name, *(row for row in rows if row[0] is not None)


class UsedValues:
    """Gathers what is read from a table by year or date, so that nothing has to list it."""

    def __init__(self, axis: Axis) -> None:
        self._axis = axis
        self._origins: dict[str, str] = {}
        self._values: dict[str, dict[int, Any]] = {}

    def add(self, column: str, origin: str, keys: Ints, values: Sequence[Any]) -> None:
        self._origins[column] = origin
        known = self._values.setdefault(column, {})
        for key, value in zip(keys.tolist(), values, strict=True):
            if known.get(key) is None:
                known[key] = value if _is_value(value) else None

    def table(self, name: str, group: str) -> TidyTable:
        axis = self._axis
        present = {k for each in self._values.values() for k, v in each.items() if v is not None}
        keys = sorted(present, key=lambda key: divmod(key, axis.size)[::-1])
        columns: dict[str, Sequence[Any]] = {}
        if axis.groups:
            columns[group] = [axis.groups[key % axis.size] for key in keys]
        times = [key // axis.size for key in keys]
        columns[axis.unit] = [*map(axis.time_label, times)] if axis.in_days else times
        for column, values in self._values.items():
            columns.setdefault(column, [values.get(key) for key in keys])
        return TidyTable(name, columns, tuple(map(self._summary, self._values)))

    def _summary(self, column: str) -> SeriesSummary:
        axis, values = self._axis, self._values[column]
        summary = summarised(column, self._origins[column], list(values.values()))
        times = [key // axis.size for key, value in values.items() if value is not None]
        if not times:
            return summary
        first, last = min(times), max(times)
        gaps = sorted(k for k, v in values.items() if v is None and first <= k // axis.size <= last)
        return summary._replace(
            first=axis.time_label(first),
            last=axis.time_label(last),
            gaps=len(gaps),
            gaps_in=listing(map(axis.label, gaps), 6),
        )


def summarised(column: str, origin: str, values: Sequence[Any]) -> SeriesSummary:
    known = [value for value in values if _is_value(value)]
    numbers = [value for value in known if not isinstance(value, str)]
    extremes = {"minimum": min(numbers), "maximum": max(numbers)} if numbers else {}
    return SeriesSummary(
        column, origin, values=len(known), gaps=len(values) - len(known), **extremes
    )


def table_of_rows(name: str, file: str, columns: Mapping[str, np.ndarray]) -> TidyTable:
    """For a table whose rows are each used as they stand."""
    lists = {column: values.tolist() for column, values in columns.items()}
    return TidyTable(name, lists, tuple(summarised(c, file, v) for c, v in lists.items()))


def with_file_names(tables: Iterable[TidyTable]) -> tuple[TidyTable, ...]:
    """Those that hold something, under names that are distinct and safe on any system."""
    named: dict[str, TidyTable] = {}
    for table in (table for table in tables if table.series):
        name = stem = re.sub(r"[^A-Za-z0-9_-]+", "_", table.name)[:80]
        while folded(name) in named or name == _LIST:
            name = f"{stem}-{len(named) + 1}{name[len(stem) :]}"
        named[folded(name)] = replace(table, name=name)
    return tuple(named.values())


def write_tables(folder: Path, tables: Sequence[TidyTable], simulated: bool = False) -> None:
    label = {"data": "simulated"} if simulated else {}
    for table in tables:
        cells = zip(*table.columns.values(), strict=True)
        rows = (label | dict(zip(table.columns, row, strict=True)) for row in cells)
        columns = list(dict.fromkeys([*table.columns, *label]))
        write_csv(folder / FOLDER / f"{table.name}.csv", rows, columns, all_digits=True)
    listed = [{"table": t.name, **s._asdict(), **label} for t in tables for s in t.series]
    write_csv(folder / FOLDER / f"{_LIST}.csv", listed, ["table", *SeriesSummary._fields, *label])


def described(tables: Iterable[TidyTable]) -> list[str]:
    """For `stagefit check`."""
    lines = []
    for table in tables:
        lines += [f"Series read for {FOLDER}/{table.name}.csv:", *(f"  {s}" for s in table.series)]
    return lines


def file_names(tables: Iterable[TidyTable]) -> tuple[str, ...]:
    """Those that `write_tables` writes."""
    return tuple(f"{FOLDER}/{name}.csv" for name in (*(table.name for table in tables), _LIST))


def _is_value(value: Any) -> bool:
    return value not in (None, "") and not (isinstance(value, float) and math.isnan(value))
