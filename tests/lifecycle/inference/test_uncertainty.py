"""Standard errors, intervals, impacts and averages, against the plain model and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from lifecycle.generated import DENSITY, TRUTH, simulated
from lifecycle.plain_cycle import PlainCycle
from scipy import optimize, stats

import stagefit
from stagefit.lifecycle.fitting.fit import natural_jacobian
from stagefit.lifecycle.inference import averaging

IMPACTS = {
    "impacts": {
        "none": {"remove": "all"},
        "high": {"replace": {"x1": 1.0}},
        "known": {"fix": {"x2": 0.2}, "remove": ["x2"]},
    }
}
REGRESSION = {
    "structure": "pairs",
    "transitions.young": {"years": 0, "bias_correction": False},
    "factors": {"x0": {"stage": "young"}},
}


def sdreport(fit, quantity):
    """A quantity of (plain model, its errors), and its se, by dense linear algebra."""
    names = list(fit.parameters)
    centre = np.array([fit.parameters[name].estimate for name in names])
    jacobian = natural_jacobian(fit.likelihood, fit.point.theta, np.ones(len(names), dtype=bool))

    def at(values):
        model = PlainCycle(fit.study, fit.density, dict(zip(names, values, strict=True)))
        model.laplace()
        return model, quantity(model, model.mode)

    steps = 1e-4 * np.abs(centre)
    by_value = (
        np.array([at(centre + h)[1] - at(centre - h)[1] for h in np.diag(steps)]).T / steps / 2
    )
    model, estimate = at(centre)
    by_error = np.array([quantity(model, model.mode + h) for h in 1e-6 * np.eye(model.size)])
    by_error = (by_error - estimate).T / 1e-6
    variance = by_value @ jacobian @ fit.covariance @ jacobian.T @ by_value.T
    variance += by_error @ np.linalg.solve(model.hessian, by_error.T)
    return estimate, np.sqrt(np.diagonal(variance))


def log_abundances(model, u):
    model.run(u)
    return np.array([model.abundance[key] for key in sorted(model.abundance)])


@pytest.fixture(scope="module", params=["lognormal", "normal"])
def fit(request, tmp_path_factory):
    changes = IMPACTS | {"factors.x1.timing": "before", "surveys.A.error": request.param}
    study = simulated(tmp_path_factory.mktemp("fit"), changes, years=16, seed=3)
    fit = stagefit.fit(study, DENSITY, ["x0", "x1"])
    assert fit.status == "converged"
    return fit


def test_abundances_and_process_errors(fit):
    def quantity(model, u):
        sigmas = np.resize([model.values["sigma[young]"], model.values["sigma[adults]"]], 31)
        return np.append(log_abundances(model, u), sigmas * u[:31])

    estimates, errors = sdreport(fit, quantity)
    result = stagefit.estimates(fit)
    sizes = result.table("abundances").sort_values(["stage", "year"])
    noise = result.table("process_errors").sort_values(["year", "stage"], ascending=[True, False])
    assert [*np.log(sizes.abundance), *noise.error] == pytest.approx(estimates, abs=1e-5)
    assert [*sizes.log_se, *noise.se] == pytest.approx(errors, rel=2e-3)


@pytest.mark.parametrize("name", ["none", "high"])
def test_impacts(fit, name):
    def quantity(model, u):
        study, values = fit.study, model.values
        if name == "none":
            values = values | {"x0": 0.0, "x1": 0.0}
        else:
            high = replace(study.factors["x1"], values=study.factors["x1"].scaled(np.ones(16)))
            study = replace(study, factors=study.factors | {"x1": high})
        return log_abundances(PlainCycle(study, DENSITY, values), u) - log_abundances(model, u)

    estimates, errors = sdreport(fit, quantity)
    table = stagefit.impacts(fit, name).table().sort_values(["stage", "year"])
    assert list(np.log(table.ratio)) == pytest.approx(estimates, abs=1e-5)
    assert list(table.log_ratio_se) == pytest.approx(errors, rel=2e-3, abs=1e-6)


def test_an_impact_outside_the_fitted_range_is_flagged(tmp_path):
    impacts = {name: {"replace": {"x0": value}} for name, value in {"near": 0, "far": 9}.items()}
    fit = stagefit.fit(simulated(tmp_path, {"impacts": impacts}), DENSITY, ["x0"])
    (warning,) = stagefit.impacts(fit).warnings
    assert "far takes x0 outside the fitted range" in warning


def test_a_fixed_factor_joins_the_model_before_it_is_removed(fit):
    result = stagefit.impacts(fit, "known")
    refit = stagefit.fit(fit.study, DENSITY, fit.factors, {"x2": 0.2})
    assert result.rows["impact_fits"][0]["nll"] == pytest.approx(refit.nll, abs=1e-4)
    first = result.table().query("stage == 'adults'").iloc[0]
    assert first.log_ratio == pytest.approx(-0.2 * fit.study.factors["x2"].values[0])


def test_profiles_of_a_regression_have_closed_forms(tmp_path):
    truth = {"a[young]": 0.3, "sigma[young]": 0.3, "x0": 0.35}
    study = simulated(tmp_path, REGRESSION, {}, truth)
    exact = {name: replace(s, error="none", sd=0 * s.sd) for name, s in study.surveys.items()}
    fit = stagefit.fit(replace(study, surveys=exact, initial="observed"), factors=["x0"])
    table, n, cutoff = (
        stagefit.profile(fit).table().set_index("parameter"),
        30,
        stats.chi2.ppf(0.95, 1),
    )
    slope, sigma = fit.parameters["x0"], fit.parameters["sigma[young]"].estimate
    half = slope.se * np.sqrt(n * np.expm1(cutoff / n))
    assert table.upper["x0"] == pytest.approx(slope.estimate + half, abs=2e-3 * half)
    assert table.lower["x0"] == pytest.approx(slope.estimate - half, abs=2e-3 * half)

    def rise(value):
        return n * ((sigma / value) ** 2 - 1 + 2 * np.log(value / sigma)) - cutoff

    ends = [optimize.brentq(rise, sigma, far) for far in (sigma / 3, 3 * sigma)]
    assert list(table.loc["sigma[young]", ["lower", "upper"]]) == pytest.approx(ends, rel=2e-3)


def test_a_profile_at_a_boundary_is_one_sided(tmp_path):
    study = simulated(tmp_path, {"factors.x1.sign": "positive", "factors.x1.bounded": True})
    fit = stagefit.fit(study, DENSITY, ["x0", "x1"])
    (row,) = stagefit.profile(fit, "x1").rows["profiles"]
    assert (row["estimate"], row["lower"], row["sides"]) == (0, 0, 1)
    at_end = stagefit.fit(study, DENSITY, ["x0"], {"x1": row["upper"]})
    assert 2 * (at_end.nll - fit.nll) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.02)


def test_the_exact_likelihood(fit):
    """Against importance sampling of the plain model's errors."""
    model = PlainCycle(fit.study, DENSITY, {k: p.estimate for k, p in fit.parameters.items()})
    model.laplace()
    proposal = stats.multivariate_t(model.mode, np.linalg.inv(model.hessian), df=30, seed=1)
    u = proposal.rvs(100_000)
    logs = -0.5 * (model.residuals(u.T) ** 2).sum(axis=0) - model.constant() - proposal.logpdf(u)
    sampled = np.log(len(u)) - np.logaddexp.reduce(logs)
    assert stagefit.exact_nll(fit) == pytest.approx(sampled, abs=0.01)
    if fit.study.surveys["A"].error == "normal":
        assert abs(fit.nll - sampled) > 0.02


@pytest.mark.parametrize("sigma", [0.0, 1e-3, 0.01, 0.3])
def test_the_exact_likelihood_of_a_linear_model_is_laplaces(sigma, tmp_path):
    study = simulated(tmp_path, {"initial": "random"}, truth=TRUTH)
    fit = stagefit.fit(study, factors=["x0"], fixed={"sigma[young]": sigma})
    assert stagefit.exact_nll(fit) == pytest.approx(fit.nll, abs=2e-3)


def test_averages_are_mixtures_of_the_models(tmp_path):
    changes = {"selection.method": "all_subsets", "selection.scenarios": {"BH": DENSITY}}
    selection = stagefit.select(simulated(tmp_path, changes | IMPACTS))
    result, parts = stagefit.average(selection), []
    for row in selection.tables["models"]:
        fit = stagefit.fit(selection.study, DENSITY, row["factors"].split())
        last = stagefit.impacts(fit, "none").rows["impacts"][-1]
        parts.append((row["weight"], last["log_ratio"], max(last["log_ratio_se"], 1e-9)))
    weights, means, errors = np.transpose(parts)
    ours = result.table("averaged_impacts").query("impact == 'none'").iloc[-1]
    assert np.log(ours.ratio) == pytest.approx(weights @ means, abs=1e-3)
    levels = [
        weights @ stats.norm.cdf(np.log(end), means, errors) for end in (ours.lower, ours.upper)
    ]
    assert levels == pytest.approx([0.025, 0.975], abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_thinning_keeps_the_distribution_of_weight(seed):
    weights = np.sort(np.random.default_rng(seed).lognormal(0, seed, 2000))[::-1]
    weights /= weights.sum()
    rows, shares = averaging.thinned(weights)
    assert len(set(rows)) == len(rows) == averaging.MOST_MODELS
    assert np.abs(np.bincount(rows, shares, 2000).cumsum() - weights.cumsum()).max() < 0.01


def test_an_untrusted_fit_is_not_analysed(tmp_path):
    study = simulated(
        tmp_path, {"factors.twin": {"stage": "young", "column": "x0", "timing": "before"}}
    )
    fit = stagefit.fit(study, factors=["x0", "twin"])
    for analyse in (stagefit.estimates, stagefit.profile, stagefit.impacts, stagefit.exact_nll):
        with pytest.raises(stagefit.StagefitError, match="not_identified"):
            analyse(fit)
    (row,) = stagefit.diagnose(fit).rows["convergence"]
    assert row["flat_parameters"] == "x0 twin"
    assert "Fix one of them" in row["advice"]
