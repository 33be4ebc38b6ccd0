"""stagefit beside TMB on the delta smelt study, in one run.

    python benchmarks/life_cycle.py [--sample 200]

Needs R with TMB and yaml, two cores and an idle machine. Exits with 1 if a target is missed.
"""

import argparse
import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from common import (
    DELTA_SMELT,
    ROOT,
    cpu_seconds,
    no_worse_than_tmb,
    peak_mb,
    python,
    read_rows,
    timed,
    tmb,
    verdict,
)

# isort: split
import numpy as np
from optima import candidates

import stagefit
from stagefit.core.rounds import JobContext
from stagefit.lifecycle.engines.interface import STATUSES
from stagefit.lifecycle.fitting.fitter import Fitter
from stagefit.lifecycle.model.starts import CAREFUL, QUICK, THOROUGH
from stagefit.lifecycle.selection.ranking import CandidateEvaluator


def seconds_each(action, count):
    """The median of as many repeats as take two seconds."""
    times, end = [], time.perf_counter() + 2
    while len(times) < 3 or time.perf_counter() < end:
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return float(np.median(times)) / count


def per_fit(title, study, rows, folder, target):
    """Time the search's own path: arranging, fitting, and applying the rules."""
    theirs, seconds = map(np.array, tmb(DELTA_SMELT, rows, folder))
    models, evaluator = candidates(study, rows), CandidateEvaluator(study, JobContext())
    print(f"\n{title}: TMB takes {1e3 * seconds.mean():.0f} ms a fit")
    times = {}
    for name, starts in {
        "search": QUICK,
        "near the lead": CAREFUL,
        "every start": THOROUGH,
    }.items():
        times[name] = seconds_each(
            lambda s=starts: evaluator.rank(models, evaluator.fit(models, s)), len(rows)
        )
        print(f"  {name:<14}{1e6 * times[name]:>8,.0f} us, {seconds.mean() / times[name]:,.0f} x")
    ratio = seconds.mean() / times["search"]
    met = verdict("  Times TMB's rate, in a search", f"{ratio:,.0f}", target, ratio >= target)
    optima = evaluator.fit(models)
    if "status" in rows[0]:
        # The search's own, since only the end of a round follows a runaway to its optimum.
        optima.nll[:] = [float(row["nll"] or "inf") for row in rows]
        optima.status[:] = [STATUSES.index(row["status"]) for row in rows]
    met &= no_worse_than_tmb(optima, theirs, indent="  ")
    return met, seconds.mean()


def scaling(study):
    """A fit's time for each evaluation with its gradient, on the study repeated end to end."""
    print()
    times = []
    for repeats in (1, 10, 100):
        surveys = {
            name: replace(s, index=np.tile(s.index, repeats), sd=np.tile(s.sd, repeats))
            for name, s in study.surveys.items()
        }
        years = np.arange(repeats * study.years.size)
        long = replace(study, years=years, surveys=surveys, factors={})
        fitter, row = (
            Fitter(long),
            {"density": "juveniles=ricker adults=beverton_holt", "factors": ""},
        )
        chosen, _ = fitter.arrange(candidates(long, [row] * (200 // repeats)))
        count = fitter.engine.optimise(chosen, 1).evaluations.sum()
        times.append(seconds_each(lambda f=fitter, c=chosen: f.engine.optimise(c, 1), count))
        print(f"{years.size:>5} years: {1e6 * times[-1]:,.1f} us an evaluation")
    growth = times[2] / times[0]
    return verdict("Growth at 100 times the years", f"{growth:.0f}", "under 200", growth < 200)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sample", type=int, default=200, help="of the search's models, for TMB")
    size, study = parser.parse_args().sample, stagefit.load_study(DELTA_SMELT)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        os.environ["STAGEFIT_CACHE"] = str(folder / "cache")
        select = ("-m", "snakemake", "select", "--cores", "2", "--config")
        with timed() as first:
            python(ROOT, *select, f"results={folder / 'first'}")
        with timed() as second:
            python(ROOT, *select, f"results={folder / 'second'}")
        results, peak = folder / "second" / study.name, peak_mb()
        searched = [row for row in read_rows(results / "models.csv") if row["step"] != "0"]
        count = len(searched) + len(read_rows(results / "density.csv"))
        sample = [searched[i] for i in np.random.default_rng(1).choice(len(searched), size, False)]

        steps = read_rows(ROOT / "tests" / "expected" / study.name / "steps.csv")
        met, _ = per_fit("The 44 models of the paper's steps", study, steps, folder, 1500)
        sampled, seconds = per_fit(f"{size} of the search's models", study, sample, folder, 1500)
    print(f"\nsnakemake select on two cores: {count:,} models in {second.wall:.1f} s")
    print(f"  That is {second.cpu:.1f} CPU seconds")
    print(f"  The first run, which compiles, takes {first.wall - second.wall:.0f} s more")
    alone = cpu_seconds(lambda: stagefit.select(study))
    print(
        f"  In one process it takes {alone:.1f} s: {count * seconds / alone:.0f} times TMB's rate"
    )
    ratio = count * seconds / 2 / second.wall
    met &= verdict(
        f"  Times faster than TMB's {count * seconds / 2:.0f} s", f"{ratio:.1f}", 60, ratio >= 60
    )
    met &= verdict(
        "  Largest process, the compiler's included, in MB", f"{peak:.0f}", "under 500", peak < 500
    )
    return int(not (scaling(study) and met and sampled))


if __name__ == "__main__":
    sys.exit(main())
