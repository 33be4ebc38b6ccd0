"""Fast model selection for state-space life-cycle models. See docs/python.md."""

from importlib import import_module
from typing import Any

# Imported on first use, so that a job pays only for what it needs.
_HOMES = {
    "StagefitError": "errors",
    "load_study": "study.load",
    "Study": "study.types",
    "fit": "fitting.fit",
    "Fit": "fitting.fit",
    "select": "selection.search",
    "Selection": "selection.outcome",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stagefit' has no attribute '{name}'")
    return getattr(import_module(f"stagefit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
