"""One population's life cycle in an unchanging world, read off one year of the model's graph.

Log abundances are arrays of (..., parameter sets, stages), with every stage of the study.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.model.dynamics import Dynamics
from stagefit.lifecycle.model.general_layout import GeneralLayout
from stagefit.lifecycle.model.graph import NO_PARENT
from stagefit.lifecycle.model.space import ModelSpace
from stagefit.lifecycle.study.types import Transition

Kept = Mapping[str, Floats]
"""Transition -> the log of the share that a harvest leaves."""


class Route(NamedTuple):
    """A transition's nodes in one year. Stages are given by their positions."""

    name: str
    source: int
    target: int
    delays: tuple[int, ...]
    nodes: tuple[int, ...] | None
    """From the source to the output, without removals. None if no year of the graph has them."""
    factors: Mapping[int, int]
    """Node -> the stage whose abundance acts there, for the factors in the model."""
    arrivals: tuple[int, ...] = ()
    """One for each delay, unless the output simply arrives."""


@dataclass(frozen=True)
class Cycle:
    routes: tuple[Route, ...]
    typical: Floats
    """(stages,): the mean of the fitted log abundances."""
    dynamics: Dynamics

    @classmethod
    def of(cls, fit: Fit, population: int, dynamics: Dynamics) -> "Cycle":
        routes = tuple(_route(fit, t, population) for t in fit.study.transitions.values())
        logs = [fitted_logs(fit, stage, population) for stage in fit.study.stages]
        return cls(routes, np.array([x.sum() / max(x.size, 1) for x in logs]), dynamics)

    def among(self, stages: Sequence[int]) -> list[Route]:
        return [route for route in self.routes if {route.source, route.target} <= {*stages}]

    def arrivals(self, route: Route, x: Floats, kept: Kept | None = None) -> list[Floats]:
        """The log of what a transition brings after each delay."""
        dynamics, parents = self.dynamics, self.dynamics.graph.parents
        state = x[..., route.source] + (kept or {}).get(route.name, 0.0)
        if route.nodes is None:
            return [state + np.full(dynamics.log_q.shape[:-1], np.nan)] * len(route.delays)
        for node in route.nodes:
            second: Floats | float = 0.0
            if node in route.factors:
                second = x[..., route.factors[node]]
            elif (error := parents[node, 1]) != NO_PARENT and not dynamics.graph.has_parent[error]:
                second = dynamics.mean(error, 0.0)  # A year effect carries its bias correction.
            state = dynamics.mean(node, state, second)
        return [dynamics.mean(node, state) for node in route.arrivals] or [state]


def at_mean_factors(fit: Fit) -> ModelSpace:
    """The model with each factor at its mean over each population's fitted years."""
    study, factors = fit.study, dict(fit.study.factors)
    for name in fit.factors:
        factor = factors[name]
        if factor.survey is None and factor.abundance_of is None:
            means = study.acting_values(factor).reshape(len(study.population_numbers), -1).mean(1)
            values = np.repeat(means, study.years.size)
            factors[name] = replace(factor, values=values, sd=np.zeros(values.size))
    if not fit.factors:
        return fit.likelihood.space
    return fit.likelihood.altered(replace(study, factors=factors))


def fitted_logs(fit: Fit, stage: str, population: int) -> Floats:
    nodes = fit.likelihood.space.layout.abundance[stage][fit.study.rows_of(population)]
    return fit.point.x[nodes[(nodes >= 0) & fit.study.fitted_years]]


def _route(fit: Fit, transition: Transition, population: int) -> Route:
    study, space, name = fit.study, fit.likelihood.space, transition.name
    layout, rows, position = space.layout, study.rows_of(population), study.stages.index
    route = Route(
        name, position(transition.stage), position(transition.to), transition.delays, None, {}
    )
    starts, arrivals = layout.abundance[transition.stage][rows], list[Sequence[int]]()
    if isinstance(layout, GeneralLayout):
        ends = layout.outputs[name][rows]
        if len(transition.delays) > 1 or transition.arrival_error:
            numbers = range(len(transition.delays))
            arrivals = [layout.nodes("arrival", name, population, n).tolist() for n in numbers]
    else:
        ends = layout.abundance[transition.to][transition.years :]
    years = np.flatnonzero((starts[: ends.size] >= 0) & (ends >= 0))
    if not years.size or not all(arrivals):
        return route
    path = [*_ancestors(layout.parents, int(ends[years[-1]]), int(starts[years[-1]]))][::-1]
    nodes, factors = [], {}
    for node in path:
        key = layout.keys[node] if isinstance(layout, GeneralLayout) else None
        if key and key.role == "abundance_factor" and key.owner in fit.factors:
            factors[node] = position(str(study.factors[key.owner].abundance_of))
        elif key and key.role in ("removal", "abundance_factor"):
            continue
        nodes.append(node)
    last = tuple(of_delay[-1] for of_delay in arrivals)
    return route._replace(nodes=tuple(nodes), factors=factors, arrivals=last)


def _ancestors(parents: np.ndarray, node: int, until: int) -> Iterator[int]:
    while node != until:
        assert node != NO_PARENT
        yield node
        node = int(parents[node, 0])
