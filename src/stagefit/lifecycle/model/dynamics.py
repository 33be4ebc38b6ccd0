"""A graph at given parameters, run forward in NumPy.

Simulation, projections, impacts and the exact likelihood all take their equations from here.
Leading axes, such as one of draws, pass through.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from stagefit.compiler.functions import log_logistic
from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.equations.density_forms import FORMS, Density, DensityForm
from stagefit.lifecycle.equations.links import Values
from stagefit.lifecycle.model.graph import (
    LOGISTIC_TERMS,
    NO_PARENT,
    Graph,
    Parameter,
    form_argument,
)

# No log abundance goes beyond this, so that one that has vanished or exploded stays a number.
_EXTREME = 300.0


class Dynamics:
    """The links and indices of one model.

    Args:
        theta: (..., parameters), on the working scale.
        departures: a coefficient's name -> (..., nodes): what each run adds to its covariate.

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
        self._values = values = defaultdict[str, Floats](blank.copy)
        values |= {name: blank + base for name, base in graph.base.items()}
        self._forms = [FORMS["none"]] * len(graph.places)
        for j, parameter in enumerate(parameters):
            for term in parameter.terms:
                covariate = term.values
                if departures and parameter.name in departures:
                    covariate = covariate + departures[parameter.name][..., term.nodes]
                effect = term.multiple(theta[..., j, None]) * covariate
                values[term.quantity][..., term.nodes] += effect
                if parameter.form != "none" and term.nodes.size:
                    self._forms[graph.place_of[term.nodes[0]]] = graph.forms[parameter.form]
        logistic = np.array([place.logistic for place in graph.places])[graph.place_of]
        for logit, quantity, sign in LOGISTIC_TERMS if logistic.any() else ():
            values[quantity] += (
                sign * (logistic & graph.has_parent) * log_logistic(values[logit], np)
            )
        self.log_q, self.error_variance = values["log_q"], values["error_variance"]
        self.process_variance = blank.copy()
        for nodes in graph.alike:
            self.process_variance[..., nodes] = graph.link(nodes[0]).variance(self._at(nodes))

    def _at(self, node: int | Ints) -> Values:
        return lambda quantity: self._values[quantity][..., node]

    def expected(self, node: int, x: Floats) -> Floats:
        """`mean` at a node, from all the nodes' states."""
        parents = self.graph.parents[node].tolist()
        return self.mean(node, *(0.0 if k == NO_PARENT else x[..., k] for k in parents))

    @np.errstate(all="ignore")
    def mean(self, node: int | Ints, first: Floats | float, second: Floats | float = 0.0) -> Floats:
        """The expected state at a node, or at several of `graph.alike`, given their parents'.

        It is NaN where more are removed than there are.
        """
        one, values = node[0] if isinstance(node, np.ndarray) else node, self._at(node)
        mean = self.graph.link(one).mean(first, second, values, np)
        form, place = self.form(one), self.graph.place(one)
        if form.name == "none":
            return mean
        log_ratio = first + values("density_shift") - place.log_reference
        arguments = [values(form_argument(i)) for i in range(len(form.parameters))]
        loss = form.loss(Density(np, log_ratio, place.centred, place.log_reference), *arguments)
        # At b = 0 the abundance may be anything, and 0 x infinity is no number.
        return mean - (np.where(arguments[0] == 0, 0.0, loss) if form.off_at_zero else loss)

    def form(self, node: int) -> DensityForm:
        """Of the link into a node."""
        linked = self.graph.has_parent[node]
        return self._forms[self.graph.place_of[node]] if linked else FORMS["none"]

    def means(self, x: Floats) -> Floats:
        """(..., nodes): `mean` at each node, given its parents' states."""
        return self._means(self._parents(x))

    @np.errstate(invalid="ignore")
    def gains(self, x: Floats) -> Floats:
        """(..., nodes, 2): the derivatives of `means` in the states of each node's parents."""
        parents, nudges = self._parents(x), 1e-5 * np.eye(2)
        changes = [self._means(parents + nudge) - self._means(parents - nudge) for nudge in nudges]
        return np.where(self.graph.parents == NO_PARENT, 0.0, np.stack(changes, axis=-1) / 2e-5)

    def _parents(self, x: Floats) -> Floats:
        return np.where(self.graph.parents == NO_PARENT, 0.0, x[..., self.graph.parents])

    def _means(self, parents: Floats) -> Floats:
        means = np.empty(np.broadcast_shapes(self.log_q.shape, parents.shape[:-1]))
        for nodes in self.graph.alike:
            means[..., nodes] = self.mean(nodes, parents[..., nodes, 0], parents[..., nodes, 1])
        return means

    def run(self, noise: Floats, given: Mapping[int, Floats] | None = None) -> Floats:
        """(..., nodes): the states when each link adds its `noise`, except at `given` nodes."""
        x = np.zeros(np.broadcast_shapes(self.log_q.shape, noise.shape))
        for node in range(self.graph.size):
            if given and node in given:
                x[..., node] = given[node]
            else:
                x[..., node] = finite(self.expected(node, x) + noise[..., node])
        return x


def from_parents(parents: Ints, gains: Floats, errors: Floats) -> Floats:
    """What errors in the states do to the means of nodes with these `parents` and `gains`."""
    return (gains * np.where(parents == NO_PARENT, 0.0, errors[..., parents])).sum(axis=-1)


def finite(x: Floats) -> Floats:
    return np.fmin(np.fmax(x, -_EXTREME), _EXTREME)
