"""The model refitted without each survey in turn."""

import numpy as np

from stagefit.core.outputs import Row
from stagefit.lifecycle.equations.density_forms import FORM_PARAMETERS
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.inference.analysis import Analysis, Columns
from stagefit.lifecycle.inference.diagnostics.refits import SHIFT_COLUMNS, refit_without, shifts
from stagefit.lifecycle.study.types import Study, Survey

COLUMNS: Columns = {"leave_out": ("survey", *SHIFT_COLUMNS, "held", "failure")}


def check(fit: Fit) -> Analysis:
    study, warnings = fit.study, []
    rows: list[Row] = []
    for name, survey in study.surveys.items():
        if _indispensable(study, survey):
            rows.append({"survey": name, "failure": "the model can't do without it"})
            continue
        refit = _identified_without(fit, name)
        if not refit.trusted:
            rows.append({"survey": name, "failure": refit.status})
            continue
        fixed = " ".join(key for key in refit.candidate.fixed if key not in fit.candidate.fixed)
        shifted = [{"survey": name, **row, "held": fixed} for row in shifts(fit, refit)]
        rows += shifted
        flipped = [
            row["parameter"]
            for row in shifted
            if row["parameter"] in study.factors and row["estimate"] * row["full_estimate"] < 0
            if abs(row["shift"]) > 2 and abs(row["estimate"]) > row["se"]
        ]
        if flipped:
            warnings.append(f"leaving out {name} reverses the sign of {', '.join(flipped)}.")
    return Analysis(COLUMNS, {"leave_out": rows}, tuple(warnings))


def _indispensable(study: Study, survey: Survey) -> bool:
    others = [s for s in study.surveys.values() if s is not survey and s.observed.any()]
    if (study.structure == "chain" and study.initial != "observed") or not others:
        return not others
    # A pair, or an observed first abundance, rests on its own stage's index.
    rest = [s.observed for s in others if s.stage == survey.stage]
    return bool((survey.observed > np.any(rest, axis=0)).any())


def _identified_without(fit: Fit, name: str) -> Fit:
    """Hold as few of its stage's parameters as will let the other surveys identify the rest."""
    stage = fit.study.surveys[name].stage
    shared = [f"q[{s.catchability}]" for s in fit.study.surveys.values() if s.stage == stage]
    curve = [f"{kind}[{stage}]" for kind in ("a", *FORM_PARAMETERS)]
    groups = [[], shared, curve, [f"sigma[{stage}]"]]
    hidden, fixed = {name: np.ones(fit.study.years.size, dtype=bool)}, []
    for group in groups:
        fixed += group
        refit = refit_without(fit, hidden, fixed)
        if refit.trusted and not refit.flat.size:
            break
    return refit
