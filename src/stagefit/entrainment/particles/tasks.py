"""Studies of `kind: particles`. This module needs none of the extra's libraries."""

from importlib.metadata import version
from pathlib import Path

from stagefit.core import extras
from stagefit.core.errors import StagefitError
from stagefit.core.tasks import StudyTasks
from stagefit.entrainment.particles.spec import ParticlesSpec

SPEC = ParticlesSpec


def study_tasks(path: Path) -> StudyTasks:
    extras.require("particles", f"{path}: particle tracking")
    from stagefit.entrainment.particles.release_job import OCEANTRACKER
    from stagefit.entrainment.particles.steps import particle_tasks

    if (installed := version("oceantracker")) != OCEANTRACKER:
        raise StagefitError(
            f"{path}: particle tracking needs OceanTracker {OCEANTRACKER}, and not {installed}. "
            f'Run `python -m pip install "oceantracker=={OCEANTRACKER}"`.'
        )
    return particle_tasks(path)
