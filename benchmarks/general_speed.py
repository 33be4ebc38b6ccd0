"""A fit in a search beside TMB's, on real studies of general life cycles, in one run.

    python benchmarks/general_speed.py ORACLE STUDIES

ORACLE is the folder of oracle.py and tape.cpp, and STUDIES that of the studies and expected.csv.
Needs R with TMB. Times are CPU times. Exits with 1 if a target is missed.
"""

import argparse
import statistics
import sys
from pathlib import Path

from common import ROOT, cpu_seconds, read_rows, verdict

sys.path.insert(0, str(ROOT / "tests"))

import numpy as np
from lifecycle.general.oracle import Oracle

import stagefit
from stagefit.lifecycle.engines.interface import STATUSES
from stagefit.lifecycle.fitting.fitter import Fitter
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.model.starts import QUICK

# A search hands the engine many models at once, and the engine fits each from scratch.
BATCH = 8


def ours(path, density, factors):
    """The optimum with a search's restarts, its seconds, and those of one start."""
    study = stagefit.load_study(path)
    fitter, model = Fitter(study), Candidate.of(study, density, factors)
    chosen, _ = fitter.arrange(Candidates.of(study, [model] * BATCH))
    optimum = fitter.solve(chosen[:1], QUICK)
    times = [cpu_seconds(lambda s=s: fitter.solve(chosen, s), 0.3) / BATCH for s in (QUICK, 1)]
    return optimum, *times


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("oracle", type=Path)
    parser.add_argument("studies", type=Path)
    parser.add_argument("--build", type=Path, default=ROOT / "results" / ".tmb", help="for TMB")
    given, ratios, missed = parser.parse_args(), [], 0
    print(f"{'':<76}{'TMB, ms':>8}{'Ours':>9}{'Ratio':>7}{'1 start':>8}{'nll - TMB':>10}")
    with Oracle(given.oracle, given.build) as oracle:
        for row in read_rows(given.studies / "expected.csv"):
            density = dict(pair.split("=") for pair in row["density"].split())
            model = (given.studies / f"{row['study']}.yaml", density, row["factors"].split())
            theirs = [oracle.fit(*model) for _ in range(3)]
            seconds = statistics.median(answer.seconds for answer in theirs)
            optimum, search, single = ours(*model)
            ratios.append((seconds / search, seconds / single))
            excess = optimum.nll[0] - theirs[0].nll
            missed += not (optimum.trusted[0] and excess < 0.02)
            print(
                f"{' '.join((row['study'], row['density'], row['factors'])):<76}"
                f"{1e3 * seconds:>8.0f}{1e3 * search:>9.2f}{ratios[-1][0]:>7.0f}"
                f"{ratios[-1][1]:>8.0f}{excess:>10.3f} {STATUSES[optimum.status[0]]}",
                flush=True,
            )
    means, worst = np.exp(np.log(ratios).mean(axis=0)), np.min(ratios, axis=0)
    print(f"\nOne start: {means[1]:.0f} times TMB's rate, and {worst[1]:.1f} at worst")
    print(f"With a search's restarts: {worst[0]:.1f} times at worst")
    met = verdict(
        "Geometric mean, with a search's restarts", f"{means[0]:.0f}", 200, means[0] >= 200
    )
    met &= verdict("Fits that failed, or have a higher nll than TMB's", missed, 0, not missed)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
