"""The warnings at the top of the report."""

from collections import Counter
from collections.abc import Iterator
from itertools import compress

from stagefit.lifecycle.engines.interface import TRUSTED
from stagefit.lifecycle.report.results import Results
from stagefit.lifecycle.selection.all_subsets import ALL_SUBSETS
from stagefit.reporting.words import listed, percent


def all_warnings(results: Results) -> list[str]:
    """Those that could change the choice of model come first."""
    first = [*results.selection.warnings, *_close_rivals(results), *_excluded(results)]
    later = [text for analysis in results.analyses for text in analysis.warnings]
    return [*first, *later, *results.study.warnings]


def _close_rivals(results: Results) -> Iterator[str]:
    selection, support = results.selection, results.study.selection.support
    leading = selection.leading
    close = leading[leading.score <= leading.lowest + support]
    if len(close) > 1:
        shared = list(compress(results.study.factors, close.candidates.factors.min(axis=0)))
        common = f" All of them hold {listed(shared)}." if shared else " They share no factor."
        share = leading.weights[0] * selection.leading_share
        yield (
            f"There are close rivals: {len(close):,} models lie within {support:g} of the best "
            f"AICc, and the best has {percent(share)} of the weight of those in the "
            f"{selection.basis.replace(ALL_SUBSETS, 'whole set')}."
            + common
            * bool(results.study.factors)
        )


def _excluded(results: Results) -> Iterator[str]:
    rows = [row for row in results.rows("models") if row["excluded_because"]]
    # The summary also counts the models that models.csv has no room for.
    outcomes = [(row["outcome"], row["models"]) for row in results.rows("search_summary")]
    if "admissible" not in dict(outcomes):
        outcomes = [(row["excluded_because"], 1) for row in rows]
    reasons: Counter[str] = Counter()
    for outcome, models in outcomes:
        if outcome != "admissible":
            reasons[outcome.removeprefix("fit failed: ").partition(":")[0]] += models
    if not reasons.total():
        return
    text = listed(f"{models:,} ({reason})" for reason, models in reasons.most_common() if models)
    text = f"Some models were excluded, and got no weight: {text}."
    fitted = [row for row in rows if row["status"] in TRUSTED]
    best = min(fitted, key=lambda row: row["aicc"], default=None)
    if best and best["aicc"] < results.selection.final.aicc:
        text += (
            f" The best of them has a lower AICc than the final model ({best['aicc']:.2f}; "
            f"{best['excluded_because']}), so the choice rests on that rule."
        )
    yield text
