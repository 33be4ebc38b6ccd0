"""The growth of a loop when its animals are rare, and the dominant root of a linear life cycle."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.inference.reference_points.cycle import Cycle, Route

# How far below the usual log abundance a limit is sought. Some formulas near theirs very slowly,
# and others have lost all their digits by then.
_DEPTHS = np.array([12.0, 15, 18, 21, 25, 30, 60, 120, 250, 500, 1000, 2000])
_SETTLED = 1e-5


def dominant_root(terms: Iterable[tuple[int, int, int, Floats]]) -> Floats:
    """The largest modulus of a root of y[target, t] = sum of slope x y[source, t - delay].

    Each term is (target, source, delay, slopes). Those with no delay form no loop.
    """
    terms = list(terms)
    stages = sorted({stage for term in terms for stage in term[:2]})
    lags = sorted({(s, lag) for _, s, delay, _ in terms for lag in range(1, delay + 1)})
    sets = np.broadcast_shapes(*(np.shape(term[3]) for term in terms))
    now, past = (np.zeros((*sets, len(stages), size)) for size in (len(stages), len(lags)))
    for target, source, delay, slopes in terms:
        matrix, column = (
            (past, lags.index((source, delay))) if delay else (now, stages.index(source))
        )
        matrix[..., stages.index(target), column] += slopes
    valid = np.isfinite(now).all(axis=(-2, -1)) & np.isfinite(past).all(axis=(-2, -1))
    now[~valid], past[~valid] = 0.0, 0.0
    this_year = np.linalg.solve(np.eye(len(stages)) - now, past)
    step = np.zeros((*sets, len(lags), len(lags)))
    for row, (stage, lag) in enumerate(lags):
        if lag == 1:
            step[..., row, :] = this_year[..., stages.index(stage), :]
        else:
            step[..., row, row - 1] = 1.0
    return np.where(valid, np.abs(np.linalg.eigvals(step)).max(axis=-1, initial=0.0), np.nan)


def _log_gains(cycle: Cycle, loop: Sequence[int], route: Route, depth: Floats) -> list[Floats]:
    """For each animal that leaves. Other species stay at their usual abundances."""
    x = cycle.typical - depth[..., None, None] * np.isin(np.arange(cycle.typical.size), loop)
    return [arriving - x[..., route.source] for arriving in cycle.arrivals(route, x)]


def limit_depth(cycle: Cycle, loop: Sequence[int], route: Route) -> float:
    """A depth at which a transition's survival has reached its limit.

    Or else that limit's logarithm, where it is infinite, and NaN where there is no telling.
    """
    changes = np.diff(np.logaddexp.reduce(_log_gains(cycle, loop, route, _DEPTHS))[:, 0])
    if (settled := np.flatnonzero(np.abs(changes) < _SETTLED)).size:
        return float(_DEPTHS[settled[-1] + 1])
    known = changes[np.isfinite(changes)]
    return float(known[-1] * np.inf) if known.size else np.nan


def log_growth(cycle: Cycle, loop: Sequence[int], depths: Mapping[str, float]) -> Floats:
    """(parameter sets, 2): in a year and, if the loop is a single ring, in a generation.

    `depths` are of the transitions whose survival does not vanish.
    """
    terms, lifetime = [], np.zeros(len(cycle.dynamics.log_q))
    for route in cycle.among(loop):
        gains = [lifetime * 0 - np.inf] * len(route.delays)
        if route.name in depths:
            gains = _log_gains(cycle, loop, route, np.array(depths[route.name]))
        pairs = zip(route.delays, gains, strict=True)
        terms += [(route.target, route.source, delay, np.exp(gain)) for delay, gain in pairs]
        lifetime = np.fmax(lifetime + np.logaddexp.reduce(gains), -1e300)
    return np.column_stack([np.log(dominant_root(terms)), lifetime])


def depends_on_density(cycle: Cycle, stages: Sequence[int]) -> bool:
    """Whether any survival among these stages changes with the abundance of one of them."""
    depths = np.array([-5.0, 0.0, 5.0])
    return any(
        not np.ptp(_log_gains(cycle, [stage], route, depths)[0]) < 1e-9
        for route in cycle.among(stages)
        for stage in {route.source, *route.factors.values()} & {*stages}
    )
