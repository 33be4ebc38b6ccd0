"""What each name under a table's `columns` stands for, with families of windows written out."""

from dataclasses import dataclass, field

from stagefit.io.cells import folded
from stagefit.io.spec import ColumnSpec, Combine, SlidingSpec, Summary, TableSpec, Where
from stagefit.io.windows import Window, parse_window


@dataclass(frozen=True)
class Definition:
    """One series of a table."""

    name: str
    column: str
    """The file's."""
    combine: Combine | None = None
    coverage: float | None = None
    where: Where = field(default_factory=dict, hash=False)
    """Beside the table's own."""
    window: Window | None = None
    summary: Summary = "mean"
    threshold: float | None = None
    family: str | None = None
    """The entry whose `windows` it is one of."""


class Definitions:
    def __init__(self, spec: TableSpec) -> None:
        self._spec = spec
        self.listed = [d for name, given in spec.columns.items() for d in _of(spec, name, given)]
        self._by_name = {folded(d.name): d for d in self.listed} | {d.name: d for d in self.listed}

    def lists(self, name: str) -> bool:
        return name in self._by_name or folded(name) in self._by_name

    def __getitem__(self, name: str) -> Definition:
        """A name that is not listed is that of a column of the file."""
        listed = self._by_name.get(name) or self._by_name.get(folded(name))
        return listed or Definition(name, name, self._spec.combine, self._spec.coverage)

    def members(self, family: str) -> list[Definition]:
        return [d for d in self.listed if d.family and folded(d.family) == folded(family)]

    def renames(self, column: str) -> bool:
        """Whether this column of the file is used under another name."""
        used = any(folded(d.column) == folded(column) for d in self.listed)
        return used and not self.lists(column)


def _of(table: TableSpec, name: str, given: str | ColumnSpec) -> list[Definition]:
    spec = ColumnSpec(column=given) if isinstance(given, str) else given
    is_family = spec.windows is not None
    windows: list[Window | None] = [_dated(table, spec, w) for w in spec.parsed_windows()]
    return [
        Definition(
            name=f"{name}_{window.label}" if window and is_family else name,
            column=name if spec.column is None else spec.column,
            combine=spec.combine or table.combine,
            coverage=table.coverage if spec.coverage is None else spec.coverage,
            where=spec.where,
            window=window,
            summary=spec.summary or "mean",
            threshold=spec.threshold,
            family=name if is_family else None,
        )
        for window in windows or [None]
    ]


def _dated(table: TableSpec, spec: ColumnSpec, window: Window) -> Window:
    """Sliding windows all take the year of the part that they lie within."""
    span = parse_window(spec.windows.within) if isinstance(spec.windows, SlidingSpec) else window
    return window.a_year_later() if span.first_month < 1 and table.split_year == "first" else window
