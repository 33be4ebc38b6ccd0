"""Where a search spends its restarts, against the best of many independent starts."""

from dataclasses import replace

import numpy as np
import pytest
from lifecycle.series import one_stage, random_walk
from support import DELTA_SMELT

import stagefit
from stagefit.core.rounds import JobContext, one_round, run_here
from stagefit.lifecycle.engines.interface import Status
from stagefit.lifecycle.fitting.fitter import Fitter, Optima
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.model.starts import CAREFUL, GIVEN_ONLY, QUICK, THOROUGH
from stagefit.lifecycle.selection.ranking import CandidateEvaluator, Rank
from stagefit.lifecycle.selection.rules import Rules
from stagefit.lifecycle.selection.window import _Level

FORMS = {"-": "none", "B": "beverton_holt", "R": "ricker", "D": "deriso_schnute"}


@pytest.fixture(scope="module")
def smelt():
    return stagefit.load_study(DELTA_SMELT)


def models(study, letters, *factor_lists):
    density = {stage: FORMS[letter] for stage, letter in zip(study.stages, letters, strict=True)}
    return Candidates.of(study, [Candidate.of(study, density, f.split()) for f in factor_lists])


def best_of_random_starts(fitter, chosen, count):
    """Drawn without regard to the standard starts, but for the neutral one."""
    random, library = np.random.default_rng(0), fitter.space.library
    neutral, unit, lower = np.array([(p.starts[0], p.unit, p.lower) for p in library])[chosen].T
    best = np.full(len(chosen), np.inf)
    for _ in range(count):
        anywhere = neutral + unit * random.normal(0, 0.5, unit.shape)
        theta = np.where(lower >= 0, random.random(unit.shape), anywhere).T
        found = fitter.solve(chosen, GIVEN_ONLY, theta)
        best = np.where(found.trusted, np.minimum(best, found.nll), best)
    return best


@pytest.mark.parametrize(
    ("letters", "factors"),
    [
        pytest.param("B--", "EPAJ_L Jent_L", id="the variance passes to another stage"),
        pytest.param("RBD", "StBass_A_after Aent_A", id="a flat curve and a huge coefficient"),
        pytest.param("DBR", "EPAJ_L Pred2_A", id="the first start ends in a spike"),
        pytest.param("BDD", "StBass_A_after Aent_A Pred2_L Pred2_A", id="only chance finds it"),
    ],
)
def test_a_multimodal_form_finds_the_optimum_that_one_start_misses(smelt, letters, factors):
    fitter = Fitter(smelt)
    chosen, _ = fitter.arrange(models(smelt, letters, factors))
    best = best_of_random_starts(fitter, chosen, 150)[0]
    assert fitter.solve(chosen, 1).nll[0] > best + 0.5
    searched = fitter.solve(chosen, QUICK)
    assert (searched.trusted[0], searched.nll[0]) == (True, pytest.approx(best, abs=0.01))


def test_raced_descents_miss_nothing_and_take_a_fraction_of_the_evaluations(smelt):
    """A slice of benchmarks/random_forms.py, with one model under each of the 64 forms."""
    random, fitter = np.random.default_rng(14), Fitter(smelt)
    ranks = random.random((64, len(smelt.factors))).argsort(axis=1)
    drawn = Candidates(np.array(list(np.ndindex(4, 4, 4)), dtype=np.int8), ranks < 2)
    chosen, _ = fitter.arrange(drawn[Rules(smelt).allows(drawn)])
    raced, patient = (fitter.engine.optimise(chosen, starts) for starts in (CAREFUL, THOROUGH))
    best = np.minimum(best_of_random_starts(fitter, chosen, 20), patient.nll)
    trusted = patient.status <= Status.BOUNDARY
    assert trusted.sum() > 55
    assert (raced.status <= Status.BOUNDARY)[trusted].all()
    assert raced.nll[trusted] == pytest.approx(best[trusted], abs=0.01)
    assert np.median(raced.evaluations) < np.median(patient.evaluations) / 10


def test_a_quick_fit_pins_only_a_variance_that_is_in_doubt(tmp_path):
    """A long series determines both the process error and the survey's."""

    def restart_evaluations(years):
        study = one_stage(tmp_path, random_walk(3, years))
        fitter = Fitter(study)
        chosen, _ = fitter.arrange(Candidates.of(study, [Candidate.of(study)]))
        first, quick, careful = (fitter.engine.optimise(chosen, s) for s in (1, QUICK, CAREFUL))
        assert quick.nll == pytest.approx(careful.nll, abs=1e-4)
        return quick.evaluations[0] - first.evaluations[0]

    assert restart_evaluations(400) == 0 < restart_evaluations(15)


def unsigned_evaluator(study):
    return CandidateEvaluator(study, JobContext(), np.zeros(len(study.factors), dtype=bool))


@pytest.mark.parametrize(
    ("behind", "is_mended"), [((0, 9), True), ((0, 14), False), ((9, 14), True)]
)
def test_restarts_reach_as_far_behind_the_lead_as_they_have_gained(smelt, behind, is_mended):
    """The misses are made up: a weak model and the best one are put so far behind the others."""
    evaluator = unsigned_evaluator(smelt)
    candidates = models(smelt, "-B-", "", "DSLth_J", "TpJS_J", "Jent_L", "TpAJ_A", "EPAJ_L")
    optima = evaluator.fit(candidates)
    truth = evaluator.rank(candidates, optima).aicc
    assert truth.argmin() == 5
    shortfall = np.maximum(truth[:4].min() + np.array(behind) - truth[4:], 0.0)
    optima.nll[4:] += shortfall / 2
    verified = evaluator.verify(evaluator.rank(candidates, optima))
    assert (verified.aicc[5] < truth[5] + 1e-3) == is_mended


def test_an_optimum_that_only_a_leader_found_is_tried_for_the_other_models(smelt):
    """Each has had one start here, so only the leader can find this second optimum."""
    useless = ("Jent_L", "DSLth_L", "DSLth_J", "TpJS_J", "Pred1_J", "StBass_J")
    candidates = models(smelt, "B--", *(f"EPAJ_L {factor}" for factor in useless))
    evaluator = unsigned_evaluator(smelt)
    best = best_of_random_starts(evaluator.fitter, evaluator.fitter.arrange(candidates)[0], 100)
    first = evaluator.rank(candidates, evaluator.fit(candidates, 1))
    assert (first.optima.nll > best + 0.1).all()
    assert evaluator.verify(first, count=1).optima.nll == pytest.approx(best, abs=0.01)


def test_a_round_and_a_windows_bound_have_a_runaway_at_its_optimum_though_a_quick_fit_stops_short(
    smelt,
):
    held = "TpAJ_L TpJul_L EPAJ_L EPJul_L Pred1_J Pred1_A_after EPJA_J Secchi_A_before Aent_A"
    candidates = models(smelt, "-BB", held, f"{held} SpDys_A")
    fitter = Fitter(smelt)
    chosen, _ = fitter.arrange(candidates[1:])
    quick, patient = (fitter.engine.optimise(chosen, starts) for starts in (QUICK, 1))
    assert quick.status[0] == patient.status[0] == Status.RUNAWAY
    assert quick.evaluations[0] < patient.evaluations[0] / 2
    ranking = run_here(one_round(Rank("round", smelt, candidates)))
    bounds = _Level("level", smelt, candidates, None, ranking, 2.0).run(0, 2, JobContext())
    for optima in (ranking.optima, bounds):
        assert optima.status[1] == Status.RUNAWAY
        assert optima.nll[1] == pytest.approx(patient.nll[0], abs=0.005)


@pytest.mark.parametrize(
    ("trusted_nll", "is_better"), [(9.0, True), (10.0, True), (10.0005, True), (10.5, False)]
)
def test_a_trusted_fit_stands_unless_a_failed_one_is_known_to_fit_better(trusted_nll, is_better):
    def fit(nll, status):
        return replace(Optima.unfitted(np.ones(1), 1, False), nll=nll, status=np.array([status]))

    trusted, failed = fit(trusted_nll, Status.BOUNDARY), fit(10.0, Status.NOT_CONVERGED)
    assert (trusted.beats(failed)[0], failed.beats(trusted)[0]) == (is_better, not is_better)


@pytest.mark.parametrize(
    ("letters", "simpler", "factors"),
    [("DDD", "BDD", "EPAJ_L EPJA_J"), ("DRB", "BRB", "EPAJ_L Pred2_A")],
)
def test_a_model_near_the_lead_is_not_trusted_below_its_own_special_case(
    smelt, letters, simpler, factors
):
    """No start leads to that point: from it, the likelihood rises into a spike."""
    evaluator = CandidateEvaluator(smelt, JobContext())
    general, special = (models(smelt, each, factors) for each in (letters, simpler))
    chosen, _ = evaluator.fitter.arrange(special)
    ceiling = best_of_random_starts(evaluator.fitter, chosen, 100)[0]
    first = evaluator.rank(general, evaluator.fit(general))
    assert first.optima.trusted[0]
    assert first.optima.nll[0] > ceiling + 0.1
    verified = evaluator.verify(first, count=0).optima
    assert verified.status[0] == Status.NOT_CONVERGED
    assert verified.nll[0] == pytest.approx(ceiling, abs=0.01)
