"""A model refitted without some of its indices."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from stagefit.core.arrays import Bools
from stagefit.core.outputs import Row
from stagefit.lifecycle.fitting.fit import Fit, fit_candidate
from stagefit.lifecycle.model.starts import QUICK

SHIFT_COLUMNS = ("parameter", "estimate", "se", "full_estimate", "shift")


def refit_without(fit: Fit, hidden: Mapping[str, Bools], also_fixed: Iterable[str] = ()) -> Fit:
    """`hidden` is survey -> years. Those `also_fixed` keep their estimates.

    So do those of a survey that is hidden whole. The years and the covariates' scales stay.
    """
    surveys = dict(fit.study.surveys)
    for name, years in hidden.items():
        surveys[name] = replace(surveys[name], index=np.where(years, np.nan, surveys[name].index))
    seen = [survey for survey in surveys.values() if survey.observed.any()]
    idle = {f"{kind}[{name}]" for name in surveys for kind in ("q", "sd")}
    idle |= {name for name, factor in fit.study.factors.items() if factor.survey is not None}
    idle -= {f"q[{s.catchability}]" for s in seen} | {f"sd[{s.name}]" for s in seen}
    idle -= {name for name, f in fit.study.factors.items() if f.survey in {s.name for s in seen}}
    kept = {name: value for name, value in fit.optimum.items() if name in {*idle, *also_fixed}}
    fixed = {**fit.candidate.fixed, **{name: v for name, v in kept.items() if np.isfinite(v)}}
    study = replace(fit.study, surveys=surveys)
    # Hiding a first index moves a first abundance, and a value fixed for the old one is dropped.
    moved = fit.study.first_abundances.items() - study.first_abundances.items()
    fixed = {name: value for name, value in fixed.items() if name not in dict(moved)}
    return fit_candidate(study, replace(fit.candidate, fixed=fixed), fit, QUICK)


def shifts(full: Fit, refit: Fit) -> Iterator[Row]:
    """How far each parameter moved, in standard errors of the full fit."""
    for name, after in refit.parameters.items():
        same = refit.study.first_abundances.get(name) == full.study.first_abundances.get(name)
        if same and name in full.parameters and name not in refit.likelihood.space.fixed:
            before = full.parameters[name]
            yield {"parameter": name, "estimate": after.estimate, "se": after.se} | {
                "full_estimate": before.estimate,
                "shift": (after.estimate - before.estimate) / (before.se or np.nan),
            }
