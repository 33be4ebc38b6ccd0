"""The factors' tests: against dense algebra, full fits and simulations with known factors."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from lifecycle.calibration import factor_tests, outcomes
from lifecycle.general import designs
from lifecycle.general.changed import loaded
from lifecycle.general.random_studies import random_study
from lifecycle.known_factors import Design, ar1, simulate
from lifecycle.series import one_stage
from scipy import stats

import stagefit
from stagefit.core.rounds import JobContext, run_here
from stagefit.lifecycle.fitting.linearised import Linearised
from stagefit.lifecycle.fitting.regression import Regression, Whitening, best_regression
from stagefit.lifecycle.fitting.simulate import simulate_states
from stagefit.lifecycle.inference import evidence
from stagefit.lifecycle.inference.evidence import factor_tests as module
from stagefit.lifecycle.inference.evidence import scores, step_down
from stagefit.lifecycle.inference.evidence.surrogates import Surrogates

FEW = {"evidence": {"surrogates": 199, "simulations": 19}}
FORWARD = {"selection": {"method": "forward", "density_forms": []}}


def walk(folder, steps, columns, factors=None, **keys):
    """A population that is counted almost exactly, and whose log grows by these steps."""
    index = 100 * np.exp(np.append(0.0, np.cumsum(steps[:-1])))
    factors = factors or {name: {} for name in columns}
    factors = {name: {"stage": "N"} | settings for name, settings in factors.items()}
    columns = columns | {"cv": np.full(len(steps), 0.01)}
    return one_stage(folder, index, {"cv": "cv"}, columns, factors=factors, **FEW | FORWARD | keys)


def table_of(study):
    return factor_tests(stagefit.select(study)).table().set_index("factor")


def normals(seed, count, years=40):
    return np.random.default_rng(seed).standard_normal((count, years))


@pytest.mark.parametrize("rho", [0.0, 0.6])
def test_the_regression_is_generalised_least_squares_on_a_walks_changes(tmp_path, rho):
    x, noise, errors = normals(1, 3, years=25)
    index = np.exp(np.append(0, np.cumsum(0.2 * x + 0.3 * noise)[:-1]) + 0.2 * errors)
    columns, factors = {"x": x, "cv": np.full(25, 0.2)}, {"x": {"stage": "N", "scale": "none"}}
    survey = {"cv": "cv", "log_sd": "cv"}
    fit = stagefit.fit(
        one_stage(tmp_path, index, survey, columns, factors=factors, initial="random")
    )
    plain = Whitening(Linearised(fit))
    regression = Regression(Whitening(plain.model, rho, plain), [])

    lags, changes = np.abs(np.subtract.outer(range(24), range(24))), np.diff(np.log(index))
    covariance = fit.optimum["sigma[N]"] ** 2 * rho**lags + 0.04 * (2 * (lags == 0) - (lags == 1))
    weights = np.linalg.inv(covariance)
    projected = weights - np.outer(weights.sum(0), weights.sum(0)) / weights.sum()
    score, information = regression.moments(regression.whitening.of_factor("x"))
    assert score * regression.sd == pytest.approx(x[:-1] @ projected @ changes, rel=1e-4)
    assert information[0] == pytest.approx(x[:-1] @ projected @ x[:-1], rel=1e-6)
    assert regression.sd**2 == pytest.approx(changes @ projected @ changes / 23, rel=1e-4)
    independent = fit.optimum["sigma[N]"] ** 2 * (lags == 0) + 0.04 * (
        2 * (lags == 0) - (lags == 1)
    )
    assert regression.whitening.log_determinant - plain.log_determinant == pytest.approx(
        np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(independent)[1], abs=1e-6
    )


@pytest.mark.parametrize("design", [designs.salmon, designs.birds, None])
def test_the_regression_has_the_estimates_and_errors_of_a_general_fit(tmp_path, design):
    # In the random study two transitions feed a stage, and Laplace's determinant matters.
    study = (
        loaded(design(), tmp_path)
        if design
        else stagefit.load_study(random_study(33).write(tmp_path))
    )
    fit = stagefit.fit(study, study.models["truth"].density, study.factors)
    regression = Regression(Whitening(Linearised(fit)), [])
    effects = np.concatenate([regression.whitening.of_factor(name) for name in fit.factors])
    score, information = regression.moments(effects)
    estimates, se = np.transpose([(p.estimate, p.se) for p in map(fit.parameters.get, fit.factors)])
    slopes = np.linalg.solve(information, score * regression.sd)
    assert (slopes - estimates) / se == pytest.approx(0, abs=0.15)
    assert np.sqrt(np.diagonal(np.linalg.inv(information))) == pytest.approx(se, rel=0.15)


def test_the_autocorrelation_is_found_and_can_be_simulated(tmp_path):
    steps = 0.1 * ar1(np.random.default_rng(2), 0.6, (400,))
    fit = stagefit.fit(walk(tmp_path, steps, {"x": normals(3, 1, 400)[0]}))
    assert best_regression(Linearised(fit), []).whitening.autocorrelation == 0.6
    simulated = np.diff(simulate_states(fit, np.random.default_rng(4), 0.6))
    assert np.corrcoef(simulated[1:], simulated[:-1])[0, 1] == pytest.approx(0.6, abs=0.08)
    assert simulated.std() == pytest.approx(steps.std(), rel=0.12)


def test_the_bootstraps_null_keeps_the_autocorrelation(tmp_path):
    random = np.random.default_rng(5)
    columns = {f"x{i}": ar1(random, 0.85, (60,)) for i in range(4)}
    study = walk(tmp_path, 0.1 * ar1(random, 0.85, (60,)), columns, bootstrap={"replicates": 15})
    _, null = stagefit.bootstrap(stagefit.select(study)).rows["bootstrap_summary"]
    assert null["autocorrelation"] >= 0.7
    # Under independent errors AICc would admit each of the four about one time in seven.
    assert null["mean_false_factors"] > 2 * 4 / 7


def test_copies_keep_the_covariates_character_and_follow_the_studys_terms(tmp_path):
    random, years = np.random.default_rng(6), np.arange(40)
    flow = np.exp(ar1(random, 0.7, (40,)))
    columns = {"flow": flow, "depth": np.log(flow) + 0.3 * random.standard_normal(40)}
    columns |= {"rising": years + 3 * random.standard_normal(40), "gappy": normals(7, 1)[0]}
    columns["gappy"][gaps := years % 6 == 2] = np.nan
    factors = {name: {} for name in columns} | {
        "next": {"column": "flow", "year_offset": 1},
        "both": {"interaction_of": ["flow", "depth"]},
    }
    table = {"covariates": {"file": "table.csv", "missing": "mean"}}
    study = walk(tmp_path, normals(8, 1)[0], columns, factors, **table)
    copies = {name: Surrogates(study, 300, 1).values(name)[:, :-1] for name in factors}

    def correlations(first, second):
        return stats.spearmanr(first[0], second[0])[0], np.array(
            [stats.spearmanr(a, b)[0] for a, b in zip(first[1:], second[1:], strict=True)]
        )

    assert all((copies[name][0] == study.factors[name].values[:-1]).all() for name in factors)
    assert np.sort(copies["depth"]) == pytest.approx(np.tile(np.sort(copies["depth"][0]), (301, 1)))
    assert copies["next"][:, :-1] == pytest.approx(copies["flow"][:, 1:])
    assert copies["both"] == pytest.approx(copies["flow"] * copies["depth"])
    assert np.ptp(copies["gappy"][:, gaps[:-1]]) == 0
    for pair in ((copies["flow"], copies["depth"]), (copies["flow"], copies["next"])):
        real, copied = correlations(*pair)
        assert real > 0.5 and copied.mean() == pytest.approx(real, abs=0.06)
    _, slopes = correlations(copies["rising"], np.tile(years[:-1], (301, 1)))
    assert np.abs(slopes).min() > 0.85 and abs(slopes.mean()) < 0.2
    _, ties = correlations(copies["flow"], np.tile(copies["flow"][0], (301, 1)))
    assert abs(ties.mean()) < 0.06


def test_p_values_are_near_those_of_least_squares_and_of_the_best_of_many(tmp_path):
    ratios = []
    for seed in (10, 14, 16, 17, 37, 38):  # In these x0 is the best, with a plain p near 0.02.
        noise, *x = normals(seed, 9, years=120)
        steps, columns = 0.1 * (noise + 0.22 * x[0]), {f"x{i}": each for i, each in enumerate(x)}
        best = table_of(walk(tmp_path, steps, columns, evidence={})).loc["x0"]
        plain = stats.linregress(x[0][:-1], steps[:-1]).pvalue
        ratios.append([best.p_alone / plain, best.p_adjusted / (1 - (1 - plain) ** 8)])
    assert stats.gmean(ratios) == pytest.approx([1, 1], abs=0.35)


def test_a_sign_makes_the_test_one_sided(tmp_path):
    noise, x = normals(10, 2)
    p = {
        sign: table_of(walk(tmp_path, noise + 0.3 * x, {"x": x}, {"x": {"sign": sign}})).p_adjusted
        for sign in ("any", "positive", "negative")
    }
    assert p["positive"].x == pytest.approx(p["any"].x / 2, rel=0.35)
    assert p["negative"].x == pytest.approx(1 - p["positive"].x, abs=0.01)


def test_a_shared_trend_is_no_evidence_and_hides_none(tmp_path):
    (noise, x), years = normals(11, 2), np.linspace(-1, 1, 40)
    study = walk(tmp_path, 0.05 * noise + 0.05 * x + 0.3 * years, {"year_number": years, "x": x})
    result = factor_tests(stagefit.select(study))
    table = result.table().set_index("factor")
    assert dict(table.verdict) == {"x": "shown", "year_number": "not shown"}
    trend = table.loc["year_number"]
    assert trend.selected and trend.lower > 0 >= trend.lower_adjusted
    assert "does not mean that it has no effect" in " ".join(result.findings)


@pytest.mark.parametrize("seed", range(12, 18))
def test_stand_ins_are_named_and_a_square_must_add_to_its_factor(tmp_path, seed):
    noise, x, small, other = normals(seed, 4)
    columns = {"x": 10 + x, "twin": x + 0.1 * small, "other": other}
    factors = {"x": {"scale": "none"}, "twin": {}, "other": {}, "square": {"square_of": "x"}}
    result = factor_tests(stagefit.select(walk(tmp_path, 0.1 * (noise + x), columns, factors)))
    first, *rest = result.rows["evidence"]
    assert {first["factor"], *first["stand_ins"].split()} - {"square"} == {"x", "twin"}
    assert first["verdict"] == "shown, or a stand-in"
    assert {row["verdict"] for row in rest} == {"not shown"}
    assert f"can't tell {first['factor']} from" in " ".join(result.findings)


def test_a_factor_that_only_resembles_two_real_ones_is_not_shown(tmp_path):
    noise, x, y, own = normals(19, 4)
    columns = {"x": x, "y": y, "blend": x + y + 0.6 * own}
    result = factor_tests(stagefit.select(walk(tmp_path, 0.1 * (0.6 * noise + x + y), columns)))
    table = result.table().set_index("factor")
    assert result.table("evidence_summary").best_factor[0] == "blend"
    assert "set aside" in table.note["blend"]
    assert dict(table.verdict) == {"x": "shown", "y": "shown", "blend": "not shown"}
    assert table.direction["x"] == "positive"


def test_what_the_test_cannot_show_is_said(tmp_path):
    spill = 1.0 * (np.arange(40) == 12)
    study = walk(tmp_path, 0.1 * normals(20, 1)[0] - 3 * spill, {"spill": spill})
    result = factor_tests(stagefit.select(study))
    assert result.table().p_adjusted[0] > 0.05
    assert "spill can hardly be shown, however large its effect" in " ".join(result.findings)


def test_a_better_model_that_the_search_missed_is_named(tmp_path):
    noise, x = normals(21, 2)
    x = np.concatenate([x[:19], [0.0], -x[:19], [0.0]])
    factors = {"x": {}, "square": {"square_of": "x"}}
    selection = stagefit.select(walk(tmp_path, 0.1 * (0.5 * noise + x**2), {"x": x}, factors))
    assert not selection.final.factors
    assert "The model with x and square has an AICc" in " ".join(factor_tests(selection).warnings)


def test_no_factor_has_a_smaller_p_value_than_the_whole_search(tmp_path):
    for seed in (12, 28, 38):  # In these a factor is set aside.
        steps, *x = normals(seed, 5, years=10)
        columns = dict(zip("wxyz", x + x[0], strict=True))
        result = factor_tests(stagefit.select(walk(tmp_path, 0.1 * (steps + x[1]), columns)))
        assert result.table().p_adjusted.min() >= result.table("evidence_summary").p_value[0]


def test_forced_fixed_and_powerless_factors_say_how_they_were_tested(tmp_path):
    noise, *x = normals(13, 5)
    factors = {"forced": {"forced": True}, "known": {"forced": True}, "on_b": {"acts_on": "b"}}
    factors["on_q"] = {"stage": None, "acts_on": "q", "survey": "s"}
    steps = 0.1 * (noise + x[0] + x[1] + 2 * np.diff(x[3], append=0))
    columns = dict(zip(factors, x, strict=True))
    forms = {"selection": {"method": "forward", "scenarios": {"plain": {}}}}
    table = table_of(walk(tmp_path, steps, columns, factors, fixed={"known": 0.1}, **forms))
    verdicts = {"forced": "shown", "on_q": "shown", "on_b": "not shown", "known": "not tested"}
    assert dict(table.verdict) == verdicts
    assert "no information" in table.note["on_b"] and table.p_adjusted["on_b"] == 1
    assert table.lower_adjusted["on_q"] < 0.2 * x[3].std(ddof=1) < table.upper_adjusted["on_q"]


def test_a_failed_fit_is_said_and_never_tested_in_silence(tmp_path, monkeypatch):
    noise, x, y = normals(14, 3)
    selection = stagefit.select(walk(tmp_path, 0.1 * (noise + x + y), {"x": x, "y": y}))

    def failing(*arguments):
        return replace(selection.final, status="not_converged")

    monkeypatch.setattr(step_down, "fit_candidate", failing)
    result = factor_tests(selection)
    assert set(result.table().verdict) == {"shown"} and "not_converged" in result.warnings[0]
    monkeypatch.setattr(module, "fit_candidate", failing)
    result = factor_tests(selection)
    assert result.table().p_adjusted.isna().all() and "not_converged" in result.findings[0]


def test_coefficients_by_population_are_tested_together(tmp_path, monkeypatch):
    design = Design(sites=3, years=30, factors=3).with_true((0.5,))
    keys = FEW | {"by_population": ["a", "b", "x0", "x1"]}
    selection = stagefit.select(stagefit.load_study(simulate(design, 1, tmp_path, **keys)[0]))
    result = factor_tests(selection)
    assert list(result.table().query("verdict == 'shown'").factor) == ["x0"]
    own = result.table("evidence_by_population").query("factor == 'x0'")
    assert len(own) == 3 and ((own.lower_adjusted < 0.5) & (own.upper_adjusted > 0.5)).all()
    # The way that long series take, in small batches.
    monkeypatch.setattr(scores, "_MOST_NUMBERS", 4000)
    assert list(factor_tests(selection).table().p_adjusted) == list(result.table().p_adjusted)


def test_a_walks_own_abundance_is_not_shown_where_its_likelihood_ratio_misleads(tmp_path):
    factors = {"own": {"abundance_of": "N"}}
    study = walk(tmp_path, 0.2 * normals(28, 1, 30)[0], {}, factors)
    ratio = 2 * (stagefit.fit(study).nll - stagefit.fit(study, factors=["own"]).nll)
    assert stats.chi2.sf(ratio, 1) < 0.05
    # Dickey and Fuller's one-sided p for this series is about 0.15.
    assert table_of(study).p_adjusted["own"] > 0.15
    regulated = np.diff(0.2 * normals(16, 1, 31)[0])
    assert table_of(walk(tmp_path, regulated, {}, factors)).verdict["own"] == "shown"


@pytest.mark.parametrize("method", ["pairwise", "stochastic", "all_subsets", "none"])
def test_every_search_gets_the_same_seeded_p_values(tmp_path, method):
    noise, *x = normals(17, 4, years=25)
    steps, columns = 0.1 * (noise + x[0]), dict(zip("xyz", x, strict=True))
    settings = {
        "method": method,
        "density_forms": ["gompertz"],
        "scenarios": {"plain": {}},
        "draws": 20,
    }
    selection = stagefit.select(walk(tmp_path, steps, columns, selection=settings))
    result = stagefit.evidence(selection)
    assert list(result.table().p_adjusted) == list(
        table_of(walk(tmp_path, steps, columns)).p_adjusted
    )
    assert result.table("evidence_summary").p_value[0] == result.table().p_adjusted.min() == 1 / 200
    assert run_here(evidence.search(selection), JobContext(), batch=3).files == result.files


def test_a_slice_of_the_calibration(tmp_path):
    """With a trend in every covariate and in the process errors, AICc is nearly always misled."""
    design = Design("trend", factors=6, years=30).with_true((0.8,))
    forms = {"density_forms": [], "scenarios": {"BH": {"juveniles": "beverton_holt"}}}
    keys = FEW | {"selection": {"method": "forward"} | forms}
    counts = sum((outcomes(design, seed, tmp_path, **keys) for seed in range(20)), Counter())
    assert counts["any_false_selected"] >= 15 and counts["any_false_shown"] <= 3
    assert counts["true_shown"] >= 14
    assert (
        counts["covered"]
        < 0.6 * counts["selected"]
        < 0.9 * counts["selected"]
        < counts["covered_adjusted"]
    )


def test_a_slice_of_the_calibration_with_families_of_windows(tmp_path):
    """The best of 87 useless windows looks good, and the test allows for the others."""
    design = Design("white", factors=3, years=25, windows=True)
    forms = {"density_forms": [], "scenarios": {"BH": {"juveniles": "beverton_holt"}}}
    keys = FEW | {"selection": {"method": "forward"} | forms}
    counts = sum((outcomes(design, seed, tmp_path, **keys) for seed in range(15)), Counter())
    assert counts["any_false_selected"] >= 10 and counts["any_false_shown"] <= 2
