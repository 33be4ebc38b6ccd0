"""A linearised fit as a least-squares regression, in which any factor can be tried with no refit.

One sparse factorisation, in time linear in the nodes, turns the data and any change of the model
into vectors of independent errors. A factor's score and information are then dot products.
"""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.fitting.linearised import Coefficient, Linearised

AUTOCORRELATIONS = np.arange(10) / 10
"""Those that are tried for the process errors."""
# Of directions with unit length, a combination shorter than this is no direction of its own.
_DEPENDENT = 1e-6


class Whitening:
    """Turns changes of the model into independent errors, if its process errors are AR(1).

    The dot product of two results is their product in the inverse covariance of the data.

    Attributes:
        balance: the least-squares score of each parameter at the fit. The fit is Laplace's, whose
            determinant cancels these. They are large where several transitions feed a stage.
    """

    def __init__(
        self, model: Linearised, autocorrelation: float = 0.0, like: "Whitening | None" = None
    ) -> None:
        """One with other errors than its fit's must be `like` one that has those."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        self.model, self.autocorrelation = model, autocorrelation
        (later, earlier, years), count = model.successive, model.noisy.size
        carried, scale, own = autocorrelation**years, np.ones(count), np.arange(count)
        scale[later] = 1 / np.sqrt(1 - carried**2)
        places = (np.append(own, later), np.append(own, earlier))
        values = np.append(scale, -carried * scale[later])
        self._innovations = sparse.csr_array((values, places), shape=(count, count))
        precision, first = (self._innovations.T @ self._innovations).tocoo(), model.data.size
        places = (precision.row + first, precision.col + first)
        added = sparse.csc_array((precision.data, places), shape=model.equations.shape)
        self._factors = splu(model.equations + added)
        self.size, self._of_factors = first + count, dict[str, Floats]()
        self._log_scale = float(np.log(scale).sum())
        self.balance: Floats = like.balance if like else self.of_parameters @ self._at_fit

    @property
    def log_determinant(self) -> float:
        """Of the data's covariance."""
        return float(np.log(np.abs(self._factors.U.diagonal())).sum()) - 2 * self._log_scale

    def of(self, on_links: Floats, on_log_q: Floats) -> Floats:
        """(changes, `size`), from (changes, nodes)."""
        return self._solve(self.model.by_log_q @ on_log_q.T, on_links.T)

    def of_coefficient(self, coefficient: Coefficient, values: Floats) -> Floats:
        """(series, `size`), from (series, the coefficient's rows) of its covariate.

        Only the covariate's changes over time count, so each population's mean is taken out.
        """
        values, populations = values.copy(), coefficient.rows // self.model.fit.study.years.size
        for own in (populations == population for population in np.unique(populations)):
            values[:, own] -= values[:, own].mean(axis=1, keepdims=True)
        on_links, on_log_q = np.zeros((2, len(values), self.model.graph.size))
        on_links[:, coefficient.nodes] = values * coefficient.on_link
        on_log_q[:, coefficient.nodes] = values * coefficient.on_log_q
        return self.of(on_links, on_log_q)

    def of_factor(self, name: str) -> Floats:
        """(coefficients, `size`), with its real covariate."""
        if name not in self._of_factors:
            values, several = self.model.fit.study.factors[name].values, self.model.coefficients
            each = [self.of_coefficient(c, values[None, c.rows]) for c in several[name]]
            self._of_factors[name] = np.concatenate(each)
        return self._of_factors[name]

    @cached_property
    def of_parameters(self) -> Floats:
        return self.of(*self.model.changes)

    @cached_property
    def _at_fit(self) -> Floats:
        """The data, less the fit's path without process error."""
        noise = np.where(self.model.graph.informed, self.model.fit.point.noise, 0.0)
        return self._solve(self.model.data[:, None], noise[:, None])[0]

    @cached_property
    def response(self) -> Floats:
        """The data, less the path that has neither process error nor any estimated factor."""
        model, fit, response = self.model, self.model.fit, self._at_fit
        for name in model.estimated(fit.factors):
            places = [fit.likelihood.position[c.name] for c in model.coefficients[name]]
            response = response + fit.point.theta[places] @ self.of_factor(name)
        return response

    def _solve(self, data: Floats, shifts: Floats) -> Floats:
        between = np.zeros((self.size - len(data) + len(shifts), data.shape[1]))
        solution = self._factors.solve(np.concatenate([data, between, shifts]))
        errors = self._innovations @ solution[len(data) : self.size]
        return np.concatenate([solution[: len(data)], errors]).T


class Regression:
    """The least-squares fit of a model's other parameters, and of some `factors`.

    Attributes:
        sd: of the residuals. It is near 1 where the model's variances are right.
        residual: the response that is left, over `sd`.
        deviance: -2 ln of the restricted likelihood, but for a constant.
    """

    def __init__(
        self, whitening: Whitening, factors: Iterable[str], like: "Regression | None" = None
    ) -> None:
        """Deviances can be compared if one regression is `like` the other."""
        self.whitening, self.model, self.factors = whitening, whitening.model, list(factors)
        effects = map(whitening.of_factor, self.model.estimated(self.factors))
        design = np.concatenate([whitening.of_parameters, *effects])
        self._combinations: Floats = like._combinations if like else _independent(design)
        self._basis, triangle = np.linalg.qr(design.T @ self._combinations)
        self.degrees_of_freedom = self.model.fit.n - self._basis.shape[1]
        balance = whitening.balance @ self._combinations[: whitening.balance.size]
        balance, fitted = np.linalg.solve(triangle.T, balance), whitening.response @ self._basis
        left, spare = self.unexplained(whitening.response), max(self.degrees_of_freedom, 1)
        squares = left @ left + max(balance @ (2 * fitted - balance), 0.0)
        self.sd = max(math.sqrt(squares / spare), 1e-6)
        self.residual = (left + self._basis @ balance) / self.sd
        volume = float(np.log(np.abs(np.diagonal(triangle))).sum())
        self.deviance = whitening.log_determinant + 2 * (volume + spare * math.log(self.sd))

    def moments(self, effects: Floats) -> tuple[Floats, Floats]:
        """The scores and information of (..., coefficients, errors), for data over `sd`."""
        left = self.unexplained(effects)
        return effects @ self.residual, left @ np.swapaxes(left, -1, -2)

    def unexplained(self, vectors: Floats) -> Floats:
        """What is left of whitened vectors when the regression's own are projected out."""
        return vectors - vectors @ self._basis @ self._basis.T


def _independent(design: Floats) -> Floats:
    """(vectors, rank): combinations of the vectors that are orthonormal and span them."""
    lengths = np.linalg.norm(design, axis=1)
    scale = np.divide(1.0, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    vectors, sizes, _ = np.linalg.svd(design * scale[:, None], full_matrices=False)
    kept = sizes > _DEPENDENT
    return vectors[:, kept] * scale[:, None] / sizes[kept]


def best_regression(model: Linearised, factors: Iterable[str]) -> Regression:
    """With the one autocorrelation of all process errors that has the least deviance."""
    best = first = Regression(Whitening(model), factors)
    for autocorrelation in AUTOCORRELATIONS[1:].tolist() if model.successive[0].size else ():
        other = Regression(Whitening(model, autocorrelation, first.whitening), first.factors, first)
        best = other if other.deviance < best.deviance - 1e-4 else best
    return best
