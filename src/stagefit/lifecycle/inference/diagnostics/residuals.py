"""One-step-ahead residuals, and a runs test of their signs.

Each index is compared with its prediction from all the earlier ones. Under the model the
residuals are independent and standard normal.
"""

import math

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.outputs import Row
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.inference.analysis import Analysis, Columns

COLUMNS: Columns = {
    "residuals": ("survey", "year", "observed", "predicted", "residual"),
    "runs_tests": ("survey", "n", "mean", "sd", "runs", "expected_runs", "p_value", "passed"),
}


def check(fit: Fit) -> Analysis:
    predicted, residuals = fit.likelihood.states(fit.point).one_step_predictions()
    rows: dict[str, list[Row]] = {name: [] for name in COLUMNS}
    for name, survey in fit.study.surveys.items():
        nodes = fit.likelihood.space.layout.observation[name]
        years = [at for at in np.flatnonzero(survey.observed) if np.isfinite(residuals[nodes[at]])]
        rows["residuals"] += [
            {"survey": name, "year": int(fit.study.years[at]), "observed": survey.index[at]}
            | {"predicted": math.exp(predicted[nodes[at]]), "residual": residuals[nodes[at]]}
            for at in years
        ]
        if len(years) > 1:
            rows["runs_tests"].append({"survey": name, **runs_test(residuals[nodes[years]])})
    warnings = [
        f"the residuals of {row['survey']} run in streaks (p = {row['p_value']:.3f}), so the model "
        "misses a pattern over time."
        for row in rows["runs_tests"]
        if not row["passed"]
    ]
    return Analysis(COLUMNS, rows, tuple(warnings))


def runs_test(residuals: Floats) -> Row:
    """Wald and Wolfowitz's exact test, against fewer runs of one sign than chance would give."""
    signs, n = residuals > 0, residuals.size
    runs, up = 1 + int(np.sum(signs[1:] != signs[:-1])), int(signs.sum())

    def splits(count: int, parts: int) -> int:
        return math.comb(count - 1, parts - 1) if count and parts else int(count == parts)

    orders = sum(
        splits(up, r // 2) * splits(n - up, r - r // 2)
        + splits(up, r - r // 2) * splits(n - up, r // 2)
        for r in range(1, runs + 1)
    )
    # With one sign throughout, the test proper says nothing, and the sign test stands in.
    p_value = orders / math.comb(n, up) if 0 < up < n else 0.5 ** (n - 1)
    return {"n": n, "mean": residuals.mean(), "sd": residuals.std(ddof=1), "runs": runs} | {
        "expected_runs": 1 + 2 * up * (n - up) / n,
        "p_value": p_value,
        "passed": p_value >= 0.05,
    }
