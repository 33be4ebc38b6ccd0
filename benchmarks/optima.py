"""The best optimum that many starts can find, and how a fit compares with it."""

from typing import NamedTuple

import numpy as np

from stagefit.lifecycle.engines.interface import Status
from stagefit.lifecycle.fitting.fitter import SAME_NLL as SAME_FIT
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.model.starts import GIVEN_ONLY, THOROUGH

SAME_NLL = 0.01


def candidates(study, rows):
    """From rows with the `density` and `factors` of models.csv."""
    forms = (dict(pair.split("=") for pair in row["density"].split()) for row in rows)
    models = [
        Candidate.of(study, d, row["factors"].split()) for d, row in zip(forms, rows, strict=True)
    ]
    return Candidates.of(study, models)


def random_start(space, chosen, slots, random):
    """Working parameters, drawn without regard to the standard starts but the neutral one."""
    neutral, unit = np.array([(p.starts[0], p.unit) for p in space.library])[chosen].T
    is_variance = np.array([p.shrinks_to > 0 for p in space.library])[chosen].T
    is_of_curve = np.isin(np.array(space.kinds)[slots], ("b", "gamma")).T
    uniform, normal = random.random(unit.shape), random.normal(0, 0.5, unit.shape)
    others = neutral + unit * normal
    return np.select([is_variance, is_of_curve], [unit * uniform**2, uniform], others).T


def best_nll(fitter, models, starts, random):
    """The best regular optimum from all the standard starts and so many independent ones.

    It is infinite where there is none, and for a model that is not identified.
    """
    chosen, slots = fitter.arrange(models)
    thorough = fitter.solve(chosen, THOROUGH)
    best = np.where(thorough.trusted, thorough.nll, np.inf)
    for _ in range(starts):
        found = fitter.solve(chosen, GIVEN_ONLY, random_start(fitter.space, chosen, slots, random))
        best = np.where(found.trusted, np.minimum(found.nll, best), best)
    return np.where(thorough.status < Status.UNBOUNDED, best, np.inf)


class Misses(NamedTuple):
    """Masks of the fits that have a regular optimum, and do not end trusted on the best one."""

    silent: np.ndarray
    """Trusted, on a worse optimum."""
    failed: np.ndarray
    """Listed as failed, without having found the best."""
    distrusted: np.ndarray
    """`not_converged`, since some point fits better than any regular optimum."""

    @classmethod
    def of(cls, nll, status, best):
        exists, trusted = np.isfinite(best), status <= Status.BOUNDARY
        reached = nll < best + SAME_NLL
        distrusted = exists & (nll < best - SAME_FIT) & (status == Status.NOT_CONVERGED)
        return cls(exists & trusted & ~reached, exists & ~trusted & ~distrusted, distrusted)

    def text(self, best):
        total = np.isfinite(best).sum()
        parts = zip(self._fields, map(np.sum, self), strict=True)
        return ", ".join(f"{name} {count} ({100 * count / total:.2f}%)" for name, count in parts)
