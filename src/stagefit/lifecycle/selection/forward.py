"""Forward selection: add the factor that lowers AICc most, until none does."""

import math

import numpy as np

from stagefit.core import criteria
from stagefit.core.outputs import Row
from stagefit.core.rounds import Search, together
from stagefit.lifecycle.model.candidate import Candidates
from stagefit.lifecycle.selection import density, paths
from stagefit.lifecycle.selection.coefficients import Coefficients
from stagefit.lifecycle.selection.outcome import Findings
from stagefit.lifecycle.selection.paths import Path
from stagefit.lifecycle.selection.ranking import Rank, Ranking
from stagefit.lifecycle.selection.rules import Rules
from stagefit.lifecycle.study.types import Study

# The tests against chance come later, and the search's files must not wait for them.
_NOTE = "The label and the test ignore the search: judge by p_adjusted in evidence.csv"


def search(study: Study, forms: Ranking) -> Search[Findings]:
    rules, scenarios = Rules(study), density.scenarios(study, forms)
    walked = yield from together([_walk(study, rules, *item) for item in scenarios.items()])
    by_name = dict(zip(scenarios, walked, strict=True))
    found = paths.findings(study, by_name, [step.best() for path in walked for step in path.steps])
    found.tables["forward_steps"] = [
        row for item in by_name.items() for row in _tests(study, *item)
    ]
    return found


def _walk(study: Study, rules: Rules, name: str, base: Ranking) -> Search[Path]:
    path, current = Path([base], [base.candidates.factors[0]]), base
    while True:
        retained = path.retained[-1]
        candidates = Candidates.under(base.candidates.density[0], rules.additions(retained, [1]))
        candidates = candidates[rules.allows(candidates)]
        if not len(candidates):
            return path
        title = f"{study.formulation or name} step {len(path.steps)}"
        step = yield Rank(title, study, candidates, signed=~retained, known=current)
        path.steps.append(step)
        if not step.lowest < current.lowest:
            path.retained.append(retained)
            return path
        current = step.best()
        path.retained.append(current.candidates.factors[0])


def _chi_square_tail(value: float, degrees: int) -> float:
    if degrees <= 1:
        return math.erfc(math.sqrt(value / 2))
    from scipy.special import chdtrc  # Slow to import, and seldom needed.

    return float(chdtrc(degrees, value))


def _tests(study: Study, scenario: str, path: Path) -> list[Row]:
    """The likelihood-ratio test and the evidence for each factor that a step tried."""
    factors, coefficients = list(study.factors.values()), Coefficients(study)
    rows: list[Row] = []
    for number, step in enumerate(path.steps[1:], 1):
        parent = path.steps[0] if number == 1 else path.steps[number - 1].best()
        before, after = path.retained[number - 1 : number + 1]
        for i, listed in enumerate(step.rows(study)):
            position = int(np.argmax(step.candidates.factors[i] & ~before))
            factor = factors[position]
            row = {"scenario": scenario, "step": number, "factor": factor.name} | listed
            row["added"] = bool(after[position])
            if step.optima.trusted[i] and parent.optima.trusted[0]:
                own = coefficients.of(step.optima.theta[i])[coefficients.owned[:, position] > 0]
                coefficient = float(own.mean())
                ratio = max(2 * float(parent.optima.nll[0] - step.optima.nll[i]), 0.0)
                p = _chi_square_tail(ratio, int(coefficients.free[position]))
                if one_sided := factor.sign != "any" and own.size == 1:
                    p = p / 2 if (coefficient > 0) == (factor.sign == "positive") else 1 - p / 2
                change = float(step.aicc[i] - parent.aicc[0])
                row |= {
                    "coefficient": coefficient,
                    "aicc_change": change,
                    "evidence": "" if listed["excluded_because"] else criteria.evidence(-change),
                    "likelihood_ratio": ratio,
                    "sides": 1 if one_sided else 2,
                    "p_value": p,
                    "significant": p < 0.05,
                    "note": _NOTE + " (of the first formulation only)" * bool(study.formulation),
                }
            rows.append(row)
    return rows
