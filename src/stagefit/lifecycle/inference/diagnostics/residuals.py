"""One-step-ahead residuals, and a runs test of their signs.

Each index is compared with its prediction from all the earlier ones, by a Kalman filter on the
chain linearised at its mode. Under the model the residuals are independent and standard normal.
"""

import math

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.outputs import Row
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.inference.analysis import Analysis, Columns
from stagefit.lifecycle.inference.states import Conditional, link_means
from stagefit.lifecycle.model import chain as fields

COLUMNS: Columns = {
    "residuals": ("survey", "year", "observed", "predicted", "residual"),
    "runs_tests": ("survey", "n", "mean", "sd", "runs", "expected_runs", "p_value", "passed"),
}


def check(fit: Fit) -> Analysis:
    predicted, residuals = _filter(fit)
    rows: dict[str, list[Row]] = {name: [] for name in COLUMNS}
    for name, survey in fit.study.surveys.items():
        nodes = fit.likelihood.design.layout.observation[name]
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


def _filter(fit: Fit) -> tuple[Floats, Floats]:
    """For each node, the log of the predicted index and the residual."""
    known, x = Conditional(fit.likelihood, fit.point), fit.point.x
    chain, log_q = known.chain, known.values[fields.LOG_Q]
    normal = np.repeat(chain.families, np.diff(chain.block_starts)) == fields.NORMAL
    slope = np.where(normal, np.exp(x + log_q), 1.0)
    misses = (chain.data - np.where(normal, slope, x + log_q)) / slope
    errors = known.values[fields.ERROR_VARIANCE] / slope**2
    shifts = link_means(chain, known.values, x) - x
    predicted, residuals = np.full((2, x.size), np.nan)
    mean = variance = 0.0  # of the state less its mode
    for k in chain.order:
        mean = known.gain[k] * mean + shifts[k]
        variance = known.gain[k] ** 2 * variance + known.variance[k]
        if chain.observed[k]:
            total = variance + errors[k]
            # Nothing predicts the first index of a flat first state.
            if variance < 1e-4 * fields.FLAT:
                predicted[k] = x[k] + log_q[k] + mean
                residuals[k] = (misses[k] - mean) / math.sqrt(total)
            mean += variance / total * (misses[k] - mean)
            variance *= errors[k] / total
    return predicted, residuals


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
