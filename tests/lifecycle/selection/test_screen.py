"""The screen for wrong signs and its audit, against fits of every subset."""

from dataclasses import replace

import numpy as np
import pytest
from lifecycle.general import designs
from lifecycle.general.changed import loaded
from lifecycle.generated import DENSITY, simulated
from support import DELTA_SMELT, FINAL, JRABH

import stagefit
from stagefit.core.criteria import aicc, combined
from stagefit.core.rounds import JobContext, one_round, run_here
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.selection import all_subsets, audit
from stagefit.lifecycle.selection.audit import SCREENED, Audit
from stagefit.lifecycle.selection.enumeration import Enumeration, ScreenedEnumeration
from stagefit.lifecycle.selection.ranking import CandidateEvaluator
from stagefit.lifecycle.selection.rules import Rules
from stagefit.lifecycle.selection.screen import Screen
from stagefit.lifecycle.selection.search import search
from stagefit.lifecycle.selection.subsets import Subsets
from stagefit.lifecycle.study.spec import SelectionSpec

pytestmark = pytest.mark.xdist_group("screen")
SIGNED = {f"factors.x{i}.sign": ("positive", "negative")[i % 2] for i in range(8)}
MIXED = SIGNED | {
    "factors.x2.bounded": True,
    "factors.x3.forced": True,
    "factors.x5.acts_on": "b",
    "factors.sq": {"square_of": "x0", "sign": "negative"},
    "alternatives": [["x4", "x6"]],
    "fixed": {"x7": -0.05},
    "selection.max_factors": 6,
}


def enumeration(study, density):
    forms = Candidates.of(study, [Candidate.of(study, density)]).density[0]
    subsets = Subsets(Rules(study), forms)
    return Enumeration("", study, subsets.count, forms, subsets)


def fit_all(work):
    return work.fit(CandidateEvaluator(work.study, JobContext()), work.models(0, work.size))


@pytest.fixture(scope="module")
def smelt():
    """Its last two factors are twins wherever the adults' b is zero."""
    study = stagefit.load_study(DELTA_SMELT)
    names = [*FINAL[:5], "DSLth_J", "TpJS_J", "Jent_L", "Pred2_L", "StBass_A_before"]
    factors = {name: study.factors[name] for name in [*names, "StBass_A_after"]}
    selection = SelectionSpec(method="all_subsets", scenarios={"JRABH": JRABH}, density_forms=())
    return replace(study, factors=factors, alternatives=(), selection=selection, models={})


@pytest.fixture(scope="module")
def exhaustive(smelt):
    return run_here(search(smelt, check_exact=False))


def outcomes(result):
    return {row["outcome"]: row["models"] for row in result.tables["search_summary"]}


def assert_same_findings(result, exhaustive):
    assert sum(outcomes(result).values()) == sum(outcomes(exhaustive).values())
    assert outcomes(result)["admissible"] == outcomes(exhaustive)["admissible"]
    for name in ("factor_importance", "confidence_set"):
        for ours, theirs in zip(result.tables[name], exhaustive.tables[name], strict=True):
            assert ours == pytest.approx(theirs, abs=1e-4)


def test_a_screened_search_finds_what_fitting_every_subset_does(smelt, exhaustive, monkeypatch):
    assert SCREENED not in outcomes(exhaustive)
    monkeypatch.setattr(all_subsets, "KEEP_ALL", 100)
    result = run_here(search(smelt, check_exact=False))
    assert_same_findings(result, exhaustive)
    screened = outcomes(result)[SCREENED]
    assert screened > 1000
    assert f"In JRABH, {screened:,} subsets were screened out" in " ".join(result.warnings)


def test_the_audit_catches_a_screen_that_is_wrong(smelt, exhaustive, monkeypatch):
    def also_the_first_factor(self, included, witnesses):
        pulled = honest(self, included, witnesses)
        pulled[:, 0] |= ~included[:, 0]
        return pulled

    honest = Screen._pulled
    monkeypatch.setattr(Screen, "_pulled", also_the_first_factor)
    monkeypatch.setattr(all_subsets, "KEEP_ALL", 100)
    result = run_here(search(smelt, check_exact=False))
    assert_same_findings(result, exhaustive)
    assert SCREENED not in outcomes(result)


def test_blocks_give_one_result_whatever_the_slicing(tmp_path):
    work = enumeration(simulated(tmp_path, SIGNED, factors=8), DENSITY)
    work = replace(work.hastened(fit_all(work).best()), blocks=3)
    whole, *others = (run_here(one_round(work), batch=batch) for batch in (256, None, 37))
    assert whole.outcomes[SCREENED] > 0
    assert whole.outcomes.total() == 256
    for tally in others:
        assert (tally.outcomes, tally.audits) == (whole.outcomes, whole.audits)
        assert np.array_equal(tally.sums, whole.sums)
        assert np.array_equal(tally.kept.aicc, whole.kept.aicc)


def sites(folder):
    """Simulated counts at two sites, where `cover` and `wind` have a coefficient for each."""
    design = designs.sites(16, 2, False, ("a", "cover", "wind"))
    names = ("cover", "wind", "rain", "frost", "voles")
    design.study["factors"] = {name: {"stage": "adults", "sign": "positive"} for name in names}
    return loaded(design, folder, values={"cover": [0.4, -0.4]}, selection={"max_h": None})


@pytest.mark.parametrize("general", [False, True])
def test_the_screen_rules_out_just_the_subsets_with_a_wrong_sign(general, tmp_path):
    study = sites(tmp_path) if general else simulated(tmp_path, MIXED, factors=8)
    work = enumeration(study, {"adults": "gompertz"} if general else DENSITY)
    fits, job = fit_all(work), JobContext()
    witnessed = Screen(study, work.forms, work.subsets, job).ruled_out(0, fits.candidates.factors)
    wrong = np.array(["wrong sign" in row["excluded_because"] for row in fits.rows(study)])
    assert 0 < wrong.sum() < work.size
    assert np.array_equal(~np.isnan(witnessed), wrong)
    assert job.fits < work.size

    held = {name: replace(f, bounded=name != "x7") for name, f in study.factors.items()}
    evaluator = CandidateEvaluator(replace(study, factors=held), job)
    optima = evaluator.fit(fits.candidates, starts=1)
    assert witnessed[wrong] == pytest.approx(aicc(optima.nll, optima.k, study.n)[wrong], abs=2e-3)


def test_nothing_is_screened_without_signs_or_where_optima_are_many(smelt):
    unsigned = {name: replace(factor, sign="any") for name, factor in smelt.factors.items()}
    for study, density, screened in [
        (smelt, JRABH, True),
        (replace(smelt, factors=unsigned), JRABH, False),
        (smelt, {"larvae": "ricker"}, False),
    ]:
        known = fit_all(replace(enumeration(study, JRABH), size=1))
        work = enumeration(study, density).hastened(known)
        assert isinstance(work, ScreenedEnumeration) == screened


def test_the_audit_estimates_what_is_lost_without_bias():
    """A made-up block, in which 300 of the subsets that were ruled out are admissible."""
    random = np.random.default_rng(1)
    witnessed = np.append(np.nan, random.uniform(5, 30, 3000))
    scores = np.concatenate([[0.0], witnessed[1:301] - 1, np.full(2700, np.inf)])
    chance = audit.chances(witnessed, 0.0, 1)
    assert (chance[~(witnessed > 10)] == 1).all()
    estimates, truths = [], []
    for _ in range(400):
        fitted = random.random(3001) < chance
        found = Audit.of(witnessed, chance, np.where(fitted, scores, np.nan), 0.0)
        estimates.append((found.models_lost, np.exp(-found.aicc_lost / 2)))
        truths.append((np.isfinite(scores[~fitted]).sum(), np.exp(-combined(scores[~fitted]) / 2)))
    assert np.mean(estimates, axis=0) == pytest.approx(np.mean(truths, axis=0), rel=0.05)
    assert not found.passed
    (text,) = audit.findings("BH", [found], 0.0)
    assert f"about {found.models_lost:.0f} admissible models are missing" in text


@pytest.mark.parametrize(
    ("witness", "score", "passed"), [(8, 5, False), (2, 5, True), (12, 13, False), (12, 30, True)]
)
def test_a_mistake_fails_a_block_if_weight_may_be_missing(witness, score, passed):
    witnessed, scores = np.full(200_000, 40.0), np.full(200_000, np.nan)
    witnessed[:2], scores[:2] = (np.nan, witness), (0.0, score)
    assert Audit.of(witnessed, audit.chances(witnessed, 0.0, 1), scores, 0.0).passed == passed


def test_the_subsets_between_two_sets_are_found_by_number(tmp_path):
    subsets = enumeration(simulated(tmp_path, MIXED, factors=8), DENSITY).subsets
    draws, every = np.random.default_rng(1).random((40, 9)), subsets.numbered(0, subsets.count)
    least, most = draws < 0.15, draws < 0.8
    inside = ((least[:, None] <= every) & (every <= most[:, None])).all(axis=2)
    inside[:, :17] = inside[:, 101:] = False
    assert inside.sum() > 40
    found = sorted(zip(*subsets.between(least, most, 17, 101), strict=True))
    assert found == list(zip(*np.nonzero(inside), strict=True))
