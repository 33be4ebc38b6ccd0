"""Where the workflow's own files and a study are, and where a process may write."""

import tempfile
from pathlib import Path

from stagefit.core.errors import StagefitError

_PACKAGE = Path(__file__).parent.parent


def workflow_root() -> Path:
    """The folder of workflow/, config/ and data/: in an installed wheel, or else the checkout."""
    bundled = _PACKAGE / "bundled"
    return bundled if bundled.is_dir() else _PACKAGE.parent.parent


def can_write(folder: Path) -> bool:
    """Whether files can be made in a folder, which is created if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def study_file(given: str | Path) -> Path:
    """The study that a user means by a file or a folder."""
    path = Path(given).expanduser()
    if not path.is_dir():
        return path
    if not (path / "study.yaml").is_file():
        raise StagefitError(
            f"{path.absolute()}: there is no study.yaml in this folder. "
            "Name a study file, or make one with 'stagefit init'."
        )
    return path / "study.yaml"
