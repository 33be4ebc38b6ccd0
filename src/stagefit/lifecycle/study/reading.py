"""What every step of building one study shares: its file, its tables and its problems."""

from collections.abc import Collection
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from stagefit.core.arrays import Bools, Ints
from stagefit.core.errors import suggestion
from stagefit.io.document import Document
from stagefit.io.problems import Problems, quoted
from stagefit.io.spec import key_of
from stagefit.io.validation import Keys
from stagefit.lifecycle.study.routes import Route, general_keys, routes
from stagefit.lifecycle.study.spec import StudySpec
from stagefit.lifecycle.study.table_sources import TableCache, TableSources


@dataclass
class Reading:
    """One study, or one formulation of it, while it is being read."""

    document: Document
    spec: StudySpec
    problems: Problems
    table_cache: TableCache
    formulation: str = ""
    factor_entries: dict[str, str] = field(default_factory=dict)
    """A member of a family of factors -> the family's entry in the file."""

    @cached_property
    def tables(self) -> TableSources:
        spec, folder = self.spec, self.document.path.parent
        return TableSources(folder, spec.years, spec.populations, self.problems, self.table_cache)

    @property
    def years(self) -> Ints:
        return np.arange(self.spec.years[0], self.spec.years[1] + 1, dtype=np.int64)

    @property
    def row_years(self) -> Ints:
        return self.for_each_population(self.years)

    @property
    def row_count(self) -> int:
        return len(self.years) * (len(self.spec.populations) or 1)

    def for_each_population(self, by_year: Any) -> Any:
        """An array over the years, as one over the rows."""
        return np.tile(by_year, len(self.spec.populations) or 1)

    def rows_within(self, period: tuple[int, int] | None) -> Bools:
        first, last = period or self.spec.years
        return (self.row_years >= first) & (self.row_years <= last)

    @cached_property
    def routes(self) -> dict[str, Route]:
        return routes(self.spec)

    @cached_property
    def general(self) -> bool:
        return bool(general_keys(self.spec))

    @property
    def general_cause(self) -> str:
        """A key that makes the study general, for a message."""
        return f"`{'.'.join(general_keys(self.spec)[0])}`"

    def error(self, keys: Keys, message: str) -> None:
        self.problems.error(self.document.place(*self._as_written(keys)), message)

    def warn(self, keys: Keys, message: str) -> None:
        self.problems.warn(self.document.place(*self._as_written(keys)), message)

    @property
    def where(self) -> str:
        """The opening of a message that may hold for one formulation only."""
        return f"in the formulation {quoted(self.formulation)}, " if self.formulation else ""

    def known(self, keys: Keys, kind: str, name: str, names: Collection[str]) -> bool:
        """Whether `name` is one of `names`. If not, that is an error."""
        if name not in names:
            self.error(keys, f"there is no {kind} {quoted(name)}. {suggestion(name, names)}")
        return name in names

    def written(self, *keys: str) -> Collection[str]:
        """The keys that the file itself gives in a section, as against defaults."""
        section = self.document.data
        for key in map(str, self._as_written(keys)):
            section = section.get(key) or {}
        return section.keys()

    def changed(self, section: Any, *keys: str) -> list[str]:
        """The keys that the file gives in a section, other than at their defaults."""
        values = {key_of(f.name): getattr(section, f.name) != f.default for f in fields(section)}
        return [key for key in self.written(*keys) if values.get(key)]

    def _as_written(self, keys: Keys) -> Keys:
        if len(keys) > 1 and keys[0] == "factors":
            return ("factors", self.factor_entries.get(str(keys[1]), keys[1]), *keys[2:])
        return keys
