"""A model refitted without some of its observations."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from stagefit.core.arrays import Bools
from stagefit.core.outputs import Row
from stagefit.lifecycle.engines.interface import Point
from stagefit.lifecycle.fitting.fit import Fit, refit
from stagefit.lifecycle.fitting.likelihood import Likelihood
from stagefit.lifecycle.model.general_layout import GeneralLayout
from stagefit.lifecycle.model.graph import FLAT
from stagefit.lifecycle.model.starts import QUICK
from stagefit.lifecycle.study.types import Study

SHIFT_COLUMNS = ("parameter", "estimate", "se", "full_estimate", "shift")


def without(study: Study, hidden: Mapping[str, Bools]) -> Study:
    """`hidden` is survey or age sample -> rows. The years and the covariates' scales stay."""
    surveys, samples = dict(study.surveys), dict(study.age_samples)
    for name, rows in hidden.items():
        if name in surveys:
            index = np.where(rows, np.nan, surveys[name].index)
            surveys[name] = replace(surveys[name], index=index)
        else:
            samples[name] = replace(samples[name], counts=samples[name].counts * ~rows[:, None])
    less = replace(study, surveys=surveys, age_samples=samples)
    lost = study.first_abundances.keys() - less.first_abundances.keys() if study.general else ()
    return replace(less, fixed={name: v for name, v in study.fixed.items() if name not in lost})


def can_be_fitted(study: Study) -> bool:
    """Not with no index, nor where a factor is the abundance of a stage that nothing informs."""
    if not any(survey.observed.any() for survey in study.surveys.values()):
        return False
    if not any(factor.abundance_of for factor in study.factors.values()):
        return True
    layout = GeneralLayout(study)
    nodes = [layout.observation[name][survey.observed] for name, survey in study.surveys.items()]
    nodes += [layout.totals[s.transition][s.observed] for s in study.age_samples.values()]
    return bool((np.concatenate(nodes) >= 0).all())


def refit_to(fit: Fit, study: Study, also_fixed: Iterable[str] = ()) -> Fit:
    """Those `also_fixed` keep their estimates, as do those of a survey with no index left."""
    seen = [survey for survey in study.surveys.values() if survey.observed.any()]
    used = {("q", s.catchability) for s in seen} | {(s.spread_kind, s.spread_owner) for s in seen}
    unseen = study.surveys.keys() - {survey.name for survey in seen}
    held = set(also_fixed)
    for name, parameter in study.parameters.items():
        if parameter.kind in ("q", "sd", "size"):
            idle = (parameter.kind, parameter.owner) not in used
        else:
            idle = parameter.kind == "factor" and study.factors[parameter.owner].survey in unseen
        held |= {name} if idle else set()
    kept = {name: v for name, v in fit.optimum.items() if name in held and np.isfinite(v)}
    # Hiding a first index moves a first abundance, and a value fixed for the old one is dropped.
    moved = dict(fit.study.first_abundances.items() - study.first_abundances.items())
    fixed = {name: v for name, v in {**fit.candidate.fixed, **kept}.items() if name not in moved}
    return refit(fit, study, replace(fit.candidate, fixed=fixed), QUICK)


def forecast(likelihood: Likelihood, point: Point, stage: str, row: int) -> float:
    """ln N, or NaN for a cohort whose indices are all hidden."""
    node = likelihood.space.layout.abundance[stage][row]
    return np.nan if node < 0 or point.x_variance[node] >= 1e-4 * FLAT else float(point.x[node])


def shifts(full: Fit, other: Fit) -> Iterator[Row]:
    """How far each parameter moved, in standard errors of the full fit."""
    for name in other.estimated:
        same = other.study.first_abundances.get(name) == full.study.first_abundances.get(name)
        if same and name in full.parameters:
            before, after = full.parameters[name], other.parameters[name]
            yield {"parameter": name, "estimate": after.estimate, "se": after.se} | {
                "full_estimate": before.estimate,
                "shift": (after.estimate - before.estimate) / (before.se or np.nan),
            }
