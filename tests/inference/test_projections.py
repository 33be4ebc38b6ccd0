"""Projections of a linear model, for which everything has a closed form."""

import numpy as np
import pytest
from generated import DENSITY, TRUTH, simulated, write_table
from scipy import stats

import stagefit

LINEAR = {key: value for key, value in TRUTH.items() if key != "b[adults]"} | {"a[adults]": 3.6}


def with_scenarios(folder, changes=None, **model):
    years = np.arange(1900, 1941)
    for name, level in {"low": -0.5, "high": 0.5, "extreme": 9}.items():
        write_table(
            folder / f"{name}.csv", {"year": years, "x0": level + 0 * years, "x1": np.cos(years)}
        )
    settings = {
        "scenarios": {name: f"{name}.csv" for name in ("low", "high", "extreme")},
        "reference": "low",
        "periods": [[1905, 1910]],
        "simulations": 4000,
    }
    return simulated(folder, {"projections": settings} | (changes or {}), **model)


def test_growth_rates_and_their_differences(tmp_path):
    study = with_scenarios(tmp_path, density={}, truth=LINEAR)
    fit = stagefit.fit(study, factors=["x0", "x1"])
    result, value = stagefit.project(fit), {k: own.estimate for k, own in fit.parameters.items()}
    x0, x1 = study.factors["x0"], study.factors["x1"]
    drift = sum(np.log(value[f"a[{s}]"]) - value[f"sigma[{s}]"] ** 2 / 2 for s in study.stages)
    # The adults of a year come from the adults of the year before, under that year's x1.
    logs = drift + value["x0"] * x0.scaled(0.5) + value["x1"] * x1.scaled(np.cos(study.years - 1))
    high = result.table().query("scenario == 'high'")
    assert list(high.growth_rate) == pytest.approx(np.exp(logs), rel=1e-9)
    (period,) = (
        result.table("growth_summary")
        .query("scenario == 'high' and grouping == 'period'")
        .itertuples()
    )
    assert period.growth_rate == pytest.approx(np.exp(logs[4:10].mean()))

    own = fit.parameters["x0"]
    ours = [
        getattr(period, f"percent_change_from_reference{end}") for end in ("", "_lower", "_upper")
    ]
    assert ours == pytest.approx(
        100 * np.expm1(np.array([own.estimate, own.lower, own.upper]) / x0.spread)
    )
    (warning,) = result.warnings
    assert "extreme (x0 in 30 of 30 years)" in warning
    assert "high" not in warning


def test_the_risk_of_decline_is_that_of_a_random_walk(tmp_path):
    values = {key: value for key, value in LINEAR.items() if key != "x1"}
    study = with_scenarios(tmp_path, {"projections.threshold": 20}, density={}, truth=LINEAR)
    fit = stagefit.fit(study, fixed=values)
    last = stagefit.estimates(fit).rows["abundances"][-1]
    drift = np.log(0.3 * 3.6) - (0.3**2 + 0.25**2) / 2 + 0.35 * study.factors["x0"].scaled(-0.5)
    steps = np.arange(1, 31)
    sd = np.sqrt(steps * (0.3**2 + 0.25**2) + last["log_se"] ** 2)
    expected = stats.norm.cdf(np.log(20 / last["abundance"]), steps * drift, sd)
    risk = stagefit.project(fit).table("projection_risk").query("scenario == 'low'")
    assert expected.max() > 0.3
    assert list(risk.probability_below) == pytest.approx(expected, abs=0.025)
    assert (risk.probability_ever_below >= risk.probability_below).all()


def test_future_years_and_two_cohorts_reach_the_equilibrium(tmp_path):
    truth = {k: v for k, v in TRUTH.items() if k != "initial"} | {
        "initial[young]": 400,
        "initial[adults]": 99,
    }
    changes = {"transitions.young.years": 1, "projections.years": [1905, 1940]}
    study = with_scenarios(tmp_path, changes | {"factors.x2.forced": True}, truth=truth)
    fit = stagefit.fit(study, DENSITY, ["x0"], {"x2": 0.0})
    result = stagefit.project(fit)
    rates = result.table().query("scenario == 'high'").growth_rate
    assert list(rates[-2:]) == pytest.approx([1, 1], abs=1e-3)
    assert "lack x2 for 1931" in " ".join(result.warnings)
