"""A fit, linearised about the mode of its states.

With d the states less their mode, and e the standardised errors of the links,

    A d = shift + S e        data = C d + Normal(0, I)

A has each link's gains, S its sd, and C the root of each datum's information. All are sparse.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.fitting.curvature import small_steps
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.fitting.simulate import successive_errors
from stagefit.lifecycle.model.candidate import Candidates
from stagefit.lifecycle.model.dynamics import Dynamics
from stagefit.lifecycle.model.graph import NO_PARENT, Parameter

_STEP = 1e-5


class Coefficient(NamedTuple):
    """Where a coefficient acts, and how much for each unit of itself and of its covariate."""

    name: str
    rows: Ints
    """The study's row for each of `nodes`."""
    nodes: Ints
    on_link: Floats
    on_log_q: Floats


class Linearised:
    """Attributes:
    noisy: the nodes that have an e.
    by_state, by_log_q, data: C, the same for a change in ln q, and the data.
    coefficients: factor -> its coefficients, for every factor that has a covariate.
    """

    def __init__(self, fit: Fit, variances_of: Fit | None = None) -> None:
        """`variances_of` is another fit of the same study, whose variances replace this one's."""
        self.fit, self.graph = fit, fit.likelihood.space.graph
        self._dynamics = fit.likelihood.dynamics(fit.point.theta)
        other = variances_of or fit
        self._variances = other.likelihood.dynamics(other.point.theta)
        self._sd = np.sqrt(self._variances.process_variance * self.graph.informed)
        self.noisy = np.flatnonzero(self._sd)
        self.by_state, self.by_log_q, self.data = self._observations()
        self.coefficients = self._coefficients()

    def estimated(self, factors: Iterable[str]) -> list[str]:
        """Those that have a covariate, and a coefficient that is not fixed."""
        fixed = self.fit.likelihood.space.fixed
        return [
            n for n in factors if any(c.name not in fixed for c in self.coefficients.get(n, ()))
        ]

    @cached_property
    def successive(self) -> tuple[Ints, Ints, Ints]:
        """`successive_errors`, by their positions in `noisy`."""
        later, earlier, years = successive_errors(self.fit.likelihood.space, self._sd > 0)
        return np.searchsorted(self.noisy, later), np.searchsorted(self.noisy, earlier), years

    @cached_property
    def equations(self) -> Any:
        """Those of the least squares, without the precision of e. The unknowns are the data's
        residuals, e, d and the links' multipliers."""
        from scipy import sparse

        graph, size = self.graph, self.graph.size
        children, sides = np.nonzero((graph.parents != NO_PARENT) & graph.informed[:, None])
        gains = np.nan_to_num(self._dynamics.gains(self.fit.point.x))[children, sides]
        places = (children, graph.parents[children, sides])
        links = sparse.eye_array(size) - sparse.coo_array((gains, places), shape=(size, size))
        sds = sparse.diags_array(self._sd).tocsc()[:, self.noisy]
        blocks = [
            [sparse.eye_array(self.data.size), None, self.by_state, None],
            [None, None, None, sds.T],
            [self.by_state.T, None, None, links.T],
            [None, sds, -links, None],
        ]
        return sparse.block_array(blocks, format="csc")

    @cached_property
    def changes(self) -> tuple[Floats, Floats]:
        """(parameters, nodes): what each estimate does to the links' means and to ln q.

        The variances are left out, and so are the coefficients that `coefficients` has.
        """
        likelihood, theta = self.fit.likelihood, self.fit.point.theta
        tested = {each.name for several in self.coefficients.values() for each in several}
        kept = [p.name not in tested and not _is_spread(p) for p in likelihood.parameters]
        steps = small_steps(likelihood, theta, likelihood.inside(theta) & kept)
        return self._derivatives(likelihood.parameters, theta, np.diag(steps)[steps > 0])

    def _derivatives(
        self, parameters: list[Parameter], theta: Floats, moves: Floats
    ) -> tuple[Floats, Floats]:
        up, down = (Dynamics(self.graph, parameters, theta + sign * moves) for sign in (1, -1))
        x, widths = self.fit.point.x, 2 * moves.sum(axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            on_links = np.where(self.graph.informed, up.means(x) - down.means(x), 0.0)
        return np.nan_to_num(on_links) / widths, (up.log_q - down.log_q) / widths

    def _coefficients(self) -> dict[str, list[Coefficient]]:
        fit, study, space = self.fit, self.fit.study, self.fit.likelihood.space
        every = Candidates.of(study, [replace(fit.candidate, factors=tuple(study.factors))])
        entries = space.entries(every)[0]
        parameters = {
            name: [space.library[entries[space.slot[n]]] for n in fit.likelihood.coefficients(name)]
            for name, factor in study.factors.items()
            if factor.abundance_of is None
        }
        probes = [_with_unit_covariate(several) for several in parameters.values()]
        theta = np.append(fit.point.theta, np.zeros(len(probes)))
        moves = _STEP * np.eye(len(probes), theta.size, fit.point.theta.size)
        changes = self._derivatives(fit.likelihood.parameters + probes, theta, moves)
        result: dict[str, list[Coefficient]] = {name: [] for name in parameters}
        for name, on_links, on_log_q in zip(parameters, *changes, strict=True):
            rows = space.layout.rows.copy()
            if (survey := study.factors[name].survey) is not None:
                observed = study.surveys[survey].observed
                rows[space.layout.observation[survey][observed]] = np.flatnonzero(observed)
            for parameter in parameters[name]:
                nodes = np.unique([n for t in parameter.terms for n in t.nodes]).astype(np.int64)
                nodes = nodes[self.graph.informed[nodes]]
                acts = (rows[nodes], nodes, on_links[nodes], on_log_q[nodes])
                result[name].append(Coefficient(parameter.name, *acts))
        return result

    def _observations(self) -> tuple[Any, Any, Floats]:
        """C, the same for ln q, and the data. Each datum is a score over its own sd."""
        from scipy import sparse

        graph, x = self.graph, self.fit.point.x
        nodes = np.flatnonzero(graph.observed)
        score, information = np.zeros((2, graph.size))
        for group in graph.alike:
            if (seen := group[graph.observed[group]]).size:
                score[seen], information[seen] = self._scores(seen)
        roots, shape = np.sqrt(information[nodes]), (nodes.size, graph.size)
        indices = sparse.coo_array((roots, (np.arange(nodes.size), nodes)), shape=shape)
        blocks, data = [indices], [score[nodes] / roots]
        for sample in graph.age_samples:
            shares = np.maximum(np.exp(x[sample.arrivals] - x[sample.total]), 1e-12)
            ages, roots = shares.size, np.sqrt(sample.counts.sum() * shares)
            values = (roots[:, None] * (np.eye(ages) - shares)).ravel()
            places = (np.repeat(np.arange(ages), ages), np.tile(sample.arrivals, ages))
            blocks.append(sparse.coo_array((values, places), shape=(ages, graph.size)))
            data.append(sample.counts / roots - roots)
        by_state = sparse.vstack(blocks, format="csr")
        indices.resize(by_state.shape)
        return by_state, indices.tocsr(), np.concatenate(data)

    def _scores(self, nodes: Ints) -> tuple[Floats, Floats]:
        """Of indices of one family, in the log of their means."""
        family, variance = self.graph.family(nodes[0]), self._variances.error_variance[nodes]
        log_mean = (self.fit.point.x + self._dynamics.log_q)[nodes]
        datum, step = family.datum(self.graph.index[nodes]), 10 * _STEP
        below, at, above = (family.nll(log_mean + s, variance, datum, np) for s in (-step, 0, step))
        if family.censored:
            information = (below - 2 * at + above) / step**2
        else:
            information = family.information(log_mean, variance, np)
        return (below - above) / (2 * step), np.maximum(information, 1e-8)


def _is_spread(parameter: Parameter) -> bool:
    return any(term.quantity.endswith("_variance") and term.power == 1 for term in parameter.terms)


def _with_unit_covariate(coefficients: list[Parameter]) -> Parameter:
    """One parameter for all of a factor's coefficients, whose covariate is 1 in every year."""
    terms = (term for each in coefficients for term in each.terms if term.power == 1)
    ones = tuple(replace(term, values=np.ones(term.nodes.size)) for term in terms)
    return replace(coefficients[0], terms=ones, name="")
