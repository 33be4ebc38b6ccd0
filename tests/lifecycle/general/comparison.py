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
# TMB's descent has ended at an optimum if no slope is steeper. Rounding alone leaves slopes
# of 0.3 near a sigma of 0, and those in a spike are in the thousands.
_LEVEL, _CLIFF = 1.0, 1e4


class Finding(Enum):
    SAME = "The same optimum"
    TMB_WORSE = "Ours is better, and TMB confirms its nll"
    TMB_SPIKE = "TMB's is lower, in a Laplace spike"
    TMB_ROUNDING = "TMB's is lower by rounding error, near a parameter's limit"
    RIDGE = "Ours has no finite optimum, and TMB stops on the way out"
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
    slope: float
    """Both at TMB's optimum."""


def compare(oracle, path, density, factors, starts=3, design=None):
    """Given the `design` that was simulated, TMB also starts from the truth."""
    fit = stagefit.fit(stagefit.load_study(path), density, factors)
    answers = [oracle.fit(path, density, factors, starts)]
    if fit.k != len(answers[0].values):
        return Comparison(Finding.DISAGREE, fit.status, fit.k, fit.nll, *[math.nan] * 5)
    if design:
        answers.append(oracle.fit(path, density, factors, 1, design.true_values(fit)))
    theirs = min(answers, key=lambda a: (not a.slope < _LEVEL, a.nll))
    there, is_level = nll_at(fit, theirs.values), theirs.slope < _LEVEL
    here = tmb_nll_at(oracle, path, fit, fit.optimum) if fit.nll < math.inf else math.nan
    # Where we find no mode at all, it is for TMB's slope to show a spike.
    in_spike = there.min_d < SPIKE and (math.isfinite(there.nll) or not is_level)
    if fit.status == "no_finite_optimum" and _close(here, fit.nll) and here < theirs.nll + 1e-3:
        finding = Finding.RIDGE
    elif not fit.trusted:
        finding = Finding.DISTRUSTED if is_level and not in_spike else Finding.NO_OPTIMUM
    elif not _close(here, fit.nll):
        finding = Finding.DISAGREE
    elif _close(theirs.nll, fit.nll):
        finding = Finding.SAME
    elif not theirs.nll < fit.nll:
        finding = Finding.TMB_WORSE
    elif in_spike or theirs.slope > _CLIFF:
        finding = Finding.TMB_SPIKE
    elif there.nll < fit.nll - TOLERANCE:
        finding = Finding.MISSED
    elif _close(tmb_nll_at(oracle, path, fit, theirs.values), there.nll):
        finding = Finding.TMB_ROUNDING
    else:
        finding = Finding.DISAGREE
    evidence = (theirs.nll, here, there.nll, there.min_d, theirs.slope)
    return Comparison(finding, fit.status, fit.k, fit.nll, *evidence)


def nll_at(fit, values):
    """Our likelihood at other natural values of the free parameters."""
    likelihood, values = fit.likelihood, fit.optimum | values
    with np.errstate(all="ignore"):
        theta = likelihood.working(np.array([values[name] for name in likelihood.names]))
    theta = np.clip(theta, likelihood.lower, likelihood.upper)
    point = likelihood.evaluate(theta, fit.point.x)
    return point if math.isfinite(point.nll) else likelihood.evaluate(theta)


def tmb_nll_at(oracle, path, fit, values):
    """TMB's nll, from whichever way of asking brings it nearest to ours.

    Its random effects may be the states or standardised errors. The two are equal in theory, but
    rounding spoils the first near a sigma of 0. Where an sd of nearly 0 defeats its search for the
    mode, both sides are evaluated with that sd at 0.01, and their difference is carried back.
    """
    ours, gaps = fit.nll if values is fit.optimum else nll_at(fit, values).nll, []
    for least, innovations in ((1e-4, False), (1e-2, False), (1e-4, True)):
        at = {name: _off_its_limit(name, value, least) for name, value in values.items()}
        theirs = oracle.fit(path, fit.density, fit.factors, 0, at, innovations).nll
        gaps.append(theirs - (nll_at(fit, at).nll if least > 1e-4 else ours))
        if _close(gaps[-1], 0):
            break
    return ours + min(gaps, key=lambda gap: abs(gap) if math.isfinite(gap) else math.inf)


def _off_its_limit(name, value, least):
    """TMB works in logarithms, and loses its digits long before 0 or infinity."""
    kind = name.split("[")[0]
    if kind.startswith("sigma") or kind == "sd":
        value = max(value, least)
    elif kind == "size":
        value = min(value, 1e7)
    elif kind == "rho":
        value = min(max(value, -1 + 1e-9), 1 - 1e-9)
    elif kind == "b":
        value = max(value, 1e-10)
    elif kind in ("a", "c", "q", "share"):
        value = max(value, 1e-30)
    return float(f"{value:.8g}")


def _close(one, other):
    return abs(one - other) <= TOLERANCE
