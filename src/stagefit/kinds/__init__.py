"""The kinds of study. Each module turns a study file into a `Programme` for the workflow."""

from importlib import import_module
from pathlib import Path

from stagefit.errors import StagefitError, suggestion
from stagefit.tasks import Programme

KINDS = ("life_cycle", "salvage", "entrainment_loss")


def programme(path: str | Path) -> Programme:
    """Read and validate a study of any kind."""
    # A fit job imports this package if its work is defined in a kind's module.
    from stagefit.study.document import read_document

    document = read_document(path)
    kind = document.data.get("kind", KINDS[0])
    if kind not in KINDS:
        raise StagefitError(
            f"{document.place('kind')}: there is no kind '{kind}'. {suggestion(str(kind), KINDS)}"
        )
    return import_module(f"{__name__}.{kind}").programme(Path(path))
