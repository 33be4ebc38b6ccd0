"""A graph at given parameters, run forward in NumPy.

Simulation, projections, impacts and the exact likelihood all take their equations from here.
Leading axes, such as one of draws, pass through.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from stagefit.compiler.functions import log_logistic
from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.equations.density_forms import FORMS, Density, DensityForm
from stagefit.lifecycle.model.graph import (
    FORM_ARGUMENTS,
    LOGISTIC_TERMS,
    NO_PARENT,
    QUANTITIES,
    Graph,
    Parameter,
)

# No log abundance goes beyond this, so that one that has vanished or exploded stays a number.
_EXTREME = 300.0


class Dynamics:
    """The links and indices of one model.

    Args:
        theta: (..., parameters), on the working scale.
        departures: factor -> (..., nodes): what each run adds to that factor's values.

    Attributes:
        process_variance, log_q, error_variance: (..., nodes).
    """

    def __init__(
        self,
        graph: Graph,
        parameters: Sequence[Parameter],
        theta: Floats,
        departures: Mapping[str, Floats] | None = None,
    ) -> None:
        self.graph, blank = graph, np.zeros((*theta.shape[:-1], graph.size))
        self._values = values = {name: blank + graph.base.get(name, 0.0) for name in QUANTITIES}
        self._forms = [FORMS["none"]] * len(graph.places)
        for j, parameter in enumerate(parameters):
            for term in parameter.terms:
                covariate = term.values
                if departures and parameter.name in departures:
                    covariate = covariate + departures[parameter.name][..., term.nodes]
                effect = theta[..., j, None] ** term.power * covariate
                values[term.quantity][..., term.nodes] += effect
                if parameter.form != "none" and term.nodes.size:
                    self._forms[graph.place_of[term.nodes[0]]] = FORMS[parameter.form]
        logistic = np.array([place.logistic for place in graph.places])[graph.place_of]
        for logit, quantity, sign in LOGISTIC_TERMS if logistic.any() else ():
            values[quantity] += (
                sign * (logistic & graph.has_parent) * log_logistic(values[logit], np)
            )
        self.process_variance, self.log_q = values["process_variance"], values["log_q"]
        self.error_variance = values["error_variance"]

    def entering(self, node: int, x: Floats) -> Floats:
        """The log of the abundance that enters a node, from all the nodes' states."""
        first, second = self.graph.parents[node]
        if first == NO_PARENT:
            return np.zeros(x.shape[:-1])
        return x[..., first] if second == NO_PARENT else np.logaddexp(x[..., first], x[..., second])

    @np.errstate(over="ignore", invalid="ignore")
    def mean(self, node: int | Ints, entering: Floats) -> Floats:
        """The expected log abundance at a node, or at several of `graph.alike`."""
        mean = entering + self._values["shift"][..., node]
        first = node[0] if isinstance(node, np.ndarray) else node
        form, place = self.form(first), self.graph.place(first)
        if not form.parameters:
            return mean
        log_ratio = entering + self._values["density_shift"][..., node] - place.log_reference
        names = FORM_ARGUMENTS[: len(form.parameters)]
        arguments = [self._values[name][..., node] for name in names]
        loss = form.loss(Density(np, log_ratio, place.centred, place.log_reference), *arguments)
        # At b = 0 the abundance may be anything, and 0 x infinity is no number.
        return mean - np.where(arguments[0] == 0, 0.0, loss)

    def form(self, node: int) -> DensityForm:
        """Of the link into a node."""
        linked = self.graph.has_parent[node]
        return self._forms[self.graph.place_of[node]] if linked else FORMS["none"]

    def means(self, x: Floats, nudge: float = 0.0) -> Floats:
        """(..., nodes): `mean` at each node, given its parents' states."""
        means = np.empty(np.broadcast_shapes(self.log_q.shape, x.shape))
        entering = self._all_entering(x) + nudge
        for nodes in self.graph.alike:
            means[..., nodes] = self.mean(nodes, entering[..., nodes])
        return means

    @np.errstate(invalid="ignore")
    def gains(self, x: Floats) -> Floats:
        """(..., nodes, 2): the derivatives of `means` in the states of each node's parents."""
        gains = (self.means(x, 1e-5) - self.means(x, -1e-5)) / 2e-5
        return gains[..., None] * np.exp(self._parents(x) - self._all_entering(x)[..., None])

    def _parents(self, x: Floats) -> Floats:
        return np.where(self.graph.parents == NO_PARENT, -np.inf, x[..., self.graph.parents])

    def _all_entering(self, x: Floats) -> Floats:
        return np.where(self.graph.has_parent, np.logaddexp.reduce(self._parents(x), axis=-1), 0.0)

    def run(self, noise: Floats, given: Mapping[int, Floats] | None = None) -> Floats:
        """(..., nodes): the states when each link adds its `noise`, except at `given` nodes."""
        x = np.zeros(np.broadcast_shapes(self.log_q.shape, noise.shape))
        for node in range(self.graph.size):
            if given and node in given:
                x[..., node] = given[node]
            else:
                x[..., node] = finite(self.mean(node, self.entering(node, x)) + noise[..., node])
        return x


def from_parents(parents: Ints, gains: Floats, errors: Floats) -> Floats:
    """What errors in the states do to the means of nodes with these `parents` and `gains`."""
    return (gains * np.where(parents == NO_PARENT, 0.0, errors[..., parents])).sum(axis=-1)


def finite(x: Floats) -> Floats:
    return np.fmin(np.fmax(x, -_EXTREME), _EXTREME)
