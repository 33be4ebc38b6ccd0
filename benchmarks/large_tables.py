"""The time and memory of `stagefit check` on tables of a million rows, against pandas' reading.

    python benchmarks/large_tables.py

Each is a new process, and so includes its imports.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

ROWS = 1_000_000
STUDY = {"name": "large", "years": [2001, 2010], "stages": ["adults"]}
STUDY["surveys"] = {"trawl": {"stage": "adults", "index": "index", "cv": 0.2}}
WINDOWS = {"flow": {"windows": {"within": "Jan to Dec", "months": [1, 2, 3]}}}


def cases(folder):
    """Title, table, the study's keys, and the status that `check` should end with."""
    random, years = np.random.default_rng(0), np.arange(2001, 2011)
    small = pd.DataFrame({"year": years, "index": random.integers(100, 900, years.size)})
    small.to_csv(folder / "small.csv", index=False)
    refused = {"indices": {"file": "large.csv"}}
    yield "One row, repeated", small.iloc[[0] * ROWS], refused, 1
    varied = pd.DataFrame({"year": random.choice(years, ROWS), "index": random.random(ROWS)})
    yield "Ten years, repeated with other values", varied.round(6), refused, 1
    times = pd.date_range("1985-01-01", periods=ROWS, freq="15min")
    gauge = pd.DataFrame({"date": times, "flow": random.random(ROWS).round(3)})
    keys = {"indices": {"file": "small.csv"}, "factors": {"flow": {"stage": "adults"}}}
    keys["covariates"] = {"file": "large.csv", "combine": "mean", "columns": WINDOWS}
    yield "Readings every 15 minutes, in 33 windows", gauge, keys, 0


def measured(code, folder, expected):
    """Seconds, and the largest memory in MB. The child reports that itself, apart from ours."""
    report = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))"
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", f"{report}\n{code}"], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == expected, done.stderr
    return time.perf_counter() - start, int(done.stdout.split("VmHWM:")[1].split()[0]) / 1024


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for title, table, keys, status in cases(folder):
            table.to_csv(folder / "large.csv", index=False)
            (folder / "study.yaml").write_text(json.dumps(STUDY | keys))
            check = "from stagefit.cli import main; raise SystemExit(main(['check']))"
            seconds, memory = measured(check, folder, status)
            theirs = measured("import pandas; pandas.read_csv('large.csv')", folder, 0)
            print(
                f"{title}: {seconds:.1f} s and {memory:.0f} MB, which is {seconds / theirs[0]:.1f} "
                f"and {memory / theirs[1]:.1f} times pandas'"
            )


if __name__ == "__main__":
    main()
