"""The prior of a transition's shares: the product of their own, cut to a sum below 1."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from stagefit.core.errors import StagefitError
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.inference.posterior import priors
from stagefit.lifecycle.study.parameter_names import ParameterName


def share_variables(
    pm: Any, fit: Fit, labels: Mapping[str, str]
) -> Iterator[tuple[str, Any, float]]:
    """Each free share's name, variable in the current PyMC model, and start.

    Each ranges over what the earlier ones leave, so the sampler never meets the limit on the sum.
    """
    sets: dict[ParameterName, list[str]] = {}
    for name, described in fit.study.parameters.items():
        if described.kind == "share":
            sets.setdefault(described._replace(delay=None), []).append(name)
    for number, names in enumerate(sets.values(), 1):
        free = {name: priors.prior_of(fit, name) for name in names if name in labels}
        ends = {name: priors.support(fit, name, prior) for name, prior in free.items()}
        taken = [ends[name][0] if name in free else fit.optimum[name] for name in names]
        if free and sum(taken) >= 1:
            raise StagefitError(
                f"The priors of {', '.join(free)} leave no share for the first delay. Their lower "
                "limits, with any fixed shares, should add up to less than 1."
            )
        # What the shares have to divide, above their lower limits.
        spare: Any = 1 - sum(taken)
        spare_at_start, log_prior = spare, []
        for name, (lower, upper) in ends.items():
            width = pm.math.minimum(upper - lower, spare)
            variable = pm.Uniform(labels[name], lower, lower + width)
            log_prior.append(pm.math.log(width) + priors.log_density(pm, free[name], variable))
            room = min(upper - lower, spare_at_start)
            start = lower + np.clip(fit.optimum[name] - lower, 0.01 * room, 0.99 * room)
            yield name, variable, float(start)
            spare, spare_at_start = spare - (variable - lower), spare_at_start - (start - lower)
        if free:
            pm.Potential(f"stagefit shares {number}", sum(log_prior))
