"""A model's parameters, as the report looks them up and describes them."""

from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.study.parameter_names import name_in, of_each_population
from stagefit.lifecycle.study.types import Study, Transition


def of_populations(study: Study, kind: str, owner: str) -> list[str]:
    """One name if the populations share the parameter."""
    return [str(name) for name in of_each_population(study, kind, owner)]


def shares_of(fit: Fit, transition: Transition, population: int) -> tuple[float, ...]:
    if transition.shares is not None:
        return transition.shares
    names = (name_in(fit.study, population, "share", transition.name, d) for d in transition.delays)
    later = [fit.optimum[name] for name in list(names)[1:]]
    return (max(1 - sum(later), 0.0), *later)
