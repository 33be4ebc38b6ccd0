"""The CSV tables of a round: the models that it will fit, and how they fared."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from stagefit.core.outputs import Row, write_csv
from stagefit.core.rounds import Work
from stagefit.workflow.run import Run


def write_plan(run: Run, search: str, number: int, work: Work) -> list[str]:
    """Returns the files written: none if the models are too many to list."""
    rows = work.plan_rows()
    return _write(run, run.plan_table(search, number), rows) if rows else []


def write_result(run: Run, search: str, number: int, work: Work, result: Any) -> list[str]:
    rows = work.result_rows(result)
    return _write(run, run.result_table(search, number), rows, "aicc", "weight")


def _write(run: Run, path: Path, rows: Sequence[Row], *required: str) -> list[str]:
    columns = dict.fromkeys(column for row in (*rows, required) for column in row)
    write_csv(path, rows, list(columns))
    return [path.relative_to(run.directory).as_posix()]
