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
    "Analysis": "inference.analysis",
    "estimates": "inference.estimates",
    "profile": "inference.profiles",
    "impacts": "inference.impacts",
    "project": "inference.projections",
    "average": "inference.averaging",
    "bootstrap": "inference.bootstrap",
    "diagnose": "inference.diagnostics",
    "exact_nll": "inference.exact",
    "sample_posterior": "inference.posterior.sampling",
    "MarginalLikelihood": "inference.posterior.marginal",
    "write_report": "kinds.life_cycle",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stagefit' has no attribute '{name}'")
    return getattr(import_module(f"stagefit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
