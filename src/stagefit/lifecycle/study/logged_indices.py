"""Indices that are published as logarithms."""

import re

import numpy as np

from stagefit.core import portable_math
from stagefit.core.arrays import Floats
from stagefit.lifecycle.study.spec import SurveySpec

_LOGGED_NAME = re.compile(r"(?<![A-Za-z])([Ll]n|LN|[Ll]og|LOG)(10|e)?(?![a-z])")
_FEWEST = 5
_LARGEST_LOG = 25.0
# The logarithm of an abundance changes by a few percent, where the abundance changes by half.
_STEADIEST_INDEX = 0.15


def log_base(survey: SurveySpec) -> float:
    """The natural logarithm of the base."""
    return float(portable_math.log(10)) if survey.logged == "log10" else 1.0


def why_it_looks_logged(names: list[str], index: Floats) -> str | None:
    values = index[~np.isnan(index)]
    if not len(values) or np.abs(values).max() > _LARGEST_LOG or (values % 1 == 0).all():
        return None
    if any(map(_LOGGED_NAME.search, names)):
        return "its name says so"
    if len(np.unique(values)) < _FEWEST:
        return None
    for powers in (np.exp(values), 10**values):
        if 2 < powers.max() < 1e7 and np.abs(powers - powers.round()).max() < 0.02:
            return "its antilogs are whole numbers"
    if values.min() > 1 and np.log(values).std() < _STEADIEST_INDEX:
        return f"it stays between {values.min():.3g} and {values.max():.3g}"
    return None
