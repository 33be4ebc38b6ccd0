"""The shares of a transition's delays, which are reported as a set that adds up to 1."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.fitting.curvature import Curvature
from stagefit.lifecycle.fitting.intervals import Estimate, wald
from stagefit.lifecycle.fitting.likelihood import Likelihood
from stagefit.lifecycle.study.parameter_names import of_each_population

# A share has run to zero if it is below this part of what it was at the start.
_VANISHED = 0.02


@dataclass(frozen=True)
class ShareSet:
    """The first of `names` is no parameter: it is what the others, at `positions`, leave."""

    names: list[str]
    positions: list[int]

    def values(self, natural: Floats) -> Floats:
        """(..., delays), from natural values of all the parameters."""
        later = natural[..., self.positions]
        return np.concatenate([(1 - later.sum(axis=-1, keepdims=True)).clip(0), later], axis=-1)


def share_sets(likelihood: Likelihood) -> Iterator[ShareSet]:
    study = likelihood.study
    for name, transition in study.transitions.items():
        for owner in of_each_population(study, "share", name) if transition.shares is None else ():
            names = [str(owner._replace(delay=delay)) for delay in transition.delays]
            yield ShareSet(names, [likelihood.position[later] for later in names[1:]])


def rebalanced(likelihood: Likelihood, known: Mapping[str, float]) -> dict[str, float]:
    """Another fit's shares, in the same proportions, of what this model's fixed ones leave."""
    fixed, result = likelihood.space.fixed, dict[str, float]()
    for first, *later in (each.names for each in share_sets(likelihood)):
        shares = {name: known.get(name, 0.0) for name in later}
        shares[first] = 1 - sum(shares.values())
        free = {name: max(share, 1e-12) for name, share in shares.items() if name not in fixed}
        left = 1 - sum(fixed.get(name, 0.0) for name in later)
        result |= {name: left * share / sum(free.values()) for name, share in free.items()}
    return result


def share_estimates(curvature: Curvature, trusted: bool) -> tuple[dict[str, Estimate], list[str]]:
    """NaN where the data leave a share open. Also the names of those that have run to 0."""
    likelihood, point = curvature.likelihood, curvature.point
    if not (sets := list(share_sets(likelihood))):
        return {}, []

    def shares(thetas: Floats) -> Floats:
        natural = likelihood.natural(thetas)
        return np.concatenate([each.values(natural) for each in sets], axis=-1)

    values, (errors, undetermined) = shares(point.theta), curvature.errors(shares)
    vanished, fixed = np.zeros(values.size, dtype=bool), set(likelihood.space.fixed)
    for each in sets:
        fixed |= {each.names[0]} if fixed >= {*each.names[1:]} else set()
        idle, theta = [i for i in each.positions if curvature.idle[i]], point.theta.copy()
        if not (idle and trusted):
            continue
        theta[idle] = likelihood.neutral[idle]
        if likelihood.evaluate(theta, point.x).nll > point.nll + 0.01:
            vanished |= values < _VANISHED * shares(theta)
        else:
            theta[idle] = point.theta[idle] + np.where(point.theta[idle] > 0, -1.0, 1.0)
            undetermined |= ~np.isclose(shares(theta), values, rtol=1e-6, atol=0)
    names, result = [name for each in sets for name in each.names], {}
    for name, value, se, is_open, gone in zip(
        names, values.tolist(), errors.tolist(), undetermined, vanished, strict=True
    ):
        if name in fixed:
            result[name] = Estimate(value, math.nan, value, value)
        elif gone:
            result[name] = Estimate(0.0, math.nan, 0.0, 1.0)
        elif trusted and is_open:
            result[name] = Estimate(math.nan)
        elif trusted and se > 0 and 0 < value < 1:
            result[name] = wald(value, se, "logit", (0.0, 1.0))
        else:
            result[name] = Estimate(value)
    return result, np.extract(vanished, names).tolist()
