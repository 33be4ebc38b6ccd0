"""From the workflow's settings to a `Run`, and the paths that Snakemake can take."""

import re
import time
from dataclasses import replace
from pathlib import Path

from stagefit.core.errors import StagefitError
from stagefit.core.hashing import digest
from stagefit.core.tasks import StudyTasks
from stagefit.io.files import locate
from stagefit.workflow import config, freshness, ownership, registry
from stagefit.workflow.console import tell
from stagefit.workflow.locations import study_file
from stagefit.workflow.run import Run, chain_keys

_NOT_IN_A_RULE = r"{}<>\x00-\x1f\udc80-\udcff"
# Snakemake puts paths into a cluster job's command line with too little quoting.
NOT_ON_A_CLUSTER = r"""'"`$\\"""


def read_study(settings: config.Config) -> tuple[Run, StudyTasks]:
    study = study_file(settings.study)
    study_tasks = registry.study_tasks(study)
    directory = Path(settings.results).expanduser() / study_tasks.name
    refuse_path(directory, f"[{_NOT_IN_A_RULE}]", "Snakemake cannot write to")
    for warning in study_tasks.warnings:
        tell(f"Warning: {warning}")
    run = Run(
        study=study,
        directory=directory,
        tasks=chain_keys(study_tasks),
        targets={name: list(steps) for name, steps in study_tasks.targets.items()},
        kernel_key=digest(study_tasks.kernel_key),
        study_files=[str(file) for file in _files(study, study_tasks) if can_be_input(file)],
        models_per_job=settings.models_per_job,
        previous_id=ownership.owner(directory),
    )
    return replace(run, up_to_date=freshness.up_to_date(run)), study_tasks


def _files(study: Path, study_tasks: StudyTasks) -> list[Path]:
    return [study, *(locate(study.parent, name) for name in study_tasks.tables)]


def dates_of(run: Run, study_tasks: StudyTasks) -> list[int]:
    return [file.stat().st_ctime_ns for file in _files(run.study, study_tasks) if file.exists()]


def can_be_input(file: str | Path) -> bool:
    """Snakemake fails a job whose input has an awkward name, or a date in the future."""
    is_awkward = re.search(f"[{_NOT_IN_A_RULE}{NOT_ON_A_CLUSTER}]", str(file))
    return not is_awkward and Path(file).exists() and Path(file).stat().st_mtime <= time.time()


def refuse_path(path: str | Path, forbidden: str, verb: str) -> None:
    if found := re.search(forbidden, str(path)):
        raise StagefitError(
            f"{ascii(str(path)) if not str(path).isprintable() else path}: {verb} a path that "
            f"holds {found.group()!r}. Rename it, or choose another folder."
        )
