"""The fitted process errors, year effects and arrival errors, with their standard errors."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.core.intervals import Z95
from stagefit.core.outputs import Row
from stagefit.lifecycle.inference.uncertainty import Uncertainty
from stagefit.lifecycle.model.general_layout import GeneralLayout
from stagefit.lifecycle.study.parameter_names import name_in


def symmetric(value: float, se: float) -> dict[str, float]:
    return {"se": se, "lower": value - Z95 * se, "upper": value + Z95 * se}


class FittedErrors:
    """Each is sigma x eps, without its -sigma^2/2."""

    def __init__(self, uncertainty: Uncertainty) -> None:
        self._uncertainty, self._study = uncertainty, uncertainty.fit.study

    def of_process(self) -> Iterator[Row]:
        study, layout = self._study, self._uncertainty.layout
        for name, transition in study.transitions.items():
            for population in study.population_numbers if transition.process_error else ():
                nodes = layout.process_errors(name, population)
                rows = self._rows("sigma", name, population, nodes, transition.autocorrelated)
                yield from (study.population_cells(population) | row for row in rows)

    def of_years(self) -> Iterator[Row]:
        for name, transition in self._study.transitions.items():
            if transition.year_effect:
                yield from self._rows("sigma_year", name, 0, self._nodes("year_effect", name, 0))

    def of_arrivals(self) -> Iterator[Row]:
        study = self._study
        for name, transition in study.transitions.items():
            for population in study.population_numbers if transition.arrival_error else ():
                for number, delay in enumerate(transition.delays):
                    nodes = self._nodes("arrival", name, population, number)
                    for row in self._rows("sigma_arrival", name, population, nodes):
                        yield study.population_cells(population) | row | {"age": delay}

    def _nodes(self, role: str, transition: str, population: int, number: int = 0) -> Ints:
        layout = self._uncertainty.layout
        assert isinstance(layout, GeneralLayout)
        return layout.nodes(role, transition, population, number)

    @cached_property
    def _noise_variance(self) -> Floats:
        return self._uncertainty.states.variance_of(self._uncertainty.noise_errors)

    def _rows(
        self, kind: str, transition: str, population: int, nodes: Ints, are_states: bool = False
    ) -> Iterator[dict[str, object]]:
        """An AR(1) error is its node's state. Any other is its node's noise or, where an uncertain
        covariate shares the link, its own share of that."""
        uncertainty, years = self._uncertainty, self._uncertainty.layout.years
        name = name_in(self._study, population, kind, transition)
        variance = uncertainty.theta[:, [uncertainty.fit.likelihood.position[name]]]
        if are_states:
            errors, unknown = uncertainty.x[:, nodes], uncertainty.states.variance[nodes]
        else:
            total = uncertainty.dynamics.process_variance[:, nodes]
            share = variance / np.where(total > 0, total, np.inf)
            errors = share * uncertainty.noise[:, nodes]
            unknown = share[0] ** 2 * self._noise_variance[nodes] + variance[0] * (1 - share[0])
        se, sigma = uncertainty.errors(errors, unknown.clip(0)), float(np.sqrt(variance[0, 0]))
        for at in np.argsort(years[nodes]):
            yield {"stage": transition, "year": int(self._study.years[years[nodes[at]]])} | {
                "error": errors[0, at],
                "standardized": errors[0, at] / sigma if sigma else 0.0,
                **symmetric(errors[0, at], se[at]),
            }
