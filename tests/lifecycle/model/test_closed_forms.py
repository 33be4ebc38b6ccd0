"""Cases whose answer is known without any Laplace approximation."""

import numpy as np
import pytest
from lifecycle.generated import TRUTH, simulated, write_study

import stagefit

LINEAR = {key: value for key, value in TRUTH.items() if key != "b[adults]"} | {"a[adults]": 3.6}


def kalman_nll(study, values):
    mean, variance, nll = np.log(values["initial"]), 0.0, 0.0
    for year in range(study.years.size):
        for stage, name, factor in (("young", "Y", "x0"), ("adults", "A", "x1")):
            survey, sigma = study.surveys[name], values[f"sigma[{stage}]"]
            miss, total = np.log(survey.index[year]) - mean, variance + survey.sd[year] ** 2
            nll += 0.5 * (np.log(2 * np.pi * total) + miss**2 / total)
            mean += variance / total * miss + np.log(values[f"a[{stage}]"]) - sigma**2 / 2
            mean += values[factor] * study.factors[factor].values[year]
            variance += sigma**2 - variance**2 / total
    return nll


@pytest.mark.parametrize("seed", range(8))
def test_a_linear_model_is_a_kalman_filter(seed, tmp_path):
    study = simulated(tmp_path, density={}, truth=LINEAR, seed=seed)
    random = np.random.default_rng(seed)
    values = {name: value * random.uniform(0.7, 1.4) for name, value in LINEAR.items()}
    values["sigma[young]"] *= seed % 2
    fit = stagefit.fit(study, fixed=values)
    assert fit.k == 0
    assert fit.nll == pytest.approx(kalman_nll(study, values), abs=1e-7)


def test_pairs_without_observation_error_are_least_squares(tmp_path):
    exact = {f"surveys.{name}.error": "none" for name in "YA"}
    changes = {"structure": "pairs", "transitions.young.bias_correction": False}
    changes |= {"factors": {"x0": {"stage": "young"}}, "transitions.young.years": 0}
    study = stagefit.load_study(write_study(tmp_path, exact | changes))
    fit = stagefit.fit(study, factors=["x0"])
    ratio = np.log(study.surveys["A"].index / study.surveys["Y"].index)
    design = np.column_stack([np.ones(30), study.factors["x0"].values])
    (log_a, slope), (squares,), *_ = np.linalg.lstsq(design, ratio)
    assert (fit.n, fit.k) == (30, 3)
    assert fit.nll == pytest.approx(15 * (np.log(2 * np.pi * squares / 30) + 1), abs=1e-5)
    assert fit.parameters["a[young]"].estimate == pytest.approx(np.exp(log_a), rel=1e-3)
    assert fit.parameters["x0"].estimate == pytest.approx(slope, abs=1e-4)
    variance = squares / 30 * np.linalg.inv(design.T @ design)[1, 1]
    assert fit.parameters["x0"].se == pytest.approx(np.sqrt(variance), rel=1e-2)


def test_a_bound_that_binds_is_reported(tmp_path):
    changes = {"factors.x1.sign": "positive", "factors.x1.bounded": True}
    study = simulated(tmp_path, changes | {"transitions.young.max_a": 0.2})
    fit = stagefit.fit(study, {"adults": "beverton_holt"}, ["x0", "x1"])
    assert fit.status == "boundary"
    assert fit.parameters["x1"].estimate == 0
    assert fit.parameters["a[young]"].estimate == pytest.approx(0.2)


def test_twins_in_one_model_are_flagged(tmp_path):
    twin = {"factors.twin": {"stage": "young", "column": "x0", "timing": "before"}}
    study = simulated(tmp_path, twin)
    alone, both = (stagefit.fit(study, factors=names) for names in (["twin"], ["x0", "twin"]))
    assert alone.nll == stagefit.fit(study, factors=["x0"]).nll
    assert both.status == "not_identified"
    assert both.nll == pytest.approx(alone.nll, abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"factors": ["x9"]}, "'x9' is not a factor"),
        ({"density": {"adults": "rickr"}}, "Did you mean 'ricker'"),
        ({"fixed": {"sigma[young]": -1}}, "should be at least 0"),
        ({"fixed": {"x0": float("nan")}}, "should be a number"),
        ({"fixed": {"b[young]": 1}}, "this model has no 'b\\[young\\]'"),
    ],
)
def test_a_bad_model_is_refused_by_name(arguments, message, tmp_path):
    with pytest.raises(stagefit.StagefitError, match=message):
        stagefit.fit(stagefit.load_study(write_study(tmp_path)), **arguments)
