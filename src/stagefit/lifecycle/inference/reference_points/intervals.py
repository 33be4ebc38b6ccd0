"""Intervals of reference points, by the delta method on the scale of their logs or logits."""

from collections.abc import Callable, Sequence

import numpy as np

from stagefit.core.arrays import Bools, Floats
from stagefit.core.intervals import Z95
from stagefit.lifecycle.fitting.curvature import Curvature, Quantities
from stagefit.lifecycle.fitting.fit import Fit

Afresh = Callable[[Floats, bool], float]
"""One quantity at parameters far from the estimates, and whether some b is infinite there."""


def intervals(fit: Fit, logs: Quantities, afresh: Sequence[Afresh]) -> Floats:
    """(quantities, 3): each estimate and the ends of its interval. NaN if it is not determined."""
    curvature, failed = Curvature(fit.likelihood, fit.point), list[Bools]()

    def watched(thetas: Floats) -> Floats:
        values = logs(thetas)
        failed.extend(~np.isfinite(values))
        return values

    errors, undetermined = curvature.errors(watched)
    # A parameter that no longer affects the likelihood has no variance, yet it may matter here.
    theta, likelihood = fit.point.theta, fit.likelihood
    moves = np.diag(0.01 * likelihood.sizes(theta))[curvature.idle]
    moved = np.vstack([theta, theta + moves, theta - moves])
    values = watched(moved.clip(likelihood.lower, likelihood.upper))
    undetermined |= (np.abs(values - values[0]) > 1e-4).any(axis=0) | np.any(failed, axis=0)
    ends = values[0, :, None] + np.outer(errors, [0, -Z95, Z95])
    ends[undetermined] = np.nan
    _follow_ridges(curvature, logs, afresh, ends)
    return ends


def _follow_ridges(
    curvature: Curvature, logs: Quantities, afresh: Sequence[Afresh], ends: Floats
) -> None:
    """Near b = infinity a logarithm is far from linear, and its interval far too wide at one end.

    The working parameters behave well there, so the quantity is worked out again at the two points
    that the delta method takes for its ends.
    """
    likelihood, theta = curvature.likelihood, curvature.point.theta
    forms = likelihood.space.graph.forms
    ridged = np.array([forms[p.form].b_can_be_infinite for p in likelihood.parameters])
    limits = np.where(ridged & curvature.inside, likelihood.upper, np.inf)
    if not (theta + Z95 * np.sqrt(np.diagonal(curvature.covariance)) > limits).any():
        return
    for at, slopes in enumerate(curvature.jacobian(logs)):
        move = Z95 * curvature.covariance @ slopes / np.sqrt(slopes @ curvature.covariance @ slopes)
        if np.isnan(ends[at, 0]) or not (theta + np.abs(move) > limits).any():
            continue
        for end, sign in ((1, -1), (2, 1)):
            far = theta + sign * move
            infinite = bool((far > limits).any())
            value = afresh[at](far.clip(likelihood.lower, likelihood.upper), infinite)
            if sign * (value - ends[at, 0]) > 0:
                ends[at, end] = value
