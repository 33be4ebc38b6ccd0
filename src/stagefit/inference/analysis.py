"""What an analysis of the selected models yields.

Each analysis is a module of this package, and a rule of the workflow under the same name:

    outputs(study)      the files that it writes. None if the study does not call for it
    settings(study)     the parts of the study that it reads, beyond those that the search read
    analyse(selection)  its `Analysis`

The workflow imports them all to plan a run, so they import SciPy, pandas and PyMC only on use.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from stagefit.outputs import Row, write_bytes, write_csv

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Table:
    columns: tuple[str, ...]
    rows: Sequence[Row]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(list(self.rows), columns=list(self.columns))


@dataclass(frozen=True)
class Analysis:
    tables: Mapping[str, Table]
    """By the name of the CSV file, without its suffix."""
    warnings: tuple[str, ...] = ()
    """Whole sentences in plain words, for the top of the report."""
    files: Mapping[str, bytes] = field(default_factory=dict)
    """Any other outputs, by their paths below the results folder."""

    def write(self, folder: Path) -> None:
        for name, table in self.tables.items():
            write_csv(folder / f"{name}.csv", table.rows, table.columns)
        for name, content in self.files.items():
            write_bytes(folder / name, content)
