"""A model's parameters, abundances, process errors and derived values, with standard errors."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from itertools import combinations

import numpy as np

from stagefit.core.intervals import Z95
from stagefit.core.outputs import Row
from stagefit.lifecycle.equations.density_forms import FORMS
from stagefit.lifecycle.fitting.estimates import Estimate
from stagefit.lifecycle.fitting.fit import Fit, fit_candidate, natural_jacobian
from stagefit.lifecycle.inference.analysis import (
    Analysis,
    Columns,
    by_model,
    files_of,
    require_trusted,
)
from stagefit.lifecycle.inference.uncertainty import LogNormal, Uncertainty, stage_years
from stagefit.lifecycle.model.candidate import Candidate
from stagefit.lifecycle.selection.outcome import Selection
from stagefit.lifecycle.study.parameters import kind_and_owner
from stagefit.lifecycle.study.types import Study

_INTERVAL = ("lower", "upper")
SECTIONS = ()
COLUMNS: Columns = {
    "parameters": ("parameter", "estimate", "se", *_INTERVAL),
    "abundances": ("stage", "year", "abundance", "se", *_INTERVAL, "log_se"),
    "fitted_indices": (
        *("survey", "year", "observed", "observed_lower", "observed_upper", "fitted", *_INTERVAL),
    ),
    "process_errors": ("stage", "year", "error", "se", *_INTERVAL, "standardized"),
    "derived": ("stage", "quantity", "estimate", "se", *_INTERVAL),
    "correlations": ("first", "second", "correlation"),
    "curves": ("stage", "to", "abundance", "next_abundance"),
}
_CONFOUNDED = 0.75
# It is hard to believe in a loss this many times the measured one, or a factor that changes log
# survival by this much.
_HUGE_EFFECT = 3.0


def outputs(study: Study) -> tuple[str, ...]:
    return files_of(COLUMNS)


def analyse(selection: Selection) -> Analysis:
    return by_model(selection.fits, estimates, COLUMNS)


def estimates(fit: Fit) -> Analysis:
    """The tables `parameters`, `abundances`, `fitted_indices`, `process_errors`, `derived`,
    `correlations` and `curves`. Standard errors include the uncertainty of the parameters."""
    require_trusted(fit)
    uncertainty = Uncertainty(fit)
    rows: dict[str, list[Row]] = {
        "parameters": [{"parameter": name, **asdict(e)} for name, e in fit.parameters.items()],
        "abundances": list(_abundances(uncertainty)),
        "fitted_indices": list(_fitted_indices(uncertainty)),
        "process_errors": list(_process_errors(uncertainty)),
        "derived": list(_derived(uncertainty)),
        "correlations": list(_correlations(fit)),
        "curves": list(_curves(fit)),
    }
    warnings = (*fit.warnings, *_boundaries(fit), *_doubts(fit, rows["correlations"]))
    return Analysis(COLUMNS, rows, warnings)


def _abundances(uncertainty: Uncertainty) -> Iterator[Row]:
    logs = uncertainty.abundances()
    for stage, year, node in stage_years(uncertainty.fit):
        cells = logs.cells(node, "abundance")
        errors = {"se": cells["abundance"] * logs.se[node], "log_se": logs.se[node]}
        yield {"stage": stage, "year": year, **cells, **errors}


def _fitted_indices(uncertainty: Uncertainty) -> Iterator[Row]:
    """Observations have bars of two standard errors, with any estimated sd."""
    study, logs = uncertainty.fit.study, uncertainty.x + uncertainty.dynamics.log_q
    fitted = LogNormal(logs[0], uncertainty.errors(logs, uncertainty.states.variance))
    for name, survey in study.surveys.items():
        for at in np.flatnonzero(survey.observed):
            node, index = uncertainty.layout.observation[name][at], survey.index[at]
            variance = uncertainty.dynamics.error_variance[0, node]
            lower, upper = survey.family.interval(index, variance, 2.0)
            yield {"survey": name, "year": int(study.years[at]), "observed": index} | {
                "observed_lower": lower,
                "observed_upper": upper,
                **fitted.cells(node, "fitted"),
            }


def _process_errors(uncertainty: Uncertainty) -> Iterator[Row]:
    """sigma x eps. Where an uncertain covariate shares the link, this is the process's share."""
    fit, layout = uncertainty.fit, uncertainty.layout
    noise_variance = uncertainty.states.variance_of(uncertainty.noise_errors)
    for stage in fit.study.transitions:
        if f"sigma[{stage}]" not in fit.parameters:
            continue
        nodes = layout.event(stage, "process_error")
        variance = uncertainty.theta[:, [fit.likelihood.names.index(f"sigma[{stage}]")]]
        total = uncertainty.dynamics.process_variance[:, nodes]
        share = variance / np.where(total > 0, total, np.inf)
        errors = share * uncertainty.noise[:, nodes]
        unknown = share[0] ** 2 * noise_variance[nodes] + variance[0] * (1 - share[0])
        se, sigma = uncertainty.errors(errors, unknown.clip(0)), float(np.sqrt(variance[0, 0]))
        for at in np.argsort(layout.years[nodes]):
            yield {"stage": stage, "year": int(fit.study.years[layout.years[nodes[at]]])} | {
                "error": errors[0, at],
                "standardized": errors[0, at] / sigma if sigma else 0.0,
                **_wald(errors[0, at], se[at]),
            }


def _wald(value: float, se: float) -> dict[str, float]:
    return {"se": se, "lower": value - Z95 * se, "upper": value + Z95 * se}


def without_factors(fit: Fit) -> Candidate:
    """The same density dependence, with only the forced factors."""
    factors = fit.study.factors
    fixed = {name: value for name, value in fit.candidate.fixed.items() if name not in factors}
    return Candidate.of(fit.study, fit.density, (), fixed)


def _derived(uncertainty: Uncertainty) -> Iterator[Row]:
    fit, likelihood = uncertainty.fit, uncertainty.fit.likelihood
    values = likelihood.natural(uncertainty.theta)
    named = dict(zip(likelihood.names, values.T, strict=True))
    log_h = np.log(likelihood.steepness(uncertainty.theta)[..., 0])
    h = LogNormal(log_h[0], uncertainty.errors(log_h))
    null_fit = fit_candidate(fit.study, without_factors(fit))
    for position, stage in enumerate(fit.study.transitions):
        rows: dict[str, Row] = {}
        if (form := FORMS[fit.density[stage]]).parameters:
            cells = h.cells(position, "estimate")
            known = np.isfinite(fit.parameters[f"b[{stage}]"].se)
            se = cells["estimate"] * h.se[position]
            saturates = form.has_capacity
            cells["lower"] = max(cells["lower"], 0.05)
            cells["upper"] = min(cells["upper"], 1.0) if saturates else cells["upper"]
            rows["h"] = cells | {"se": se} if known else {"estimate": cells["estimate"]}
            if saturates and known and np.isfinite(fit.parameters[f"a[{stage}]"].estimate):
                logs = np.log(named[f"a[{stage}]"] / named[f"b[{stage}]"])
                rows["capacity"] = asdict(
                    Estimate.from_log(logs[0], float(uncertainty.errors(logs)))
                )
        for name, derived in fit.derived.items():
            quantity, owner = kind_and_owner(fit.study, name)
            if owner == stage and quantity != "net_coefficient":
                rows[quantity] = asdict(derived)
        if (name := f"sigma[{stage}]") in fit.parameters and null_fit.trusted:
            sigma, before = fit.parameters[name], null_fit.parameters[name]
            rows["sigma_without_factors"] = asdict(before)
            if before.estimate > 0:
                share = 1 - (sigma.estimate / before.estimate) ** 2
                ends = _wald(share, 2 * sigma.estimate * sigma.se / before.estimate**2)
                ends["upper"] = float(np.minimum(ends["upper"], 1.0))
                rows["variance_explained"] = {"estimate": share, **ends}
        yield from ({"stage": stage, "quantity": key, **row} for key, row in rows.items())


def _correlations(fit: Fit) -> Iterator[Row]:
    inside = np.diagonal(fit.covariance) > 0
    jacobian = natural_jacobian(fit.likelihood, fit.point.theta, inside)
    matrix, names = jacobian @ fit.covariance @ jacobian.T, fit.likelihood.names
    known = [i for i, name in enumerate(names) if fit.parameters[name].se > 0]
    for i, j in combinations(known, 2):
        value = matrix[i, j] / np.sqrt(matrix[i, i] * matrix[j, j])
        yield {"first": names[i], "second": names[j], "correlation": float(value)}


def _curves(fit: Fit) -> Iterator[Row]:
    """The median of each stage from the one before, with the covariates at their means."""
    study = fit.study
    typical = {
        name: replace(factor, values=np.full(study.years.size, study.acting_values(factor).mean()))
        for name, factor in study.factors.items()
    }
    space = fit.likelihood.altered(replace(study, factors=typical))
    dynamics, nodes = fit.likelihood.dynamics(fit.point.theta, space), space.layout.abundance
    for stage, transition in study.transitions.items():
        pairs = zip(nodes[stage], nodes[transition.to][transition.years :], strict=False)
        first, last = next((pair for pair in pairs if min(pair) >= 0), (0, 0))
        if first == last:
            continue
        highest = np.exp(fit.point.x[nodes[stage][(nodes[stage] >= 0) & study.fitted_years]].max())
        grid = 1.05 * highest * np.linspace(0.01, 1, 60) ** 2
        x = np.log(grid)
        for node in range(first + 1, last + 1):
            x = dynamics.mean(node, x)
        for before, after in zip(grid, np.exp(x), strict=True):
            yield {
                "stage": stage,
                "to": transition.to,
                "abundance": before,
                "next_abundance": after,
            }


def on_boundary(fit: Fit) -> list[str]:
    likelihood, theta = fit.likelihood, fit.point.theta
    bounded = (likelihood.lower < likelihood.upper) & ~likelihood.inside(theta)
    names = [name for name, bound in zip(likelihood.names, bounded, strict=True) if bound]
    # Where b is infinite, the optimiser's bound may be on the entry of the form's other parameter.
    return [
        f"b[{kind_and_owner(fit.study, name)[1]}]" if fit.parameters[name].se > 0 else name
        for name in names
    ]


def _boundaries(fit: Fit) -> Iterator[str]:
    for name in on_boundary(fit):
        if not np.isfinite(fit.parameters[name].estimate):
            continue  # The fit's own warnings tell of it.
        where = "at zero" if fit.parameters[name].estimate == 0 else "at its bound"
        yield (
            f"{name} is {where}. The other standard errors take that as known, so prefer the "
            "profile intervals."
        )


def _doubts(fit: Fit, correlations: list[Row]) -> Iterator[str]:
    for factor in (fit.study.factors[name] for name in fit.factors):
        form = FORMS[fit.density.get(factor.stage, "none")]
        rivals = {f"{parameter.name}[{factor.stage}]" for parameter in form.parameters}
        for row in correlations:
            rival = row["second"] == factor.name and row["first"] in rivals
            if rival and abs(row["correlation"]) > _CONFOUNDED:
                yield (
                    f"{factor.name} is confounded with density dependence: its coefficient has a "
                    f"correlation of {row['correlation']:.2f} with {row['first']}."
                )
        coefficient = fit.parameters[factor.name].estimate
        if factor.scale == "log_survival" and coefficient > _HUGE_EFFECT:
            yield (
                f"the coefficient of {factor.name} is very large: {coefficient:.1f}, where 1 would "
                "be the measured loss itself."
            )
        effect = abs(coefficient) * np.ptp(fit.study.acting_values(factor))
        if effect > _HUGE_EFFECT and factor.timing == "before" and rivals:
            yield (
                f"the coefficient of {factor.name} is very large. Over the range of its covariate "
                f"it changes survival about {np.exp(min(effect, 30)):,.0f}-fold, which density "
                "dependence then undoes."
            )
