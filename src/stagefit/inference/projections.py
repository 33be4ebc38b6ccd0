"""Growth rates under management scenarios, and the risk of falling below a threshold.

A projection starts from the last fitted abundance of the last stage, and runs through the
scenario's years. The growth rate is that stage's abundance over its parents'.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stagefit.arrays import Bools, Floats
from stagefit.errors import StagefitError
from stagefit.fitting.fit import Fit
from stagefit.inference.analysis import Analysis, Columns, by_model, files_of, require_trusted
from stagefit.inference.states import LogNormal, Spread
from stagefit.model import chain as fields
from stagefit.model.dynamics import link_mean
from stagefit.outputs import Row
from stagefit.selection.outcome import Selection
from stagefit.study.problems import listing
from stagefit.study.types import Factor, Projections, Study

_GROWTH = ("growth_rate", "lower", "upper")
_CHANGES = tuple(
    f"percent_change_from_{base}{end}"
    for base in ("historical", "reference")
    for end in ("", "_lower", "_upper")
)
COLUMNS: Columns = {
    "growth_rates": ("scenario", "year", *_GROWTH, "year_type", *_CHANGES),
    "growth_summary": ("scenario", "grouping", "group", "years", *_GROWTH, *_CHANGES),
    "projection_risk": (
        *("scenario", "year", "median", "lower", "upper", "threshold", "probability_below"),
        "probability_ever_below",
    ),
}


def outputs(study: Study) -> tuple[str, ...]:
    return files_of(COLUMNS) if study.projections else ()


def settings(study: Study) -> object:
    return study.projections


def analyse(selection: Selection) -> Analysis:
    name = _projections(selection.study).settings.model
    result = by_model({name: selection.fits[name]}, project, COLUMNS)
    # Only one model is projected, so its name goes last.
    return replace(result, columns={table: (*own, "model") for table, own in COLUMNS.items()})


def project(fit: Fit) -> Analysis:
    """The tables `growth_rates`, `growth_summary` and `projection_risk` of the scenarios."""
    require_trusted(fit)
    plan, spread = _projections(fit.study), Spread(fit)
    runs = {label: Run(spread, name) for label, name in scenario_labels(plan).items()}
    growth = {label: run.log_growth() for label, run in runs.items()}
    bases = {"historical": next(iter(growth.values()))}
    if plan.settings.reference is not None:
        bases["reference"] = growth[plan.settings.reference]
    rows: dict[str, list[Row]] = {table: [] for table in COLUMNS}
    for label, own in growth.items():
        for at, year in enumerate(plan.years.tolist()):
            kind = plan.year_types[at] if plan.year_types else ""
            cells = _cells(own, bases, plan.years == year)
            rows["growth_rates"].append(
                {"scenario": label, "year": year, "year_type": kind} | cells
            )
        rows["growth_summary"] += [
            {"scenario": label, "grouping": grouping, "group": group, "years": int(years.sum())}
            | _cells(own, bases, years)
            for grouping, group, years in groups(plan)
        ]
        rows["projection_risk"] += [{"scenario": label, **row} for row in runs[label].risk()]
    warnings = dict.fromkeys(text for run in runs.values() for text in run.warnings)
    beyond = [f"{label} ({run.beyond})" for label, run in runs.items() if run.beyond]
    if beyond:
        text = "these scenarios leave the range of the fitted covariates, where it is untested: "
        warnings[f"{text}{'; '.join(beyond)}."] = None
    return Analysis(COLUMNS, rows, tuple(warnings))


def _projections(study: Study) -> Projections:
    if study.projections is None:
        raise StagefitError(f"{study.path or study.name}: the study has no `projections`.")
    return study.projections


def scenario_labels(plan: Projections) -> dict[str, str | None]:
    """The name in the tables -> the scenario. The first, None, has the historical covariates."""
    return {"historical": None, **{name: name for name in plan.scenarios}}


def groups(plan: Projections) -> Iterator[tuple[str, str, Bools]]:
    yield "all", "all years", np.ones(plan.years.size, dtype=bool)
    for first, last in plan.settings.periods:
        yield "period", f"{first}-{last}", (first <= plan.years) & (plan.years <= last)
    for kind in sorted(set(plan.year_types) - {""}):
        yield "year type", kind, np.array(plan.year_types) == kind


def log_mean(growth: Floats, years: Bools) -> LogNormal:
    """The geometric mean over some years, from `Run.log_growth`."""
    mean = growth[:, years].mean(axis=1)
    return LogNormal(mean[:1], np.sqrt((mean[1:] ** 2).sum(keepdims=True)))


def _cells(growth: Floats, bases: dict[str, Floats], years: Bools) -> dict[str, float]:
    cells = log_mean(growth, years).cells(0, "growth_rate")
    for name, base in bases.items():
        ratios = log_mean(growth - base, years).cells(0, "").values()
        for end, ratio in zip(("", "_lower", "_upper"), ratios, strict=True):
            cells[f"percent_change_from_{name}{end}"] = 100 * (ratio - 1)
    return cells


class Run:
    """One scenario, laid out as a chain that begins a generation before its first year."""

    def __init__(self, spread: Spread, scenario: str | None) -> None:
        self.spread, self.scenario = spread, scenario
        study = spread.fit.study
        self.plan, self.lead = _projections(study), sum(t.years for t in study.transitions.values())
        self.warnings: list[str] = []
        self._beyond: list[str] = []
        size = self.lead + self.plan.years.size
        factors = {name: self._factor(factor, size) for name, factor in study.factors.items()}
        unseen = {
            name: replace(survey, index=np.full(size, np.nan), sd=np.zeros(size))
            for name, survey in study.surveys.items()
        }
        years = study.years[0] + np.arange(size)
        altered = replace(study, years=years, factors=factors, surveys=unseen)
        self.design = spread.fit.likelihood.altered(altered)
        self.nodes = self.design.layout.abundance[study.stages[-1]]
        self.origins = spread.layout.abundance[study.stages[-1]][-self.lead :]
        self.beyond = ", ".join(self._beyond)

    def _factor(self, factor: Factor, size: int) -> Factor:
        """With the scenario's values. An unknown one is a random draw like the fitted ones."""
        plan, name, study = self.plan, factor.name, self.spread.fit.study
        values = np.concatenate([plan.earlier[None][name], plan.historical[name]])
        if self.scenario is not None and name in plan.scenarios[self.scenario]:
            own = [plan.earlier[self.scenario][name], plan.scenarios[self.scenario][name]]
            values = np.concatenate(own)
        if name not in self.spread.fit.factors or factor.survey is not None:
            return replace(factor, values=np.zeros(size), sd=np.zeros(size))
        delay = study.transitions[factor.stage].years
        fitted, unknown = study.acting_values(factor), np.isnan(values)
        acting = slice(self.lead, size - delay)
        if missing := plan.years[: size - delay - self.lead][unknown[acting]].tolist():
            self.warnings.append(
                f"the projections lack {name} for {listing(missing)}. It is taken at its mean, "
                "and drawn at random in the risk of decline."
            )
        outside = study.outside_range(factor, values[acting])
        if outside.any():
            self._beyond.append(f"{name} in {outside.sum()} of {outside.size} years")
        filled = np.where(unknown, fitted.mean(), values)
        return replace(factor, values=filled, sd=unknown * fitted.std() * (factor.acts_on != "b"))

    def _abundances(self, values: Floats, origins: Floats, noise: Floats | None = None) -> Floats:
        """(runs, years): the log abundances of the last stage, the lead-in included."""
        chain, x = self.design.chain, np.zeros((len(values), self.design.layout.size))
        given = dict(zip(self.nodes[: self.lead].tolist(), origins.T, strict=True))
        before = x[:, 0]
        for node in chain.order.tolist():
            if node in given:
                x[:, node] = given[node]
            else:
                x[:, node] = link_mean(chain, values, node, before * chain.carry[node])
                x[:, node] += 0.0 if noise is None else noise[:, node]
            # A population that has vanished or exploded stays finite.
            before = x[:, node] = np.nan_to_num(x[:, node], nan=-600.0).clip(-600.0, 600.0)
        return x[:, self.nodes]

    def log_growth(self) -> Floats:
        """(1 + sources of error, years): the estimates, then what one se of each source does."""
        spread = self.spread
        values = spread.fit.likelihood.fields(spread.theta, self.design)
        nudges = 1e-3 * np.diag(np.sqrt(spread.fit.point.x_variance[self.origins]))
        origins = spread.x[:, self.origins]
        x = self._abundances(
            np.concatenate([values, values[[0] * self.lead]]),
            np.vstack([origins, origins[0] + nudges]),
        )
        growth, nudged = np.split(x[:, self.lead :] - x[:, : -self.lead], [len(values)])
        return np.vstack([growth[0], spread.effects(growth), (nudged - growth[0]) / 1e-3])

    def risk(self) -> Iterator[Row]:
        """Simulations with new process errors, parameters and starting abundances."""
        spread, own, likelihood = self.spread, self.plan.settings, self.spread.fit.likelihood
        last = spread.x[:, self.origins]
        threshold = own.threshold or 0.1 * float(np.exp(last[0, -1]))
        # Every scenario gets the same random numbers, so that their differences are its own.
        random, runs = np.random.default_rng(own.seed), []
        for count in np.diff([*range(0, own.simulations, 250), own.simulations]):
            errors = random.standard_normal((count, len(spread.axes)))
            theta = (spread.theta[0] + errors @ spread.axes).clip(
                likelihood.lower, likelihood.upper
            )
            origins = last[0] + errors @ spread.effects(last)
            origins += random.normal(
                0, np.sqrt(spread.fit.point.x_variance[self.origins]), origins.shape
            )
            values = likelihood.fields(theta, self.design)
            noise = np.sqrt(values[:, fields.VARIANCE]) * random.standard_normal(values[:, 0].shape)
            runs.append(self._abundances(values, origins, noise)[:, self.lead :])
        x = np.concatenate(runs)
        below = x < np.log(threshold)
        median, lower, upper = np.exp(np.quantile(x, [0.5, 0.025, 0.975], axis=0))
        ever = np.logical_or.accumulate(below, axis=1)
        for at, year in enumerate(self.plan.years.tolist()):
            yield {"year": year, "median": median[at], "lower": lower[at], "upper": upper[at]} | {
                "threshold": threshold,
                "probability_below": below[:, at].mean(),
                "probability_ever_below": ever[:, at].mean(),
            }
