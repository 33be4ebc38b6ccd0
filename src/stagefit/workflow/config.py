"""The workflow's settings: config/config.yaml, overridden by `--config`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stagefit.core.errors import StagefitError
from stagefit.io import validation
from stagefit.io.spec import Count, Section


@dataclass(frozen=True, kw_only=True)
class Config(Section):
    """Which study to run, and how."""

    study: str
    """The study file, or a folder that holds a study.yaml."""
    results: str = "results"
    """Results go to a folder of the study's name inside this one."""
    models_per_job: Count | None = None
    """The most models that one job fits. By default each search chooses."""


def parse(settings: Mapping[str, Any]) -> Config:
    plain = {k: str(value) if isinstance(value, Path) else value for k, value in settings.items()}
    config, faults = validation.validate(Config, plain, lambda keys, value: str(value))
    if config is None or faults:
        lines = (f"config, {'.'.join(map(str, keys))}: {message}" for keys, message in faults)
        raise StagefitError("\n".join(lines))
    return config
