"""Result tables as CSV files and back, and where a study's data came from."""

import csv
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

from stagefit.core.outputs import Row, original_text, write_csv
from stagefit.io.document import read_document
from stagefit.io.files import locate
from stagefit.io.spec import TableSpec
from stagefit.reporting import Provenance


def provenance(path: Path, spec: Any) -> Provenance:
    hashes = {}
    for name in _files_in(spec):
        with locate(path.parent, name).open("rb") as file:
            hashes[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return Provenance(path.name, read_document(path).text, hashes)


def _files_in(spec: Any) -> Iterator[str]:
    if isinstance(spec, TableSpec):
        yield spec.file
    elif is_dataclass(spec):
        yield from _files_in(vars(spec))
    elif isinstance(spec, dict | tuple):
        for part in spec.values() if isinstance(spec, dict) else spec:
            yield from _files_in(part)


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
