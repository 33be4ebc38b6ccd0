"""The step-down test of the largest score (Westfall and Young 1993).

At each step the best factor is held against the best of each useless copy of all those that are
left. It then enters the model, and the others are tested again.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.fitting.fit import Fit, fit_candidate
from stagefit.lifecycle.fitting.linearised import Linearised
from stagefit.lifecycle.fitting.regression import Regression, best_regression
from stagefit.lifecycle.inference.evidence.abundance_factors import AbundanceTests
from stagefit.lifecycle.inference.evidence.scores import Scores, ancestors, score_test
from stagefit.lifecycle.inference.evidence.surrogates import Surrogates
from stagefit.lifecycle.model.starts import QUICK, THOROUGH

LEVEL = 0.05
"""A factor is shown if its adjusted p-value is no larger."""
_STOP_ABOVE = 0.5
_FEWEST_DEGREES = 3


class FactorTest(NamedTuple):
    p_adjusted: float
    p_alone: float
    """Had it been the only factor that was left to test."""
    step: int | None
    """At which it entered the model."""
    informative: bool
    smooth: bool


@dataclass
class StepDown:
    """What the test found."""

    tests: dict[str, FactorTest]
    first: Regression
    """The model that it began with."""
    shown: Regression
    """The same, with the factors that were shown."""
    multiplier: float = 0.0
    """The 95% quantile of the copies' largest |z|, in the first step."""
    failed_refits: dict[str, str] = field(default_factory=dict)
    """Factor -> the status of the refit with it, in whose place the last fit was used."""


def step_down(base: Fit, surrogates: Surrogates) -> StepDown:
    """Test the factors that a trusted fit lacks."""
    study, fit, held = base.study, base, base.factors
    regression = best_regression(Linearised(fit), held)
    result, floor, step = StepDown({}, regression, regression), 0.0, 0
    while left := [name for name in study.factors if name not in held]:
        if floor <= LEVEL:
            by_simulation = AbundanceTests(fit, _abundances(fit, left))
        scores = _scores(regression, surrogates, by_simulation, left)
        tests, step = _against_the_largest(scores, floor), step + 1
        result.tests |= tests
        if step == 1:
            largest = np.max([each.sizes[1:] for each in scores.values()], axis=0)
            result.multiplier = float(np.quantile(largest, 1 - LEVEL))
        best = max(left, key=lambda name: round(float(scores[name].statistics[0]), 6))
        floor = tests[best].p_adjusted
        if floor > _STOP_ABOVE:
            break
        entering = [name for name in (*ancestors(study.factors, best), best) if name in left]
        result.tests |= {name: tests[name]._replace(step=step) for name in entering}
        held = [*held, *entering]
        if (larger := _refit(fit, held)).trusted:
            fit = larger
        else:
            result.failed_refits[best] = larger.status
        regression = best_regression(Linearised(fit), held)
        result.shown = regression if floor <= LEVEL else result.shown
    return result


def forced_tests(shown: Regression, surrogates: Surrogates) -> dict[str, FactorTest]:
    """No search chose the forced factors, so each is tested given the rest, among them alone."""
    fit, scores = shown.model.fit, dict[str, Scores]()
    for name in fit.factors:
        if fit.study.factors[name].forced and {*fit.likelihood.coefficients(name)} & {
            *fit.estimated
        }:
            others = [other for other in shown.factors if other != name]
            if (smaller := _refit(fit, others)).trusted:
                by_simulation = AbundanceTests(smaller, _abundances(smaller, [name]))
                regression = best_regression(Linearised(smaller), others)
                scores |= _scores(regression, surrogates, by_simulation, [name])
    return _against_the_largest(scores, 0.0) if scores else {}


def _abundances(fit: Fit, names: Iterable[str]) -> list[str]:
    return [name for name in names if fit.study.factors[name].abundance_of]


def _scores(
    regression: Regression, surrogates: Surrogates, by_simulation: AbundanceTests, names: list[str]
) -> dict[str, Scores]:
    fit = regression.model.fit
    if regression.degrees_of_freedom < _FEWEST_DEGREES:
        nothing = np.zeros(1 + surrogates.count)
        return dict.fromkeys(names, Scores(nothing, nothing, informative=False))
    known = by_simulation.scores(fit, _abundances(fit, names))
    return {name: known.get(name) or score_test(regression, surrogates, name) for name in names}


def _against_the_largest(scores: Mapping[str, Scores], floor: float) -> dict[str, FactorTest]:
    largest = np.max([each.statistics for each in scores.values()], axis=0)
    return {
        name: FactorTest(
            max(floor, _share_as_large(largest, each)),
            _share_as_large(each.statistics, each),
            *(None, each.informative, each.smooth),
        )
        for name, each in scores.items()
    }


def _share_as_large(values: Floats, scores: Scores) -> float:
    """The real data count as one of the copies, so that a p-value is never zero."""
    real = scores.statistics[0] if scores.informative else -np.inf
    return float(np.mean(values >= real - 1e-6))


def _refit(near: Fit, factors: Sequence[str]) -> Fit:
    study = near.study
    model = replace(near.candidate, factors=tuple(n for n in study.factors if n in factors))
    quick = fit_candidate(study, model, near, QUICK)
    return quick if quick.trusted else fit_candidate(study, model, near, THOROUGH)
