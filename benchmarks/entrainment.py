"""Time a loss study of the published size through the workflow, against SciPy on a sample.

    python benchmarks/entrainment.py [--sample 40]

The workflow runs the simulated example's 1,000 fits on one core, with their profile intervals and
tables. SciPy gets the plain model of the tests, and one run of BFGS with finite differences for
each fit of a sample that covers every structure and tau alike. The kernel is compiled beforehand,
as it is once for each installation. Exits with 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from itertools import cycle, islice, product
from pathlib import Path

from common import ROOT, Cost, peak_mb, python, read_rows, timed

sys.path[0] = str(ROOT / "tests" / "entrainment" / "loss")

LEAST_RATIO = 10
MOST_MB = 1000


def scipy_sample(folder: Path, size: int) -> tuple[Cost, int, list[float]]:
    """SciPy's cost, the study's number of fits, and SciPy's excess over each of our nll."""
    import numpy as np
    from plain import PlainModel

    from stagefit.entrainment.loss.study import load_loss_study

    study, rng = load_loss_study(folder / "study.yaml"), np.random.default_rng(1)
    ours = {
        (int(row["year"]), row["behaviour"], int(row["structure"]), float(row["tau"])): row
        for row in read_rows(folder / "results" / study.spec.name / "models.csv")
    }
    if failed := sum(not row["nll"] for row in ours.values()):
        sys.exit(f"{failed} of the workflow's fits failed.")
    cases = [
        (int(rng.choice(list(study.years))), str(rng.choice(study.behaviours)), *rest)
        for rest in islice(cycle(product(study.spec.structures, study.spec.tau)), size)
    ]
    with timed() as cost:
        theirs = [
            PlainModel(study.years[year], study.movement[year, behaviour], *rest).fit().fun
            for year, behaviour, *rest in cases
        ]
    return cost, len(ours), [t - float(ours[c]["nll"]) for t, c in zip(theirs, cases, strict=True)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sample", type=int, default=40, help="fits for SciPy (default 40)")
    size = parser.parse_args().sample
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        python(folder, "-m", "stagefit", "init", ".", "--example", "entrainment_simulated")
        python(folder, "-c", "from stagefit.entrainment.loss.kernel import Kernel; Kernel()")
        with timed() as workflow:
            python(folder, "-m", "stagefit", "run", "--cores", "1", "--", "select")
        with timed() as report:
            python(folder, "-m", "stagefit", "run", "--cores", "1")
        peak = peak_mb()
        sample, fits, excess = scipy_sample(folder, size)

    scipy = Cost(sample.wall * fits / size, sample.cpu * fits / size)
    print(f"{'':<44}{'wall s':>8}{'CPU s':>8}")
    for name, cost in {
        f"Workflow: {fits:,} fits, intervals and tables": workflow,
        "Workflow: a second run, for the report": report,
        f"SciPy: {size} fits": sample,
        f"SciPy: scaled to {fits:,} fits": scipy,
    }.items():
        print(f"{name:<44}{cost.wall:>8.1f}{cost.cpu:>8.1f}")
    ratios = scipy.wall / workflow.wall, scipy.cpu / workflow.cpu
    print(f"{f'Times faster (target {LEAST_RATIO})':<44}{ratios[0]:>8.1f}{ratios[1]:>8.1f}")
    print(f"Largest process: {peak:.0f} MB (target under {MOST_MB})")
    worse, better = sum(not e <= 0.01 for e in excess), sum(e < -0.01 for e in excess)
    print(f"SciPy's nll is higher by over 0.01 in {worse} of {size} fits, and lower in {better}.")
    return int(ratios[1] < LEAST_RATIO or peak >= MOST_MB or better > 0)


if __name__ == "__main__":
    sys.exit(main())
