"""Each check passes a true model, and catches what it is meant to."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from lifecycle.generated import DENSITY, TRUTH, simulated
from scipy import stats

import stagefit
from stagefit.core.rounds import run_here
from stagefit.lifecycle.inference import bootstrap
from stagefit.lifecycle.inference.diagnostics import (
    convergence,
    leave_out,
    peels,
    residuals,
    self_test,
)

SECOND = {"surveys.B": {"stage": "adults", "index": "B", "se": "B_se", "error": "lognormal"}}


def true_fit(folder, changes=None, **sizes):
    return stagefit.fit(simulated(folder, changes, **sizes), DENSITY, ["x0", "x1"])


def with_survey(fit, name, multiples):
    survey = fit.study.surveys[name]
    surveys = fit.study.surveys | {name: replace(survey, index=survey.index * multiples)}
    return stagefit.fit(replace(fit.study, surveys=surveys), DENSITY, fit.factors)


@pytest.mark.parametrize("error", ["lognormal", "normal"])
def test_residuals_of_a_true_model_are_standard_normal(error, tmp_path):
    fit = true_fit(tmp_path, SECOND | {"surveys.A.error": error}, years=400)
    for _, of_survey in residuals.check(fit).table().groupby("survey"):
        assert of_survey.residual.std() == pytest.approx(1, abs=0.1)
        assert of_survey.residual.mean() == pytest.approx(0, abs=0.2)
        assert abs(of_survey.residual.autocorr()) < 0.15


def test_a_drifting_survey_fails_the_runs_test_and_moves_the_fit(tmp_path):
    fit = with_survey(true_fit(tmp_path, SECOND), "B", np.exp(np.linspace(-0.7, 0.7, 30)))
    assert any("residuals of B run in streaks" in text for text in residuals.check(fit).warnings)
    without = leave_out.check(fit).table().query("survey == 'B'").set_index("parameter")
    surveys = {name: fit.study.surveys[name] for name in "YA"}
    alone = stagefit.fit(replace(fit.study, surveys=surveys), DENSITY, fit.factors)
    for name, parameter in alone.parameters.items():
        assert without.estimate[name] == pytest.approx(parameter.estimate, rel=2e-3)


def test_the_runs_test_is_exact():
    def runs(signs):
        return 1 + np.sum(signs[1:] != signs[:-1])

    orders = [np.isin(np.arange(11), ups) for ups in combinations(range(11), 4)]
    counts = np.array([runs(signs) for signs in orders])
    for signs in orders[::17]:
        assert residuals.runs_test(signs - 0.5)["p_value"] == pytest.approx(
            np.mean(counts <= runs(signs))
        )


def test_a_peel_is_a_shorter_study_and_a_true_model_forecasts_well(tmp_path):
    fit = true_fit(tmp_path, {"diagnostics.peels": 12, "surveys.Y.catchability": 0.1}, years=50)
    result, study = peels.check(fit), fit.study
    shorter = replace(
        study,
        years=study.years[:-3],
        surveys={k: replace(s, index=s.index[:-3], sd=s.sd[:-3]) for k, s in study.surveys.items()},
        factors={
            k: replace(f, values=f.values[:-3], sd=f.sd[:-3]) for k, f in study.factors.items()
        },
    )
    refit = stagefit.fit(shorter, DENSITY, fit.factors)
    sizes = stagefit.estimates(refit).table("abundances").abundance
    assert list(result.table().query("peel == 3").abundance) == pytest.approx(list(sizes), rel=1e-3)

    value = {name: parameter.estimate for name, parameter in refit.parameters.items()}
    young = value["a[adults]"] * sizes.iloc[-1] / (1 + value["b[adults]"] * sizes.iloc[-1])
    young *= np.exp(value["x1"] * study.factors["x1"].values[-4] - value["sigma[adults]"] ** 2 / 2)
    (forecast,) = result.table("hindcast").query("peel == 3 and survey == 'Y'").predicted
    assert forecast == pytest.approx(0.1 * young, rel=1e-3)
    assert result.table("mase").passed.all()
    assert result.table("mohns_rho").rho.abs().max() < 0.05


@pytest.mark.parametrize("drift", [-1, 0, 1])
def test_a_late_drift_fails_mohns_rho_and_the_hindcast(drift, tmp_path):
    """The index of young, a noisy one, drifts by so much in logs in each of the last five years."""
    study = simulated(tmp_path)
    young, late = study.surveys["Y"], np.maximum(np.arange(30) - 24, 0)
    young = replace(young, index=young.index * np.exp(drift * late), sd=2 * young.sd)
    fit = stagefit.fit(replace(study, surveys=study.surveys | {"Y": young}), DENSITY, ["x0", "x1"])
    result = peels.check(fit)

    full = stagefit.estimates(fit).table("abundances").set_index(["stage", "year"]).abundance
    last = result.table("retrospective").query("year == last_year").set_index(["stage", "year"])
    rho = result.table("mohns_rho").set_index("stage")
    for stage in study.stages:
        peeled = last.abundance[stage]
        assert list(peeled.index) == [1929, 1928, 1927, 1926, 1925]
        assert rho.rho[stage] == pytest.approx(np.mean(peeled / full[stage][peeled.index] - 1))

    mase = result.table("mase").set_index("survey")
    for name, survey in fit.study.surveys.items():
        of_survey = result.table("hindcast").query("survey == @name").sort_values("year")
        assert list(of_survey.observed) == pytest.approx(survey.index[-5:])
        assert list(of_survey.naive) == pytest.approx(survey.index[-6:-1])
        missed = np.abs(np.log(of_survey.predicted / of_survey.observed)).mean()
        naive = np.abs(np.diff(np.log(survey.index[-6:]))).mean()
        assert mase.mase[name] == pytest.approx(missed / naive)

    assert rho.passed.to_dict() == {"young": not drift, "adults": True}
    assert mase.passed.to_dict() == {"Y": not drift, "A": True}
    assert len(result.warnings) == 2 * abs(drift)
    if drift:
        assert rho.rho["young"] * drift < 0
        assert "the last year's young change as years are added" in result.warnings[0]
        assert "no better than repeating the last index: Y (MASE" in result.warnings[1]


def test_jitter_exposes_a_poor_optimum(tmp_path):
    fit = true_fit(tmp_path)
    result = convergence.check(fit)
    assert not result.warnings
    assert list(result.table("jitter").outcome).count("same") > 45
    poor = replace(fit, point=fit.likelihood.evaluate(fit.point.theta * 1.05, hessian=True))
    warnings = " ".join(convergence.check(poor).warnings)
    assert "found a better optimum" in warnings
    assert "short of the optimum" in warnings


def test_the_self_test_of_a_long_series_is_nominal(tmp_path):
    fit = true_fit(tmp_path, years=150)
    result = self_test.check(fit)
    table = result.table().set_index("parameter")
    assert not result.warnings
    assert (table.failed == 0).all()
    assert table.coverage.mean() == pytest.approx(0.95, abs=0.02)
    assert table.relative_bias.abs().max() < 0.05


def test_the_self_test_warns_of_a_short_series_with_many_factors(tmp_path):
    """With exact indices each stage is a regression, whose coverage and bias are known."""
    study = simulated(tmp_path, years=9, factors=6)
    exact = {k: replace(s, error="none", sd=0 * s.sd) for k, s in study.surveys.items()}
    study = replace(study, surveys=exact, initial="observed")
    result = self_test.check(stagefit.fit(study, {}, list(study.factors)))
    (warning,) = result.warnings
    assert "held the truth too seldom" in warning
    table = result.table().set_index("parameter")
    for stage, n, names in (("young", 9, ["x0", "x2", "x4"]), ("adults", 8, ["x1", "x3", "x5"])):
        free = n - 4
        coverage = 1 - 2 * stats.t.sf(1.96 * np.sqrt(free / n), free)
        assert table.coverage[names].mean() == pytest.approx(coverage, abs=0.05)
        bias = np.sqrt(stats.chi2.median(free) / n) - 1
        assert table.relative_bias[f"sigma[{stage}]"] == pytest.approx(bias, abs=0.05)
    assert all(f"{name} (" in warning for name in ("x1", "x3", "x5"))


@pytest.mark.parametrize(
    "changes",
    [
        {"initial": "random"},
        {"surveys.Y.error": "none", "surveys.A.error": "none"},
        SECOND | {"surveys.B.catchability": "estimated", "surveys.B.years": [1928, 1930]},
        {"factors.x1.se": 0.5, "transitions.young.survival": "logistic"},
        {
            "transitions.adults.order": ["factors", "density", "survey", "process_error"],
            "fixed": {"a[young]": 0.3},
        },
    ],
    ids=str,
)
def test_every_analysis_copes_with_unusual_models(changes, tmp_path):
    noisy = {key: value for key, value in changes.items() if value != "none"}
    study = simulated(tmp_path, noisy, truth=TRUTH | {"q[B]": 0.5})
    exact = [name for name in "YA" if changes.get(f"surveys.{name}.error")]
    surveys = {
        k: replace(s, error="none", sd=0 * s.sd) if k in exact else s
        for k, s in study.surveys.items()
    }
    settings = replace(study.diagnostics, simulations=5, jitters=5)
    study = replace(study, initial="observed") if exact else study
    fit = stagefit.fit(replace(study, surveys=surveys, diagnostics=settings), DENSITY, ["x0", "x1"])
    assert np.isfinite(stagefit.estimates(fit).table("abundances").se).all()
    assert np.isfinite(stagefit.estimates(fit).table("process_errors").se).all()
    assert stagefit.exact_nll(fit) == pytest.approx(fit.nll, abs=0.1)
    assert not stagefit.profile(fit).table().note.any()
    assert len(stagefit.diagnose(fit).table("mohns_rho")) == 2


def test_the_bootstrap_finds_the_truth_and_aics_rate_of_false_factors(tmp_path):
    changes = {"selection.method": "forward", "selection.scenarios": {"BH": DENSITY}}
    changes |= {"models.truth": {"density": DENSITY, "factors": ["x0", "x1"]}}
    study = simulated(
        tmp_path,
        changes | {"bootstrap": {"replicates": 40, "model": "truth"}},
        years=60,
        truth=TRUTH,
    )
    selection = stagefit.select(study)
    result = stagefit.bootstrap(selection)
    table = result.table()
    assert (table[table.in_true_model].share == 1).all()
    # AICc admits a factor that improves twice the log likelihood by about 2.3.
    assert table[~table.in_true_model].share.mean() == pytest.approx(
        stats.chi2.sf(2.3, 1), abs=0.06
    )
    few = replace(selection, study=replace(study, bootstrap=replace(study.bootstrap, replicates=4)))
    again = run_here(bootstrap.search(few), batch=3).rows["bootstrap_replicates"]
    assert again == [row for row in result.rows["bootstrap_replicates"] if row["replicate"] <= 4]
