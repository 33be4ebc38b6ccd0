"""How well a factor would fit if it were added: a score test of its covariate and of each copy."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.fitting.linearised import Coefficient
from stagefit.lifecycle.fitting.regression import Regression
from stagefit.lifecycle.inference.evidence.surrogates import Surrogates
from stagefit.lifecycle.study.types import Factor

SIGNS = {"positive": 1.0, "negative": -1.0}
WIDEST = 1.5
"""The copies' z have a root mean square near 1. Above this, all a factor's z are scaled down to it,
so that a covariate whose every copy fits well, such as a bare trend, can't hide the others."""
# With less information, a coefficient's standard error is over 100 for each sd of its covariate.
_LEAST_INFORMATION = 1e-4
_MOST_NUMBERS = 4_000_000


class Scores(NamedTuple):
    """Arrays have the real covariate's value, and then each copy's."""

    statistics: Floats
    """As normal scores, for which large is evidence: z with the factor's sign, or else |z|."""
    sizes: Floats
    """|z|, whatever its sign."""
    informative: bool = True
    """The real covariate could change the fit."""
    smooth: bool = False
    """Its copies fit so well that `WIDEST` applied."""


def from_z(factor: Factor, z: Floats, informative: bool = True) -> Scores:
    spread = float(np.sqrt(np.mean(z**2)))
    z = z / max(1.0, spread / WIDEST)
    signed = SIGNS[factor.sign] * z if factor.sign in SIGNS else np.abs(z)
    return Scores(signed, np.abs(z), informative, spread > WIDEST)


def from_chi_square(factor: Factor, values: Floats, degrees: int) -> Scores:
    """For a coefficient in each population, which may differ in sign: the |z| of the same tail."""
    from scipy.special import chdtrc, ndtri

    z = -ndtri(np.maximum(chdtrc(max(degrees, 1), np.maximum(values, 0.0)), 1e-300) / 2)
    scores = from_z(factor, z, degrees > 0)
    return scores._replace(statistics=scores.sizes)


def score_test(regression: Regression, surrogates: Surrogates, name: str) -> Scores:
    study = regression.model.fit.study
    factor, own = study.factors[name], len(regression.model.coefficients[name])
    # A square or an interaction is selected only with its parts, so it must add to them.
    parts = [p for p in ancestors(study.factors, name) if p not in regression.factors]
    names = [*(p for p in parts if p in regression.model.coefficients), name]
    moments = [_moments(regression, effects) for effects in _effects(regression, surrogates, names)]
    score, information = (np.concatenate(each) for each in zip(*moments, strict=True))
    if (others := score.shape[1] - own) > 0:
        across = information[:, others:, :others]
        slopes = across @ np.linalg.inv(_ridged(information[:, :others, :others]))
        score = score[:, others:] - (slopes @ score[:, :others, None])[..., 0]
        information = information[:, others:, others:] - slopes @ across.transpose(0, 2, 1)
    degrees = int((np.linalg.eigvalsh(information[0]) > _LEAST_INFORMATION).sum())
    if not degrees:
        return from_z(factor, np.zeros(len(score)), informative=False)
    if own > 1:
        steps = np.linalg.solve(_ridged(information), score[..., None])[..., 0]
        return from_chi_square(factor, (score * steps).sum(axis=1), degrees)
    z = score[:, 0] / np.sqrt(np.maximum(information[:, 0, 0], _LEAST_INFORMATION))
    # What every copy shares, such as a difference between populations, is no evidence.
    return from_z(factor, z - z.mean())


def ancestors(factors: dict[str, Factor], name: str) -> list[str]:
    """The factors whose product it is, and theirs."""
    parents = factors[name].parents
    return list(dict.fromkeys(n for p in parents for n in (*ancestors(factors, p), p)))


def _ridged(information: Floats) -> Floats:
    largest = np.diagonal(information, axis1=1, axis2=2).max(axis=1)[:, None, None]
    return information + (1e-2 * _LEAST_INFORMATION + 1e-12 * largest) * np.eye(
        information.shape[1]
    )


def _moments(regression: Regression, effects: Floats) -> tuple[Floats, Floats]:
    return effects @ regression.residual, effects @ effects.transpose(0, 2, 1)


def _effects(regression: Regression, surrogates: Surrogates, names: list[str]) -> Iterator[Floats]:
    """(copies, coefficients, errors), for one sd of each covariate, and a few copies at a time."""
    study, terms = regression.model.fit.study, []
    for name in names:
        values = surrogates.values(name) / study.factor_sd(study.factors[name])
        for coefficient in regression.model.coefficients[name]:
            terms.append((_effect_of(regression, coefficient), values[:, coefficient.rows]))
    width = max(len(terms) * regression.whitening.size, 4 * regression.model.graph.size)
    at_once = max(_MOST_NUMBERS // width, 1)
    for first in range(0, 1 + surrogates.count, at_once):
        yield np.stack([effect(values[first : first + at_once]) for effect, values in terms], 1)


def _effect_of(regression: Regression, coefficient: Coefficient) -> Callable[[Floats], Floats]:
    def solved(values: Floats) -> Floats:
        return regression.unexplained(regression.whitening.of_coefficient(coefficient, values))

    if coefficient.rows.size * regression.model.graph.size > _MOST_NUMBERS / 4:
        return solved
    # A short series is quicker to solve for once, a year at a time.
    by_row = solved(np.eye(coefficient.rows.size))
    return lambda values: values @ by_row
