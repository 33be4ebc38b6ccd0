"""One `Fitter` for all of a search's rounds: to build one costs as much as fifty fits."""

from collections.abc import Mapping

from stagefit.core.hashing import digest
from stagefit.core.rounds import JobContext
from stagefit.lifecycle.fitting.fitter import Fitter
from stagefit.lifecycle.study.types import Study


def fitter_for(study: Study, job: JobContext, fixed: Mapping[str, float] | None = None) -> Fitter:
    """It is shared and has one workspace, so it must not leave the job in a result."""
    # Each round brings a copy of the study, which is known by its content.
    content = job.reuse(study, lambda: digest(study))
    return job.reuse(digest(content, fixed or {}), lambda: Fitter(study, fixed, job.kernels))
