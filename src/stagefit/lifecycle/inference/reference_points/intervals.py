"""Intervals of reference points, by the delta method on the scale of their logs or logits."""

from collections.abc import Callable, Sequence

import numpy as np

from stagefit.core.arrays import Bools, Floats
from stagefit.core.intervals import Z95
from stagefit.lifecycle.fitting.curvature import Curvature, Quantities, jacobian
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.fitting.standard_errors import scaled_hessian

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
    that the delta method takes for its ends. Nor is an infinite b taken as known.
    """
    likelihood, theta = curvature.likelihood, curvature.point.theta
    forms = likelihood.space.graph.forms
    ridged = np.array([forms[p.form].b_can_be_infinite for p in likelihood.parameters])
    at_limit = ridged & (likelihood.lower < theta) & (theta >= likelihood.upper)
    among, covariance = _releasing(curvature, at_limit)
    limits = np.where(ridged & among, likelihood.upper, np.inf)
    if not (theta + Z95 * np.sqrt(np.diagonal(covariance)) > limits).any():
        return
    inside = theta - 1e-3 * (at_limit & among)
    for at, slopes in enumerate(jacobian(likelihood, inside, among, logs)):
        move = Z95 * covariance @ slopes / np.sqrt(slopes @ covariance @ slopes)
        if np.isnan(ends[at, 0]) or not (theta + np.abs(move) > limits).any():
            continue
        for end, sign in ((1, -1), (2, 1)):
            far = theta + sign * move
            infinite = bool((far > limits).any())
            value = afresh[at](far.clip(likelihood.lower, likelihood.upper), infinite)
            # To release a parameter from its bound can only widen an interval.
            if sign * (value - ends[at, end if at_limit.any() else 0]) > 0:
                ends[at, end] = value


def _releasing(curvature: Curvature, released: Bools) -> tuple[Bools, Floats]:
    """The parameters that vary and their covariance, with these too if the likelihood curves."""
    among, hessian = curvature.inside | released, curvature.point.hessian
    if released.any() and hessian is not None and not curvature.flat.size:
        matrix, scale = scaled_hessian(hessian, among)
        if np.linalg.eigvalsh(matrix).min() > 1e-3:
            return among, np.linalg.inv(matrix) * np.outer(scale * among, scale * among)
    return curvature.inside, curvature.covariance
