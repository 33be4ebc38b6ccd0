"""Sets one of stagefit's fits beside TMB's, and finds the cause of any difference.

Each side's likelihood is evaluated at the other's optimum. That tells two optima of one likelihood
from two likelihoods.
"""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

import stagefit
from stagefit.lifecycle.engines.interface import SPIKE

TOLERANCE = 0.02
# TMB's descent has ended at an optimum if no slope is steeper.
_LEVEL = 0.05


class Finding(Enum):
    SAME = "The same optimum"
    TMB_WORSE = "Ours is better, and TMB confirms its nll"
    TMB_SPIKE = "TMB's is lower, in a Laplace spike"
    TMB_ROUNDING = "TMB's is lower by rounding error, near an sd of 0 or a size of infinity"
    NO_OPTIMUM = "Ours is not trusted, and TMB has no regular optimum"
    DISTRUSTED = "Ours is not trusted, though TMB has a regular optimum"
    MISSED = "Ours is trusted, but TMB has a better optimum"
    DISAGREE = "K or the likelihood differs"


FAULTS = (Finding.DISTRUSTED, Finding.MISSED, Finding.DISAGREE)


@dataclass(frozen=True)
class Comparison:
    finding: Finding
    status: str
    k: int
    ours: float
    theirs: float
    theirs_at_ours: float
    ours_at_theirs: float
    min_d: float
    """At TMB's optimum."""


def compare(oracle, path, density, factors, starts=3):
    fit = stagefit.fit(stagefit.load_study(path), density, factors)
    theirs = oracle.fit(path, density, factors, starts)
    if not theirs.slope < _LEVEL:
        again = oracle.fit(path, density, factors, starts, innovations=True)
        theirs = again if again.slope < _LEVEL or not math.isfinite(theirs.nll) else theirs
    if fit.k != len(theirs.values):
        return Comparison(Finding.DISAGREE, fit.status, fit.k, fit.nll, theirs.nll, *[math.nan] * 3)
    there = nll_at(fit, theirs.values)
    here = tmb_nll_at(oracle, path, fit, fit.optimum, fit.nll) if fit.trusted else math.nan
    is_regular = theirs.slope < _LEVEL and there.min_d >= SPIKE
    if not fit.trusted:
        finding = Finding.DISTRUSTED if is_regular else Finding.NO_OPTIMUM
    elif not _close(here, fit.nll):
        finding = Finding.DISAGREE
    elif _close(theirs.nll, fit.nll):
        finding = Finding.SAME
    elif not theirs.nll < fit.nll:
        finding = Finding.TMB_WORSE
    elif there.min_d < SPIKE:
        finding = Finding.TMB_SPIKE
    elif there.nll < fit.nll - TOLERANCE:
        finding = Finding.MISSED
    elif _close(tmb_nll_at(oracle, path, fit, theirs.values, there.nll), there.nll):
        finding = Finding.TMB_ROUNDING
    else:
        finding = Finding.DISAGREE
    return Comparison(finding, fit.status, fit.k, fit.nll, theirs.nll, here, there.nll, there.min_d)


def nll_at(fit, values):
    """Our likelihood at other natural values of the free parameters."""
    likelihood, values = fit.likelihood, fit.optimum | values
    with np.errstate(all="ignore"):
        theta = likelihood.working(np.array([values[name] for name in likelihood.names]))
    return likelihood.evaluate(np.clip(theta, likelihood.lower, likelihood.upper), fit.point.x)


def tmb_nll_at(oracle, path, fit, values, expected):
    """TMB's nll, with the states or else with standardised errors as its random effects.

    The two are equal in theory, but rounding spoils the first where a sigma is near 0.
    """
    at = {name: _off_its_limit(name, value) for name, value in values.items()}
    found = []
    for innovations in (False, True):
        found.append(oracle.fit(path, fit.density, fit.factors, 0, at, innovations).nll)
        if _close(found[-1], expected):
            break
    return min(found, key=lambda nll: abs(nll - expected) if math.isfinite(nll) else math.inf)


def _off_its_limit(name, value):
    """TMB works in logarithms, and loses its digits long before 0 or infinity."""
    kind = name.split("[")[0]
    if kind.startswith("sigma") or kind == "sd":
        value = max(value, 1e-4)
    elif kind == "size":
        value = min(value, 1e7)
    elif kind == "rho":
        value = min(max(value, -1 + 1e-9), 1 - 1e-9)
    elif kind in ("a", "b", "c", "q", "share"):
        value = max(value, 1e-30)
    return float(f"{value:.8g}")


def _close(one, other):
    return abs(one - other) <= TOLERANCE
