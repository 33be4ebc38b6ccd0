"""Rough abundances, read off the indices: the scales and starting points of a fit."""

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.model.layout import surveys_of
from stagefit.lifecycle.study.types import Study, Survey


def log_indices(survey: Survey) -> Floats:
    """ln(index) in the observed years. Under normal error an index may be zero or less."""
    index, sd = survey.index[survey.observed], survey.sd[survey.observed]
    positive = index[index > 0]
    floor = 0.5 * positive.min() if positive.size else max(sd.mean(), 1e-6)
    return np.log(np.maximum(index, floor))


class ReferenceAbundances:
    """Typical log abundances and catchabilities.

    Attributes:
        log_q: survey -> its known or likely ln q.
        entering: stage -> the mean log abundance that meets its density dependence.
        mean: stage -> its mean index over q, the M of the rule for unrealistic b.
        sparse: the stages that lack a useful index in over a fifth of the years.
    """

    def __init__(self, study: Study) -> None:
        self.log_q = _log_catchabilities(study)
        self.entering: dict[str, float] = {}
        self.mean: dict[str, float] = {}
        self.sparse = {stage for stage in study.stages if _share_seen(study, stage) < 0.8}
        for stage in study.stages:
            surveys = [survey for survey in surveys_of(study, stage) if survey.observed.any()]
            if not surveys:
                continue
            logs = np.concatenate([log_indices(s) - self.log_q[s.name] for s in surveys])
            self.mean[stage] = float(np.exp(logs).mean())
            transition = study.transitions.get(stage)
            if transition and transition.order.index("density") < transition.order.index("survey"):
                self.entering[transition.to] = float(logs.mean())
            else:
                self.entering[stage] = float(logs.mean())
        known = float(np.mean(list(self.entering.values())))
        for stage in study.stages:
            self.entering.setdefault(stage, known)
            self.mean.setdefault(stage, float(np.exp(self.entering[stage])))


def _share_seen(study: Study, stage: str) -> float:
    """The share of the fitted years with an index whose cv is below 1."""
    seen = np.zeros(study.years.size, dtype=bool)
    for survey in surveys_of(study, stage):
        seen |= survey.observed & (survey.sd < survey.family.sd_at_unit_cv(survey.index))
    return float(seen[study.fitted_years].mean())


def _log_catchabilities(study: Study) -> dict[str, float]:
    known: dict[str, float] = {}
    for name, survey in study.surveys.items():
        q = survey.catchability
        q = study.fixed.get(f"q[{q}]", q) if isinstance(q, str) else q
        if not isinstance(q, str):
            known[name] = float(np.log(q))
    guesses: dict[str | float, float] = {}
    for name, survey in study.surveys.items():
        anchors = [
            s for s in surveys_of(study, survey.stage) if s.name in known and s.observed.any()
        ]
        if name not in known and anchors and survey.observed.any():
            level = np.concatenate([log_indices(s) - known[s.name] for s in anchors]).mean()
            guesses.setdefault(survey.catchability, float(log_indices(survey).mean() - level))
    return {
        name: known.get(name, guesses.get(survey.catchability, 0.0))
        for name, survey in study.surveys.items()
    }
