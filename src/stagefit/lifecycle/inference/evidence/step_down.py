"""The step-down test of the largest score (Westfall and Young 1993).

At each step the best factor is held against the best of each useless copy of all those that are
left. It then enters the model, and the others are tested again. At the end each factor that
entered must still add something to all the others that did. If one does not, it has only stood in
their way, and the test is run again without it.
"""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.intervals import LEVEL
from stagefit.lifecycle.fitting.fit import Fit, fit_candidate
from stagefit.lifecycle.fitting.linearised import Linearised
from stagefit.lifecycle.fitting.regression import Regression, best_regression
from stagefit.lifecycle.inference.evidence.abundance_factors import AbundanceTests
from stagefit.lifecycle.inference.evidence.scores import Scores, ancestors, score_test
from stagefit.lifecycle.inference.evidence.stand_ins import stand_ins
from stagefit.lifecycle.inference.evidence.surrogates import Surrogates
from stagefit.lifecycle.model.starts import QUICK, THOROUGH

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
    direction: str
    redundant: bool = False
    """It entered the model, but is not needed beside those that entered later."""


@dataclass
class StepDown:
    """What the test found."""

    tests: dict[str, FactorTest]
    first: Regression
    """The model that it began with."""
    shown: Regression
    """The same, with the factors that passed at their steps."""
    p_value: float | None = None
    """Of the search as a whole: the first step's least."""
    best: str | None = None
    multiplier: float = 0.0
    """The 95% quantile of the copies' largest |z|, in the first step."""
    failed_refits: dict[str, str] = field(default_factory=dict)
    """Factor -> the status of the refit with it, in whose place the last fit was used."""


def step_down(base: Fit, surrogates: Surrogates) -> StepDown:
    """Test the factors that a trusted fit lacks."""
    found = first = _one_pass(base, surrogates, {}, 0.0)
    set_aside: dict[str, FactorTest] = {}
    while redundant := [name for name, test in found.tests.items() if test.redundant]:
        weakest = max(redundant, key=lambda name: found.tests[name].p_adjusted)
        set_aside[weakest] = found.tests[weakest]._replace(step=None)
        found = _one_pass(base, surrogates, set_aside, first.p_value or 0.0)
    whole = {name: getattr(first, name) for name in ("p_value", "best", "multiplier")}
    return replace(found, tests=found.tests | set_aside, **whole)


def _one_pass(
    base: Fit, surrogates: Surrogates, set_aside: Container[str], floor: float
) -> StepDown:
    """No p-value is below `floor`."""
    study, fit, held = base.study, base, base.factors
    regression = best_regression(Linearised(fit), held)
    result, step = StepDown({}, regression, regression), 0
    while left := [name for name in study.factors if name not in held and name not in set_aside]:
        if not step or floor <= LEVEL:
            by_simulation = AbundanceTests(fit, _abundances(fit, left))
        scores = _scores(regression, surrogates, by_simulation, left)
        tests, step = _against_the_largest(scores, floor), step + 1
        result.tests |= tests
        best = _best(scores)
        floor = tests[best].p_adjusted
        if step == 1:
            largest = np.max([each.sizes[1:] for each in scores.values()], axis=0)
            result.multiplier = float(np.quantile(largest, 1 - LEVEL))
            result.p_value, result.best = floor, best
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
    for name, alike in stand_ins(result.shown, (n for n in held if n not in base.factors)).items():
        # Two that stand in for each other would each cancel the other, so those are named instead.
        others = [
            n for n in held if n not in alike and name not in (n, *ancestors(study.factors, n))
        ]
        without = Regression(regression.whitening, others)
        result.tests[name] = _beside_the_others(without, surrogates, name, result.tests[name])
    return result


def _best(scores: Mapping[str, Scores]) -> str:
    """The one with the least p-value. Several may share the least that there can be."""
    tests = _against_the_largest(scores, 0.0)
    z = {name: round(float(s.statistics[0]) * s.scaled_by, 6) for name, s in scores.items()}
    return min(scores, key=lambda name: (tests[name].p_adjusted, -z[name]))


def _beside_the_others(
    others: Regression, surrogates: Surrogates, name: str, test: FactorTest
) -> FactorTest:
    """A useless factor that resembles several real ones can beat each of them to the first step.

    A larger p-value can't add a false discovery, so this test need not allow for the search.
    """
    if others.degrees_of_freedom < _FEWEST_DEGREES:
        return test
    scores = score_test(others, surrogates, name)
    p = _share_as_large(scores.statistics, scores)
    redundant = p > max(test.p_adjusted, LEVEL)
    return test._replace(p_adjusted=max(test.p_adjusted, p), redundant=redundant)


def forced_tests(shown: Regression, surrogates: Surrogates) -> dict[str, FactorTest]:
    """No search chose the forced factors, so each is tested given the rest, among them alone."""
    fit, scores = shown.model.fit, dict[str, Scores]()
    for name in fit.factors:
        is_estimated = any(each in fit.estimated for each in fit.likelihood.coefficients(name))
        if fit.study.factors[name].forced and is_estimated:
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
            *(None, each.informative, each.scaled_by > 1, each.direction),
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
