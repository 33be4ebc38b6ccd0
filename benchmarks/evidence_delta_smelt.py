"""What the factors' tests would show if the delta smelt paper's final model were the truth.

    python benchmarks/evidence_delta_smelt.py [--studies 100]

The indices are simulated by stagefit itself, and the covariates are the real ones.
"""

import argparse
from collections import Counter
from dataclasses import replace

import common
import numpy as np

import stagefit
from stagefit.core.rounds import one_round, run_here
from stagefit.lifecycle.fitting.fit import fit_candidate
from stagefit.lifecycle.fitting.simulate import simulate_study
from stagefit.lifecycle.inference.evidence.factor_tests import FactorTests
from stagefit.lifecycle.model.starts import QUICK


def shown(truth, seed):
    study = simulate_study(truth, np.random.default_rng(seed))
    study = replace(study, evidence=replace(study.evidence, surrogates=499))
    tests = FactorTests(fit_candidate(study, truth.candidate, truth, QUICK), [truth.density])
    rows = run_here(one_round(tests)).rows["evidence"]
    return {row["factor"] for row in rows if row.get("p_adjusted", 1.0) <= 0.05}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=100)
    truth = stagefit.select(stagefit.load_study(common.DELTA_SMELT)).final
    each = [shown(truth, seed) for seed in range(parser.parse_args().studies)]
    true = [len(names & set(truth.factors)) for names in each]
    print(f"True factors shown: {np.mean(true):.1f} of 8, and none in {true.count(0)} studies")
    print(f"A false one is shown in {sum(bool(names - set(truth.factors)) for names in each)}")
    print(*Counter(name for names in each for name in names).most_common(), sep="\n")


if __name__ == "__main__":
    main()
