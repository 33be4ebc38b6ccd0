"""The size of a search's jobs, and the time that it is said to take, follow its fits' work."""

import re

import numpy as np
import pytest
from lifecycle.series import one_stage, random_walk
from support import DELTA_SMELT

import stagefit
from stagefit.lifecycle.fitting.fitter import Fitter
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.model.starts import EXTENDED, QUICK
from stagefit.lifecycle.selection.enumeration import Enumeration
from stagefit.lifecycle.selection.preview import preview
from stagefit.lifecycle.selection.rules import Rules
from stagefit.lifecycle.selection.subsets import Subsets


def evaluations_in_a_job(study, density, starts):
    forms = Candidates.of(study, [Candidate.of(study, density)]).density[0]
    subsets, fitter = Subsets(Rules(study), forms), Fitter(study)
    work = Enumeration("", study, subsets.count, forms, subsets)
    numbers = np.random.default_rng(0).integers(work.size, size=20).tolist()
    chosen, _ = fitter.arrange(Candidates.joined([work.models(i, i + 1) for i in numbers]))
    return work.batch * fitter.engine.optimise(chosen, starts).evaluations.mean()


def test_a_job_of_a_multimodal_form_is_about_as_much_work_as_another():
    """Each of its fits is some 300 times the work, and a cluster kills a job that runs too long."""
    study = stagefit.load_study(DELTA_SMELT)
    ordinary = evaluations_in_a_job(study, {"adults": "beverton_holt"}, QUICK)
    multimodal = evaluations_in_a_job(study, {"larvae": "ricker"}, EXTENDED)
    assert 0.1 < multimodal / ordinary < 10


def times_given(folder, factors, is_sparse, **selection):
    """In seconds, for a series whose curve has optima in many places if it is sparsely surveyed."""
    index, random = random_walk(0, years=100), np.random.default_rng(0)
    index[1:-1:2] = np.nan if is_sparse else index[1:-1:2]
    columns = {f"x{i}": random.standard_normal(index.size) for i in range(factors)}
    factors = {name: {"stage": "N"} for name in columns}
    study = one_stage(folder, index, columns=columns, factors=factors, selection=selection)
    units = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "years": 3.156e7}
    found = re.findall(rf"([\d,]+) ({'|'.join(units)})(?= on one core| if its)", preview(study))
    return [float(number.replace(",", "")) * units[unit] for number, unit in found]


@pytest.mark.parametrize("factors", [16, 70])
def test_check_allows_for_the_starts_of_a_multimodal_form(tmp_path, factors):
    listed = {"method": "all_subsets", "scenarios": {"plain": {}, "curved": {"N": "ricker"}}}
    ordinary, same = times_given(tmp_path, factors, False, **listed)
    assert same == ordinary
    assert times_given(tmp_path, factors, False, method="all_subsets") == [ordinary]
    for selection in (listed, {"method": "all_subsets"}):
        plain, curved = times_given(tmp_path, factors, True, **selection)
        assert plain == ordinary
        assert curved > 20 * plain


def test_check_allows_for_them_in_random_draws(tmp_path):
    draws = {"method": "stochastic", "draws": 60_000, "factors_per_stage": 4}
    (ordinary,), (sparse,) = (times_given(tmp_path, 8, gaps, **draws) for gaps in (False, True))
    assert sparse > 10 * ordinary
