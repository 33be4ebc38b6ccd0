"""Which models are nested in which: with fewer factors, or a special case of the same curve."""

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.lifecycle.model.candidate import Candidates, form_codes
from stagefit.lifecycle.study.types import Study


def special_cases(study: Study, models: Candidates) -> Candidates:
    """Each model with one of its curves replaced by a special case, in every way."""
    codes, found = form_codes(study), [models[:0]]
    for name, form in study.forms.items():
        rows, transitions = np.nonzero(models.density == codes[name])
        for simpler in form.special_cases:
            changed = models[rows]
            changed.density[np.arange(rows.size), transitions] = codes[simpler]
            found.append(changed)
    return Candidates.joined(found)


def best_nested(
    study: Study, models: Candidates, pool: Candidates, nll: Floats
) -> tuple[Ints, Floats]:
    """For each model, the row of `pool` with the lowest `nll` of those nested in it, and that."""
    inner, contains = pool.factors.astype(np.float32), _contains(study)
    nested, lowest = np.zeros(len(models), dtype=np.int64), np.full(len(models), np.inf)
    for rows in np.array_split(np.arange(len(models)), len(models) // 500 + 1):
        within = (~models.factors[rows]).astype(np.float32) @ inner.T == 0
        for outer, forms in zip(models.density[rows].T, pool.density.T, strict=True):
            if not contains[np.ix_(np.unique(outer), np.unique(forms))].all():
                within &= contains[outer][:, forms]
        values = np.where(within, nll, np.inf)
        nested[rows], lowest[rows] = values.argmin(axis=1), values.min(axis=1)
    return nested, lowest


def _contains(study: Study) -> Bools:
    """(forms, forms): whether the second is a special case of the first. Formulas have none."""
    forms = study.forms.values()
    cases = [{form.name, *form.special_cases, *["none"] * form.off_at_zero} for form in forms]
    return np.array([[form.name in special for form in forms] for special in cases])
