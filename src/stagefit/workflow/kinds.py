"""The kinds of study. Each module turns a study file into a `Programme` for the workflow."""

from importlib import import_module
from pathlib import Path

from stagefit.core.errors import StagefitError, suggestion
from stagefit.core.tasks import StudyTasks
from stagefit.io.document import read_document

KINDS = {
    "life_cycle": "stagefit.lifecycle.tasks",
    "salvage": "stagefit.entrainment.salvage.tasks",
    "entrainment_loss": "stagefit.entrainment.loss.tasks",
}


def study_tasks(path: str | Path) -> StudyTasks:
    """Read and validate a study of any kind."""
    document = read_document(path)
    kind = document.data.get("kind", "life_cycle")
    if not isinstance(kind, str) or kind not in KINDS:
        raise StagefitError(
            f"{document.place('kind')}: there is no kind '{kind}'. {suggestion(str(kind), KINDS)}"
        )
    return import_module(KINDS[kind]).study_tasks(Path(path))
