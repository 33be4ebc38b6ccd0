"""Result tables as CSV files, and back."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stagefit.outputs import Row, original_text, write_csv


def write_tables(folder: Path, tables: Mapping[str, Sequence[Row]], simulated: bool) -> None:
    """A table from simulated data says so in every row, wherever it is copied to."""
    label = {"data": "simulated"} if simulated else {}
    for name, rows in tables.items():
        columns = [*(rows[0] if rows else ()), *label]
        write_csv(folder / f"{name}.csv", ({**row, **label} for row in rows), columns)


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return [{k: original_text(v) for k, v in row.items()} for row in csv.DictReader(file)]


def by_structure(models: Sequence[Row], measure: str) -> list[dict[str, Any]]:
    """A row for each year, tau and behaviour, and a column for each structure."""
    rows: dict[tuple[Any, ...], dict[str, Any]] = {}
    for model in models:
        key = {column: model[column] for column in ("year", "tau", "behaviour")}
        rows.setdefault(tuple(key.values()), key)[str(model["structure"])] = model[measure]
    return list(rows.values())
