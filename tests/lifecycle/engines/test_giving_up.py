"""Descents that could never win are left early."""

from lifecycle.series import one_stage, random_walk

from stagefit.lifecycle.fitting.fitter import Fitter
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.model.starts import QUICK


def test_no_descent_crawls_on_with_every_variance_at_zero(tmp_path):
    """One that did would take all of its 1,000 steps."""
    for seed in range(6):
        study = one_stage(tmp_path, random_walk(seed, sd=0.5))
        fitter = Fitter(study)
        chosen, _ = fitter.arrange(Candidates.of(study, [Candidate.of(study, {"N": "gompertz"})]))
        assert fitter.engine.optimise(chosen, QUICK).evaluations[0] < 1000
