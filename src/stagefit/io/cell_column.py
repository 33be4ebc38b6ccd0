"""A column of cells that keeps each distinct one once, so that a million rows are cheap."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from stagefit.core.arrays import Ints
from stagefit.io.cells import Cell, trimmed


@dataclass(frozen=True, eq=False)
class CellColumn:
    values: Sequence[Cell]
    codes: NDArray[np.integer]
    """Each row's position in `values`."""

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int | np.integer) -> Cell:
        return self.values[self.codes[row]]

    def take(self, rows: Ints) -> "CellColumn":
        return CellColumn(self.values, self.codes[rows])

    def distinct(self) -> tuple[list[Cell], Ints]:
        """The cells that these rows hold, and each row's position among them."""
        present, positions = np.unique(self.codes, return_inverse=True)
        return [self.values[code] for code in present.tolist()], positions

    def map(self, function: Callable[[Cell], Any], dtype: DTypeLike = bool) -> NDArray[Any]:
        """The function of each row's cell. It is called once for each distinct cell."""
        cells, positions = self.distinct()
        return np.fromiter(map(function, cells), dtype, len(cells))[positions]


class ColumnBuilder:
    def __init__(self) -> None:
        self._codes: dict[Cell, int] = defaultdict(count().__next__)
        self._parts = [np.zeros(0, dtype=np.int32)]

    def extend(self, cells: Iterable[Cell]) -> None:
        self._parts.append(np.fromiter(map(self._codes.__getitem__, cells), np.int32))

    def column(self) -> CellColumn:
        values = list(map(trimmed, self._codes))
        self._codes.clear()
        return CellColumn(values, np.concatenate(self._parts))
