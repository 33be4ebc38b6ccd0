"""One column of a table as a series: a value for each year or day, in each group of rows.

A key is `time * groups + group`. Only the cells of the keys that are asked for are checked.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.io.problems import quoted
from stagefit.io.spec import Combine


@dataclass(frozen=True)
class Axis:
    """What the keys stand for."""

    in_days: bool = False
    in_months: bool = False
    """With `in_days`: each date stands for its month, and is given as the month's first day."""
    groups: tuple[str, ...] = ()
    """Such as populations or regions. Without any, there is one group."""

    @property
    def size(self) -> int:
        return len(self.groups) or 1

    @property
    def unit(self) -> str:
        return "month" if self.in_months else "date" if self.in_days else "year"

    def time_label(self, time: int | np.integer) -> str:
        text = str(np.datetime64(int(time), "D") if self.in_days else time)
        return text[:-3] if self.in_months else text

    def label(self, key: int | np.integer, with_group: bool = True) -> str:
        time, group = divmod(int(key), self.size)
        whose = f" of {quoted(self.groups[group])}" if self.groups and with_group else ""
        return self.time_label(time) + whose

    def labels(self, keys: Ints, with_group: bool) -> list[str]:
        """Each once."""
        return list(dict.fromkeys(self.label(key, with_group) for key in keys))


class Series(ABC):
    shared: bool
    """Every group has the same values."""

    @property
    @abstractmethod
    def keys(self) -> Ints:
        """Those that have a row, in order. If it is shared, those of the first group."""

    @abstractmethod
    def has_rows(self, keys: Ints) -> Bools: ...

    @abstractmethod
    def numbers(self, keys: Ints) -> Floats:
        """NaN for a gap, or after an error."""

    @abstractmethod
    def missing(self, keys: Ints) -> Bools:
        """Where there is a gap. A cell that holds no number is an error, and no gap."""

    @abstractmethod
    def warn_of_gaps(self, keys: Ints) -> None:
        """Of those that may not be meant: a dash for a zero, or a sum that lacks a part."""

    @abstractmethod
    def place(self, key: int | None = None) -> str:
        """The file and column, and the row of a key that has one."""

    @abstractmethod
    def origin(self) -> str:
        """Where its values come from and how, for a reader."""

    @property
    def meaning(self) -> str | None:
        """What it takes over which window, if it has one. Series that agree in it are alike."""
        return None

    def texts(self, keys: Ints) -> list[str]:
        return ["" if np.isnan(number) else f"{number:g}" for number in self.numbers(keys)]

    def gap_cause(self, key: int) -> str:
        """A sentence on why a key that has rows has no value, if that is not plain."""
        return ""


class Joined(Series):
    """A series of which several tables each hold a part."""

    def __init__(
        self, parts: Sequence[Series], refuse: Callable[[Series, Series, int], None]
    ) -> None:
        self._parts, self._refuse = parts, refuse
        self.shared = all(part.shared for part in parts)

    @cached_property
    def keys(self) -> Ints:
        return np.unique(np.concatenate([part.keys for part in self._parts]))

    def has_rows(self, keys: Ints) -> Bools:
        return np.any([part.has_rows(keys) for part in self._parts], axis=0)

    def numbers(self, keys: Ints) -> Floats:
        owners, numbers = self._owners(keys), np.full(len(keys), np.nan)
        for at, part in enumerate(self._parts):
            numbers[owners == at] = part.numbers(keys[owners == at])
        return numbers

    def missing(self, keys: Ints) -> Bools:
        return self._owners(keys) < 0

    def warn_of_gaps(self, keys: Ints) -> None:
        owners = self._owners(keys)
        for at, part in enumerate(self._parts):
            part.warn_of_gaps(keys[(owners == at) | (owners < 0)])

    def place(self, key: int | None = None) -> str:
        return self._part(key).place(key)

    def origin(self) -> str:
        return ", and ".join(part.origin() for part in self._parts)

    @property
    def meaning(self) -> str | None:
        return " and the ".join(sorted({p.meaning for p in self._parts if p.meaning})) or None

    def gap_cause(self, key: int) -> str:
        return self._part(key).gap_cause(key)

    def _owners(self, keys: Ints) -> Ints:
        """The part that has a value, or -1."""
        present = np.array([~part.missing(keys) for part in self._parts])
        for at in np.flatnonzero(present.sum(axis=0) > 1)[:1]:
            first, second = np.flatnonzero(present[:, at])[:2]
            self._refuse(self._parts[first], self._parts[second], int(keys[at]))
        return np.where(present.any(axis=0), present.argmax(axis=0), -1)

    def _part(self, key: int | None) -> Series:
        keys = np.array([key or 0])
        having = [part for part in self._parts if key is not None and part.has_rows(keys)[0]]
        return min(having or self._parts[:1], key=lambda part: part.missing(keys)[0])


def spans(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """The numbers from each start up to its stop, and which of those runs each is in."""
    runs = np.repeat(np.arange(len(starts)), stops - starts)
    return np.arange(len(runs)) + (stops - np.cumsum(stops - starts))[runs], runs


def is_covered(present: Bools, runs: Ints, count: int, coverage: float | None) -> Bools:
    """Whether enough of each run's entries are present. By default all must be."""
    known = np.bincount(runs[present], minlength=count)
    least = (1.0 if coverage is None else coverage) * np.bincount(runs, minlength=count)
    return (known > 0) & (known >= least - 1e-9)


def reduced(values: Floats, runs: Ints, count: int, method: Combine) -> Floats:
    """One value for each run. It is NaN if the run has none, or holds a NaN."""
    sizes = np.bincount(runs, minlength=count)
    if method in ("sum", "mean"):
        result = np.bincount(runs, values, count) / (
            np.maximum(sizes, 1) if method == "mean" else 1
        )
    else:
        result = np.full(count, np.inf if method == "min" else -np.inf)
        with np.errstate(invalid="ignore"):
            (np.minimum if method == "min" else np.maximum).at(result, runs, values)
    return np.where(sizes > 0, result, np.nan)
