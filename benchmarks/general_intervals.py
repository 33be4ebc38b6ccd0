"""Coverage of the 95% intervals, on simulated salmon and count studies.

    python benchmarks/general_intervals.py [DESIGN ...] [--replicates 200] [--profiles NAME ...]

Exits with 1 if any parameter's interval holds the truth in under 90% or over 98% of the fits.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from common import ROOT, verdict

sys.path.insert(0, str(ROOT / "tests"))

from lifecycle.general import designs
from lifecycle.general.intervals import coverage

DESIGNS = {"salmon": designs.salmon, "birds": designs.birds, "sites": designs.sites}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", metavar="DESIGN", help=", ".join(DESIGNS))
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--profiles", nargs="+", default=(), metavar="PARAMETER")
    given, met = parser.parse_args(), True
    for name in given.designs or DESIGNS:
        with tempfile.TemporaryDirectory() as folder:
            seeds = range(given.replicates)
            statuses, tallies = coverage(DESIGNS[name](), seeds, Path(folder), given.profiles)
        print(f"\n{name}: {', '.join(f'{n} {status}' for status, n in statuses.most_common())}")
        for (kind, parameter), tally in tallies.items():
            share = tally["held"] / tally.total()
            misses = ", ".join(f"{tally[miss]} {miss}" for miss in ("low", "high", "none"))
            title = f"  {kind:<8}{parameter:<25}{misses}"
            met &= verdict(title, f"{share:.1%}", "90% to 98%", 0.9 <= share <= 0.98)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
