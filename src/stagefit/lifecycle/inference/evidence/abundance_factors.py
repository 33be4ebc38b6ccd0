"""The test of a factor that is a stage's own abundance.

Such a covariate is made by the process errors that it would explain, so no copy of it is fair.
Its likelihood ratio is set against those of data simulated without it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.rounds import JobContext
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.fitting.simulate import simulate_study
from stagefit.lifecycle.inference.evidence.scores import Scores, from_chi_square, from_z
from stagefit.lifecycle.model.candidate import Candidates
from stagefit.lifecycle.selection.ranking import CandidateEvaluator
from stagefit.lifecycle.study.types import Study

# Only a mean and a spread are taken from the simulations, so few are needed.
_MOST_SIMULATIONS, _FEWEST_FITTED = 99, 10


class AbundanceTests:
    """Tests of some such factors, calibrated by simulation from one fit that lacks them."""

    def __init__(self, fit: Fit, names: Sequence[str]) -> None:
        settings, self._names = fit.study.evidence, list(names)
        count = min(settings.simulations, _MOST_SIMULATIONS) if names else 0
        randoms = (np.random.default_rng([settings.seed, 1, i]) for i in range(count))
        roots = [_signed_roots(simulate_study(fit, random), fit, names) for random in randoms]
        self._simulated = np.reshape(roots, (count, len(names))).T

    def scores(self, fit: Fit, names: Sequence[str]) -> dict[str, Scores]:
        study, result = fit.study, {}
        for name, real in zip(names, _signed_roots(study, fit, names), strict=True):
            factor, position = study.factors[name], self._names.index(name)
            random = np.random.default_rng([study.evidence.seed, 2, position])
            roots, count = self._simulated[position], study.evidence.surrogates
            roots, degrees = roots[np.isfinite(roots)], len(fit.likelihood.coefficients(name))
            if roots.size < _FEWEST_FITTED or np.isnan(real):
                result[name] = from_z(factor, np.zeros(1 + count), informative=False)
            elif degrees > 1:
                ratio = real**2 / max(np.mean(roots**2) / degrees, 1.0)
                values = np.append(ratio, random.chisquare(degrees, count))
                result[name] = from_chi_square(factor, values, degrees)
            else:
                z = (real - roots.mean()) / max(roots.std(ddof=1), 1.0)
                result[name] = from_z(factor, np.append(z, random.standard_t(roots.size, count)))
        return result


def _signed_roots(study: Study, fit: Fit, names: Sequence[str]) -> Floats:
    """Of the likelihood ratio for adding each factor to a fit's model. NaN where a fit failed."""
    if not names:
        return np.zeros(0)
    added = [replace(fit.candidate, factors=(*fit.factors, name)) for name in names]
    evaluator = CandidateEvaluator(study, JobContext(), fixed=fit.candidate.fixed)
    models, slots = Candidates.of(study, [fit.candidate, *added]), evaluator.fitter.space.slot
    ranking = evaluator.respect_nesting(evaluator.rank(models, evaluator.fit(models)), None)
    nll = np.where(ranking.optima.trusted, ranking.optima.nll, np.nan)
    places = [slots[fit.likelihood.coefficients(name)[0]] for name in names]
    signs = np.where(np.diagonal(ranking.optima.theta[1:, places]) < 0, -1.0, 1.0)
    return signs * np.sqrt(2 * np.maximum(nll[0] - nll[1:], 0.0))
