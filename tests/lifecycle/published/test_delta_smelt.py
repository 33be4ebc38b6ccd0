"""Maunder and Deriso (2011). Columns named `_printed` are the paper's. The rest are from TMB."""

import math
import shutil
import subprocess

import numpy as np
import pytest
from support import (
    ALTERNATIVE,
    DELTA_SMELT,
    EXPECTED,
    FINAL,
    JRABH,
    ROOT,
    forms_in,
    read_rows,
    require,
)

import stagefit
from stagefit.core.rounds import JobContext, run_here
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.model.starts import GIVEN_ONLY, QUICK
from stagefit.lifecycle.selection.ranking import CandidateEvaluator
from stagefit.lifecycle.selection.search import search

pytestmark = pytest.mark.xdist_group("delta smelt")


def expected(name):
    return read_rows(EXPECTED / "delta_smelt_2011" / f"{name}.csv")


@pytest.fixture(scope="module")
def selection(delta_smelt):
    return stagefit.select(delta_smelt)


def test_density_weights(selection):
    stages, rows = selection.study.stages, expected("density")
    ours = {tuple(row[stage] for stage in stages): row for row in selection.tables["density"]}
    assert len(ours) == len(rows) == 64
    for row in rows:
        found = ours[tuple(row[stage] for stage in stages)]
        assert found["k"] == int(row["k"])
        assert found["weight"] == pytest.approx(float(row["weight_printed"]), abs=0.002)


def test_the_best_models_and_the_retained_factors_of_each_step(selection):
    models, weights = selection.table("models"), selection.table("factor_weights")
    from_printed = {}
    for row in expected("steps"):
        at = "scenario == @row['scenario'] and step == " + row["step"]
        step = models.query(at + " and excluded_because == '' and k == " + row["k"])
        best = step.loc[step.aicc.idxmin()]
        assert best.nll == pytest.approx(float(row["nll"]), abs=0.005)
        assert best.aicc == pytest.approx(float(row["aicc"]), abs=0.01)
        assert best.density == row["density"]
        assert row["factors"] in set(step.factors[step.aicc < best.aicc + 1e-4])
        if row["retained"]:
            assert set(weights.query(at + " and retained").factor) == set(row["retained"].split())
        # The paper leaves out 185 ln(2 pi), and counts one parameter too few in two scenarios.
        k = int(row["k"]) - row["scenario"].endswith("ABH")
        converted = 2 * best.nll + 2 * k + 2 * k * (k + 1) / (79 - k) - 185 * math.log(2 * math.pi)
        cell = (row["scenario"], int(row["step"]), int(row["added"]))
        from_printed[cell] = converted - float(row["aicc_printed"])
    # At JRABH's step 7 the paper misses EPAJ_A, which is admissible and fits better.
    better = [from_printed.pop(("JRABH", 7, added)) for added in (1, 2)]
    assert better == pytest.approx([-1.80, -1.88], abs=0.015)
    assert list(from_printed.values()) == pytest.approx([0] * 42, abs=0.015)
    last = {"JBH": 5, "JBHABH": 6, "JR": 5, "JRABH": 7}
    assert models.groupby("scenario").step.max().to_dict() == last


def test_summed_weights(selection):
    keys = ("scenario", "step", "factor")
    ours = {tuple(str(r[k]) for k in keys): r["weight"] for r in selection.tables["factor_weights"]}
    for row in expected("factor_weights"):
        found = ours[tuple(row[key] for key in keys)]
        assert found == pytest.approx(float(row["weight_printed"]), abs=0.03), row


def test_the_final_and_alternative_models(selection):
    for fit, factors, k, nll, aicc in (
        (selection.final, FINAL, 17, 553.0005, 1149.872),
        (selection.alternative, ALTERNATIVE, 14, 558.5605, 1151.583),
    ):
        assert fit.density == {"larvae": "none"} | JRABH
        assert (set(fit.factors), fit.k, fit.n) == (set(factors), k, 80)
        assert (fit.nll, fit.aicc) == pytest.approx((nll, aicc), abs=0.002)
    assert (selection.final.status, selection.alternative.status) == ("boundary", "converged")


def test_the_final_estimates(selection):
    for row in expected("final_estimates"):
        found = selection.final.parameters[row["parameter"].removeprefix("log_")]
        if row["parameter"] == "log_sigma[larvae]":
            assert found.estimate == 0
            continue
        ours = (found.estimate, found.se)
        if row["parameter"].startswith("log_"):
            ours = (math.log(found.estimate), found.se / found.estimate)
        assert ours[0] == pytest.approx(float(row["estimate_printed"]), abs=0.006), row
        assert ours[1] == pytest.approx(float(row["se_printed"]), abs=0.01, rel=0.02), row


def test_derived_values_and_the_authors_doubts(selection):
    result = stagefit.estimates(selection.final)
    derived = result.table("derived").groupby("quantity").estimate.apply(list)
    assert derived["h"] == pytest.approx([0.12, 0.34], abs=0.005)
    assert derived["sigma_without_factors"] == pytest.approx([0.72, 0.63, 0.71], abs=0.005)
    assert derived["variance_explained"] == pytest.approx([1.0, 0.43, 0.24], abs=0.005)
    confounded = {text.split()[0] for text in result.warnings if "confounded" in text}
    assert confounded == {"Secchi_A_before", "Aent_A"}


def test_batching_changes_nothing(selection):
    assert repr(run_here(search(selection.study), batch=131).tables) == repr(selection.tables)


@pytest.mark.parametrize("row", expected("hard_cases"), ids=lambda row: row["nll"])
def test_no_spike_wins_and_no_second_optimum_is_missed(delta_smelt, row):
    fit = stagefit.fit(delta_smelt, forms_in(row["density"]), row["factors"].split())
    assert fit.trusted
    assert fit.nll == pytest.approx(float(row["nll"]), abs=0.01)
    searched = CandidateEvaluator(delta_smelt, JobContext()).fit(
        Candidates.of(delta_smelt, [fit.candidate])
    )
    assert searched.nll[0] == pytest.approx(float(row["nll"]), abs=0.01)
    assert stagefit.exact_nll(fit) == pytest.approx(float(row["nll_exact"]), abs=0.3)


@pytest.mark.parametrize(("starts", "fewest", "most"), [(QUICK, 0, 2), (1, 2, 6)])
def test_no_model_fits_worse_than_one_nested_in_it(delta_smelt, starts, fewest, most):
    """Few raw fits of 1,500 do, and the repair mends all but one whose better fit runs away.

    A single start is there to leave the repair something to mend.
    """
    random, names = np.random.default_rng(1), list(delta_smelt.factors)
    evaluator, forms = (
        CandidateEvaluator(delta_smelt, JobContext()),
        list(delta_smelt.selection.scenarios.values()),
    )
    small, large = [], []
    for i in range(1500):
        factors = random.choice(names, random.integers(1, 9), replace=False).tolist()
        small.append(Candidate.of(delta_smelt, forms[i % 4], factors[1:]))
        large.append(Candidate.of(delta_smelt, forms[i % 4], factors))
    small, large = (Candidates.of(delta_smelt, models) for models in (small, large))
    known, raw = (
        evaluator.rank(small, evaluator.fit(small)),
        evaluator.rank(large, evaluator.fit(large, starts)),
    )
    both = raw.optima.trusted & known.optima.trusted
    assert both.mean() > 0.93
    ceiling = np.where(known.optima.trusted, known.optima.nll + 1e-3, np.inf)
    assert fewest <= np.sum(both & (raw.optima.nll > ceiling)) <= most

    mended = evaluator.respect_nesting(raw, known).optima
    lost = np.flatnonzero(raw.optima.trusted & ~mended.trusted)
    assert lost.size <= 1
    for row in lost:
        model = large.named(delta_smelt, row)
        assert (
            stagefit.fit(delta_smelt, model.density, model.factors).point.runaway_nll < ceiling[row]
        )
    assert (mended.nll < ceiling)[mended.trusted].all()


def test_a_runaway_optimum_is_set_aside_or_flagged_from_any_start(delta_smelt):
    """TMB gives the regular optimum of JRABH's step 7. The runaway one is 3.4 better."""
    row = next(row for row in expected("steps") if (row["scenario"], row["step"]) == ("JRABH", "7"))
    fit = stagefit.fit(delta_smelt, JRABH, row["factors"].split())
    assert (fit.trusted, fit.nll) == (True, pytest.approx(float(row["nll"]), abs=0.005))
    assert "a runaway optimum fits better, by 3.4" in " ".join(fit.warnings)

    likelihood, random, statuses = fit.likelihood, np.random.default_rng(1), []
    for _ in range(60):
        start = fit.point.theta + 2 * likelihood.units * random.standard_normal(likelihood.k)
        point = likelihood.optimise(GIVEN_ONLY, start, hessian=False)
        value = dict(zip(likelihood.names, likelihood.natural(point.theta), strict=True))
        if point.nll < fit.nll + 0.01 and point.status in ("converged", "boundary", "runaway"):
            assert (point.status == "runaway") == (value["Aent_A"] > 50), value
            statuses.append(point.status)
    assert 0 < statuses.count("runaway") < len(statuses)

    # This model has no regular optimum.
    only = stagefit.fit(delta_smelt, JRABH, [*FINAL, "SpDys_A", "Pred1_A_after", "Pred2_L"])
    assert (only.status, only.trusted) == ("runaway", False)


def test_the_impact_of_all_factors(selection):
    table = stagefit.impacts(selection.alternative, "no_covariates").table()
    adults = table[table.stage == "adults"].set_index("year")
    for row in expected("impact_alternative"):
        found = adults.loc[int(row["year"])]
        assert math.log(found.ratio) == pytest.approx(float(row["log_ratio"]), abs=0.005)
        assert found.log_ratio_se == pytest.approx(float(row["log_ratio_se"]), rel=0.03)


def test_the_refit_with_entrainment_fixed_converges(selection):
    (row,) = stagefit.impacts(selection.final, "no_entrainment_if_known").rows["impact_fits"]
    assert (row["status"], row["k"], row["changes"]) == ("converged", 16, "Jent_L Aent_A")


def test_the_posterior_agrees_with_the_profiles(selection):
    from stagefit.lifecycle.inference.posterior.summary import summarise

    fit = selection.alternative
    result = summarise(fit, stagefit.sample_posterior(fit), "")
    (sampling,) = result.rows["posterior_sampling"]
    assert sampling["max_r_hat"] < 1.01
    assert sampling["converged"]
    posterior, ratios = result.table().set_index("parameter"), []
    for row in stagefit.profile(fit, ALTERNATIVE).rows["profiles"]:
        found, width = posterior.loc[row["parameter"]], row["upper"] - row["lower"]
        assert (found.lower, found.upper) == pytest.approx(
            (row["lower"], row["upper"]), abs=width / 3
        )
        ratios.append((found.upper - found.lower) / width)
    # The posterior is somewhat wider: it averages over the sigmas, which a profile maximises over.
    assert 1.03 < min(ratios) <= max(ratios) < 1.38
    assert np.mean(ratios) == pytest.approx(1.175, abs=0.05)


@pytest.mark.xdist_group("tmb")
def test_tmb_finds_the_same_optima(delta_smelt, tmp_path):
    has_tmb = (
        shutil.which("Rscript")
        and not subprocess.run(
            ["Rscript", "-e", "library(TMB); library(yaml)"], capture_output=True
        ).returncode
    )
    require(has_tmb, "needs R with TMB and yaml")
    (tmp_path / "models.csv").write_text(
        "density,factors\n"
        ",Jent_L StBass_J\n"
        "juveniles=deriso_schnute,TpAJ_A DSLth_J EPAJ_L\n"
        "juveniles=ricker adults=beverton_holt,Pred1_A_after TpJS_J Secchi_A_before\n"
    )
    files = [DELTA_SMELT, *(tmp_path / name for name in ("models.csv", "tmb.csv", "build"))]
    # An optimised build would take far longer than these three fits.
    command = ["Rscript", ROOT / "benchmarks/tmb/fit.R", *files, "-O0 -g0"]
    subprocess.run(command, check=True, capture_output=True)
    for row in read_rows(tmp_path / "tmb.csv"):
        fit = stagefit.fit(delta_smelt, forms_in(row["density"]), row["factors"].split())
        assert (fit.k, fit.nll) == pytest.approx((int(row["k"]), float(row["nll"])), abs=0.005)
