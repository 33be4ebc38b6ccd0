"""stagefit beside a TMB oracle, on random simulated studies of general life cycles.

    python benchmarks/general_agreement.py ORACLE WORK [--studies 200] [--first 0] [--seeds N ...]

ORACLE is the folder of oracle.py and tape.cpp. WORK keeps each study, and TMB's answers for the
next run. Prints each difference with its evidence. Exits with 1 if any is stagefit's fault.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

from common import ROOT, verdict

sys.path.insert(0, str(ROOT / "tests"))

from lifecycle.general.comparison import FAULTS, Finding, compare
from lifecycle.general.oracle import RememberingOracle
from lifecycle.general.random_studies import random_study


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("oracle", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, nargs="+", help="only these")
    given = parser.parse_args()
    counts, gaps = Counter(), []
    with RememberingOracle(given.oracle, given.work / "build") as oracle:
        for seed in given.seeds or range(given.first, given.first + given.studies):
            simulation = random_study(seed)
            path, model = simulation.write(given.work / str(seed)), simulation.truth
            try:
                found = compare(oracle, path, **model, design=simulation.design)
            except Exception as error:
                print(f"{seed}: {error!r:.400}", flush=True)
                counts["errors"] += 1
                continue
            counts[found.finding] += 1
            gaps.append(abs(found.ours - found.theirs_at_ours))
            if found.finding is not Finding.SAME:
                print(
                    f"{seed}: {found.finding.name}, {found.status}, K {found.k}. "
                    f"At our optimum {found.ours:.3f} (TMB {found.theirs_at_ours:.3f}). "
                    f"At TMB's {found.ours_at_theirs:.3f} (TMB {found.theirs:.3f}), "
                    f"least D {found.min_d:.2g}, TMB's slope {found.slope:.1g}",
                    flush=True,
                )
    print()
    met = verdict("Refused, or stopped by an error", counts["errors"], 0, not counts["errors"])
    for finding in Finding:
        if finding in FAULTS:
            met &= verdict(finding.value, counts[finding], 0, not counts[finding])
        else:
            print(f"{finding.value:<72}{counts[finding]:>6}")
    compared = sorted(gap for gap in gaps if gap >= 0)
    if compared:
        median, largest = compared[len(compared) // 2], compared[-1]
        print(f"The two nll at our optimum differ by {median:.0e}, and at most by {largest:.0e}")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
