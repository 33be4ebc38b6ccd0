"""One window's search, and what its models predict for the year that it lacks."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.errors import StagefitError
from stagefit.core.outputs import Row
from stagefit.core.rounds import JobContext, Search
from stagefit.lifecycle.engines.available import load_kernels
from stagefit.lifecycle.engines.interface import TRUSTED, Point
from stagefit.lifecycle.fitting.likelihood import Likelihood
from stagefit.lifecycle.inference.averaging import thinned
from stagefit.lifecycle.inference.diagnostics.refits import can_be_fitted, forecast
from stagefit.lifecycle.inference.validation.window import before, to_predict
from stagefit.lifecycle.model.reference import stand_in_for_zero
from stagefit.lifecycle.model.starts import THOROUGH
from stagefit.lifecycle.selection import density
from stagefit.lifecycle.selection.full_fits import full_fit, ranked_point
from stagefit.lifecycle.selection.ranking import Rank, Ranking
from stagefit.lifecycle.selection.search import LEADING, STRATEGIES
from stagefit.lifecycle.study.types import Study

SELECTED = FINAL, ALTERNATIVE, AVERAGED = "final", "alternative", "averaged"
BASELINES = NO_FACTORS, LAST_INDEX = "no factors", "last index"
MODELS = (*SELECTED, NO_FACTORS)
# A log abundance below this is of a stage with no animal left, as after too large a catch.
_VANISHED = -200.0

Target = tuple[str, int]
"""A survey, and a row."""


@dataclass(frozen=True, eq=False)
class Window:
    """What came of one window."""

    year: int
    models: list[Row]
    """A row for each of `MODELS`."""
    logs: dict[str, Floats] = field(default_factory=dict)
    """Trusted model -> ln of the index that it predicts for each of the `targets`, or NaN."""
    left_out: tuple[str, ...] = ()
    """The factors of which its years say nothing."""

    @property
    def failure(self) -> str:
        return next((row["failure"] for row in self.models if row["failure"]), "")


def targets(study: Study, year: int) -> list[Target]:
    return [
        (name, row)
        for name, survey in study.surveys.items()
        for row in np.flatnonzero(to_predict(study, survey) & (study.row_years == year)).tolist()
    ]


def search(study: Study, year: int) -> Search[Window]:
    """The study's own search, on the years before `year`."""
    past = before(study, year)
    try:
        if not can_be_fitted(past):
            raise StagefitError("a factor is the abundance of a stage that has no index yet.")
        forms = yield Rank("density forms", past, density.combinations(past), starts=THOROUGH)
        forms = yield from density.widen(past, "density forms", forms)
        found = yield from STRATEGIES[past.selection.method](past, forms)
        plain = Ranking.joined(list(density.scenarios(past, forms).values()))
    except StagefitError as error:
        # The messages begin with the study's name, which says nothing here.
        failure = str(error).removeprefix(f"{past.name}: ").removeprefix("None: ")
        return Window(year, [{"model": name, "failure": failure} for name in MODELS])
    # As in the search, the rule for b is waived if no form passes it without factors.
    plain = plain if np.isfinite(plain.lowest) else density.as_compared(plain)
    chosen = {FINAL: found.final, ALTERNATIVE: found.alternative}
    chosen[NO_FACTORS] = plain.best_first()[:1]
    leading = found.pool.distinct().best(LEADING)
    rows, weights = thinned(leading.weights)
    wanted = [(name, _row_in(past, study, row)) for name, row in targets(study, year)]
    window: Window = yield Forecasts(past, wanted, chosen, leading[rows], weights)
    return replace(window, left_out=tuple(f for f in study.factors if f not in past.factors))


def _row_in(past: Study, study: Study, row: int) -> int:
    population = study.row_cells(row).get("population")
    return past.rows_of(past.populations.index(population) if population else 0).stop - 1


@dataclass(frozen=True, eq=False)
class Forecasts:
    """The work of predicting a window's last year. Its result is a `Window`."""

    past: Study
    targets: list[Target]
    chosen: dict[str, Ranking]
    leading: Ranking
    weights: Floats
    title: str = "predictions"
    size: int = 1
    batch: int = 1

    def run(self, start: int, stop: int, job: JobContext) -> Window:
        load_kernels(self.past, job.kernels)
        rows, logs = {}, {}
        fits = {name: full_fit(self.past, ranked, 0) for name, ranked in self.chosen.items()}
        predict = _Predictor(fits[FINAL].likelihood, self.targets)
        for name, fit in fits.items():
            rows[name] = fit.candidate.cells() | {"k": fit.k, "n": fit.n, "aicc": fit.aicc}
            rows[name] |= {"status": fit.status, "failure": ""}
            if fit.trusted:
                logs[name] = predict(fit.likelihood, fit.point)
            else:
                rows[name]["failure"] = f"the fit of '{name}' ended as {fit.status}."
        each, weights, distrusted = [], [], Counter[str]()
        for row, weight in enumerate(self.weights):
            likelihood = Likelihood(self.past, self.leading.candidates.named(self.past, row))
            point = ranked_point(likelihood, self.leading[[row]], hessian=False)
            if point.status in TRUSTED:
                each.append(predict(likelihood, point))
                weights.append(weight)
            else:
                distrusted[point.status] += 1
        failure = "" if each else "none of the models to average could be trusted."
        status = ", ".join(f"without {n} that ended as {end}" for end, n in distrusted.items())
        rows[AVERAGED] = {"status": status, "weight": float(sum(weights)), "failure": failure}
        if each:
            logs[AVERAGED] = np.average(each, axis=0, weights=weights)
        models: list[Row] = [{"model": name, **rows[name]} for name in MODELS]
        return Window(int(self.past.years[-1]), models, logs)

    def merge(self, parts: Iterable[Window], job: JobContext) -> Window:
        (window,) = parts
        return window

    def plan_rows(self) -> Sequence[Row]:
        return []

    def result_rows(self, result: Window) -> Sequence[Row]:
        return result.models

    def leader(self, result: Window) -> str:
        return ""


class _Predictor:
    """ln(index) at the targets, from any model of one window."""

    def __init__(self, likelihood: Likelihood, targets: list[Target]) -> None:
        past, abundance = likelihood.study, likelihood.space.layout.abundance
        self._targets = [(past.surveys[name], row) for name, row in targets]
        # Only an index has a q, so a placeholder stands where each is to be predicted.
        surveys = {name: replace(s, index=s.index.copy()) for name, s in past.surveys.items()}
        for survey, row in self._targets:
            if abundance[survey.stage][row] >= 0:
                surveys[survey.name].index[row] = 1.0
        self._space = likelihood.altered(replace(past, years=past.years.copy(), surveys=surveys))
        self._nodes = [self._space.layout.observation[name][row] for name, row in targets]
        self._zeros = [math.log(stand_in_for_zero(survey)) for survey, _ in self._targets]

    def __call__(self, likelihood: Likelihood, point: Point) -> Floats:
        x = np.array([forecast(likelihood, point, s.stage, row) for s, row in self._targets])
        log_q = likelihood.dynamics(point.theta, self._space).log_q[self._nodes]
        return np.where(x < _VANISHED, self._zeros, x + log_q)
