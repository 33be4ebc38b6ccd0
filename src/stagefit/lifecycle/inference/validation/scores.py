"""The predictions' errors, and whether one predictor's are smaller than another's."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.intervals import LEVEL
from stagefit.core.outputs import Row
from stagefit.lifecycle.inference.validation.forecasts import LAST_INDEX, MODELS, Window, targets
from stagefit.lifecycle.model.reference import stand_in_for_zero
from stagefit.lifecycle.study.types import Study, Survey

BETTER, WORSE, TOO_FEW = "better", "worse", "too few windows to tell"
FEWEST = math.ceil(math.log2(2 / LEVEL))
"""With fewer windows, not even a win in every one is beyond chance."""
# With more windows than this, the test takes as many patterns of signs as these have, at random.
_ENUMERATED = 16
# Two fits of one model predict alike to about this, in logarithms.
_SAME = 1e-5


def predictions(study: Study, window: Window) -> Iterator[Row]:
    """An index is scored for every predictor or for none."""
    for at, (name, row) in enumerate(targets(study, window.year)):
        survey = study.surveys[name]
        logs = {m: window.logs[m][at] if m in window.logs else math.nan for m in MODELS}
        with np.errstate(over="ignore"):
            values = {model: float(np.exp(log)) for model, log in logs.items()}
        values[LAST_INDEX] = _last_index(survey, row)
        reason = "the window failed" if window.failure else ""
        if not reason and np.isnan(list(logs.values())).any():
            reason = "no earlier index informs it"
        observed, least = float(survey.index[row]), _least(survey)
        for predictor, value in values.items():
            error = math.nan if reason else math.log(max(value, least) / max(observed, least))
            yield {**study.row_cells(row), "survey": name, "predictor": predictor} | {
                "observed": observed,
                "predicted": value,
                "log_error": error,
                "unscored_because": reason,
            }


def _last_index(survey: Survey, row: int) -> float:
    """At the effort of `row`."""
    last = np.flatnonzero(survey.observed[:row])[-1]
    ratio = 1.0 if survey.effort is None else survey.effort[row] / survey.effort[last]
    return float(survey.index[last] * ratio)


def _least(survey: Survey) -> float:
    """The survey can't tell smaller values from this one, so neither does the score."""
    if survey.detection_limit:
        return survey.detection_limit
    has_zeros = survey.family.counts or (survey.index <= 0).any()
    return stand_in_for_zero(survey) if has_zeros else 1e-200


def comparison(rows: Sequence[Row], predictor: str, baseline: str) -> Row:
    """Each year counts once, however many indices it has."""
    (ours, our_squares), (theirs, their_squares) = (
        _by_year(rows, p) for p in (predictor, baseline)
    )
    scored = sum(row["predictor"] == predictor and not row["unscored_because"] for row in rows)
    head = {"predictor": predictor, "baseline": baseline, "windows": len(ours), "indices": scored}
    if not scored:
        return head | {"verdict": TOO_FEW}
    cells: dict[str, float] = {}
    for name, (own, other) in {
        "mae": (ours.mean(), theirs.mean()),
        "rmse": (math.sqrt(our_squares.mean()), math.sqrt(their_squares.mean())),
    }.items():
        ratio = own / other if other else math.nan
        cells |= {name: float(own), f"baseline_{name}": float(other), f"{name}_ratio": float(ratio)}
    differences = np.where(np.abs(ours - theirs) < _SAME, 0.0, ours - theirs)
    lower, upper, p_value = sign_flip_test(differences)
    return (head | cells) | {
        "windows_better": int((differences < 0).sum()),
        "windows_worse": int((differences > 0).sum()),
        "difference": float(differences.mean()),
        "lower": lower,
        "upper": upper,
        "p_value": p_value,
        "verdict": BETTER if upper < 0 else WORSE if lower > 0 else TOO_FEW,
    }


def _by_year(rows: Sequence[Row], predictor: str) -> Floats:
    """(2, years): the mean absolute and the mean squared error."""
    errors: dict[int, list[float]] = {}
    for row in rows:
        if row["predictor"] == predictor and not row["unscored_because"]:
            errors.setdefault(row["year"], []).append(row["log_error"])
    return np.array([[np.mean(np.abs(e) ** power) for e in errors.values()] for power in (1, 2)])


def sign_flip_test(differences: Floats) -> tuple[float, float, float]:
    """A 95% interval for the mean of paired differences, and the two-sided p-value of zero.

    If neither side is better, each difference could as well have had the other sign. Turning some
    signs raises the total just if their mean is below zero, so the means of all the subsets give
    both the test and the values that it would not reject. It is exact for any number of pairs.
    """
    size = differences.size
    if size <= _ENUMERATED:
        subsets = np.arange(1, 2**size)[:, None] >> np.arange(size) & 1
    else:
        subsets = np.random.default_rng(0).integers(0, 2, (2**_ENUMERATED - 1, size))
        subsets = subsets[subsets.any(axis=1)]
    means = np.sort((subsets * differences).sum(axis=1) / subsets.sum(axis=1))
    patterns = means.size + 1
    rarer = 1 + int(min((means <= 0).sum(), (means >= 0).sum()))
    rank = int(LEVEL / 2 * patterns)
    ends = (float(means[rank - 1]), float(means[-rank])) if rank else (-math.inf, math.inf)
    return *ends, min(2 * rarer / patterns, 1.0)
