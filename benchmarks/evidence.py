"""False discoveries, power and coverage of the factors' tests, on simulated studies.

    python benchmarks/evidence.py [CASE ...] [--studies 500] [--processes 1]

With no CASE, the four main ones. Exits with 1 if a target is missed.
"""

import argparse
import sys
import tempfile
import zlib
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from common import ROOT, verdict

sys.path.insert(0, str(ROOT / "tests"))

from lifecycle.calibration import outcomes
from lifecycle.known_factors import Design

MAIN = {
    "white": Design("white"),
    "red": Design("red"),
    "white_true": Design("white").with_true(),
    "red_true": Design("red").with_true(),
}
CASES = MAIN | {
    **{noise: Design(noise) for noise in ("trend", "walks", "skewed", "regimes", "cycles")},
    "steep": Design("steep", factors=3),
    "correlated": Design("correlated"),
    "correlated_true": Design("correlated").with_true(),
    "strong_true": Design("red").with_true((0.9, -0.75, 0.6)),
    "few_true": Design(years=21, factors=3).with_true((0.6, -0.6)),
    "derived": Design("red", derived=True),
    "windows": Design("red", factors=3, windows=True),
    "short": Design("red", years=15, factors=8),
    "one_stage": Design("red", one_stage=True, factors=10),
    "one_stage_true": Design("red", one_stage=True, factors=10).with_true((0.3,)),
    "sites": Design("red", sites=4, years=25, factors=8),
    "defaults": Design("red", factors=12),
}
KEYS = {"defaults": {"selection": {}}}
LEAST_POWER = {"white_true": 0.25, "red_true": 0.12}


def one_study(case, number):
    with tempfile.TemporaryDirectory() as folder:
        seed = [zlib.crc32(case.encode()), number]
        return outcomes(CASES[case], seed, Path(folder), **KEYS.get(case, {}))


def report(case, counts):
    def share(part, whole):
        return counts[part] / max(counts[whole], 1)

    def show(title, part, whole):
        print(f"  {title:<64}{share(part, whole):>12.1%}")

    print(f"\n{case}: {counts['studies']} studies, {counts['untested']} not tested")
    show("AICc selects a false factor", "any_false_selected", "studies")
    rate = share("any_false_shown", "studies")
    met = verdict("  A false factor is shown", f"{rate:.1%}", "at most 8%", rate <= 0.08)
    if counts["true"]:
        show("The same, with no true one among its stand-ins", "any_false_unflagged", "studies")
        show("True factors that AICc selects", "true_selected", "true")
        power, least = share("true_shown", "true"), LEAST_POWER.get(case, 0.0)
        met &= verdict("  True factors shown", f"{power:.1%}", f"{least:.0%}", power >= least)
        show("Selected true factors, covered if adjusted", "true_covered_adjusted", "true_selected")
    show("Selected coefficients covered by plain intervals", "covered", "selected")
    covered = share("covered_adjusted", "selected")
    met &= verdict("  The same, by adjusted ones", f"{covered:.1%}", "90%", covered >= 0.9)
    show("Their width, over that of the plain ones", "width_adjusted", "width")
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--studies", type=int, default=500)
    parser.add_argument("--processes", type=int, default=1)
    given, met = parser.parse_args(), True
    with ProcessPoolExecutor(given.processes) as pool:
        for case in given.cases or MAIN:
            each = pool.map(partial(one_study, case), range(given.studies))
            met &= report(case, sum(each, Counter()))
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
