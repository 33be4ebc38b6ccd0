"""How well a factor would fit if it were added: a score test of its covariate and of each copy."""

from collections.abc import Iterator, Mapping
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.rounds import slices
from stagefit.lifecycle.fitting.linearised import Coefficient
from stagefit.lifecycle.fitting.regression import Regression
from stagefit.lifecycle.inference.evidence.surrogates import Surrogates
from stagefit.lifecycle.selection.rules import SIGNS
from stagefit.lifecycle.study.types import Factor

WIDEST = 1.5
"""The copies' z have a root mean square near 1. Above this, all a factor's z are scaled down to it,
so that a covariate whose every copy fits well, such as a bare trend, can't hide the others."""
# With less information, a coefficient's standard error is over 100 for each sd of its covariate.
_LEAST_INFORMATION = 1e-4
_MOST_NUMBERS = 2_000_000
_Term = tuple[Coefficient, Floats]
"""With (copies, its rows) of its covariate."""


class Scores(NamedTuple):
    """Arrays have the real covariate's value, and then each copy's."""

    statistics: Floats
    """As normal scores, for which large is evidence: z with the factor's sign, or else |z|."""
    sizes: Floats
    """|z|, whatever its sign."""
    informative: bool = True
    """The real covariate could change the fit."""
    scaled_by: float = 1.0
    """Above 1 if its copies fit so well that `WIDEST` applied."""
    direction: str = ""
    """The sign that its one coefficient would take."""


def from_z(factor: Factor, z: Floats, informative: bool = True) -> Scores:
    scaled_by = max(1.0, float(np.sqrt(np.mean(z**2))) / WIDEST)
    z = z / scaled_by
    signed = SIGNS[factor.sign] * z if factor.sign in SIGNS else np.abs(z)
    direction = next((name for name, sign in SIGNS.items() if sign * z[0] > 0), "")
    return Scores(signed, np.abs(z), informative, scaled_by, direction)


def from_chi_square(factor: Factor, values: Floats, degrees: int) -> Scores:
    """For a coefficient in each population, which may differ in sign: the |z| of the same tail."""
    from scipy.special import chdtrc, ndtri

    z = -ndtri(np.maximum(chdtrc(max(degrees, 1), np.maximum(values, 0.0)), 1e-300) / 2)
    scores = from_z(factor, z, degrees > 0)
    return scores._replace(statistics=scores.sizes, direction="")


def score_test(regression: Regression, surrogates: Surrogates, name: str) -> Scores:
    study, coefficients = regression.model.fit.study, regression.model.coefficients
    factor, own = study.factors[name], len(coefficients[name])
    # A square or an interaction is selected only with its parts, so it must add to them.
    parts = [p for p in ancestors(study.factors, name) if p not in regression.factors]
    terms: list[_Term] = []
    for each in (*(part for part in parts if part in coefficients), name):
        values = surrogates.values(each) / study.factor_sd(study.factors[each])
        terms += [(coefficient, values[:, coefficient.rows]) for coefficient in coefficients[each]]
    is_short = max(c.rows.size for c, _ in terms) * regression.model.graph.size < _MOST_NUMBERS
    moments = (_by_year if is_short else _by_copy)(regression, terms)
    each_z, degrees = zip(*(_standardised(*batch, own) for batch in moments), strict=True)
    z = np.concatenate(each_z)
    if not degrees[0]:
        return from_z(factor, np.zeros(len(z)), informative=False)
    if own > 1:
        return from_chi_square(factor, (z**2).sum(axis=1), degrees[0])
    # The copies of a square or an interaction have a part in common, which is no evidence.
    return from_z(factor, z[:, 0] - z.mean())


def ancestors(factors: Mapping[str, Factor], name: str) -> list[str]:
    """The factors whose product it is, and theirs."""
    parents = factors[name].parents
    return list(dict.fromkeys(n for p in parents for n in (*ancestors(factors, p), p)))


def _standardised(score: Floats, information: Floats, last: int) -> tuple[Floats, int]:
    """The z of each of the `last` terms given those before it, and how many of the first copy's
    have any information."""
    largest = np.diagonal(information, axis1=1, axis2=2).max(axis=1)[:, None, None]
    ridge = 1e-2 * _LEAST_INFORMATION + 1e-12 * largest
    root = np.linalg.cholesky(information + ridge * np.eye(score.shape[1]))
    informative = np.diagonal(root, axis1=1, axis2=2) ** 2 > 100 * ridge[:, 0]
    z = np.linalg.solve(root, score[..., None])[..., 0] * informative
    return z[:, -last:], int(informative[0, -last:].sum())


def _by_year(regression: Regression, terms: list[_Term]) -> Iterator[tuple[Floats, Floats]]:
    """Each copy's scores and information, for a batch of copies at a time.

    The model is solved once for each year, after which a copy costs only a small product.
    """
    by_row = [regression.whitening.of_coefficient(c, np.eye(c.rows.size)) for c, _ in terms]
    effects = list(map(regression.unexplained, by_row))
    for batch in _batches(len(terms[0][1]), len(terms) ** 2):
        values = [each[batch] for _, each in terms]
        scores = [v @ (e @ regression.residual) for v, e in zip(values, by_row, strict=True)]
        information = np.empty((len(values[0]), len(terms), len(terms)))
        for i, j in combinations_with_replacement(range(len(terms)), 2):
            products = values[i] @ (effects[i] @ effects[j].T) * values[j]
            information[:, i, j] = information[:, j, i] = products.sum(axis=1)
        yield np.transpose(scores), information


def _by_copy(regression: Regression, terms: list[_Term]) -> Iterator[tuple[Floats, Floats]]:
    """As `_by_year`, in time and memory that stay linear in the years."""
    width = max(len(terms) * regression.whitening.size, 4 * regression.model.graph.size)
    for batch in _batches(len(terms[0][1]), width):
        effects = [regression.whitening.of_coefficient(c, values[batch]) for c, values in terms]
        yield regression.moments(np.stack(effects, axis=1))


def _batches(count: int, numbers_each: int) -> Iterator[slice]:
    return (slice(*span) for span in slices(count, max(_MOST_NUMBERS // numbers_each, 1)))
