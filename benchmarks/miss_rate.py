"""How often a fit misses the best regular optimum, on random models.

    python benchmarks/miss_rate.py [--models 1000] [--studies 200] [--general 60] [--starts 50]

The models are of delta smelt, of simulated chains and of simulated general life cycles. The
reference is the best of the standard starts and of many independent random ones. A miss is an nll
more than 0.01 above it. This measures, and has no target.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from common import DELTA_SMELT, ROOT

sys.path.insert(0, str(ROOT / "tests"))

import numpy as np
from lifecycle.general import random_studies as general_studies
from lifecycle.properties import random_studies as chains
from optima import Misses, best_nll

import stagefit
from stagefit.lifecycle.fitting.fitter import Fitter
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.model.starts import CAREFUL, QUICK
from stagefit.lifecycle.selection.rules import Rules

EFFORTS = {"one start": 1, "any model": QUICK, "near the lead": CAREFUL}


def smelt_models(study, density, random):
    """Up to 12 factors under each row of forms."""
    ranks = random.random((len(density), len(study.factors))).argsort(axis=1)
    models = Candidates(density.astype(np.int8), ranks < random.integers(0, 13, (len(density), 1)))
    yield study, models[Rules(study).allows(models)]


def chain_models(count, folder):
    for seed in range(10_000, 10_000 + count):
        drawn = chains.random_study(seed, folder)
        study = drawn.load(folder)
        yield study, Candidates.of(study, [Candidate.of(study, drawn.density, drawn.factors)])


def general_models(count, folder):
    for seed in range(10_000, 10_000 + count):
        simulation = general_studies.random_study(seed)
        study, truth = stagefit.load_study(simulation.write(folder / str(seed))), simulation.truth
        yield study, Candidates.of(study, [Candidate.of(study, truth["density"], truth["factors"])])


def measure(title, studies, starts, random):
    best, fits, seconds = [], {name: [] for name in EFFORTS}, dict.fromkeys(EFFORTS, 0.0)
    for study, models in studies:
        fitter = Fitter(study)
        best.append(best_nll(fitter, models, starts, random))
        chosen, _ = fitter.arrange(models)
        for name, effort in EFFORTS.items():
            began = time.process_time()
            optima = fitter.solve(chosen, effort)
            seconds[name] += time.process_time() - began
            fits[name].append([optima.nll, optima.status])
    best = np.concatenate(best)
    print(f"{title}: {np.isfinite(best).sum():,} of {best.size:,} models have a regular optimum")
    for name in EFFORTS:
        misses = Misses.of(*np.concatenate(fits[name], axis=1), best)
        each = 1e3 * seconds[name] / best.size
        print(f"  {name:<14}{misses.text(best)}; {each:,.2f} ms a fit", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--models", type=int, default=1000, help="of delta smelt, twice")
    parser.add_argument("--studies", type=int, default=200, help="simulated chains")
    parser.add_argument("--general", type=int, default=60, help="simulated general life cycles")
    parser.add_argument("--starts", type=int, default=50)
    given, random = parser.parse_args(), np.random.default_rng(2011)
    study = stagefit.load_study(DELTA_SMELT)
    listed = [Candidate.of(study, forms) for forms in study.selection.scenarios.values()]
    papers = random.choice(Candidates.of(study, listed).density, given.models)
    any_forms = random.integers(0, 4, (given.models, 3))
    with tempfile.TemporaryDirectory() as scratch:
        for title, count, studies in (
            ("The four scenarios", given.models, smelt_models(study, papers, random)),
            ("Any of the 64 forms", given.models, smelt_models(study, any_forms, random)),
            ("Simulated chains", given.studies, chain_models(given.studies, Path(scratch))),
            ("General life cycles", given.general, general_models(given.general, Path(scratch))),
        ):
            if count:
                measure(title, studies, given.starts, random)


if __name__ == "__main__":
    main()
