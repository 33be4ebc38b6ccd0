"""The MDR study's 400,000 draws through the workflow on two cores, beside TMB on a sample of them.

    python benchmarks/mdr.py [--study FILE] [--sample 150]

Needs the agency files (data/delta_smelt_mdr/README.md), R with TMB and yaml, and an idle machine.
The kernel is compiled beforehand. Exits with 1 if a target is missed.
"""

import argparse
import csv
import json
import sys
import tempfile
from pathlib import Path

from common import ROOT, no_worse_than_tmb, peak_mb, python, timed, tmb, verdict

# isort: split
import numpy as np

import stagefit
from stagefit.core.rounds import JobContext
from stagefit.lifecycle.model.candidate import density_text
from stagefit.lifecycle.selection.ranking import CandidateEvaluator
from stagefit.lifecycle.selection.stochastic import Draws


def for_tmb(study, folder):
    """The study as one CSV, which R can read, with its covariates already scaled and shifted."""
    columns = {"year": study.years} | {name: f.values for name, f in study.factors.items()}
    surveys = {}
    for name, survey in study.surveys.items():
        columns |= {name: survey.index, f"{name}_se": survey.index * survey.sd}
        surveys[name] = {"stage": survey.stage, "index": name, "se": f"{name}_se"}
        surveys[name] |= {"error": "lognormal", "log_sd": "cv"}
        if survey.catchability == name:
            surveys[name]["catchability"] = "estimated"
    with (folder / "table.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    spec = {"years": study.years[[0, -1]].tolist(), "stages": study.stages, "surveys": surveys}
    spec |= {"indices": {"file": "table.csv"}, "covariates": {"file": "table.csv"}}
    spec["factors"] = {k: {"stage": f.stage, "scale": "none"} for k, f in study.factors.items()}
    (folder / "study.yaml").write_text(json.dumps(spec) + "\n", encoding="utf-8")
    return folder / "study.yaml"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--study", type=Path, default=ROOT / "config/studies/delta_smelt_mdr.yaml")
    parser.add_argument("--sample", type=int, default=150)
    parser.add_argument("--results", type=Path, help="keep the results in this new folder")
    arguments = parser.parse_args()
    study, path = stagefit.load_study(arguments.study), arguments.study.resolve()
    draws, evaluator = study.selection.draws, CandidateEvaluator(study, JobContext())
    models = Draws("", study, draws).models(0, arguments.sample)
    named = (models.named(study, i) for i in range(len(models)))
    rows = [{"density": density_text(m.density), "factors": " ".join(m.factors)} for m in named]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        results = (arguments.results or folder).resolve()
        words = ("run", path, "--cores", "2", "--results", results, "--", "select")
        with timed() as ours:
            shown = python(folder, "-m", "stagefit", *words)
        peak = peak_mb()
        theirs, seconds = map(np.array, tmb(for_tmb(study, folder), rows, folder))
    print(shown[shown.index("Final model") :])
    print(f"{draws:,} draws and the stepwise searches: {ours.wall:.0f} s on two cores")
    print(f"TMB: {1e3 * seconds.mean():.0f} ms a fit, {draws * seconds.mean() / 7200:.1f} h in all")
    ratio = draws * seconds.mean() / 2 / ours.wall
    met = verdict("Times faster, end to end", f"{ratio:.0f}", 100, ratio >= 100)
    met &= no_worse_than_tmb(evaluator.fit(models), theirs)
    met &= verdict("Largest process, in MB", f"{peak:.0f}", "under 1000", peak < 1000)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
