"""The kinds of study. To add one, write its module and give it a line here.

The module has `SPEC`, the dataclass of its study file's keys, and `study_tasks(path)`. The
commands, the rules and the JSON schemas all find it through this table.
"""

from importlib import import_module
from pathlib import Path

from stagefit.core.errors import StagefitError, suggestion
from stagefit.core.tasks import StudyTasks
from stagefit.io.document import read_document

STUDY_KINDS = {
    "life_cycle": "stagefit.lifecycle.tasks",
    "salvage": "stagefit.entrainment.salvage.tasks",
    "entrainment_loss": "stagefit.entrainment.loss.tasks",
    "particles": "stagefit.entrainment.particles.tasks",
}


def study_tasks(path: str | Path) -> StudyTasks:
    """Read and validate a study of any kind."""
    document = read_document(path)
    kind = document.data.get("kind", "life_cycle")
    if not isinstance(kind, str) or kind not in STUDY_KINDS:
        hint = suggestion(str(kind), STUDY_KINDS)
        raise StagefitError(f"{document.place('kind')}: there is no kind '{kind}'. {hint}")
    return import_module(STUDY_KINDS[kind]).study_tasks(Path(path))
