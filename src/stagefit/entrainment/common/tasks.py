"""The tasks of a salvage or a loss study: at most one round of fits, then tables, then a report."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from stagefit.core.hashing import code_digest, digest
from stagefit.core.rounds import Work, one_round
from stagefit.core.tasks import SearchTask, Step, StudyTasks, TaskContext
from stagefit.entrainment.common.csv_tables import write_tables
from stagefit.entrainment.common.study_file import provenance
from stagefit.io import tidy
from stagefit.io.spec import ReportSpec
from stagefit.reporting import OUTPUTS, Page, Provenance, write_page


def search_task(name: str, work: Work, *other_keys: str) -> SearchTask:
    key = digest(work, *other_keys, code_digest(type(work).__module__))
    return SearchTask(name, key, lambda context: one_round(work))


def entrainment_tasks(
    path: Path,
    study: Any,
    *,
    searches: Sequence[SearchTask],
    table_names: Iterable[str],
    label_after: Mapping[str, str],
    results: Callable[[TaskContext], Any],
    report: Callable[[Any, Provenance], Page],
    describe: Callable[[], Iterable[str]],
    summary: Callable[[Path], Iterable[str]],
    compile: Callable[[Path], None] = lambda folder: None,
    kernel_key: str = "none",
) -> StudyTasks:
    """`results` gives an object with `tables`, from which `report` makes the page.

    The tables and the report are made again when the module of `results` or its imports change.
    """
    spec, sources = study.spec, provenance(path, study.spec)
    code = code_digest(results.__module__)
    without_wording = replace(study, spec=replace(spec, report=ReportSpec()), warnings=())
    notice = ["These results are from simulated data."] if spec.simulated else []

    def run_tables(context: TaskContext) -> Any:
        outcome = results(context)
        write_tables(context.directory, outcome.tables, spec.simulated, label_after)
        tidy.write_tables(context.directory, study.inputs, spec.simulated)
        return outcome

    def run_report(context: TaskContext) -> None:
        write_page(context.directory, report(context.outcomes["tables"], sources))

    files = (*(f"{name}.csv" for name in table_names), *tidy.file_names(study.inputs))
    needs = tuple(search.name for search in searches)
    return StudyTasks(
        name=spec.name,
        tasks=(
            *searches,
            Step("tables", digest(without_wording, code), run_tables, files, needs),
            Step("report", digest(sources, study.warnings, code), run_report, OUTPUTS, ("tables",)),
        ),
        targets={"all": ("tables", "report"), "select": ("tables",)},
        compile=compile,
        kernel_key=kernel_key,
        describe=lambda: "\n".join([*describe(), *tidy.described(study.inputs)]),
        summary=lambda folder: "\n".join([*notice, *summary(folder)]),
        warnings=study.warnings,
        tables=tuple(sources.sources),
    )
