"""A whole delta smelt search over random forms of density dependence, beside TMB, in CPU time.

    python benchmarks/random_forms.py [--seed 1] [--scenarios 12] [--factors 2] [--starts 50]

Each scenario gets a pairwise search of up to so many factors, through the workflow. TMB is timed on
a sample of those models, from one start. Every model is then fitted from many independent starts,
to count the optima that the search missed. Needs R with TMB and yaml. Exits with 1 if a target is
missed.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from common import DELTA_SMELT, ROOT, peak_mb, python, read_rows, timed, tmb, verdict

# isort: split
import numpy as np
from optima import Misses, best_nll, candidates
from ruamel.yaml import YAML

import stagefit
from stagefit.core.criteria import aicc
from stagefit.lifecycle.engines.interface import STATUSES
from stagefit.lifecycle.fitting.fitter import Fitter
from stagefit.lifecycle.study.spec import DEFAULT_FORMS


def missed_optima(study, rows, starts, random):
    """Whether few are missed, and none that would be within 10 AICc of the best model."""
    best = best_nll(Fitter(study), candidates(study, rows), starts, random)
    nll, k, weight = (
        np.array([float(r[key] or "nan") for r in rows]) for key in ("nll", "k", "weight")
    )
    misses = Misses.of(nll, np.array([STATUSES.index(row["status"]) for row in rows]), best)
    near = aicc(best, k, study.n) < aicc(nll, k, study.n)[weight > 0].min() + 10
    print(f"Of {np.isfinite(best).sum():,} models with a regular optimum: {misses.text(best)}")
    print(
        f"{near.sum()} are within 10 AICc of the best, {misses.distrusted[near].sum()} distrusted"
    )
    missed = misses.silent | misses.failed
    for i in np.flatnonzero(missed & near):
        model = "; ".join(rows[i][key] for key in ("density", "factors", "status"))
        print(f"  {model}: its nll is {nll[i]:.3f}, and the best is {best[i]:.3f}")
    share, close = 100 * missed.sum() / np.isfinite(best).sum(), missed[near].sum()
    met = verdict("Missed optima, in percent", f"{share:.2f}", "at most 0.3", share <= 0.3)
    return verdict("  Within 10 AICc of the best", close, 0, not close) and met


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scenarios", type=int, default=12)
    parser.add_argument("--factors", type=int, default=2, help="the most in a model")
    parser.add_argument("--starts", type=int, default=50, help="0 skips the count of misses")
    parser.add_argument("--sample", type=int, default=100, help="of the search's models, for TMB")
    arguments, yaml, study = parser.parse_args(), YAML(typ="safe"), stagefit.load_study(DELTA_SMELT)
    random = np.random.default_rng(arguments.seed)
    stagefit.fit(study)  # The compile is not timed.
    spec = yaml.load(DELTA_SMELT.read_text(encoding="utf-8").replace("../..", str(ROOT)))
    scenarios = {
        f"forms_{number}": dict(zip(spec["stages"], (DEFAULT_FORMS[i] for i in codes), strict=True))
        for number in random.choice(64, arguments.scenarios, replace=False)
        for codes in [np.unravel_index(number, (4, 4, 4))]
    }
    spec["selection"] = {
        "scenarios": scenarios,
        "density_forms": [],
        "max_factors": arguments.factors,
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        yaml.dump(spec, folder / "study.yaml")
        with timed() as cost:
            python(folder, "-m", "stagefit", "run", "--cores", "2", "--", "select")
        models, peak = read_rows(folder / "results" / spec["name"] / "models.csv"), peak_mb()
        sample = [models[i] for i in random.choice(len(models), arguments.sample, replace=False)]
        seconds = float(np.nanmean(tmb(DELTA_SMELT, sample, folder)[1]))
    print(f"{len(models):,} models in {cost.cpu:.1f} CPU seconds. TMB: {1e3 * seconds:.0f} ms each")
    ratio = len(models) * seconds / cost.cpu
    met = verdict("Times as fast as TMB", f"{ratio:.1f}", 30, ratio >= 30)
    met &= verdict("Largest process, in MB", f"{peak:.0f}", "under 500", peak < 500)
    if arguments.starts:
        met &= missed_optima(study, models, arguments.starts, random)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
