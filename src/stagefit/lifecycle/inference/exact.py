"""The table of the leading models under the exact likelihood, beside Laplace's."""

import itertools
import warnings
from collections.abc import Iterator
from typing import Any

from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.fitting.quadrature import UNCERTAIN, integrate, why_uncertain
from stagefit.lifecycle.inference.analysis import Analysis, Columns, files_of, require_trusted
from stagefit.lifecycle.model.candidate import density_text
from stagefit.lifecycle.selection.exact_check import TIE, Checked
from stagefit.lifecycle.selection.full_fits import full_fit
from stagefit.lifecycle.selection.outcome import Selection, same_models
from stagefit.lifecycle.study.types import Study

SECTIONS = ("diagnostics",)
COLUMNS: Columns = {
    "exact_likelihood": (
        *("model", "density", "factors", "k", "nll", "nll_exact", "error", "difference"),
        *("aicc", "aicc_exact", "rank", "rank_exact"),
    )
}


def outputs(study: Study) -> tuple[str, ...]:
    return files_of(COLUMNS)


def analyse(selection: Selection) -> Analysis:
    """The selected and named models, the first `leading`, and all that the search checked."""
    study, leading = selection.study, selection.leading[: selection.study.diagnostics.leading]
    checked = {repr(one.model): one for one in selection.checked}
    names = {
        repr(fit.candidate): " and ".join(aliases) for aliases, fit in same_models(selection.fits)
    }
    fits = [fit for _, fit in same_models(selection.fits)]
    for row in range(len(leading)):
        model = leading.candidates.named(study, row)
        if repr(model) not in checked.keys() | names.keys():
            fits.append(full_fit(study, leading, row))
    for fit in fits:
        if fit.trusted and repr(fit.candidate) not in checked:
            exact = integrate(fit.likelihood, fit.point)
            checked[repr(fit.candidate)] = Checked(fit.candidate, fit.k, fit.n, fit.nll, exact)
    # A model that fixes a first abundance for itself has another n, and so no rank.
    apart = [one for one in checked.values() if one.n != study.n]
    ranked = sorted((one for one in checked.values() if one.n == study.n), key=_by_both)
    places = {repr(one.model): i for i, one in enumerate(_exact_order(study, ranked), 1)}
    rows = [
        _row(one)
        | {"model": names.get(repr(one.model)) or f"rank {rank}"}
        | {"rank": rank, "rank_exact": places[repr(one.model)]}
        for rank, one in enumerate(ranked, 1)
    ]
    first = slice(study.diagnostics.leading)
    said = [*_warnings(study, ranked[first], rows[first]), *_cause(fits, checked)]
    rows += [_row(one) | {"model": names.get(repr(one.model), "")} for one in apart]
    return Analysis(COLUMNS, {"exact_likelihood": rows}, tuple(said))


def _by_both(checked: Checked) -> tuple[float, float]:
    return checked.aicc, checked.aicc_exact


def _exact_order(study: Study, ranked: list[Checked]) -> Iterator[Checked]:
    """Each place goes to the first, in Laplace's order, that no other leads beyond chance."""
    left = list(ranked)
    while left:
        unbeaten = (a for a in left if not any(b.lead_over(a, study) > 0 for b in left))
        yield left.pop(left.index(next(unbeaten)))


def _row(checked: Checked) -> dict[str, Any]:
    return {
        "density": density_text(checked.model.density),
        "factors": " ".join(checked.model.factors),
        "k": checked.k,
        "nll": checked.nll,
        "nll_exact": checked.exact.nll,
        "error": checked.exact.error,
        "difference": checked.nll - checked.exact.nll,
        "aicc": checked.aicc,
        "aicc_exact": checked.aicc_exact,
    }


def _warnings(study: Study, ranked: list[Checked], rows: list[dict[str, Any]]) -> Iterator[str]:
    """The search has already warned if the winner would change."""
    if any(later.lead_over(one, study) > TIE for one, later in itertools.pairwise(ranked)):
        yield "The exact likelihood changes the order of some of the leading models."
    if rough := [row["model"] for row in rows if not row["error"] < UNCERTAIN]:
        yield f"The exact likelihood is itself uncertain for these models: {', '.join(rough)}."


def _cause(fits: list[Fit], checked: dict[str, Checked]) -> Iterator[str]:
    """Of the first large error in a general study."""
    for fit in (fit for fit in fits if fit.study.general and fit.trusted):
        if not (one := checked[repr(fit.candidate)]).exact.error < UNCERTAIN:
            reason = why_uncertain(fit.likelihood, fit.point)
            yield f"The exact likelihood can't check {one}: {reason}."
            return


def exact_nll(fit: Fit, with_error: bool = False) -> Any:
    """The negative log likelihood at the fit's estimates, without the Laplace approximation.

    With `with_error`, a pair: that value, and an estimate of its error.
    """
    require_trusted(fit)
    exact = integrate(fit.likelihood, fit.point)
    if not (with_error or exact.error < UNCERTAIN):
        warnings.warn(f"This exact nll may be off by {exact.error:.2g}.", stacklevel=2)
    return tuple(exact) if with_error else exact.nll
