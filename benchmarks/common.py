"""What the benchmarks share. Import it before NumPy, so that each process keeps to one core."""

import csv
import math
import os
import resource
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[_name] = "1"

ROOT = Path(__file__).resolve().parent.parent
DELTA_SMELT = ROOT / "config" / "studies" / "delta_smelt_2011.yaml"


@dataclass
class Cost:
    wall: float = 0.0
    cpu: float = 0.0


@contextmanager
def timed():
    """Seconds spent by this process and by the processes that it waits for."""
    cost, wall, cpu = Cost(), time.perf_counter(), sum(os.times()[:4])
    yield cost
    cost.wall, cost.cpu = time.perf_counter() - wall, sum(os.times()[:4]) - cpu


def cpu_seconds(action, budget=0.5):
    """The median CPU time of three or more repeats, or of one that alone is over the budget."""
    times = []
    while sum(times) < budget or (len(times) < 3 and times[0] < budget):
        began = time.process_time()
        action()
        times.append(time.process_time() - began)
    return statistics.median(times)


def python(folder, *words):
    command = [sys.executable, *map(str, words)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return done.stdout


def peak_mb():
    """The largest of all child processes so far. macOS counts bytes, and Linux kilobytes."""
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def read_rows(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def tmb(study, models, folder):
    """TMB's `nll` and `seconds` for rows with `density` and `factors`."""
    with (folder / "models.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, ["density", "factors"], extrasaction="ignore")
        writer.writeheader()
        writer.writerows(models)
    script = ROOT / "benchmarks" / "tmb" / "fit.R"
    files = (study, folder / "models.csv", folder / "tmb.csv", ROOT / "results" / ".tmb")
    done = subprocess.run(["Rscript", script, *files], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    rows = read_rows(folder / "tmb.csv")
    return [[float(row[key].replace("NA", "nan")) for row in rows] for key in ("nll", "seconds")]


def no_worse_than_tmb(optima, theirs, indent=""):
    """The verdict on our nll, wherever TMB's is finite.

    A fit that stagefit does not trust counts as worse, whatever its nll: a spike's is an artefact.
    But one with twins in it, or a runaway one, is at a true optimum, which TMB reports unflagged.
    """
    from stagefit.lifecycle.engines.interface import Status

    flagged = (optima.status == Status.NOT_IDENTIFIED) | (optima.status == Status.RUNAWAY)
    excess = [
        ours - other if reached and math.isfinite(ours) else math.inf
        for ours, reached, other in zip(optima.nll, optima.trusted | flagged, theirs, strict=True)
        if math.isfinite(other)
    ]
    worse, lower = sum(e > 0.005 for e in excess), sum(e < -0.005 for e in excess)
    print(
        f"{indent}Compared with TMB: {len(excess)} of {len(theirs)} fits, "
        f"of which {lower} have a lower nll and {excess.count(math.inf)} failed"
    )
    title = f"{indent}Fits that failed, or have a higher nll than TMB's"
    return verdict(title, worse, 0, bool(excess) and not worse)


def verdict(title, value, target, met):
    print(f"{title:<66}{value:>12}   target {target}{'' if met else '  MISSED'}", flush=True)
    return met
