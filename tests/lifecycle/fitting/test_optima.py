"""Optima on bounds, at infinity and on singularities, and what is reported of them."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from lifecycle.generated import DENSITY, TRUTH, simulated
from lifecycle.series import noisy_ricker, one_stage, random_walk
from scipy import signal

import stagefit
from stagefit.cli import main
from stagefit.lifecycle.fitting.quadrature import integrate
from stagefit.lifecycle.model.starts import GIVEN_ONLY


def test_zeros_under_normal_error_without_an_sd_are_not_trusted(tmp_path):
    index = np.round(random_walk(0, years=40, drift=-0.15, sigma=0.5, sd=0.1))
    assert (index[-5:] == 0).all()
    study = one_stage(tmp_path, index, {"error": "normal"})
    fit = stagefit.fit(study)
    assert (fit.status, fit.trusted) == ("unbounded", False)
    assert "If an index is zero" in fit.warnings[0]
    assert "the index is zero in" in " ".join(study.warnings)
    with_se = one_stage(tmp_path, index, {"error": "normal", "se": "se"}, {"se": 1 + 0.1 * index})
    assert stagefit.fit(with_se).parameters["a[N]"].estimate < 1


def test_an_sd_of_zero_is_exact_however_far_the_index_falls(tmp_path):
    index = random_walk(0, years=40, drift=-0.5, sigma=0.5, sd=0.0)
    fit = stagefit.fit(one_stage(tmp_path, index, {"error": "normal"}))
    variance = np.diff(np.log(index)).var()
    assert fit.trusted
    assert fit.nll < 19.5 * np.log(2 * np.pi * np.e * variance) + np.log(index).sum() + 1e-3


@pytest.mark.parametrize("form", ["none", "beverton_holt", "ricker"])
def test_a_free_fit_is_no_worse_than_one_with_a_variance_at_zero(form, tmp_path):
    for seed in range(60):
        study = one_stage(tmp_path, random_walk(seed, drift=-0.03, sigma=0.15, sd=0.5))
        free = stagefit.fit(study, {"N": form})
        for fixed in ({"sigma[N]": 0}, {"sd[s]": 1e-4}):
            nested = stagefit.fit(study, {"N": form}, fixed=fixed)
            assert free.trusted
            assert free.nll < nested.nll + 1e-3, (seed, fixed)


def test_a_spike_in_a_flat_first_abundance_shows_in_the_least_d(tmp_path):
    """Ricker can cancel the first state's curvature, while every D of the chain stays near 1."""
    study = one_stage(tmp_path, random_walk(48, drift=-0.03, sigma=0.15, sd=0.5))
    fit, random = stagefit.fit(study, {"N": "ricker"}), np.random.default_rng(0)
    statuses = set()
    for _ in range(300):
        start = random.uniform([0, 1.7, 0, 0.2], [0.15, 2.1, 0.01, 0.3])
        point = fit.likelihood.optimise(GIVEN_ONLY, start, hessian=False)
        statuses.add(point.status)
        if point.min_d > 0.5:
            assert point.nll > integrate(fit.likelihood, point).nll - 0.5
    assert fit.trusted
    assert "laplace_spike" in statuses


def alternating(years=40):
    """Independent years, and a little worse: the best Beverton-Holt curve is a constant."""
    noise = 0.3 * np.random.default_rng(1).standard_normal(years)
    noise[:2] = 0.3, -0.3
    return 500 * np.exp(noise + 0.1 * (-1) ** np.arange(years))


def test_an_infinite_b_gives_the_capacity_and_says_what_is_confounded(tmp_path, capsys):
    index = alternating()
    fit = stagefit.fit(one_stage(tmp_path, index), {"N": "beverton_holt"})
    value, logs = (
        {name: parameter.estimate for name, parameter in fit.parameters.items()},
        np.log(index[1:]),
    )
    assert (fit.status, value["a[N]"], value["b[N]"]) == ("boundary", math.inf, math.inf)
    assert np.isnan([value["sigma[N]"], value["sd[s]"]]).all()
    assert "sigma[N] and sd[s] can't be told apart" in " ".join(fit.warnings)
    capacity = fit.derived["median_capacity[N]"]
    assert capacity.estimate == pytest.approx(np.exp(logs.mean()), rel=1e-3)
    assert capacity.se / capacity.estimate == pytest.approx(logs.std() / np.sqrt(39), rel=0.02)
    assert "median_capacity" in set(stagefit.estimates(fit).table("derived").quantity)

    assert main(["fit", str(tmp_path), "--density", "N=beverton_holt", "--json"]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert shown["parameters"]["b[N]"]["estimate"] is None
    assert "a[N] and b[N] are infinite" in " ".join(shown["warnings"])
    assert shown["derived"]["median_capacity[N]"]["estimate"] == capacity.estimate


def test_with_known_errors_the_capacity_itself_is_determined(tmp_path):
    index = alternating()
    study = one_stage(tmp_path, index, {"cv": "cv", "log_sd": "cv"}, {"cv": np.full(40, 0.1)})
    fit, logs = stagefit.fit(study, {"N": "beverton_holt"}), np.log(index[1:])
    assert fit.parameters["sigma[N]"].estimate ** 2 == pytest.approx(logs.var() - 0.01, rel=1e-2)
    mean = np.exp(logs.mean() + (logs.var() - 0.01) / 2)
    assert fit.derived["capacity[N]"].estimate == pytest.approx(mean, rel=1e-3)
    (row,) = stagefit.profile(fit, "b[N]").rows["profiles"]
    at_lower = stagefit.fit(study, fit.density, fixed={"b[N]": row["lower"]})
    assert (row["upper"], 2 * (at_lower.nll - fit.nll)) == (math.inf, pytest.approx(2.71, abs=0.05))


def test_a_finite_capacity_is_a_over_b(tmp_path):
    fit = stagefit.fit(simulated(tmp_path), DENSITY, ["x0", "x1"])
    (row,) = stagefit.estimates(fit).table("derived").query("quantity == 'capacity'").itertuples()
    a, b = (fit.parameters[f"{name}[adults]"].estimate for name in "ab")
    assert row.estimate == pytest.approx(a / b)
    assert row.lower < TRUTH["a[adults]"] / TRUTH["b[adults]"] < row.upper
    assert not (fit.derived or fit.warnings)


def test_a_factor_that_only_switches_one_year_off_is_set_aside(tmp_path):
    index, x = alternating(), np.random.default_rng(2).standard_normal(40)
    index[np.argmin(x) + 1] /= 30
    factors = {"x": {"stage": "N", "timing": "before"}}
    study = one_stage(
        tmp_path, index, {"cv": "cv"}, {"cv": np.full(40, 0.1), "x": x}, factors=factors
    )
    fit = stagefit.fit(study, {"N": "beverton_holt"}, ["x"])
    assert fit.nll == pytest.approx(stagefit.fit(study, fit.density).nll, abs=1e-3)
    assert "a runaway optimum fits better" in " ".join(fit.warnings)
    assert math.isnan(fit.parameters["x"].estimate)
    assert "x has no effect" in " ".join(fit.warnings)


@pytest.mark.parametrize("timing", ["before", "after"])
def test_a_huge_true_effect_is_no_runaway(timing, tmp_path):
    truth = TRUTH | {"x1": 3.5, "b[adults]": 1e-4, "a[adults]": 30.0}
    study = simulated(tmp_path, {"factors.x1.timing": timing}, truth=truth, years=40)
    fit = stagefit.fit(study, DENSITY, ["x0", "x1"])
    assert fit.trusted
    assert fit.parameters["x1"].estimate == pytest.approx(3.5, abs=0.3)


@pytest.mark.parametrize("key", [{"survival": "logistic"}, {"max_a": 1}], ids=str)
def test_intervals_keep_to_their_ranges(key, tmp_path):
    changes = {"transitions.young": key, "factors.x2": {"stage": "young", "sign": "negative"}}
    truth = TRUTH | {"a[young]": 0.93, "x0": 0.0, "x2": -0.02}
    study = simulated(tmp_path, changes | {"factors.x2.bounded": True}, truth=truth, seed=0)
    fit = stagefit.fit(study, DENSITY, ["x1", "x2"])
    a, x2 = fit.parameters["a[young]"], fit.parameters["x2"]
    assert a.estimate + 1.96 * a.se > 1 >= a.upper > a.estimate > a.lower > 0
    assert x2.estimate + 1.96 * x2.se > 0 >= x2.upper
    if "survival" in key:
        logits = [math.log(p / (1 - p)) for p in (a.lower, a.estimate, a.upper)]
        half = 1.959964 * a.se / (a.estimate * (1 - a.estimate))
        assert np.diff(logits) == pytest.approx([half, half])


def test_a_logistic_survival_that_runs_to_one_says_so(tmp_path):
    changes, truth = {"transitions.young.survival": "logistic"}, TRUTH | {"a[young]": 0.999}
    study = simulated(tmp_path, changes, truth=truth)
    adults = replace(study.surveys["A"], index=1.5 * study.surveys["A"].index)
    fit = stagefit.fit(replace(study, surveys=study.surveys | {"A": adults}), DENSITY)
    parameter = fit.parameters["a[young]"]
    assert (fit.status, parameter.estimate, parameter.upper) == ("boundary", 1, 1)
    assert "a[young] has run to its limit, 1." in fit.warnings


def test_the_findings_say_when_the_best_form_is_ruled_out(tmp_path):
    keys = {"selection": {"density_forms": ["beverton_holt"]}}
    selection = stagefit.select(one_stage(tmp_path, alternating(), **keys))
    assert selection.final.density == {"N": "none"}
    assert "(N=beverton_holt) is ruled out (unrealistic b: N)" in " ".join(selection.warnings)


@pytest.mark.parametrize("seed", [8, 14, 41])
def test_no_model_in_a_search_is_worse_than_itself_with_sigma_at_zero(seed, tmp_path):
    factors = {f"x{i}": {"stage": "N"} for i in range(3)}
    search = {"method": "all_subsets", "scenarios": {"R": {"N": "ricker"}}}
    study = noisy_ricker(tmp_path, seed, factors=factors, selection=search)
    gaps = []
    for row in stagefit.select(study).tables["models"]:
        nested = stagefit.fit(study, {"N": "ricker"}, row["factors"].split(), {"sigma[N]": 0})
        if nested.trusted and not row["excluded_because"]:
            gaps.append(row["nll"] - nested.nll)
    assert max(gaps) < 0.005


def test_a_fit_that_cycles_without_process_error_says_so(tmp_path):
    study = noisy_ricker(tmp_path, 8)

    def warns(form, **fixed):
        fit = stagefit.fit(study, {"N": form}, fixed=fixed)
        assert fit.trusted
        return any("rise and fall by themselves" in text for text in fit.warnings)

    assert warns("ricker", **{"sigma[N]": 0})
    assert not warns("ricker")
    assert not warns("beverton_holt", **{"sigma[N]": 0})
    # This curve peaks at 10,000, far above any abundance.
    assert not warns("ricker", **{"sigma[N]": 0, "b[N]": 1e-4})


def weakly_regulated(seed, carry, years=40):
    """Log abundance keeps the share `carry` of its distance from 500 each year."""
    noise = 0.25 * np.random.default_rng(seed).standard_normal(years)
    return 500 * np.exp(signal.lfilter([1], [1, -carry], noise))


def test_a_nearly_flat_curve_gives_its_capacity(tmp_path):
    index = weakly_regulated(5, 0.0)
    fit = stagefit.fit(
        one_stage(tmp_path, index, {"error": "none"}, initial="random"), {"N": "beverton_holt"}
    )
    a, b = fit.parameters["a[N]"], fit.parameters["b[N]"]
    assert fit.status == "converged" and a.upper > 1e5 * a.lower
    assert "a[N] and b[N] can hardly be told apart" in " ".join(fit.warnings)
    capacity = fit.derived["capacity[N]"]
    assert capacity.estimate == pytest.approx(a.estimate / b.estimate)
    assert 250 < capacity.lower < 500 < capacity.upper < 1000


def test_an_sd_at_zero_warns_that_intervals_are_too_narrow(tmp_path):
    """Changes that persist are the opposite of what observation error leaves."""
    study = one_stage(tmp_path, np.cumprod(weakly_regulated(0, 0.6) / 500))
    free, nested = stagefit.fit(study), stagefit.fit(study, fixed={"sd[s]": 0.1})
    assert free.parameters["sd[s]"].estimate == 0
    assert "sd[s] is estimated at zero" in " ".join(free.warnings)
    assert not nested.warnings


def test_the_findings_say_when_a_close_form_is_ruled_out(tmp_path):
    index = weakly_regulated(13, 0.0)
    selection = stagefit.select(one_stage(tmp_path, index, {"error": "none"}, initial="random"))
    scores = {row["N"]: row["aicc"] for row in selection.tables["density"]}
    assert 0 < scores["deriso_schnute"] - selection.final.aicc < 2
    assert "similar support (N=deriso_schnute) is ruled out" in " ".join(selection.warnings)
