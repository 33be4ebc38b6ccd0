"""What a study's parameters are called, and which of them each population has to itself."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from stagefit.lifecycle.equations.density_forms import DensityForm

if TYPE_CHECKING:
    from stagefit.lifecycle.study.types import Study, Survey, Transition


class ParameterName(NamedTuple):
    """`str` gives the name, such as `a[smolts]`, `share[spawners,4,Alder]` or `Flow[Alder]`."""

    kind: str
    """`a`, `sigma`, `q` and so on, or `factor`."""
    owner: str
    """Its transition, survey or factor."""
    delay: int | None = None
    """Of a share."""
    population: str | None = None
    """None if all share it."""

    def __str__(self) -> str:
        parts = [str(part) for part in self[1:] if part is not None]
        kind = parts.pop(0) if self.kind == "factor" else self.kind
        return f"{kind}[{','.join(parts)}]" if parts else kind

    @property
    def shared(self) -> str:
        """The name without its population."""
        return str(self._replace(population=None))


def is_by_population(study: "Study", kind: str, owner: str) -> bool:
    listed = {str(ParameterName(kind, owner))} | ({kind} - {"factor"})
    return bool(study.populations and kind != "sigma_year" and listed & {*study.by_population})


def name_in(
    study: "Study", population: int, kind: str, owner: str, delay: int | None = None
) -> str:
    """The name of the parameter that applies to one population."""
    own = study.populations[population] if is_by_population(study, kind, owner) else None
    return str(ParameterName(kind, owner, delay, own))


def of_each_population(
    study: "Study", kind: str, owner: str, delay: int | None = None
) -> list[ParameterName]:
    """One name if they share the parameter."""
    populations = study.populations if is_by_population(study, kind, owner) else (None,)
    return [ParameterName(kind, owner, delay, population) for population in populations]


def of_transition(
    study: "Study", transition: "Transition", forms: Iterable[DensityForm]
) -> Iterator[ParameterName]:
    """The first delay's share is no parameter: it is what the others leave."""
    kinds = ["a", *dict.fromkeys(parameter.name for form in forms for parameter in form.parameters)]
    kinds += ["sigma"] * transition.process_error + ["rho"] * transition.autocorrelated
    kinds += ["sigma_year"] * transition.year_effect + ["sigma_arrival"] * transition.arrival_error
    for kind in kinds:
        yield from of_each_population(study, kind, transition.name)
    for delay in transition.delays[1:] if transition.shares is None else ():
        yield from of_each_population(study, "share", transition.name, delay)


def of_survey(study: "Study", survey: "Survey") -> Iterator[ParameterName]:
    if survey.catchability == survey.name:
        yield from of_each_population(study, "q", survey.name)
    if survey.spread_kind and survey.sd_of is None:
        yield from of_each_population(study, survey.spread_kind, survey.name)


def every_parameter(study: "Study") -> dict[str, ParameterName]:
    return {str(name): name for name in in_order(study)}


def in_order(study: "Study") -> list[ParameterName]:
    """In the order in which they are reported. The factors come last."""
    names: list[ParameterName] = []
    for transition in study.transitions.values():
        names += of_transition(study, transition, study.forms.values())
    for survey in study.surveys.values():
        names += of_survey(study, survey)
    for factor in study.factors:
        names += of_each_population(study, "factor", factor)
    return names
