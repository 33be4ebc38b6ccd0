"""The warnings that every search ends with: about the selected models, and about failed fits."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from stagefit.lifecycle.engines.interface import STATUSES, Status
from stagefit.lifecycle.fitting.fit import ADVICE
from stagefit.lifecycle.selection import density
from stagefit.lifecycle.selection.outcome import Selection, about_models, same_models
from stagefit.lifecycle.selection.ranking import Ranking


def of_models(selection: Selection) -> Iterator[str]:
    study = selection.study
    for name, fit in selection.fits.items():
        if not fit.trusted:
            status = f"its status is {fit.status}. {ADVICE[fit.status]}"
            yield f"The {name} model is not to be trusted: {status}"
            continue
        for factor in (study.factors[factor] for factor in fit.factors):
            estimate = fit.parameters[factor.name].estimate
            if {"negative": estimate > 0, "positive": estimate < 0, "any": False}[factor.sign]:
                yield f"In the {name} model, {factor.name} is not {factor.sign}."
        if fit.n != study.n:
            yield (
                f"The {name} model fixes a first abundance that the other models integrate out, so "
                "its AICc can't be compared with theirs. To compare them, fix it in all."
            )
    for names, fit in same_models(selection.fits):
        yield from (about_models(names, text) for text in fit.warnings if fit.trusted)


def of_forms(selection: Selection, forms: Ranking) -> Iterator[str]:
    """`forms` are the fits without factors. density.csv ranks them with no rule on b."""
    study = selection.study
    compared = density.as_compared(forms)
    if study.selection.scenarios or not np.isfinite(forms.lowest):
        return
    ruled_out = np.where(np.isfinite(forms.score), np.inf, compared.score)
    if ruled_out.min() <= forms.lowest + study.selection.support:
        (row,) = forms[[int(ruled_out.argmin())]].rows(study)
        leads = row["aicc"] < forms.lowest
        which = "the form with the lowest AICc" if leads else "a form with similar support"
        yield (
            f"Without factors, {which} ({row['density'] or 'none'}) is ruled out "
            f"({row['excluded_because']}). The rule for b is `selection.max_h`."
        )


def of_failures(selection: Selection, pool: Ranking, forms: Ranking) -> Iterator[str]:
    """`forms` are the fits without factors, from which the scenarios may have been chosen."""
    study, listed = selection.study, Ranking.joined([pool, forms]).distinct()
    counts = Counter(STATUSES[code] for code in listed.optima.status[~listed.optima.trusted])
    # Twins in one model are a rule of the search, and no failure.
    del counts["not_identified"]
    if counts:
        text = ", ".join(f"{count:,} {status}" for status, count in sorted(counts.items()))
        yield f"Some listed models could not be fitted, and got no weight: {text}."
    contests = [(listed, selection.final.aicc)]
    contests += [(forms, forms.lowest)] * (not study.selection.scenarios)
    unsettled = (Status.NOT_CONVERGED, Status.LAPLACE_SPIKE, Status.UNBOUNDED)
    for ranking, lowest in contests:
        rivals = ranking[np.isin(ranking.optima.status, unsettled) & (ranking.aicc < lowest)]
        if len(rivals):
            (row,) = rivals[[int(rivals.aicc.argmin())]].rows(study)
            yield (
                f"The winner is in doubt, since a model that could not be fitted may be better: "
                f"{row['factors'] or 'no factors'} ({row['density'] or 'no density dependence'}), "
                f"which ended as {row['status']}. {ADVICE[row['status']]}"
            )
            return
