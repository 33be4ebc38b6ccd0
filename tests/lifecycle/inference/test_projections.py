"""Projections of a linear model, for which everything has a closed form."""

import numpy as np
import pytest
from lifecycle.generated import DENSITY, TRUTH, simulated, write_table
from lifecycle.series import one_stage, random_walk
from scipy import stats

import stagefit
from stagefit.lifecycle.inference.projections import analyse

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
    result, value = (
        stagefit.project(fit),
        {k: fitted.estimate for k, fitted in fit.parameters.items()},
    )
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

    fitted = fit.parameters["x0"]
    ours = [
        getattr(period, f"percent_change_from_reference{end}") for end in ("", "_lower", "_upper")
    ]
    assert ours == pytest.approx(
        100 * np.expm1(np.array([fitted.estimate, fitted.lower, fitted.upper]) / x0.spread)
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


@pytest.mark.parametrize("scale", ["standardize", "mean"])
@pytest.mark.parametrize("last", [1930, 1934, 1960])
def test_a_factor_before_density_dependence_acts_as_in_the_equation(last, scale, tmp_path):
    """Its values end in 1930, and later ones are at their mean. Other factors follow it."""
    factors = {"early": {"stage": "adults", "column": "B", "timing": "before", "scale": scale}}
    factors |= {name: {"stage": "young"} for name in ("x0", "x2")}
    changes = {"factors": factors, "projections": {"years": [1925, last]}}
    study = simulated(tmp_path, changes, truth=TRUTH | {"early": 0.4})
    fit = stagefit.fit(study, DENSITY, ["early", "x0"])
    value = {name: fitted.estimate for name, fitted in fit.parameters.items()}

    def term(name, year):
        factor = study.factors[name]
        known = year <= 1930
        return value[name] * (
            factor.values[year - 1901] if known else study.acting_values(factor).mean()
        )

    adults, expected = stagefit.estimates(fit).rows["abundances"][-1]["abundance"], []
    for year in range(1925, last + 1):
        spawners = adults * np.exp(term("early", year - 1))
        young = value["a[adults]"] * spawners / (1 + value["b[adults]"] * spawners)
        noise = (value["sigma[adults]"] ** 2 + value["sigma[young]"] ** 2) / 2
        expected.append(young * value["a[young]"] * np.exp(term("x0", year) - noise) / adults)
        adults *= expected[-1]
    assert list(stagefit.project(fit).table().growth_rate) == pytest.approx(expected, rel=1e-8)


def test_the_risk_needs_no_scenario_or_factor_and_includes_the_drifts_error(tmp_path):
    index = random_walk(6, drift=-0.02, sd=0)
    plan = {"years": [2011, 2040], "threshold": 0.5 * index[-1], "simulations": 6000}
    fixed = {"sigma[N]": 0.2, "sd[s]": 1e-3}
    fit = stagefit.fit(one_stage(tmp_path, index, projections=plan, initial="random"), fixed=fixed)
    risk, random = stagefit.project(fit).table("projection_risk"), np.random.default_rng(1)
    drifts = random.normal(np.diff(np.log(index)).mean(), 0.2 / np.sqrt(29), (40_000, 1))
    below = np.cumsum(random.normal(drifts, 0.2, (40_000, 30)), axis=1) < np.log(0.5)
    ever = np.logical_or.accumulate(below, axis=1).mean(axis=0)
    assert ever[-1] > below[:, -1].mean() + 0.05
    assert list(risk.probability_below) == pytest.approx(below.mean(axis=0), abs=0.02)
    assert list(risk.probability_ever_below) == pytest.approx(ever, abs=0.02)


def test_an_unknown_covariate_adds_its_variance_to_the_risk(tmp_path):
    x, values = np.random.default_rng(1).standard_normal(30), {"a[N]": 1, "sigma[N]": 0, "x": 0.3}
    keys = {"factors": {"x": {"stage": "N"}}, "projections": {"years": [2012, 2040]}}
    study = one_stage(tmp_path, random_walk(1), columns={"x": x}, **keys)
    result = stagefit.project(stagefit.fit(study, fixed=values | {"sd[s]": 0.01}))
    last, sd = result.table("projection_risk").iloc[-1], study.factor_sd(study.factors["x"])
    assert np.log(last.upper / last.lower) == pytest.approx(3.92 * 0.3 * sd * np.sqrt(29), rel=0.06)
    assert "take the abundance of 2010 for that of 2011" in " ".join(result.warnings)


def test_a_sigma_at_zero_is_not_taken_for_a_risk_without_process_error(tmp_path):
    index = random_walk(1, sigma=0.0, sd=0.4)
    study = one_stage(tmp_path, index, projections={"years": [2011, 2040], "threshold": 40})
    fit = stagefit.fit(study)
    assert fit.parameters["sigma[N]"].estimate == 0
    upper = stagefit.profile(fit, "sigma[N]").rows["profiles"][0]["upper"]
    risks = [
        stagefit.project(each) for each in (fit, stagefit.fit(study, fixed={"sigma[N]": upper}))
    ]
    low, high = (each.rows["projection_risk"][-1]["probability_ever_below"] for each in risks)
    assert high > low + 0.03
    assert f"is {high:.0%}, and not {low:.0%}" in " ".join(risks[0].warnings)
    assert not risks[1].warnings


@pytest.mark.parametrize(("seed", "invented"), [(6, True), (0, False)])
def test_a_close_form_with_another_risk_is_reported(seed, invented, tmp_path):
    """The truth is a declining random walk, in which chance can feign density dependence."""
    study = one_stage(tmp_path, random_walk(seed, drift=-0.03), projections={"years": [2011, 2050]})
    selection = stagefit.select(study)
    assert (selection.final.density != {"N": "none"}) == invented
    result = analyse(selection)
    said = [text for text in result.warnings if "depends on the form" in text]
    assert len(said) == invented
    if invented:
        last = result.rows["projection_risk"][-1]
        plan = {"years": [2011, 2050], "threshold": last["threshold"]}
        true_form = stagefit.fit(one_stage(tmp_path, study.surveys["s"].index, projections=plan))
        risk = stagefit.project(true_form).rows["projection_risk"][-1]["probability_ever_below"]
        assert f"is {risk:.0%}, and not {last['probability_ever_below']:.0%}." in said[0]
