"""The exact likelihood where Laplace's is poor, against a filter on one fixed, fine grid."""

import json

import numpy as np
import pytest
from lifecycle.series import noisy_ricker
from scipy import stats

import stagefit
from stagefit.lifecycle.fitting.quadrature import integrate


def fixed_grid_nll(study, values, form="ricker"):
    survey, x = study.surveys["s"], np.linspace(-22, 9, 1000)
    terms = (
        sum(values.get(name, 0) * f.values for name, f in study.factors.items()) + 0 * study.years
    )
    sigma = values["sigma[N]"]

    def expected(before, year):
        b_times_n = values.get("b[N]", 0) * np.exp(before)
        loss = np.log1p(b_times_n) if form == "beverton_holt" else b_times_n
        return before + np.log(values["a[N]"]) - loss + terms[year] - sigma**2 / 2

    points, weights = np.log([values["initial"]]), np.ones(1)
    for year in range(study.years.size):
        if year:
            points = expected(points, year - 1)
        if year and sigma:
            points, weights = x, stats.norm.pdf(x[:, None], points, sigma) @ weights * (x[1] - x[0])
        if survey.observed[year]:
            weights = weights * stats.norm.pdf(survey.index[year], np.exp(points), survey.sd[year])
    return -np.log(weights.sum())


@pytest.mark.parametrize("seed", [3, 14, 22, 26])
def test_it_is_right_where_the_approximation_is_far_off(seed, tmp_path):
    fit = stagefit.fit(noisy_ricker(tmp_path, seed), {"N": "ricker"})
    exact, error = stagefit.exact_nll(fit, with_error=True)
    assert abs(fit.nll - exact) > 0.5
    assert exact == pytest.approx(fixed_grid_nll(fit.study, fit.optimum), abs=0.002)
    assert error < 0.002
    assert stagefit.exact_nll(fit) == exact


def test_it_does_not_jump_on_the_way_into_a_spike(tmp_path):
    fit = stagefit.fit(noisy_ricker(tmp_path, 18), {"N": "ricker"})
    point, least = fit.point, []
    for sigma in np.linspace(fit.optimum["sigma[N]"], 2.0, 400):
        values = fit.optimum | {"sigma[N]": sigma}
        point = fit.likelihood.evaluate(
            fit.likelihood.working(np.array([*values.values()])), point.x
        )
        if not np.isfinite(point.nll):
            break
        if point.min_d < 0.7 * min(least, default=0.7):
            least.append(point.min_d)
            exact = integrate(fit.likelihood, point)
            assert exact.nll == pytest.approx(fixed_grid_nll(fit.study, values), abs=0.005)
    assert min(least) < 0.15


def test_the_findings_warn_if_the_winner_would_change(tmp_path):
    keys = {"factors": {f"x{i}": {"stage": "N"} for i in range(3)}, "diagnostics": {"leading": 1}}
    keys["selection"] = {"method": "all_subsets", "scenarios": {"R": {"N": "ricker"}}}
    for seed, changes in ((8, True), (3, False)):
        selection = stagefit.select(noisy_ricker(tmp_path, seed, **keys))
        scores = {}
        for row in (row for row in selection.tables["models"] if not row["excluded_because"]):
            fit = stagefit.fit(selection.study, {"N": "ricker"}, row["factors"].split())
            exact = fixed_grid_nll(fit.study, fit.optimum)
            scores[row["factors"] or "no factors"] = fit.aicc + 2 * (exact - fit.nll)
        assert np.isfinite(list(scores.values())).all()
        best, final = min(scores, key=scores.get), " ".join(selection.final.factors) or "no factors"
        assert (best != final) == changes
        selection.write(tmp_path)
        warnings = json.loads((tmp_path / "selected.json").read_text())["warnings"]
        said = [text for text in warnings if "another model leads" in text]
        expected = f"by {scores[final] - scores[best]:.2f} in AICc: {best} (N=ricker)"
        assert [expected in text for text in said] == [True] * changes


@pytest.mark.parametrize("seed", [6, 20, 125])
def test_the_findings_warn_if_a_model_that_failed_may_be_the_winner(tmp_path, seed):
    """Here Ricker's likelihood rises from sigma = 0 straight into a spike.

    In all but the first, its regular optimum is behind the winner, and only sigma = 0 is ahead.
    """
    study = noisy_ricker(tmp_path, seed, selection={"density_forms": ["ricker"]})
    selection = stagefit.select(study)
    assert selection.final.density == {"N": "none"}
    (ricker,) = (row for row in selection.tables["density"] if row["N"] == "ricker")
    noiseless = stagefit.fit(study, {"N": "ricker"}, fixed={"sigma[N]": 0})
    assert ricker["nll"] == pytest.approx(noiseless.nll, abs=1e-3)
    (doubt,) = (text for text in selection.warnings if "The winner is in doubt" in text)
    assert "(N=ricker), which ended as not_converged" in doubt


def test_the_findings_warn_of_a_better_point_at_which_a_descent_stalled(tmp_path):
    selection = stagefit.select(noisy_ricker(tmp_path, 17, selection={"density_forms": ["ricker"]}))
    # From 4,000 random starts. Ricker's best regular optimum is no better than the winner.
    better = {"initial": 80.1, "a[N]": 9.54, "b[N]": 0.0438, "sigma[N]": 0.501}
    assert fixed_grid_nll(selection.study, better) < selection.final.nll - 5
    assert selection.final.density == {"N": "none"}
    assert any("The winner is in doubt" in text for text in selection.warnings)
