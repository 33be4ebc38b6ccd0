"""The search and the factors' tests, run on studies whose true factors are known."""

from collections import Counter

from lifecycle.known_factors import simulate

import stagefit
from stagefit.core.rounds import one_round, run_here
from stagefit.lifecycle.inference.evidence.factor_tests import FactorTests
from stagefit.lifecycle.selection.search import search


def factor_tests(selection):
    """`stagefit.evidence`, less its test of density dependence."""
    return run_here(one_round(FactorTests.of(selection)))


def outcomes(design, seed, folder, **keys):
    """What happened in one study, as counts that can be added up."""
    path, truth = simulate(design, seed, folder, **keys)
    study = stagefit.load_study(path)
    # The check with the exact likelihood only warns, and never changes the selected model.
    result = factor_tests(run_here(search(study, check_exact=False)).of(study))
    counts, (summary,) = Counter(studies=1, true=len(truth)), result.rows["evidence_summary"]
    counts["untested"] = summary.get("p_value") is None
    for row in result.rows["evidence"]:
        value, is_shown = truth.get(row["factor"], 0.0), row.get("p_adjusted", 1.0) <= 0.05
        counts["true_shown" if value else "false_shown"] += is_shown
        counts["true_selected" if value else "false_selected"] += row["selected"]
        counts["false_unflagged"] += (
            is_shown and not value and not truth.keys() & {*row["stand_ins"].split()}
        )
        if row["selected"]:
            counts["selected"] += 1
            for kind in ("", "_adjusted"):
                lower, upper = (row.get(end + kind, float("nan")) for end in ("lower", "upper"))
                counts["covered" + kind] += lower <= value <= upper
                counts["true_covered" + kind] += lower <= value <= upper and value != 0
                counts["width" + kind] += upper - lower if lower < upper else 0.0
    for name in ("false_shown", "false_selected", "false_unflagged"):
        counts["any_" + name] = counts[name] > 0
    return counts
