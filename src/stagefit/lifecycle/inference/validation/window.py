"""A window: the study as it stood before one year's surveys."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stagefit.core.arrays import Bools
from stagefit.lifecycle.inference.diagnostics.refits import without
from stagefit.lifecycle.study.abundance_factors import rough_log_abundance
from stagefit.lifecycle.study.types import Factor, Study, Survey

# For a q, sd or size that no index of a window depends on. Any other value would do as well.
_IDLE = 1.0


def to_predict(study: Study, survey: Survey) -> Bools:
    """The rows with an index that follows an earlier one, of a stage that something leads to."""
    seen = survey.observed.reshape(-1, study.years.size)
    return (seen & (seen.cumsum(axis=1) > 1)).ravel() & _is_fed(study, survey.stage)


def years_to_predict(study: Study) -> list[int]:
    rows = np.any([to_predict(study, survey) for survey in study.surveys.values()], axis=0)
    return np.unique(study.row_years[rows]).tolist()


def before(study: Study, year: int) -> Study:
    """It ends in `year`, of which it has the covariates, removals and effort, but no index.

    It lacks the populations, surveys and factors of which the earlier years say nothing.
    """
    # A regression within one year needs its first stage, as it needs that year's covariates.
    given = {
        t.stage for t in study.transitions.values() if not (t.years or _is_fed(study, t.stage))
    }
    surveys = [name for name, survey in study.surveys.items() if survey.stage not in given]
    past = without(study, dict.fromkeys([*surveys, *study.age_samples], study.row_years >= year))
    past = _with_known_factors(_with_known_surveys(_up_to(past, year)))
    names = {*past.parameters, *past.shared_names, *past.first_abundances}
    fixed = {name: value for name, value in past.fixed.items() if name in names}
    return replace(past, fixed=dict.fromkeys(_idle(replace(past, fixed=fixed)), _IDLE) | fixed)


def _is_fed(study: Study, stage: str) -> bool:
    return any(transition.to == stage for transition in study.transitions.values())


def _up_to(study: Study, year: int) -> Study:
    seen = np.any([survey.observed for survey in study.surveys.values()], axis=0)
    begun = (seen & (study.row_years < year)).reshape(-1, study.years.size).any(axis=1)
    rows = np.outer(begun, study.years <= year).ravel()
    surveys = {
        # A standard error may be in proportion to its index, so it is hidden with it.
        name: replace(s, index=s.index[rows], sd=np.where(s.observed, s.sd, 0.0)[rows])
        for name, s in study.surveys.items()
    }
    return replace(
        study,
        years=study.years[study.years <= year],
        populations=tuple(
            name for name, kept in zip(study.populations, begun, strict=False) if kept
        ),
        surveys={
            name: s if s.effort is None else replace(s, effort=s.effort[rows])
            for name, s in surveys.items()
        },
        factors={
            name: replace(f, values=f.values[rows], sd=f.sd[rows])
            for name, f in study.factors.items()
        },
        age_samples={n: replace(s, counts=s.counts[rows]) for n, s in study.age_samples.items()},
        removals={
            name: replace(
                r, removed_share=r.removed_share[rows], removed=r.removed[rows], added=r.added[rows]
            )
            for name, r in study.removals.items()
        },
    )


def _with_known_surveys(study: Study) -> Study:
    """Those that have begun, and those whose q, sd or size they share."""
    begun = [survey for survey in study.surveys.values() if survey.observed.any()]
    kept = {name for s in begun for name in (s.name, s.catchability, s.spread_owner)}
    return replace(study, surveys={n: s for n, s in study.surveys.items() if n in kept})


def _with_known_factors(study: Study) -> Study:
    def is_known(factor: Factor) -> bool:
        if factor.survey is not None:
            survey = study.surveys.get(factor.survey)
            if survey is None or not survey.observed.any():
                return False
        values = study.acting_values(factor)
        varies = np.ptp(values) > 1e-12 * np.abs(values).max()
        parents = all(is_known(study.factors[parent]) for parent in factor.parents)
        return parents and bool(varies or factor.abundance_of or factor.name in study.fixed)

    factors = {name: factor for name, factor in study.factors.items() if is_known(factor)}
    for name, factor in factors.items():
        if stage := factor.abundance_of:
            values = rough_log_abundance(study.row_years, study.fixed, study.surveys, stage)
            factors[name] = replace(factor, values=values)
    groups = (tuple(name for name in group if name in factors) for group in study.alternatives)
    return replace(study, factors=factors, alternatives=tuple(groups))


def _idle(study: Study) -> Iterator[str]:
    """The free parameters of a survey that has yet to begin in their population."""
    fixed = study.for_each_population(study.fixed)
    for name, parameter in study.parameters.items():
        if parameter.kind == "q":
            users = [s for s in study.surveys.values() if s.catchability == parameter.owner]
        elif parameter.kind in ("sd", "size"):
            users = [s for s in study.surveys.values() if s.spread_owner == parameter.owner]
        elif parameter.kind == "factor" and (survey := study.factors[parameter.owner].survey):
            users = [study.surveys[survey]]
        else:
            continue
        own = parameter.population
        rows = slice(None) if own is None else study.rows_of(study.populations.index(own))
        if name not in fixed and not any(user.observed[rows].any() for user in users):
            yield name
