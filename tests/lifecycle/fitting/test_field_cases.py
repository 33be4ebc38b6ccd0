"""Real series on which a fit was once confidently wrong. They may not be redistributed.

The expected values are from an independent Kalman filter, or from TMB.
"""

import math
import shutil

import numpy as np
import pytest
from scipy import optimize
from support import SHARED, require

import stagefit


def case(name):
    folder = SHARED / "external" / "field" / "cases" / name
    require(folder.exists(), "needs the field data")
    return folder


def fit(name, density=None, factors=()):
    return stagefit.fit(stagefit.load_study(case(name) / "study.yaml"), density, factors)


def test_wild_dogs_have_both_kinds_of_error():
    value = fit("default_initial_sd_zero").parameters
    ours = (value["sd[s]"].estimate, value["sigma[N]"].estimate)
    assert ours == pytest.approx((0.2257, 0.2440), abs=2e-4)


def test_two_smelt_surveys_barely_support_density_dependence():
    fits = (fit("default_initial_false_density", {"juv": form}) for form in ("ricker", "none"))
    assert [result.aicc for result in fits] == pytest.approx([259.212, 260.033], abs=0.002)


def test_an_empty_year_before_the_redstarts_changes_nothing():
    for form in ("none", "beverton_holt", "ricker"):
        padded, plain = (
            fit(name, {"N": form}) for name in ("empty_first_year", "missed_sigma_zero")
        )
        assert (padded.status, padded.aicc) == (plain.status, pytest.approx(plain.aicc, abs=1e-6))
    assert fit("empty_first_year").nll == pytest.approx(28.5555, abs=1e-4)


def test_the_redstarts_ricker_optimum_has_no_process_error():
    result = fit("missed_sigma_zero", {"N": "ricker"})
    assert (result.nll, result.parameters["sigma[N]"].estimate) == (
        pytest.approx(26.5748, abs=1e-4),
        0,
    )


def gompertz_nll(logs, log_a, b, sigma, sd):
    """Dense and Gaussian, with the first abundance integrated out by generalised least squares."""
    years = np.arange(logs.size)
    carried = np.tril((1 - b) ** np.abs(years[:, None] - years))
    first, later = carried[:, 0], carried[:, 1:]
    precision = np.linalg.inv(sigma**2 * later @ later.T + sd**2 * np.eye(logs.size))
    misses, information = logs - log_a * later.sum(axis=1), first @ precision @ first
    squares = misses @ precision @ misses - (first @ precision @ misses) ** 2 / information
    determinant = np.log(information) - np.linalg.slogdet(precision)[1]
    return 0.5 * (squares + determinant + (logs.size - 1) * np.log(2 * np.pi))


def test_the_redstarts_gompertz_optimum_has_no_process_error_and_beats_tmbs():
    result = fit("missed_sigma_zero", {"N": "gompertz"})
    logs = np.log(result.study.surveys["s"].index)
    inside, at_zero = (
        optimize.minimize(lambda values: gompertz_nll(logs, *values), start).fun
        for start in ([0.4, 0.2, 0.3, 0.5], [0.2, 0.1, 0.0, 0.6])
    )
    assert inside == pytest.approx(26.6022, abs=1e-4)  # Where TMB stops.
    assert (result.status, result.k, result.parameters["sigma[N]"].estimate) == ("boundary", 4, 0)
    assert result.nll == pytest.approx(at_zero, abs=1e-4) and at_zero < inside - 0.03


def test_steelhead_have_a_capacity_and_no_a_or_b():
    result = fit("infinite_b_unflagged", {"N": "beverton_holt"}, ["Hrel"])
    assert result.parameters["b[N]"].estimate == math.inf
    assert result.derived["median_capacity[N]"].estimate == pytest.approx(7000, rel=0.03)
    assert "sigma[N] and sd[s] can't be told apart" in " ".join(result.warnings)


def test_the_trawls_zeros_are_not_fitted_with_an_sd_of_zero():
    assert fit("zeros_normal_error").status == "unbounded"


def test_wild_dogs_have_a_risk_of_decline_without_a_factor(tmp_path):
    shutil.copyfile(case("risk_without_factor") / "data.csv", tmp_path / "data.csv")
    text = (case("risk_without_factor") / "study.yaml").read_text()
    (tmp_path / "study.yaml").write_text(text.replace(", scenarios: {base: future.csv}", ""))
    for folder in (case("risk_without_factor"), tmp_path):
        result = stagefit.project(stagefit.fit(stagefit.load_study(folder / "study.yaml")))
        risk = result.table("projection_risk").iloc[-1]
        assert (risk.year, risk.probability_ever_below) == (2041, pytest.approx(0.625, abs=0.04))
