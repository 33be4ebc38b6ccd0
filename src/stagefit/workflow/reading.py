"""From the workflow's settings to a `Run`."""

from dataclasses import replace
from pathlib import Path

from stagefit.core.hashing import digest
from stagefit.core.tasks import StudyTasks
from stagefit.io.files import locate
from stagefit.workflow import config, dates, examples, freshness, ownership, paths, registry
from stagefit.workflow.console import tell
from stagefit.workflow.locations import study_file
from stagefit.workflow.run import Run, chain_keys


def read_study(settings: config.Config) -> tuple[Run, StudyTasks]:
    study = study_file(settings.study)
    for folder in examples.supply_deployed(study):
        tell(f"Copied the example's tables from the installed stagefit to {folder}")
    study_tasks = registry.study_tasks(study)
    directory = Path(settings.results).expanduser() / study_tasks.name
    paths.check_results(directory)
    for warning in study_tasks.warnings:
        tell(f"Warning: {warning}")
    now, files = dates.now_in(directory), _files(study, study_tasks)
    run = Run(
        study=study,
        directory=directory,
        tasks=chain_keys(study_tasks),
        targets={name: list(steps) for name, steps in study_tasks.targets.items()},
        kernel_key=digest(study_tasks.kernel_key),
        study_files=[file.as_posix() for file in files if paths.can_be_input(file, now)],
        models_per_job=settings.models_per_job,
        previous_id=ownership.owner(directory),
    )
    return replace(run, up_to_date=freshness.up_to_date(run)), study_tasks


def _files(study: Path, study_tasks: StudyTasks) -> list[Path]:
    return [study, *(locate(study.parent, name) for name in study_tasks.tables)]


def dates_of(run: Run, study_tasks: StudyTasks) -> list[tuple[int, int]]:
    """They differ after any edit. On Windows the first is only when the file was made."""
    found = [file.stat() for file in _files(run.study, study_tasks) if file.exists()]
    return [(status.st_ctime_ns, status.st_mtime_ns) for status in found]
