"""The two-at-a-time search of Maunder and Deriso (2011)."""

import numpy as np

from stagefit.core.arrays import Bools
from stagefit.core.intervals import Z95
from stagefit.core.outputs import Row
from stagefit.core.rounds import Search, together
from stagefit.lifecycle.model.candidate import Candidates
from stagefit.lifecycle.model.starts import THOROUGH
from stagefit.lifecycle.selection import density, paths
from stagefit.lifecycle.selection.coefficients import Coefficients
from stagefit.lifecycle.selection.outcome import Findings
from stagefit.lifecycle.selection.paths import Path
from stagefit.lifecycle.selection.ranking import Rank, Ranking
from stagefit.lifecycle.selection.rules import Rules
from stagefit.lifecycle.study.types import Study


def search(study: Study, forms: Ranking) -> Search[Findings]:
    rules, scenarios = Rules(study), density.scenarios(study, forms)
    walked = yield from together([_walk(study, rules, *item) for item in scenarios.items()])
    contenders = [best for path in walked for best in _best_by_size(path)]
    found = paths.findings(study, dict(zip(scenarios, walked, strict=True)), contenders)

    starts = {"final": found.final, "alternative": found.alternative}
    if np.array_equal(found.final.optima.theta, found.alternative.optima.theta, equal_nan=True):
        del starts["alternative"]
    checks = yield from together([_check(study, rules, *item) for item in starts.items()])
    found.final, found.alternative = checks[0][0], checks[-1][0]
    if found.alternative.lowest < found.final.lowest - 1e-4:
        found.warnings.append(
            "After the final check, the alternative model has a lower AICc than the final model."
        )
    found.pool = Ranking.joined([found.pool, *(fitted for _, fitted, _ in checks)])
    found.tables["final_check"] = [row for *_, rows in checks for row in rows]
    return found


def _walk(study: Study, rules: Rules, name: str, base: Ranking) -> Search[Path]:
    forms = base.candidates.density[0]
    path = Path([base], [base.candidates.factors[0]])
    while True:
        retained = path.retained[-1]
        candidates = Candidates.under(forms, rules.additions(retained, (1, 2)))
        candidates = candidates[rules.allows(candidates)]
        if not len(candidates):
            return path
        title = f"{name} step {len(path.steps)}"
        step = yield Rank(title, study, candidates, signed=~retained, known=path.steps[-1])
        stop = not step.lowest <= path.lowest + study.selection.stop_above
        path.steps.append(step)
        path.retained.append(retained if stop else _retain(rules, step, retained))
        if (path.retained[-1] == retained).all():
            return path


def _retain(rules: Rules, step: Ranking, retained: Bools) -> Bools:
    """Add the two factors of highest summed weight that can be in a model together."""
    # Rounded, so that twins tie and the earlier in the file wins.
    weights = np.round(step.weights @ step.candidates.factors, 9) * ~retained
    ranked = [i for i in np.argsort(-weights, kind="stable") if weights[i] > 0]
    usable = step.candidates.factors[~step.optima.hopeless]
    for _ in range(2):
        for factor in ranked:
            more = retained | (np.arange(len(retained)) == factor)
            if not retained[factor] and (usable == more).all(axis=1).any():
                retained = more
                break
    return retained


def _best_by_size(path: Path) -> list[Ranking]:
    """Each step's best model with one more factor, and with two more."""
    sizes = [(step, step.candidates.factors.sum(axis=1)) for step in path.steps]
    return [step[size == value].best() for step, size in sizes for value in np.unique(size)]


def _check(
    study: Study, rules: Rules, name: str, model: Ranking
) -> Search[tuple[Ranking, Ranking, list[Row]]]:
    """Drop, one at a time, factors with a 95% interval that holds zero, while AICc does not rise.

    Returns the model that is left, all that were fitted, and the rows of final_check.csv.
    """
    names, unsigned = list(study.factors), np.zeros(len(study.factors), dtype=bool)
    coefficients = Coefficients(study)
    fitted: list[Ranking] = []
    rows: list[Row] = []
    while True:
        included = model.candidates.factors[0]
        drops = np.flatnonzero(included)
        less = Candidates.under(
            model.candidates.density[0], included & ~np.eye(len(included), dtype=bool)
        )
        drops = drops[rules.allows(less[drops])]
        candidates = Candidates.joined([model.candidates, less[drops]])
        step = yield Rank(
            f"{name} model check", study, candidates, unsigned, model, THOROUGH, se=True
        )
        fitted.append(step)
        beta, se = map(coefficients.of, (step.optima.theta[0], step.optima.se[0]))
        doubtful = coefficients.count(~(np.abs(beta) > Z95 * se))[drops] > 0
        scores = np.where(doubtful, step.score[1:], np.inf)
        best = int(scores.argmin()) + 1 if (scores <= step.aicc[0]).any() else 0
        dropped = ["", *(names[i] for i in drops)]
        rows += [
            {"model": name, "step": len(fitted), "dropped": dropped[i], "accepted": i == best} | row
            for i, row in enumerate(step.rows(study))
        ]
        if not best:
            return step[:1] if np.isfinite(step.score[0]) else model, Ranking.joined(fitted), rows
        model = step[[best]]
