"""Picking from tables that are lists of rows."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from stagefit.core.outputs import Row


def where(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if all(row.get(key) == value for key, value in wanted.items())]


def distinct(rows: Iterable[Row], key: str) -> list[Any]:
    return list(dict.fromkeys(row[key] for row in rows if key in row))


def grouped(rows: Iterable[Row], key: str) -> dict[Any, list[Row]]:
    """Each value of a column -> the rows that have it, in the order in which they first come."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        if key in row:
            groups.setdefault(row[key], []).append(row)
    return groups


def values(rows: Sequence[Row], *keys: str) -> list[Any]:
    """An array of floats for each column, with NaN for an empty cell."""
    return [np.array([row.get(key) for row in rows], dtype=float) for key in keys]


def pivot(
    rows: Iterable[Row], down: Sequence[str], across: str, value: str
) -> list[dict[Any, Any]]:
    """A row for each value of `down`. Its other keys are `(across, that column's value)`."""
    table: dict[tuple[Any, ...], dict[Any, Any]] = {}
    for row in rows:
        head = {key: row[key] for key in down}
        table.setdefault(tuple(head.values()), head)[across, row[across]] = row.get(value)
    return list(table.values())
