"""The false factors that the bootstrap expects, beside those that the search really selects.

    python benchmarks/bootstrap_null.py [--studies 100]

The studies have red covariates and process errors, and no true factor.
"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from common import ROOT

import stagefit
from stagefit.core.rounds import run_here
from stagefit.lifecycle.selection.search import search

sys.path.insert(0, str(ROOT / "tests"))

from lifecycle.known_factors import Design, simulate


def false_factors(seed, folder):
    path, _ = simulate(Design("red"), seed, folder, bootstrap={"replicates": 1, "seed": seed})
    study = stagefit.load_study(path)
    selection = run_here(search(study, check_exact=False)).of(study)
    null = stagefit.bootstrap(selection).table("bootstrap_summary").iloc[1]
    return len(selection.final.factors), null.mean_false_factors


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=100)
    with tempfile.TemporaryDirectory() as folder:
        pairs = [false_factors(seed, Path(folder)) for seed in range(parser.parse_args().studies)]
    for title, counts in zip(
        ("The search", "The bootstrap"), zip(*pairs, strict=True), strict=True
    ):
        known = [count for count in counts if count >= 0]
        error = statistics.stdev(known) / len(known) ** 0.5
        print(f"{title}: {statistics.mean(known):.2f} false factors (standard error {error:.2f})")


if __name__ == "__main__":
    main()
