"""The validation in plain sentences."""

from collections.abc import Iterator, Sequence

from stagefit.core.outputs import Row
from stagefit.lifecycle.inference.validation.forecasts import (
    ALTERNATIVE,
    AVERAGED,
    FINAL,
    LAST_INDEX,
    NO_FACTORS,
    Window,
)
from stagefit.lifecycle.inference.validation.scores import FEWEST, TOO_FEW
from stagefit.lifecycle.study.types import Study
from stagefit.reporting.words import count, known, listed, p_equals


def findings(study: Study, comparisons: Sequence[Row], years: Sequence[int]) -> Iterator[str]:
    """`years` are those that were scored."""
    if not years:
        yield "No held-out year could be predicted, so how well the models predict is not known."
        return
    rows = {(row["predictor"], row["baseline"]): row for row in comparisons}
    plain, naive = rows[FINAL, NO_FACTORS], rows[FINAL, LAST_INDEX]
    span = f"{years[0]} to {years[-1]}" if len(years) > 1 else f"{years[0]}"
    given = ["covariates"] * bool(study.factors) + ["removals"] * bool(study.removals)
    errors = [f"{plain['mae']:.2f} for the selected model"]
    baseline = "the model without factors"
    if any(factor.forced for factor in study.factors.values()):
        baseline = "the model with only the forced factors"
    if has_choice := any(not factor.forced for factor in study.factors.values()):
        errors.append(f"{rows[ALTERNATIVE, NO_FACTORS]['mae']:.2f} for the alternative")
        errors.append(f"{rows[AVERAGED, NO_FACTORS]['mae']:.2f} for the model average")
        errors.append(f"{plain['baseline_mae']:.2f} for {baseline}")
    errors.append(f"{naive['baseline_mae']:.2f} for repeating the last index")
    yield (
        f"In {count(len(years), 'held-out year')} ({span}), {'each ' * (len(years) > 1)}predicted "
        "by a new search of the "
        f"years before it{f' and given its own {listed(given)}' * bool(given)}, the mean error in "
        f"ln(index) was {listed(errors)}."
    )
    if has_choice and not plain["windows_better"] + plain["windows_worse"]:
        yield (
            f"In every window the selected model predicted the same as {baseline}, so this does "
            "not test the factors."
        )
    elif has_choice:
        yield _verdict(plain, baseline)
    yield _verdict(naive, "repeating the last index")


def _verdict(row: Row, baseline: str) -> str:
    p = p_equals(row["p_value"])
    record = f"closer in {row['windows_better']} of {count(row['windows'], 'year')}"
    if known(row["mae_ratio"]):
        record = f"error {row['mae_ratio']:.2f} times as large, {record}"
    if row["windows"] < FEWEST:
        figures = f"{record}, and a test needs {FEWEST}"
    else:
        interval = f"{row['lower']:+.2f} to {row['upper']:+.2f}"
        figures = f"{record}, {p}; 95% interval of the difference {interval}"
    if row["verdict"] != TOO_FEW:
        return f"The selected model predicted {row['verdict']} than {baseline} ({figures})."
    return (
        f"There are too few windows to tell whether the selected model predicts better or worse "
        f"than {baseline} ({figures}), which does not show that they predict equally well."
    )


def warnings(
    study: Study, windows: Sequence[Window], predictions: Sequence[Row], asked: int, surveyed: int
) -> Iterator[str]:
    """`surveyed` is the number of years that could be predicted, which is all but the first."""
    if len(windows) < asked:
        yield f"The series allows only {count(len(windows), 'validation window')}, not {asked}."
    if failed := [str(window.year) for window in windows if window.failure]:
        yield (
            f"Validation failed in {len(failed)} of {count(len(windows), 'window')} "
            f"({listed(failed)}), so the comparison is only of the rest. validation_windows.csv "
            "gives the reasons."
        )
    working = [window for window in windows if not window.failure]
    years = {window.year for window in working}
    lost = [r for r in predictions if r["year"] in years and r["predictor"] == FINAL]
    if lost := [row for row in lost if row["unscored_because"]]:
        yield (
            f"Validation could not predict {count(len(lost), 'index', 'indices')} from the earlier "
            "ones: see validation_predictions.csv."
        )
    if left_out := [f for f in study.factors if any(f in w.left_out for w in working)]:
        yield (
            f"Some validation windows could not try {listed(left_out)}, as the earlier years hold "
            "nothing to estimate the effect from."
        )
    early = windows[: max(len(windows) - (surveyed + 1) // 2, 0)]
    if short := [window for window in early if not window.failure]:
        yield (
            f"Validation up to {short[-1].year} had under half of the surveyed years to learn "
            "from, which favours the simpler predictors."
        )
