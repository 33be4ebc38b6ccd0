"""Intervals for the final model's coefficients that allow for their selection.

Three things make the plain ones too short: the best of many estimates is too large, useless factors
soak up variance, and process errors may be autocorrelated. So the multiplier is that of the largest
z, the variances are those that the shown factors leave, and the regression has AR(1) errors.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.intervals import LEVEL, Z95
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.fitting.linearised import Linearised
from stagefit.lifecycle.fitting.regression import Regression, Whitening
from stagefit.lifecycle.inference.evidence.step_down import StepDown

# A larger standard error, for each sd of a covariate, is one that nothing determines.
_ENDLESS = 1e4


class Interval(NamedTuple):
    coefficient: float
    lower: float = math.nan
    upper: float = math.nan
    lower_adjusted: float = math.nan
    upper_adjusted: float = math.nan


class AdjustedIntervals:
    def __init__(self, final: Fit, found: StepDown) -> None:
        from scipy.special import stdtrit

        self._final, self._found, shown = final, found, found.shown
        self._alone = float(stdtrit(max(shown.degrees_of_freedom, 1), 1 - LEVEL / 2))
        self.multiplier = max(found.multiplier, self._alone)
        model, autocorrelation = Linearised(final, shown.model.fit), shown.whitening.autocorrelation
        selected = model.estimated(final.factors)
        both = list(dict.fromkeys(selected + model.estimated(shown.factors)))
        as_fitted = Whitening(Linearised(final))
        plain, _ = _least_squares(as_fitted, selected)
        slopes, covariance = _least_squares(Whitening(model, autocorrelation, as_fitted), both)
        names = [each.name for factor in selected for each in model.coefficients[factor]]
        self._position = {name: i for i, name in enumerate(names)}
        self._shifts = slopes[: len(names)] - plain
        self._covariance = max(shown.sd, 1.0) ** 2 * covariance

    def of_factor(self, factor: str, has_stand_ins: bool) -> Interval:
        """With a coefficient for each population, this is for their mean."""
        interval = self._of_mean(factor, self._final.likelihood.coefficients(factor))
        test = self._found.tests.get(factor)
        may_be_useless = test and (test.p_adjusted > LEVEL or has_stand_ins)
        if may_be_useless and not math.isnan(interval.lower_adjusted):
            return _holding(interval, 0.0)
        return interval

    def by_population(self, factor: str) -> Iterator[tuple[str, Interval]]:
        for name in self._final.likelihood.coefficients(factor):
            if (population := self._final.study.parameters[name].population) is not None:
                yield population, self._of_mean(factor, [name])

    def _of_mean(self, factor_name: str, names: list[str]) -> Interval:
        final, factor = self._final, self._final.study.factors[factor_name]
        estimate = float(np.mean([final.parameters[name].estimate for name in names]))
        if math.isnan(estimate) or not {*names} & {*final.estimated}:
            return Interval(estimate)
        se = _se_of_mean(final.covariance, [final.likelihood.position[name] for name in names])
        centre, adjusted_se = estimate, se
        if factor.abundance_of is None:
            places = [self._position[name] for name in names]
            centre += float(self._shifts[places].mean())
            adjusted_se = max(se, _se_of_mean(self._covariance, places))
        if not adjusted_se:
            return Interval(estimate)
        adjusted_se = (
            adjusted_se if adjusted_se * final.study.factor_sd(factor) < _ENDLESS else math.inf
        )
        half = (self._alone if factor.forced else self.multiplier) * adjusted_se
        plain = [estimate - Z95 * se, estimate + Z95 * se]
        centre = centre if math.isfinite(half) else estimate
        adjusted = [min(centre - half, plain[0]), max(centre + half, plain[1])]
        at = final.likelihood.position[names[0]]
        bounds = final.likelihood.lower[at], final.likelihood.upper[at]
        ends = np.clip([*(plain if se else [math.nan] * 2), *adjusted], *bounds)
        return Interval(estimate, *ends.tolist())


def _holding(interval: Interval, value: float) -> Interval:
    lower, upper = min(interval.lower_adjusted, value), max(interval.upper_adjusted, value)
    return interval._replace(lower_adjusted=lower, upper_adjusted=upper)


def _se_of_mean(covariance: Floats, places: list[int]) -> float:
    return math.sqrt(max(covariance[np.ix_(places, places)].mean(), 0.0))


def _least_squares(whitening: Whitening, factors: list[str]) -> tuple[Floats, Floats]:
    """The coefficients and their covariance. One that nothing determines has a huge variance."""
    others = Regression(whitening, ())
    effects = [np.zeros((0, whitening.size)), *map(whitening.of_factor, factors)]
    score, information = others.moments(np.concatenate(effects))
    ridge = np.diag(1e-10 * np.diagonal(information) + 1e-200)
    covariance: Floats = np.linalg.inv(information + ridge).astype(float)
    return covariance @ score * others.sd, covariance
