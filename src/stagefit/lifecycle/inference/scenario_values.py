"""A scenario's covariates and removals, with stand-ins for the values that nobody gave."""

from collections.abc import Iterator

import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.core.errors import StagefitError
from stagefit.io.problems import listing
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.study.routes import REMOVAL_KEYS
from stagefit.lifecycle.study.types import Factor, Projections, Removals, Study


def projections_of(study: Study) -> Projections:
    if study.projections is None:
        raise StagefitError(f"{study.path or study.name}: the study has no `projections`.")
    return study.projections


def starting_year(study: Study) -> int:
    """The year of the last index, or a later study year if the projection follows on from it."""
    last, before = study.years[study.fitted_years][-1], projections_of(study).years[0] - 1
    return int(max(last, min(before, study.years[-1])))


def by_population(study: Study, values: np.ndarray) -> np.ndarray:
    return values.reshape(len(study.population_numbers), -1)


class ScenarioCovariates:
    """Arrays are (populations, years), and begin `lead` years before the first projected one.

    Attributes:
        factors: the model's factors whose covariates act on the population.
        warnings: sentences about values that it lacks.
        beyond: the factors that leave their fitted range, as text.
    """

    def __init__(self, fit: Fit, scenario: str | None) -> None:
        self._study = study = fit.study
        self._plan = plan = projections_of(study)
        self._given = {name: self._values(name, scenario) for name in plan.historical}
        self.lead = next((v.shape[1] - plan.years.size for v in self._given.values()), 0)
        in_model = (study.factors[name] for name in fit.factors if name in self._given)
        self.factors = [factor for factor in in_model if factor.survey is None]
        self.warnings = [text for factor in self.factors for text in self._lacking(factor)]
        self.beyond = ", ".join(text for factor in self.factors for text in self._outside(factor))

    def _values(self, name: str, scenario: str | None) -> Floats:
        """The scenario's values, or else the historical ones. NaN where neither has one."""
        study, plan = self._study, self._plan

        def joined(*parts: Floats) -> Floats:
            return np.hstack([by_population(study, part) for part in parts])

        values = joined(plan.earlier[None][name], plan.historical[name])
        if scenario is None or name not in plan.scenarios[scenario]:
            return values
        changed = joined(plan.earlier[scenario][name], plan.scenarios[scenario][name])
        # An unknown product still follows from the scenario's parents, and not the historical ones.
        is_product = study.factors[name].parents
        return changed if is_product else np.where(np.isnan(changed), values, changed)

    def filled(self, factor: Factor, years: Ints | None = None) -> Floats:
        """A factor's values. An unknown one is its mean, or else its value in the drawn `years`."""
        study, given = self._study, self._given[factor.name]
        parents = [study.factors[name] for name in factor.parents]
        if years is not None and parents:
            return np.prod([self.filled(parent, years) for parent in parents], axis=0)
        if years is not None:
            stand_in = np.moveaxis(by_population(study, factor.values)[:, years], 0, -2)
        elif factor.survey is not None:
            stand_in = study.acting_values(factor).mean()
        else:
            stand_in = by_population(study, study.acting_values(factor)).mean(1, keepdims=True)
        if years is None and parents:
            partly_known = np.any([np.isfinite(self._given[p.name]) for p in parents], axis=0)
            product = np.prod([self.filled(parent) for parent in parents], axis=0)
            stand_in = np.where(partly_known, product, stand_in)
        return np.where(np.isnan(given), stand_in, given)

    def departures(self, random: np.random.Generator, count: int) -> dict[str, Floats]:
        """Factor -> (count, populations, years): what each simulation adds to `filled`.

        A year's unknown covariates all come from one fitted year, to keep their relations.
        """
        study, size = self._study, self.lead + self._plan.years.size
        delay = max((study.transitions[factor.stage].years for factor in self.factors), default=0)
        fitted = np.flatnonzero(study.fitted_years)[: -delay or None]
        years = fitted[(random.random((size, count)).T * fitted.size).astype(int)]
        return {f.name: self.filled(f, years) - self.filled(f) for f in self.factors}

    def _lacking(self, factor: Factor) -> Iterator[str]:
        study, plan = self._study, self._plan
        years = np.arange(plan.years[0] - self.lead, plan.years[-1] + 1)
        # The generation before the first year counts too, unless it lies before the study.
        delay = study.transitions[factor.stage].years
        arrives = (plan.years[0] <= years + delay) & (years + delay <= years[-1])
        lacking = np.isnan(self._given[factor.name]).any(axis=0)
        if (unknown := years[lacking & arrives & (years >= study.years[0])]).size:
            yield (
                f"the projections lack {factor.name} for {listing(unknown)}. It "
                "is taken at its mean, and drawn at random in the risk of decline."
            )

    def _outside(self, factor: Factor) -> Iterator[str]:
        given, delay = self._given[factor.name], self._study.transitions[factor.stage].years
        acting = given[:, self.lead : given.shape[1] - delay]
        if (outside := self._study.outside_range(factor, acting).any(axis=0)).any():
            yield f"{factor.name} in {outside.sum()} of {outside.size} years"


def scenario_removals(
    fit: Fit, scenario: str | None, name: str, years: Ints
) -> tuple[Removals, list[str]]:
    """A transition's removals, and warnings of the values that they lack.

    `years` are the study's up to the start, and then the projected ones. Before the start, a
    scenario only fills gaps in the record.
    """
    study, plan, own = fit.study, projections_of(fit.study), fit.study.removals[name]
    past, ahead = years.size - plan.years.size, slice(-plan.years.size, None)
    values = {key: np.zeros((len(study.population_numbers), years.size)) for key in REMOVAL_KEYS}
    for key in own.columns:
        values[key][:, :past] = by_population(study, plan.recorded[name, key])[:, :past]
        values[key][:, ahead] = by_population(study, plan.removals[None][name, key])[:, ahead]
    gaps = {
        key: np.isnan(series) | (np.arange(years.size) >= past) for key, series in values.items()
    }
    if "removed_share" not in own.columns:
        gaps["removed_share"] = gaps["removed"]  # A harvest rate stands in for a catch.
    for key in (key for key in values if scenario and (name, key) in plan.removals[scenario]):
        given = by_population(study, plan.removals[scenario][name, key])[:, -years.size :]
        end = slice(-given.shape[1], None)
        np.copyto(values[key][:, end], given, where=gaps[key][:, end])
    unknown = {key: np.isnan(series) for key, series in values.items()}
    values = {key: np.nan_to_num(series) for key, series in values.items()}
    usual, warnings = _usual(fit, name), []
    for key, lacking in unknown.items():
        # Catches follow abundance, so the usual number would be too many for a poor year.
        values["added" if key == "added" else "removed_share"] += lacking * usual[key][:, None]
        if (named := years[lacking.any(axis=0)]).size:
            what = "the mean harvest rate" if key == "removed" else "its mean"
            level = f", {usual[key][0]:.3g}" * (not study.populations)
            warnings.append(
                f"the projections lack {own.columns[key]} for {listing(named)}. Unless a scenario "
                f"gives it, it is taken at {what} of the fitted years{level}."
            )
    values["removed_share"] = values["removed_share"].clip(0, 1)
    return Removals(**{k: v.ravel() for k, v in values.items()}, columns=own.columns), warnings


def _usual(fit: Fit, name: str) -> dict[str, Floats]:
    """Each population's mean over the fitted years on record, with a catch as a share."""
    study, recorded = fit.study, projections_of(fit.study).recorded
    nodes = fit.likelihood.space.layout.abundance[study.transitions[name].stage]
    abundance = np.where(nodes >= 0, np.exp(fit.point.x[nodes]), np.nan)
    means = {}
    for key in REMOVAL_KEYS:
        values = recorded.get((name, key), np.zeros(nodes.size))
        values = values / abundance if key == "removed" else values
        known = by_population(study, np.isfinite(values) & study.fitted_rows)
        total = np.where(known, by_population(study, values), 0.0).sum(axis=1)
        means[key] = total / known.sum(axis=1).clip(1)
    return means
