"""Factors whose covariate is a stage's true abundance."""

from collections.abc import Mapping

import numpy as np

from stagefit.core import portable_math
from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.study.types import Survey


def rough_log_abundance(
    row_years: Ints, fixed: Mapping[str, float], surveys: Mapping[str, Survey], stage: str
) -> Floats:
    """From the stage's indices alone, with gaps interpolated. No likelihood uses it."""
    total, count = np.zeros((2, row_years.size))
    for survey in (survey for survey in surveys.values() if survey.stage == stage):
        q = survey.catchability
        q = fixed.get(f"q[{q}]", 1.0) if isinstance(q, str) else q
        least = survey.detection_limit or (1.0 if survey.family.counts else np.nan)
        index = np.where(survey.below_limit | (survey.index == 0), least / 2, survey.index)
        with np.errstate(all="ignore"):
            logs = portable_math.log(index / q / (1.0 if survey.effort is None else survey.effort))
        total += np.where(np.isfinite(logs), logs, 0.0)
        count += np.isfinite(logs)
    years = np.unique(row_years)
    values = np.where(count > 0, total / np.maximum(count, 1), np.nan).reshape(-1, years.size)
    for series in values:
        known = ~np.isnan(series)
        series[:] = np.interp(years, years[known], series[known]) if known.any() else 0.0
    return values.ravel()
