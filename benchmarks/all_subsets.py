"""All 12.6 million subsets of delta smelt's factors, through the workflow, beside TMB, in CPU time.

    python benchmarks/all_subsets.py [--cores 2] [--sample 100] [--results DIR]

TMB is timed on a random sample of the subsets, from one start, and needs R with TMB and yaml.
The kernel is compiled beforehand. Exits with 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from common import DELTA_SMELT, ROOT, peak_mb, python, read_rows, timed, tmb, verdict

# isort: split
import numpy as np

import stagefit
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.selection.rules import Rules
from stagefit.lifecycle.selection.subsets import Subsets

STUDY = ROOT / "config" / "studies" / "delta_smelt_all_subsets.yaml"
# From a run without the screen, in which every subset was fitted. It was kept to these digits.
IMPORTANCE = {
    "EPJA_J": 0.98,
    "TpAJ_L": 0.95,
    "TpJul_L": 0.94,
    "EPAJ_L": 0.83,
    "Secchi_A_before": 0.69,
    "EPJul_L": 0.59,
    "Pred1_J": 0.55,
    "Aent_A": 0.52,
}
ADMISSIBLE, BEST_AICC, WITHIN_2, HALF_THE_WEIGHT = 79_745, 1149.87, 7, 453


def same_findings(results):
    def column(table, key, value):
        return {row[key]: float(row[value]) for row in read_rows(results / f"{table}.csv")}

    importance = column("factor_importance", "factor", "importance")
    gap = max(abs(importance[name] - value) for name, value in IMPORTANCE.items())
    met = verdict("Largest change in an importance", f"{gap:.4f}", "0.005, rounding", gap <= 0.005)
    count = int(column("search_summary", "outcome", "models")["admissible"])
    close = abs(count / ADMISSIBLE - 1) < 0.01
    met &= verdict("Admissible subsets", f"{count:,}", f"{ADMISSIBLE:,}, within 1%", close)
    models = [row for row in read_rows(results / "models.csv") if not row["excluded_because"]]
    scores = np.array([float(row["aicc"]) for row in models])
    best, near = round(scores.min(), 2), int(np.sum(scores <= scores.min() + 2))
    met &= verdict("Best AICc", best, BEST_AICC, best == BEST_AICC)
    met &= verdict("Models within 2 of it", near, WITHIN_2, near == WITHIN_2)
    half = int(column("confidence_set", "level", "models")["0.5"])
    title = "Models that hold half of the weight"
    return met & verdict(title, half, HALF_THE_WEIGHT, half == HALF_THE_WEIGHT)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cores", default="2")
    parser.add_argument("--sample", type=int, default=100, help="of the subsets, for TMB")
    parser.add_argument("--results", type=Path, help="keep the results in this new folder")
    arguments, study = parser.parse_args(), stagefit.load_study(STUDY)
    stagefit.fit(study)
    base = Candidate.of(study, study.selection.scenarios["JRABH"])
    forms = Candidates.of(study, [base]).density[0]
    subsets = Subsets(Rules(study), forms)
    numbers = np.random.default_rng(1).integers(subsets.count, size=arguments.sample)
    sample = Candidates.under(forms, np.vstack([subsets.numbered(i, i + 1) for i in numbers]))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        results = (arguments.results or folder).resolve()
        words = ("run", STUDY, "--cores", arguments.cores, "--results", results, "--", "select")
        with timed() as cost:
            shown = python(folder, "-m", "stagefit", *words)
        peak = peak_mb()
        print(shown[shown.index("Final model") :])
        met = same_findings(results / study.name)
        seconds = float(np.nanmean(tmb(DELTA_SMELT, sample.rows(study), folder)[1]))
    print(f"{1e6 * cost.cpu / subsets.count:.0f} µs for each subset. TMB: {1e3 * seconds:.0f} ms")
    print(f"Times as fast as TMB: {subsets.count * seconds / cost.cpu:,.0f}")
    met &= verdict("CPU minutes", f"{cost.cpu / 60:.1f}", "at most 20", cost.cpu <= 20 * 60)
    met &= verdict("Largest process, in MB", f"{peak:.0f}", "under 500", peak < 500)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
