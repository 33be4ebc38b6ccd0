"""Factors that the data can't tell apart, so that the wrong one may be shown, or neither."""

from collections.abc import Iterable

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.intervals import Z95
from stagefit.lifecycle.fitting.regression import Regression
from stagefit.lifecycle.inference.evidence.scores import ancestors
from stagefit.lifecycle.selection.rules import SIGNS

ALIKE = 0.6
"""The least correlation between what two stand-ins would do to the fit."""


def stand_ins(shown: Regression, factors: Iterable[str]) -> dict[str, list[str]]:
    """For each of these factors, the others that act alike, and beside which it adds nothing."""
    model, study, result = shown.model, shown.model.fit.study, {}
    for name in model.estimated(factors):
        given = Regression(shown.whitening, [other for other in shown.factors if other != name])
        own, related = _contribution(given, name, shown.sd), ancestors(study.factors, name)
        result[name] = [
            other
            for other in model.coefficients
            if other not in (name, *given.factors, *related)
            if name not in ancestors(study.factors, other)
            if _can_replace(_contribution(given, other, shown.sd), own)
        ]
    return result


def _contribution(given: Regression, name: str, sd: float) -> Floats:
    """What a factor would add to the fit, whose length is its z. Nothing, with the wrong sign."""
    factor = given.model.fit.study.factors[name]
    effects = given.whitening.of_factor(name)
    design, (score, information) = given.unexplained(effects), given.moments(effects)
    if np.linalg.norm(design) <= 1e-6 * np.linalg.norm(effects):
        return np.zeros_like(given.residual)
    slopes = np.linalg.lstsq(information, score * given.sd / sd, rcond=1e-12)[0]
    return slopes @ design * (slopes.sum() * SIGNS.get(factor.sign, 0.0) >= 0)


def _can_replace(other: Floats, own: Floats) -> bool:
    z, other_z = float(np.linalg.norm(own)), float(np.linalg.norm(other))
    if not (z and other_z):
        return False
    correlation = min(float(own @ other) / (z * other_z), 1 - 1e-8)
    added = (z - correlation * other_z) / np.sqrt(1 - correlation**2)
    return bool(correlation >= ALIKE and added < Z95)
