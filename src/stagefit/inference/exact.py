"""The exact likelihood of the leading models, by quadrature along the chain, beside Laplace's."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from stagefit.fitting.fit import Fit
from stagefit.fitting.fitter import aicc
from stagefit.fitting.likelihood import Likelihood, Point
from stagefit.inference.analysis import Analysis, Columns, files_of, require_trusted, same_models
from stagefit.inference.states import Conditional
from stagefit.model import chain as fields
from stagefit.model.candidate import density_text
from stagefit.model.dynamics import link_mean
from stagefit.model.equations import lognormal_nll, normal_nll
from stagefit.selection.outcome import Selection
from stagefit.selection.search import described
from stagefit.study.types import Study

COLUMNS: Columns = {
    "exact_likelihood": (
        *("model", "density", "factors", "k", "nll", "nll_exact", "error", "difference"),
        *("aicc", "aicc_exact", "rank", "rank_exact"),
    )
}
# The points of each state's grid, and how many of its standard errors they span each way.
_FINE, _COARSE = (400, 12.0), (220, 8.0)


def outputs(study: Study) -> tuple[str, ...]:
    return files_of(COLUMNS)


def settings(study: Study) -> object:
    return study.diagnostics.leading


def analyse(selection: Selection) -> Analysis:
    study, fits = selection.study, dict(selection.fits)
    leading = selection.leading[: study.diagnostics.leading]
    for row in range(len(leading)):
        model = leading.candidates.named(study, row)
        if all(model != fit.candidate for fit in selection.fits.values()):
            fits[f"rank {row + 1}"] = described(study, model, leading[[row]])
    rows = [_row(" and ".join(names), fit) for names, fit in same_models(fits) if fit.trusted]
    for score, rank in (("aicc_exact", "rank_exact"), ("aicc", "rank")):
        rows.sort(key=lambda row: row[score])
        rows = [row | {rank: place} for place, row in enumerate(rows, 1)]
    return Analysis(COLUMNS, {"exact_likelihood": rows}, tuple(_warnings(rows)))


def _row(name: str, fit: Fit) -> dict[str, Any]:
    exact = exact_nll(fit)
    return {
        "model": name,
        "density": density_text(fit.density),
        "factors": " ".join(fit.factors),
        "k": fit.k,
        "nll": fit.nll,
        "nll_exact": exact,
        "error": abs(exact - integrate(fit.likelihood, fit.point, _COARSE)),
        "difference": fit.nll - exact,
        "aicc": fit.aicc,
        "aicc_exact": float(aicc(exact, fit.k, fit.n)),
    }


def _warnings(rows: list[dict[str, Any]]) -> Iterator[str]:
    if not rows:
        return
    best = min(rows, key=lambda row: row["aicc_exact"])
    # Twins tie, and a smaller difference than this is within the optimiser's tolerance.
    swapped = any(a["aicc_exact"] > b["aicc_exact"] + 0.01 for a, b in itertools.pairwise(rows))
    if (lead := rows[0]["aicc_exact"] - best["aicc_exact"]) > 0.01:
        yield (
            f"Under the exact likelihood another model leads, by {lead:.2f} in AICc: "
            f"{best['factors'] or 'no factors'} ({best['density'] or 'no density dependence'})."
        )
    elif swapped:
        yield "The exact likelihood changes the order of the leading models, but not the first."
    if rough := [row["model"] for row in rows if not row["error"] < 0.1]:
        yield f"The exact likelihood is itself uncertain for these models: {', '.join(rough)}."


def exact_nll(fit: Fit) -> float:
    """The negative log likelihood at the fit's estimates, without the Laplace approximation."""
    require_trusted(fit)
    return integrate(fit.likelihood, fit.point)


@np.errstate(all="ignore")
def integrate(likelihood: Likelihood, point: Point, grid: tuple[int, float] = _FINE) -> float:
    """A forward filter on weighted points. Each state's grid lies around its mode."""
    known = Conditional(likelihood, point)
    chain, values, steps = known.chain, known.values, np.linspace(-grid[1], grid[1], grid[0])
    families = np.repeat(chain.families, np.diff(chain.block_starts))
    nll, x, weights = chain.constant, np.zeros(1), np.ones(1)
    for k in chain.order:
        if not chain.carry[k]:
            x, weights = np.zeros(1), np.ones(1)
        means, variance = np.nan_to_num(link_mean(chain, values, k, x)), known.variance[k]
        sd = math.sqrt(point.x_variance[k])
        spacing = sd * (steps[1] - steps[0])
        if variance > (0.7 * spacing) ** 2:
            x = point.x[k] + sd * steps
            densities = -lognormal_nll(x[:, None], variance, means, np)
            nll -= densities.max()
            weights = spacing * (np.exp(densities - densities.max()) @ weights)
        else:
            # Noise too small for the grid to resolve is as good as Gaussian about its mode.
            x = means - variance * point.lam[k]
            nll += 0.5 * (variance * point.lam[k] ** 2 - math.log(known.damping[k]))
        if chain.observed[k]:
            family = normal_nll if families[k] == fields.NORMAL else lognormal_nll
            error = values[fields.ERROR_VARIANCE, k]
            misfit = family(x + values[fields.LOG_Q, k], error, chain.data[k], np)
            nll += misfit.min()
            weights = weights * np.exp(misfit.min() - misfit)
        nll -= np.log(weights.sum())
        weights = weights / weights.sum()
    return float(nll)
