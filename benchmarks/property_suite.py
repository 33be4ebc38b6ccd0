"""The property suite of tests/lifecycle/properties, on many random simulated studies.

    python benchmarks/property_suite.py [--studies 1000] [--first 0] [--jobs 2] [CHECK ...]

Prints each failure with its seed, and a count for each check. Exits with 1 if any check fails on
more studies than it may.
"""

import argparse
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from itertools import cycle
from multiprocessing import Pool
from pathlib import Path

from common import ROOT, verdict

sys.path.insert(0, str(ROOT / "tests"))

from lifecycle.properties.checks import CHECKS

# These compare separate searches for an optimum, and any search can miss one.
MAY_MISS = {"units_change_nothing", "order_changes_nothing", "no_nested_model_fits_better"}
MISS_RATE = 0.005


def outcome(task):
    name, seed = task
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            return name, "passed" if CHECKS[name](seed, Path(folder)) else "not applicable"
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            where = f"{Path(place.filename).name}:{place.lineno}"
            print(f"{name}, seed {seed}, {where}: {error!r:.300}", flush=True)
            return name, "failed"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=", ".join(CHECKS))
    parser.add_argument("--studies", type=int, default=1000, help="for each check")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    names, first = arguments.checks or list(CHECKS), arguments.first
    # Each check has studies of its own.
    seeds = range(first, first + len(CHECKS) * arguments.studies)
    tasks = [(name, seed) for name, seed in zip(cycle(CHECKS), seeds) if name in names]
    with Pool(arguments.jobs) as pool:
        counts = Counter(pool.imap_unordered(outcome, tasks, 8))
    met = True
    for name in names:
        failed = counts[name, "failed"]
        checked = failed + counts[name, "passed"]
        allowed = int(MISS_RATE * checked) * (name in MAY_MISS)
        title = f"{name.replace('_', ' ')}, of {checked:,}"
        met &= verdict(
            title, f"{failed} failed", f"at most {allowed}", checked and failed <= allowed
        )
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
