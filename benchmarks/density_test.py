"""How often the test of density dependence claims it, in simulated studies with and without it.

    python benchmarks/density_test.py [CASE ...] [--studies 500] [--simulations 39] [--first 0]

Exits with 1 if it is claimed in over 8% of the studies of a case that has none, and that meets the
test's assumptions.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from common import ROOT, timed, verdict

sys.path.insert(0, str(ROOT / "tests"))

from lifecycle.inference.density_cases import CASES, tested


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--studies", type=int, default=500, help="in each case")
    parser.add_argument("--simulations", type=int, default=39, help="for each study's test")
    parser.add_argument("--first", type=int, default=0, help="the number of the first study")
    given, met = parser.parse_args(), True
    if unknown := set(given.cases) - CASES.keys():
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    for name in given.cases or CASES:
        case, numbers = CASES[name], range(given.first, given.first + given.studies)
        with tempfile.TemporaryDirectory() as folder, timed() as cost:
            rows = [tested(name, number, Path(folder), given.simulations) for number in numbers]
        chosen = sum(row.get("aicc_gain", 0) > 0 for row in rows)
        shown = sum(row.get("shown", False) for row in rows)
        untested, share = sum("p_value" not in row for row in rows), shown / len(rows)
        title = (
            f"{name:<19}AICc {chosen / len(rows):4.0%}, {untested:3} untested, {cost.cpu:4.0f} s"
        )
        if case.form == "none" and not case.red:
            met &= verdict(title, f"{share:.1%}", "at most 8%", share <= 0.08)
        else:
            print(f"{title:<66}{share:>12.1%}", flush=True)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
