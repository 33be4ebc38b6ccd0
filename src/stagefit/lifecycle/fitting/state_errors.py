"""How the errors of the parameters carry over to the fitted states."""

import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.fitting.curvature import Curvature, small_steps
from stagefit.lifecycle.fitting.likelihood import Likelihood

_ALL = -1


def state_errors(curvature: Curvature, nodes: Ints, populations: Ints) -> Floats:
    """The standard errors of some states, which lie in these populations.

    Independent populations have their own parameters nudged all at once, so the number of
    evaluations does not grow with theirs.
    """
    likelihood, point = curvature.likelihood, curvature.point
    steps = small_steps(likelihood, point.theta, curvature.inside)
    owners, slopes = _owners(likelihood), np.zeros((nodes.size, steps.size))
    groups: dict[str, list[int]] = {}
    for i in np.flatnonzero(curvature.inside).tolist():
        name = likelihood.names[i]
        key = name if owners[i] == _ALL else likelihood.study.parameters[name].shared
        groups.setdefault(key, []).append(i)
    for group in groups.values():
        move = np.zeros(steps.size)
        move[group] = steps[group]
        up, down = (likelihood.evaluate(point.theta + s * move, point.x).x[nodes] for s in (1, -1))
        reached = (owners[group] == _ALL) | (owners[group] == populations[:, None])
        slopes[:, group] = reached * np.nan_to_num(up - down)[:, None] / (2 * steps[group])
    return np.sqrt(curvature.spread(slopes) ** 2 + point.x_variance[nodes])


def _owners(likelihood: Likelihood) -> Ints:
    """For each parameter, the only population whose states it moves, or `_ALL`."""
    study = likelihood.study
    linked = any(transition.year_effect for transition in study.transitions.values())
    numbers: dict[str | None, int] = {name: i for i, name in enumerate(study.populations)}
    described = (None if linked else study.parameters.get(name) for name in likelihood.names)
    return np.array([numbers.get(p.population, _ALL) if p else _ALL for p in described])
