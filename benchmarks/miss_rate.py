"""How often a fit misses the best regular optimum, on random delta smelt models.

    python benchmarks/miss_rate.py [--models 3000] [--starts 100]

The reference is the best of the standard starts and of many independent random ones. A miss is an
nll more than 0.01 above it, or a failure where it has an optimum. Runaway optima (docs/method.md)
are counted apart. This measures, and has no target.
"""

import argparse
import time

from common import DELTA_SMELT

# isort: split
import numpy as np

import stagefit
from stagefit.lifecycle.engines.interface import Status
from stagefit.lifecycle.fitting.fitter import Fitter
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.model.starts import GIVEN_ONLY, QUICK, THOROUGH
from stagefit.lifecycle.selection.rules import ADMISSIBLE, Rules, exclusions


def random_models(study, density, random):
    """Up to 12 factors under each row of forms."""
    ranks = random.random((len(density), len(study.factors))).argsort(axis=1)
    models = Candidates(density.astype(np.int8), ranks < random.integers(0, 13, (len(density), 1)))
    return models[Rules(study).allows(models)]


def random_start(space, count, random):
    """Working parameters, drawn without regard to the standard starts."""
    theta = np.empty((count, len(space.names)))
    for i, name in enumerate(space.names):
        kind = space.kinds[i]
        if kind == "factor":
            theta[:, i] = random.normal(0, 0.5 / space.study.factors[name].values.std(), count)
        elif kind in ("b", "gamma", "sigma"):
            theta[:, i] = random.uniform(0, 1, count) ** (2 if kind == "sigma" else 1)
        else:
            theta[:, i] = random.normal(space.library[space.choices[i, 0]].starts[0], 0.5, count)
    return theta


def measure(study, models, starts, random):
    fitter = Fitter(study)
    space, (chosen, slots) = fitter.space, fitter.arrange(models)
    results, seconds = {}, {}
    for name, effort in {"one start": 1, "search": QUICK, "thorough": THOROUGH}.items():
        began = time.process_time()
        results[name] = fitter.solve(chosen, effort)
        seconds[name] = time.process_time() - began
    best = results["thorough"][np.arange(len(models))]
    has_runaway = np.zeros(len(models), dtype=bool)
    for _ in range(starts):
        theta = np.take_along_axis(random_start(space, len(models), random), slots, axis=1)
        found = fitter.solve(chosen, GIVEN_ONLY, theta)
        better = found.trusted & (~best.trusted | (found.nll < best.nll))
        better &= best.status < Status.NOT_IDENTIFIED
        has_runaway |= (found.status == Status.RUNAWAY) & (found.nll < best.nll - 0.01)
        best[better] = found[better]
    unsigned = np.zeros(len(study.factors), dtype=bool)
    realistic = exclusions(space, models, fitter.to_slots(best, slots), unsigned) == ADMISSIBLE
    print(f"  {best.trusted.sum():,} of {len(models):,} models have a regular optimum")
    print(f"  {100 * has_runaway.mean():.1f}% have a better runaway one, which is set aside")
    for name, optima in results.items():
        missed = best.trusted & ~(optima.trusted & (optima.nll < best.nll + 0.01))
        silent = missed & optima.trusted
        rates = (100 * np.sum(m) / best.trusted.sum() for m in (missed, silent, silent & realistic))
        print(
            "  {:<10} missed {:.2f}%, yet trusted {:.2f}%, with a realistic b {:.2f}%".format(
                name, *rates
            ),
            f"({1e6 * seconds[name] / len(models):,.0f} microseconds a fit)",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--models", type=int, default=3000)
    parser.add_argument("--starts", type=int, default=100)
    arguments, random = parser.parse_args(), np.random.default_rng(2011)
    study = stagefit.load_study(DELTA_SMELT)
    listed = [Candidate.of(study, forms) for forms in study.selection.scenarios.values()]
    for title, density in {
        "Any of the 64 forms": random.integers(0, 4, (arguments.models, 3)),
        "The four scenarios": random.choice(Candidates.of(study, listed).density, arguments.models),
    }.items():
        print(title)
        measure(study, random_models(study, density, random), arguments.starts, random)


if __name__ == "__main__":
    main()
